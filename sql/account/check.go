package account

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// A Checker decides whether an account may run a statement.
type Checker struct {
	Catalog *catalog.Catalog
	Rights  *Rights
	// Database is the one in which names without a database are found.
	Database string
	// Temporary tells whether a name is that of one of the session's own tables, which need no privilege.
	Temporary func(database, table string) bool

	// common are the names of the common table expressions that are in scope, in lower case.
	common []string
	// through are the privileges beyond SELECT that every table needs, because it may be changed through a query.
	through Privileges
	// entered holds the views that have been checked, or are being.
	entered map[entry]bool
}

type entry struct {
	view    *catalog.View
	account uint64
	through Privileges
}

// Check returns the error for the first privilege that is missing.
func (c Checker) Check(statement *syntax.Statement) error {
	c.entered = map[entry]bool{}
	if statement.Command != nil {
		return c.command(statement.Command)
	}
	return c.walk(statement.Tree)
}

func (c Checker) command(command syntax.Command) (err error) {
	switch command := command.(type) {
	case syntax.AccountCommand:
		// A Change checks as it goes, under the lock of the catalog.
	case *syntax.Replication:
		// It is refused either way, and says itself for which reason.
	case *syntax.Maintenance:
		for _, name := range command.Tables {
			wanted := Select | Insert
			if command.Operation == "check" {
				wanted = Select
			}
			err = cmp.Or(err, c.table(name.Database, name.Name, wanted))
		}
	case *syntax.Load:
		// The INSERT that it becomes is checked as well.
		return c.table(command.Table.Database, command.Table.Name, Insert)
	case *syntax.Reorganization:
		wanted := Alter
		if command.Action == syntax.DropPartitions || command.Action == syntax.TruncatePartitions {
			wanted |= Drop
		}
		return c.need(catalog.Scope{Database: command.Database, Name: command.Table}, wanted)
	case *syntax.LockTables:
		for _, lock := range command.Tables {
			if !c.isTemporary(lock.Database, lock.Name) {
				err = cmp.Or(err, c.need(catalog.Scope{Database: lock.Database}, LockTables), c.table(lock.Database, lock.Name, Select))
			}
		}
	default:
		return c.global(Super)
	}
	return err
}

// walk checks some parts of a statement, any of which may be nil.
func (c Checker) walk(parts ...any) (err error) {
	for _, part := range parts {
		err = cmp.Or(err, eachNode(reflect.ValueOf(part), c.visit))
	}
	return err
}

func (c Checker) visit(node any) (descend bool, _ error) {
	switch n := node.(type) {
	case *sqlparser.SQLVal, *sqlparser.ColName, *sqlparser.AuthInformation:
		return false, nil
	case *sqlparser.AliasedTableExpr:
		if name, named := n.Expr.(sqlparser.TableName); named && !c.isCommon(name) {
			return true, c.named(name, Select|c.through)
		}
	case *sqlparser.Select:
		return false, eachField(reflect.ValueOf(n).Elem(), c.with(n.With).visit)
	case *sqlparser.SetOp:
		return false, eachField(reflect.ValueOf(n).Elem(), c.with(n.With).visit)
	case *sqlparser.Insert:
		return false, c.with(n.With).insert(n)
	case *sqlparser.Update:
		return false, c.with(n.With).update(n)
	case *sqlparser.Delete:
		return false, c.with(n.With).delete(n)
	case *sqlparser.DDL:
		return false, c.definition(n)
	case *sqlparser.AlterTable:
		return false, c.alteration(n)
	case *sqlparser.DBDDL:
		return false, c.databaseDefinition(n)
	case *sqlparser.Show:
		return true, c.show(n)
	case *sqlparser.Use:
		return false, c.Rights.MayUse(n.DBName.String())
	case *sqlparser.SetVarExpr:
		return true, c.assignment(n)
	case *sqlparser.Call:
		return true, c.call(n)
	case *sqlparser.ParenSelect, *sqlparser.ValuesStatement, *sqlparser.Set, *sqlparser.Explain, *sqlparser.Kill,
		*sqlparser.Prepare, *sqlparser.Execute, *sqlparser.Deallocate, *sqlparser.UnlockTables,
		*sqlparser.BeginEndBlock, *sqlparser.IfStatement, *sqlparser.CaseStatement, *sqlparser.Declare,
		*sqlparser.Loop, *sqlparser.While, *sqlparser.Repeat, *sqlparser.Leave, *sqlparser.Iterate,
		*sqlparser.OpenCursor, *sqlparser.FetchCursor, *sqlparser.CloseCursor, *sqlparser.Signal, *sqlparser.Resignal,
		*sqlparser.Begin, *sqlparser.Commit, *sqlparser.Rollback,
		*sqlparser.Savepoint, *sqlparser.RollbackSavepoint, *sqlparser.ReleaseSavepoint:
		// These need only what their parts need.
	case sqlparser.Statement:
		return true, c.global(Super)
	}
	return true, nil
}

func (c Checker) with(clause *sqlparser.With) Checker {
	if clause != nil {
		c.common = slices.Clip(c.common)
		for _, common := range clause.Ctes {
			c.common = append(c.common, strings.ToLower(common.As.String()))
		}
	}
	return c
}

// isCommon tells whether a name is surely that of a common table expression. One that hides a table is taken for the
// table, so that nothing depends on agreeing with the library about where exactly it is in scope.
func (c Checker) isCommon(name sqlparser.TableName) bool {
	if !name.DbQualifier.IsEmpty() || !slices.Contains(c.common, strings.ToLower(name.Name.String())) {
		return false
	}
	key, database := catalog.TableKey(c.Database, name.Name.String()), strings.ToLower(c.Database)
	return c.Catalog.Tables[key] == nil && c.Catalog.Views[key] == nil && database != DatabaseName && database != systemDatabase
}

