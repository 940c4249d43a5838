package sql

import (
	"errors"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/txn"
)

var errReadOnly = sqlerror.New(sqlerror.ReadOnlyTransaction, "Cannot execute statement in a READ ONLY transaction")

// query runs a statement that package adapter compiles.
func (s *session) query(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) error {
	retries := -1
	defer func() { s.ranDirectly = out.outcome.Direct && !st.stored }()
	return s.retry(ctx, out, func() error {
		retries++
		plan, err := s.compile(ctx, st, arguments)
		if err != nil && codeOf(err) == sqlerror.GeneratedValue && s.dropGeneratedValues(ctx, st) {
			plan, err = s.compile(ctx, st, arguments)
		}
		if err != nil {
			return err
		}
		out.start(plan.Columns, st.fieldsOf(ctx, plan))
		environment := adapter.Environment{Arguments: arguments}
		if st.DiscardsRows {
			out.discardRows()
		} else if !st.stored && lacksLimit(st.Tree) {
			out.room = s.settings.selectLimit
		}
		if !plan.UsesTables() {
			return out.collect(ctx, plan, environment)
		}
		if err := s.tableLocks.admitQuery(ctx, st, plan); err != nil {
			return err
		}
		if s.transaction == nil && !s.settings.autocommit {
			s.begin(s.transactionOptions())
		}
		if s.transaction == nil {
			return s.runAlone(ctx, st, plan, environment, out, retries)
		}
		return s.runInTransaction(ctx, st, plan, environment, out)
	})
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

// compile returns the statement's plan from last time if that still fits.
func (s *session) compile(ctx *gms.Context, st *statement, arguments []adapter.Argument) (*adapter.Plan, error) {
	switch {
	case st.template:
		return s.compileTemplate(ctx, st, arguments)
	case st.plan != nil && st.plan.Fits(s.site.Catalog(), arguments):
		return st.plan, nil
	}
	return s.compileAnew(ctx, st, arguments)
}

func (s *session) compileAnew(ctx *gms.Context, st *statement, arguments []adapter.Argument) (plan *adapter.Plan, err error) {
	st.plan, st.fields = nil, nil
	err = s.underFreshCatalog(ctx, func() (err error) {
		plan, err = s.server.engine.Compile(ctx, adapter.Request{
			Catalog: s.site.Catalog(), Statement: st.Statement, Arguments: arguments, Reuse: st.prepared && s.settings.planCache,
		})
		return err
	})
	// A warning from compiling would not be given again.
	if err == nil && plan.Reusable() && s.WarningCount() == 0 {
		st.plan = plan
	}
	return plan, err
}

// underFreshCatalog calls a missing name missing only once the site's catalog is known to be the newest.
func (s *session) underFreshCatalog(ctx *gms.Context, bind func() error) error {
	before := s.site.Catalog()
	err := bind()
	if err == nil || !namesSomethingMissing(err) {
		return err
	}
	if err := s.site.SyncCatalog(ctx); err != nil {
		return err
	}
	if s.site.Catalog() == before {
		return err
	}
	return bind()
}

// runAlone runs a statement as a transaction of its own.
func (s *session) runAlone(ctx *gms.Context, st *statement, plan *adapter.Plan, environment adapter.Environment, out *result, retries int) error {
	options, level := s.transactionOptions(), s.nextIsolation().under(plan)
	s.next, options.Retries = characteristics{}, retries
	if options.ReadOnly && (plan.Writes || st.Locking == syntax.ForUpdate) {
		return errReadOnly
	}
	if !plan.Writes && st.Locking == syntax.NoLocking {
		options.ReadOnly, options.Trace, environment.View = true, false, adapter.OwnSnapshot
	} else {
		environment.View = level.view(plan, options.ReadOnly)
	}
	tx := s.site.Begin(options)
	defer tx.Rollback()
	tx.BeginStatement(st.Text, s.settings.lockTimeout)
	environment.Tx = tx
	if err := runPlan(ctx, plan, environment, out); err != nil {
		return err
	}
	return s.commitTx(ctx, tx, options)
}

func (s *session) runInTransaction(ctx *gms.Context, st *statement, plan *adapter.Plan, environment adapter.Environment, out *result) error {
	t := s.transaction
	if t.options.ReadOnly && (plan.Writes || st.Locking == syntax.ForUpdate) {
		return errReadOnly
	}
	if t.level = t.level.under(plan); t.level == readCommitted {
		defer t.ForgetSnapshot()
	}
	t.BeginStatement(st.Text, s.settings.lockTimeout)
	environment.Tx, environment.View = t.Tx, t.level.view(plan, t.options.ReadOnly)
	err := runPlan(ctx, plan, environment, out)
	if err == nil {
		err = t.EndStatement(ctx)
	}
	if err == nil {
		return nil
	}
	if kind, ok := kindOf(err); ok && (kind == txn.Deadlock || kind == txn.Retry || kind == txn.Unreachable) {
		s.rollback()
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
