package sql

import (
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/ddl"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/sql/system"
)

// execute runs a statement of any kind.
func (s *session) execute(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) error {
	if shows(st.Tree, "warnings") {
		s.ClearWarningCount()
	} else {
		s.ClearWarnings()
	}
	if shows(st.Tree, "variables") {
		if err := s.publishClusterVariables(); err != nil {
			return err
		}
	}
	if len(arguments) != st.Parameters && !st.template {
		return sqlerror.New(mysql.ERWrongArguments, "Incorrect arguments: the statement has %d parameters, and %d values were given",
			st.Parameters, len(arguments))
	}
	if err := s.authorize(ctx, st); err != nil {
		return err
	}
	if err := s.namedLocks.confirm(ctx); err != nil {
		// KILL QUERY ends only the statement.
		if ctx.Err() == nil {
			s.rollback()
		}
		return err
	}
	if isQuery(st.Tree) {
		return s.query(ctx, st, arguments, out)
	}
	err := s.executeOther(ctx, st, arguments, out)
	if _, delegated := st.Tree.(*sqlparser.Execute); !delegated {
		s.GetLastQueryInfo().RowCount.Store(int64(out.outcome.Affected))
	}
	return err
}

func shows(tree sqlparser.Statement, what string) bool {
	show, ok := tree.(*sqlparser.Show)
	return ok && strings.EqualFold(show.Type, what)
}

// isQuery tells whether a statement is one that package adapter compiles as it stands.
func isQuery(tree sqlparser.Statement) bool {
	switch t := tree.(type) {
	case sqlparser.SelectStatement, *sqlparser.Insert, *sqlparser.Update, *sqlparser.Delete:
		return true
	case *sqlparser.Explain:
		return isQuery(t.Statement)
	case *sqlparser.Show:
		return !shows(t, sqlparser.CreateTableStr) && !showsProgram(t)
	}
	return false
}

func (s *session) executeOther(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) error {
	if err := s.tableLocks.admitOther(ctx, st); err != nil {
		return err
	}
	for _, execute := range []func(*gms.Context, *statement, []adapter.Argument, *result) (bool, error){
		s.executeAccount, s.executeLoad, s.executeRoutine, s.executeTemporary,
		s.executeReorganization, s.executeMaintenance, s.executeTableLock,
	} {
		if handled, err := execute(ctx, st, arguments, out); handled {
			return err
		}
	}
	switch tree := st.Tree.(type) {
	case nil:
		if st.Control != nil {
			return s.control(ctx, st.Control)
		}
		return nil
	case *sqlparser.Set:
		return s.set(ctx, st, tree, arguments)
	case *sqlparser.Use:
		return s.use(ctx, tree.DBName.String())
	case *sqlparser.Show:
		return s.showCreateTable(ctx, st, tree.Table, out)
	case *sqlparser.Call:
		return s.call(ctx, st, tree, arguments)
	case *sqlparser.Kill:
		return s.kill(ctx, st, tree, arguments)
	case *sqlparser.Prepare:
		return s.prepareNamed(ctx, tree)
	case *sqlparser.Execute:
		return s.executeNamed(ctx, tree, out)
	case *sqlparser.Deallocate:
		return s.deallocate(tree.Name)
	}
	if ddl.Handles(st.Tree) {
		return s.changeSchema(ctx, st, arguments, out)
	}
	verb, _, _ := strings.Cut(st.Normal, " ")
	return sqlerror.Unsupported("this " + strings.ToUpper(verb) + " statement")
}

func (s *session) changer() ddl.Changer {
	options := s.transactionOptions()
	options.Trace, options.ReadOnly = false, false
	return ddl.Changer{
		Site: s.site, Engine: s.server.engine, Options: options, LockTimeout: s.settings.lockTimeout, DefaultEngine: s.settings.engine,
	}
}

func (s *session) changeSchema(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) error {
	if s.readOnly() {
		return errReadOnly
	}
	if err := s.commit(ctx); err != nil {
		return err
	}
	err := s.retry(ctx, out, func() (err error) {
		out.outcome.Affected, err = s.changer().Run(ctx, st.Statement, arguments)
		return err
	})
	if dropped := droppedDatabase(st.Tree); err == nil && dropped != "" && strings.EqualFold(dropped, s.GetCurrentDatabase()) {
		s.leaveDatabase("")
	}
	return err
}

// droppedDatabase returns the name in DROP DATABASE, or nothing for another statement.
func droppedDatabase(tree sqlparser.Statement) string {
	if drop, ok := tree.(*sqlparser.DBDDL); ok && drop.Action == sqlparser.DropStr {
		return drop.DBName
	}
	return ""
}

var createTableColumns = gms.Schema{{Name: "Table", Type: types.LongText}, {Name: "Create Table", Type: types.LongText}}

func (s *session) showCreateTable(ctx *gms.Context, st *statement, name sqlparser.TableName, out *result) error {
	table := s.site.Catalog().Tables[catalog.TableKey(s.databaseOf(name.DbQualifier.String()), name.Name.String())]
	if table == nil {
		// The library shows views and system tables, and reports what does not exist.
		before := s.site.Catalog()
		if err := s.site.SyncCatalog(ctx); err != nil {
			return err
		}
		if s.site.Catalog() != before {
			return s.showCreateTable(ctx, st, name, out)
		}
		return s.query(ctx, st, nil, out)
	}
	var next uint64
	for _, column := range table.Columns {
		if column.AutoIncrement {
			var err error
			if next, err = s.site.NextValues(ctx, table.AutoSequence, 0, 0); err != nil {
				return err
			}
		}
	}
	out.start(createTableColumns, describeFields(ctx, createTableColumns))
	return out.add(ctx, gms.Row{table.Name, schema.Format(table, next)})
}

// evaluate returns the values of some of a statement's expressions.
func (s *session) evaluate(ctx *gms.Context, st *statement, arguments []adapter.Argument, expressions ...sqlparser.Expr) (gms.Row, error) {
	if len(expressions) == 0 {
		return nil, nil
	}
	query := &sqlparser.Select{}
	for _, expression := range expressions {
		query.SelectExprs = append(query.SelectExprs, &sqlparser.AliasedExpr{Expr: expression})
	}
	out := &result{keepsRow: true}
	err := s.query(ctx, st.withTree(query), arguments, out)
	return out.kept, err
}

func (st *statement) withTree(tree sqlparser.Statement) *statement {
	return &statement{Statement: &syntax.Statement{
		Text: st.Text, Normal: st.Normal, Tree: tree, Selections: st.Selections,
		Locking: st.Locking, Waiting: st.Waiting, LockingClauses: st.LockingClauses,
	}}
}

func (s *session) call(ctx *gms.Context, st *statement, call *sqlparser.Call, arguments []adapter.Argument) error {
	database := s.databaseOf(call.ProcName.Qualifier.String())
	if !strings.EqualFold(database, system.Name) {
		return sqlerror.New(sqlerror.DoesNotExist, "PROCEDURE %s.%s does not exist", database, call.ProcName.Name)
	}
	values, err := s.evaluate(ctx, st, arguments, call.Params...)
	if err != nil {
		return err
	}
	return system.Call(ctx, s.site, call.ProcName.Name.String(), values)
}
