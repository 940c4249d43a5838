package session

import (
	"fmt"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/ddl"
	"github.com/plenumdb/plenum/sql/maintenance"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// An executor runs a statement of any kind. Statements that run others, such as CALL and EXECUTE, have one.
type executor interface {
	execute(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) error
}

// The dispatcher makes the checks that come before every statement, and hands it to the code for its kind.
type dispatcher struct {
	site         *cluster.Site
	variables    *variables
	access       *access
	transactions *transactions
	tableLocks   *tableLocks
	namedLocks   *namedLocks

	queries     *queries
	prepared    *preparedStatements
	schemas     *schemaStatements
	programs    *programs
	accounts    *accountStatements
	assignments *setStatements
	locking     *lockStatements
	loads       *loadStatements
}

func (d *dispatcher) execute(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) error {
	if shows(st.Tree, "warnings") {
		ctx.ClearWarningCount()
	} else {
		ctx.ClearWarnings()
	}
	if shows(st.Tree, "variables") {
		if err := d.variables.publishClusterVariables(); err != nil {
			return err
		}
	}
	if len(arguments) != st.Parameters && !st.template {
		return sqlerror.New(mysql.ERWrongArguments, "Incorrect arguments: the statement has %d parameters, and %d values were given",
			st.Parameters, len(arguments))
	}
	if err := d.access.authorize(ctx, st); err != nil {
		return err
	}
	if err := d.namedLocks.confirm(ctx); err != nil {
		// KILL QUERY ends only the statement.
		if ctx.Err() == nil {
			d.transactions.rollback()
		}
		return err
	}
	if isQuery(st.Tree) {
		return d.queries.run(ctx, st, arguments, out)
	}
	err := d.executeOther(ctx, st, arguments, out)
	if _, delegated := st.Tree.(*sqlparser.Execute); !delegated {
		ctx.GetLastQueryInfo().RowCount.Store(int64(out.outcome.Affected))
	}
	return err
}

func shows(tree sqlparser.Statement, what string) bool {
	show, ok := tree.(*sqlparser.Show)
	return ok && strings.EqualFold(show.Type, what)
}

func showsProgram(tree sqlparser.Statement) bool {
	return shows(tree, "triggers") || shows(tree, sqlparser.CreateTriggerStr) || shows(tree, sqlparser.CreateProcedureStr)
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

func (d *dispatcher) executeOther(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) error {
	if err := d.tableLocks.admitOther(ctx, st); err != nil {
		return err
	}
	// These are the statements that package syntax reads itself.
	switch command := st.Command.(type) {
	case *syntax.AccountShow:
		return d.accounts.show(ctx, command, out)
	case syntax.AccountCommand:
		return d.accounts.execute(ctx, st, command, out)
	case *syntax.Load:
		return d.loads.execute(ctx, st, command, out)
	case *syntax.LockTables:
		return d.locking.execute(ctx, st, command, out)
	case *syntax.Reorganization:
		return d.schemas.reorganize(ctx, st, command, out)
	case *syntax.Maintenance:
		return d.maintain(ctx, command, out)
	case *syntax.Replication:
		return maintenance.RefuseReplication(command, d.access.Rights())
	}
	switch tree := st.Tree.(type) {
	case nil:
		if st.Control != nil {
			return d.transactions.control(ctx, st.Control)
		}
		return nil
	case *sqlparser.Set:
		return d.assignments.execute(ctx, st, tree, arguments)
	case *sqlparser.Use:
		return d.schemas.use(ctx, tree.DBName.String())
	case *sqlparser.Show:
		if showsProgram(tree) {
			return d.programs.show(ctx, st, tree, out)
		}
		return d.schemas.showCreateTable(ctx, st, tree.Table, out)
	case *sqlparser.Call:
		return d.programs.call(ctx, st, tree, arguments, out)
	case *sqlparser.Signal, *sqlparser.Resignal:
		return d.programs.signal(ctx, st, out)
	case *sqlparser.Kill:
		values, err := d.queries.evaluate(ctx, st, arguments, tree.ConnID)
		if err != nil {
			return err
		}
		return kill(ctx, d.site, d.access.Rights(), fmt.Sprint(values[0]), tree.Connection)
	case *sqlparser.Prepare:
		return d.prepared.prepareNamed(ctx, tree)
	case *sqlparser.Execute:
		return d.prepared.executeNamed(ctx, tree, out)
	case *sqlparser.Deallocate:
		return d.prepared.deallocate(tree.Name)
	}
	if ddl.Handles(st.Tree) {
		return d.schemas.execute(ctx, st, arguments, out)
	}
	verb, _, _ := strings.Cut(st.Normal, " ")
	return sqlerror.Unsupported("this " + strings.ToUpper(verb) + " statement")
}

func (d *dispatcher) maintain(ctx *gms.Context, command *syntax.Maintenance, out *result) error {
	if err := d.transactions.commit(ctx); err != nil {
		return err
	}
	rows, err := maintenance.Run(command, ctx.GetCurrentDatabase(), func(query *syntax.Statement) (found bool, _ error) {
		err := d.execute(ctx, &statement{Statement: query}, nil, &result{})
		if err != nil && (codeOf(err) == mysql.ERNoSuchTable || codeOf(err) == mysql.ERBadDb) {
			return false, nil
		}
		return true, err
	})
	if err != nil {
		return err
	}
	// Without autocommit the reads have begun a transaction.
	if err := d.transactions.commit(ctx); err != nil {
		return err
	}
	return out.setRows(ctx, maintenance.Columns, rows...)
}