// denial words the lack of some privileges on a scope as MySQL does.
func (r *Rights) denial(scope catalog.Scope, missing Privileges) error {
	switch who := r.Account.AccountName; {
	case scope.Procedure:
		return sqlerror.New(sqlerror.ProcedureDenied, "%s command denied to user %s for routine '%s.%s'",
			strings.ToLower(missing.String()), who, scope.Database, scope.Name)
	case scope.Name != "":
		return sqlerror.New(sqlerror.TableDenied, "%s command denied to user %s for table '%s'", missing, who, scope.Name)
	case scope.Database != "":
		return sqlerror.New(mysql.ERDBAccessDenied, "Access denied for user %s to database '%s'", who, scope.Database)
	}
	return sqlerror.Denied(missing.String())
}

// MayUse fails alike for a database that is not the account's business and for one that does not exist.
func (r *Rights) MayUse(database string) error {
	if r.SeesDatabase(database) {
		return nil
	}
	return r.denial(catalog.Scope{Database: database}, 0)
}

func (c Checker) global(wanted Privileges) error {
	if c.Rights.Has(wanted) {
		return nil
	}
	return sqlerror.Denied(wanted.String())
}

// need demands privileges on a scope, in the current database if it names none.
func (c Checker) need(scope catalog.Scope, wanted Privileges) error {
	scope.Database = cmp.Or(scope.Database, c.Database)
	switch missing := wanted &^ c.Rights.on(scope); {
	case missing == 0:
		return nil
	case scope.Database == "":
		return sqlerror.ErrNoDatabase
	default:
		return c.Rights.denial(scope, missing)
	}
}

func scopeOf(name sqlparser.TableName) catalog.Scope {
	return catalog.Scope{Database: name.DbQualifier.String(), Name: name.Name.String()}
}

func (c Checker) isTemporary(database, name string) bool {
	return c.Temporary != nil && c.Temporary(cmp.Or(database, c.Database), name)
}

func (c Checker) named(name sqlparser.TableName, wanted Privileges) error {
	return c.table(name.DbQualifier.String(), name.Name.String(), wanted)
}

// table demands privileges on the rows of a table. Those of a view are read or changed by its definer.
func (c Checker) table(database, name string, wanted Privileges) error {
	if database == "" && strings.EqualFold(name, "dual") && c.Catalog.Tables[catalog.TableKey(c.Database, name)] == nil &&
		c.Catalog.Views[catalog.TableKey(c.Database, name)] == nil || c.isTemporary(database, name) {
		return nil
	}
	database = cmp.Or(database, c.Database)
	key := catalog.TableKey(database, name)
	if key == catalog.TableKey(systemDatabase, "settlements") {
		return c.global(Super)
	}
	if err := c.need(catalog.Scope{Database: database, Name: name}, wanted); err != nil {
		return err
	}
	if view := c.Catalog.Views[key]; view != nil {
		return c.view(view, wanted&(Insert|Update|Delete))
	}
	return nil
}

func (c Checker) view(view *catalog.View, through Privileges) (err error) {
	inner := Checker{Catalog: c.Catalog, Rights: c.Rights, Database: view.Database, through: through, entered: c.entered}
	if !view.Invoker {
		if inner.Rights, err = In(c.Catalog).Definer(view.Definer); err != nil {
			return err
		}
	}
	key := entry{view, inner.Rights.Account.Serial, through}
	if c.entered[key] {
		return nil
	}
	c.entered[key] = true
	// This is the text that the library reads.
	parsed, _, err := syntax.Parse(view.Statement, gms.NewSqlModeFromString(view.SQLMode).ParserOptions())
	if err != nil {
		return err
	}
	if creation, ok := parsed.Tree.(*sqlparser.DDL); !ok || creation.ViewSpec == nil || inner.walk(creation.ViewSpec.ViewExpr) != nil {
		return sqlerror.New(sqlerror.InvalidView, "The definer or invoker of the view '%s.%s' lacks the rights to use its tables", view.Database, view.Name)
	}
	return nil
}

func (c Checker) assignment(assignment *sqlparser.SetVarExpr) error {
	// The library finds a scope in the name too.
	written := strings.ToLower(string(assignment.Scope) + "." + assignment.Name.Qualifier.Name.String() + "." + assignment.Name.Name.String())
	global := strings.Contains(written, "global.") || strings.Contains(written, "persist.") || strings.Contains(written, "persist_only.")
	if global && !c.Rights.HasDynamic(systemVariablesAdmin) {
		return sqlerror.Denied("SUPER or " + systemVariablesAdmin)
	}
	return nil
}

func procedureScope(name sqlparser.ProcedureName) catalog.Scope {
	return catalog.Scope{Database: name.Qualifier.String(), Name: name.Name.String(), Procedure: true}
}

func (c Checker) call(call *sqlparser.Call) error {
	scope := procedureScope(call.ProcName)
	if strings.EqualFold(cmp.Or(scope.Database, c.Database), systemDatabase) {
		return c.global(Super)
	}
	return c.procedure(scope, Execute)
}

// procedure demands a privilege on a procedure. Its definer has them all for as long as it could create it again.
func (c Checker) procedure(scope catalog.Scope, wanted Privileges) error {
	database := catalog.Scope{Database: cmp.Or(scope.Database, c.Database)}
	if stored := c.Catalog.Routines[catalog.TableKey(database.Database, scope.Name)]; stored != nil &&
		syntax.ReadDefiner(stored.Definer) == c.Rights.Account.AccountName && c.Rights.on(database)&CreateRoutine != 0 {
		return nil
	}
	return c.need(scope, wanted)
}
