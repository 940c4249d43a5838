package sql

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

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

// discardRows makes the answer to a query an OK.
func (r *result) discardRows() { r.columns, r.fields, r.keepsRow = nil, nil, true }

// lost marks an error that has taken earlier statements with it, so that only the client can try again.
type lost struct{ error }

func (l lost) Unwrap() error { return l.error }

func kindOf(err error) (txn.Kind, bool) {
	var failure *txn.Error
	if !errors.As(err, &failure) {
		return 0, false
	}
	return failure.Kind, true
}

// A statement is tried at least minAttempts times, and then until retryPatience has passed.
const (
	minAttempts   = 3
	retryPatience = 5 * time.Second
	maxRetryPause = 50 * time.Millisecond
)

// retry repeats an attempt at a statement for as long as it fails in a way that surely left no effect, and that
// another attempt may escape.
func (s *session) retry(ctx *gms.Context, out *result, attempt func() error) error {
	insertID, locks := s.GetLastQueryInfo().LastInsertId.Load(), s.namedLocks.counts()
	next := s.next
	var firstFailure time.Time
	defer s.EndAttempt(ctx, false)
	for attempts := 1; ; attempts++ {
		err := attempt()
		if err == nil {
			return nil
		}
		s.GetLastQueryInfo().LastInsertId.Store(insertID)
		if attempts == 1 {
			firstFailure = time.Now()
		}
		hadEffect := out.sent || locks.anyFreed()
		if kind, _ := kindOf(err); hadEffect && kind == txn.SchemaChanged {
			// A background move causes this too, and applications expect only 1213 of one.
			s.rollback()
			return &txn.Error{Kind: txn.Retry, Text: "a table was changed or moved in the middle of the statement"}
		}
		if hadEffect || !s.mayRetry(err) || attempts >= minAttempts && time.Since(firstFailure) > retryPatience {
			return err
		}
		if kind, _ := kindOf(err); kind == txn.SchemaChanged {
			if err := s.site.SyncCatalog(ctx); err != nil {
				return err
			}
		}
		if err := pause(ctx, attempts); err != nil {
			return err
		}
		s.EndAttempt(ctx, true)
		s.restoreLocks(locks)
		if s.transaction == nil {
			// The attempt's own transaction has used up what SET TRANSACTION chose.
			s.next = next
		}
		s.ClearWarnings()
	}
}

func (s *session) mayRetry(err error) bool {
	kind, ok := kindOf(err)
	switch {
	case !ok || errors.As(err, &lost{}):
		return false
	case kind == txn.SnapshotStale:
		return s.transaction == nil || s.transaction.level == readCommitted
	}
	return kind == txn.SchemaChanged || kind == txn.Deadlock || kind == txn.Retry
}

// pause waits a random while, so that two statements that keep colliding fall out of step.
func pause(ctx context.Context, attempts int) error {
	timer := time.NewTimer(rand.N(min(time.Duration(attempts*attempts)*time.Millisecond, maxRetryPause)))
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
