package account

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

func (c Checker) databaseDefinition(change *sqlparser.DBDDL) error {
	wanted := map[string]Privileges{sqlparser.CreateStr: Create, sqlparser.DropStr: Drop, sqlparser.AlterStr: Alter}[change.Action]
	return c.need(catalog.Scope{Database: change.DBName}, cmp.Or(wanted, Super))
}

// existing demands privileges on the definition of a table.
func (c Checker) existing(name sqlparser.TableName, wanted Privileges) error {
	if c.isTemporary(name.DbQualifier.String(), name.Name.String()) {
		return nil
	}
	return c.need(scopeOf(name), wanted)
}

func (c Checker) definition(change *sqlparser.DDL) (err error) {
	creates := change.Action == sqlparser.CreateStr
	switch {
	case change.ViewSpec != nil:
		return c.viewDefinition(change)
	case change.TriggerSpec != nil:
		return c.triggerDefinition(change)
	case change.ProcedureSpec != nil && creates:
		database := catalog.Scope{Database: change.ProcedureSpec.ProcName.Qualifier.String()}
		return cmp.Or(c.need(database, CreateRoutine), c.definer(change.ProcedureSpec.Definer))
	case change.ProcedureSpec != nil:
		return c.procedure(procedureScope(change.ProcedureSpec.ProcName), AlterRoutine)
	case change.EventSpec != nil:
		return c.global(Super)
	case creates:
		return c.tableDefinition(change)
	case change.Action == sqlparser.DropStr && change.FromTables != nil:
		for i := 0; i < len(change.FromTables) && !change.Temporary; i++ {
			err = cmp.Or(err, c.existing(change.FromTables[i], Drop))
		}
		return err
	case change.Action == sqlparser.DropStr && change.FromViews != nil:
		for _, name := range change.FromViews {
			err = cmp.Or(err, c.need(scopeOf(name), Drop))
		}
		return err
	case change.Action == sqlparser.TruncateStr:
		return c.existing(change.Table, Drop)
	case change.Action == sqlparser.RenameStr:
		return c.renaming(change.FromTables, change.ToTables)
	}
	return c.global(Super)
}

func (c Checker) renaming(from, to sqlparser.TableNames) (err error) {
	for _, name := range from {
		err = cmp.Or(err, c.need(scopeOf(name), Alter|Drop))
	}
	for _, name := range to {
		err = cmp.Or(err, c.need(scopeOf(name), Create|Insert))
	}
	return err
}

func (c Checker) tableDefinition(change *sqlparser.DDL) (err error) {
	switch {
	case change.Temporary:
		err = c.need(catalog.Scope{Database: change.Table.DbQualifier.String()}, CreateTemporaryTables)
	case change.OptSelect != nil:
		err = c.need(scopeOf(change.Table), Create|Insert)
	default:
		err = c.need(scopeOf(change.Table), Create)
	}
	if change.OptLike != nil {
		for _, model := range change.OptLike.LikeTables {
			err = cmp.Or(err, c.existing(model, Select))
		}
	}
	return cmp.Or(err, c.clauses(change.Table, change))
}

// clauses checks the queries and the foreign keys in a change of a table.
func (c Checker) clauses(table sqlparser.TableName, change *sqlparser.DDL) error {
	return eachField(reflect.ValueOf(change).Elem(), func(node any) (bool, error) {
		if key, ok := node.(*sqlparser.ForeignKeyDefinition); ok {
			parent := scopeOf(key.ReferencedTable)
			parent.Database = cmp.Or(parent.Database, table.DbQualifier.String())
			return false, c.need(parent, References)
		}
		return c.visit(node)
	})
}

func (c Checker) alteration(alter *sqlparser.AlterTable) error {
	// The parser makes CREATE INDEX and DROP INDEX into this statement too.
	err := c.existing(alter.Table, Alter)
	if err != nil && len(alter.Statements) == 1 && alter.Statements[0].Auth.AuthType == sqlparser.AuthType_INDEX {
		err = c.existing(alter.Table, Index)
	}
	for _, clause := range alter.Statements {
		if clause.ToTables != nil {
			err = cmp.Or(err, c.renaming(sqlparser.TableNames{alter.Table}, clause.ToTables))
		}
		err = cmp.Or(err, c.clauses(alter.Table, clause))
	}
	return err
}

