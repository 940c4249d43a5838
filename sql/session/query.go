package session

import (
	"errors"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/txn"
)

var errReadOnly = sqlerror.New(sqlerror.ReadOnlyTransaction, "Cannot execute statement in a READ ONLY transaction")

// queries runs the statements that package adapter compiles, each in the transaction that it belongs to.
type queries struct {
	site         *cluster.Site
	settings     *settings
	compiler     *compiler
	retrier      *retrier
	transactions *transactions
	tableLocks   *tableLocks
}

func (q *queries) run(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) error {
	retries := -1
	return q.retrier.retry(ctx, out, func() error {
		retries++
		plan, err := q.compiler.compile(ctx, st, arguments)
		if err != nil && codeOf(err) == sqlerror.GeneratedValue && dropGeneratedValues(ctx, q.site.Catalog(), st) {
			plan, err = q.compiler.compile(ctx, st, arguments)
		}
		if err != nil {
			return err
		}
		if plan.Writes && out.reply != nil {
			out.reply.BypassCursor() // To close a cursor early would undo the write, after the client has been told of it.
		}
		out.discards = st.DiscardsRows
		out.start(plan.Columns, st.fieldsOf(ctx, plan))
		environment := adapter.Environment{Arguments: arguments}
		if !st.stored && lacksLimit(st.Tree) {
			out.room = q.settings.selectLimit
		}
		if !plan.UsesTables() {
			return out.collect(ctx, plan, environment)
		}
		if err := q.tableLocks.admitQuery(ctx, st, plan); err != nil {
			return err
		}
		q.transactions.beginUnlessAutocommit()
		if q.transactions.current == nil {
			return q.runAlone(ctx, st, plan, environment, out, retries)
		}
		return q.runInTransaction(ctx, st, plan, environment, out)
	})
}

// evaluate returns the values of some of a statement's expressions.
func (q *queries) evaluate(ctx *gms.Context, st *statement, arguments []adapter.Argument, expressions ...sqlparser.Expr) (gms.Row, error) {
	if len(expressions) == 0 {
		return nil, nil
	}
	query := &sqlparser.Select{}
	for _, expression := range expressions {
		query.SelectExprs = append(query.SelectExprs, &sqlparser.AliasedExpr{Expr: expression})
	}
	out := &result{}
	err := q.run(ctx, st.withTree(query), arguments, out)
	return out.last, err
}

// lacksLimit tells whether a statement is a query to which sql_select_limit applies.
func lacksLimit(tree sqlparser.Statement) bool {
	switch query := tree.(type) {
	case *sqlparser.Select:
		return query.Limit == nil
	case *sqlparser.SetOp:
		return query.Limit == nil
	}
	return false
}

// runAlone runs a statement as a transaction of its own.
func (q *queries) runAlone(ctx *gms.Context, st *statement, plan *adapter.Plan, environment adapter.Environment, out *result, retries int) error {
	options, level := q.transactions.forOneStatement()
	options.Retries = retries
	if options.ReadOnly && (plan.Writes || st.Locking == syntax.ForUpdate) {
		return errReadOnly
	}
	if !plan.Writes && st.Locking == syntax.NoLocking {
		options.ReadOnly, options.Trace, environment.View = true, false, adapter.OwnSnapshot
	} else {
		environment.View = level.under(plan).view(plan, options.ReadOnly)
	}
	tx := q.site.Begin(options)
	defer tx.Rollback()
	tx.BeginStatement(st.Text, q.settings.lockTimeout)
	environment.Tx = tx
	if err := runPlan(ctx, plan, environment, out); err != nil {
		return err
	}
	return q.transactions.commitTx(ctx, tx, options)
}

func (q *queries) runInTransaction(ctx *gms.Context, st *statement, plan *adapter.Plan, environment adapter.Environment, out *result) error {
	t := q.transactions.current
	if t.options.ReadOnly && (plan.Writes || st.Locking == syntax.ForUpdate) {
		return errReadOnly
	}
	t.level = t.level.under(plan)
	if t.level == readCommitted {
		defer t.ForgetSnapshot()
	}
	t.BeginStatement(st.Text, q.settings.lockTimeout)
	environment.Tx, environment.View = t.Tx, t.level.view(plan, t.options.ReadOnly)
	err := runPlan(ctx, plan, environment, out)
	if err == nil {
		err = t.EndStatement(ctx)
	}
	if err == nil {
		return nil
	}
	if kind, ok := kindOf(err); ok && (kind == txn.Deadlock || kind == txn.Retry || kind == txn.Unreachable) {
		q.transactions.rollback()
		return lost{err}
	}
	t.RollbackStatement()
	return err
}

// runPlan runs a statement that uses tables.
func runPlan(ctx *gms.Context, plan *adapter.Plan, environment adapter.Environment, out *result) error {
	if tx := environment.Tx; environment.View != adapter.Locked {
		for table := range plan.Tables() {
			if tx.SnapshotPredates(table) {
				return &txn.Error{Kind: txn.SnapshotStale, Text: "the table was created after the snapshot was taken", Fragment: table.Fragments[0].ID}
			}
			if err := tx.AwaitTableLock(ctx, table); err != nil {
				return err
			}
		}
	}
	err := out.collect(ctx, plan, environment)
	if errors.Is(err, txn.ErrLocked) {
		return sqlerror.New(sqlerror.LockNotWaitedFor, "Statement aborted because lock(s) could not be acquired immediately and NOWAIT is set.")
	}
	return err
}