// definer checks a DEFINER clause, which is empty if there is none.
func (c Checker) definer(written string) error {
	if written == "" || syntax.ReadDefiner(written) == c.Rights.Account.AccountName || c.Rights.HasDynamic(setUserID) {
		return nil
	}
	return sqlerror.Denied("SUPER or " + setUserID)
}

func (c Checker) viewDefinition(change *sqlparser.DDL) error {
	view, wanted := scopeOf(change.ViewSpec.ViewName), CreateView
	if change.OrReplace {
		wanted |= Drop
	}
	inside := c
	inside.Database, inside.Temporary = cmp.Or(view.Database, c.Database), nil
	return cmp.Or(c.need(view, wanted), c.definer(change.ViewSpec.Definer), inside.walk(change.ViewSpec.ViewExpr))
}

func (c Checker) triggerDefinition(change *sqlparser.DDL) error {
	database := change.TriggerSpec.TrigName.Qualifier.String()
	if change.Action != sqlparser.CreateStr {
		scope := catalog.Scope{Database: cmp.Or(database, c.Database)}
		if owner := c.Catalog.TableWithTrigger(scope.Database, change.TriggerSpec.TrigName.Name.String()); owner != nil && c.Rights.SeesTable(owner.Database, owner.Name) {
			scope = catalog.Scope{Database: owner.Database, Name: owner.Name}
		}
		return c.need(scope, Trigger)
	}
	table := scopeOf(change.Table)
	table.Database = cmp.Or(table.Database, database)
	return cmp.Or(c.need(table, Trigger), c.definer(change.TriggerSpec.Definer))
}

// openShows tell nothing of what the account may not see, or leave it out.
var openShows = []string{
	"databases", "schemas", "processlist", "variables", "status", "warnings", "errors", "collation", "charset", "engines", "plugins",
	sqlparser.ProcedureStatusStr, sqlparser.FunctionStatusStr,
}

func (c Checker) show(show *sqlparser.Show) (err error) {
	kind := strings.ToLower(show.Type)
	if slices.Contains(openShows, kind) {
		return nil
	}
	// A statement may name two databases, and the library's choice between them depends on its kind.
	databases := []string{show.Database, show.Table.DbQualifier.String()}
	if show.ShowTablesOpt != nil {
		databases = append(databases, show.ShowTablesOpt.DbName)
	}
	if databases = slices.DeleteFunc(databases, func(name string) bool { return name == "" }); len(databases) == 0 || kind == "triggers" && c.Database != "" {
		databases = append(databases, c.Database)
	}
	for _, database := range databases {
		err = cmp.Or(err, c.showIn(kind, catalog.Scope{Database: database, Name: show.Table.Name.String()}))
	}
	return err
}

func (c Checker) showIn(kind string, scope catalog.Scope) error {
	switch kind {
	case "binary logs", "binary log status", "replica status", "slave status", "master status":
		if c.Rights.Has(Super) {
			return nil
		}
		return c.global(ReplicationClient)
	case "tables", sqlparser.TableStatusStr, "create database", "create schema", "events":
		if scope.Database == "" {
			return sqlerror.ErrNoDatabase
		}
		return c.Rights.MayUse(scope.Database)
	case "columns", "fields", "index", sqlparser.CreateTableStr, sqlparser.CreateViewStr:
		switch {
		case c.isTemporary(scope.Database, scope.Name) && kind != sqlparser.CreateViewStr:
		case !c.Rights.SeesTable(scope.Database, scope.Name):
			return c.need(scope, Select)
		case strings.HasPrefix(kind, "create") && c.Catalog.Views[catalog.TableKey(scope.Database, scope.Name)] != nil:
			return c.need(scope, Select|ShowView)
		}
		return nil
	case "triggers", sqlparser.CreateTriggerStr:
		return c.need(catalog.Scope{Database: scope.Database}, Trigger)
	case sqlparser.CreateProcedureStr:
		if scope.Procedure = true; c.Rights.Has(Select) || c.Rights.HasDynamic(showRoutine) {
			return nil
		}
		return c.procedure(scope, AlterRoutine)
	}
	return c.global(Super)
}
