package adapter

import (
	"context"
	"errors"
	"io"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/rowexec"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/direct"
	"github.com/plenumdb/plenum/txn"
)

// Environment is what a plan runs in.
type Environment struct {
	// Tx may be nil unless the plan UsesTables.
	Tx        *txn.Tx
	View      View
	Arguments []Argument
	// Output, if not nil, may get the rows as they are to be sent, in place of emit. It takes texts in UTF-8.
	Output direct.Output
	// KeepZero stores a 0 in an AUTO_INCREMENT column as it is, for a copy of existing rows.
	KeepZero bool
	// Bare runs no triggers and checks no foreign keys, for the rows that a schema change writes.
	Bare bool
}

// Outcome is what a statement reports apart from its rows.
type Outcome struct {
	Affected, InsertID uint64
	Info               string
	// Direct says that it has run without the library.
	Direct bool
}

// A run is the state of one execution of a plan.
type run struct {
	Environment
	plan *Plan
	// outer is the run whose trigger has started this one, or nil.
	outer  *run
	bodies map[*catalog.Trigger]Body
	// unassigned is the row that an UPDATE is working on, as it was read.
	unassigned gms.Row

	// pending is the read whose nodes are being built, from the top down.
	pending     *read
	hasSnapshot bool
	editors     []*editor
	// failure is the first error of the transaction. It decides the statement's fate even if the library has
	// wrapped or swallowed it.
	failure error
	// refusal says why an editor last refused a row, in better words than the error that the library was given.
	refusal error
}

// Run executes the plan and hands each row of its result to emit. After an error the caller must roll the statement
// back.
func (p *Plan) Run(ctx *gms.Context, environment Environment, emit func(gms.Row) error) (Outcome, error) {
	session := sessionOf(ctx)
	r := &run{Environment: environment, plan: p, outer: session.run}
	if r.Tx != nil && len(session.temporaries.tables) > 0 {
		r.Tx.UseScratch(&session.temporaries.Scratch)
	}
	session.plan, session.run = p, r
	defer func() {
		if session.plan, session.run = nil, r.outer; r.outer != nil {
			session.plan = r.outer.plan
		}
	}()
	outcome, err := r.execute(ctx, emit)
	var wrapped gms.WrappedInsertError
	if errors.As(err, &wrapped) {
		err = wrapped.Cause
	}
	switch {
	case r.failure != nil:
		return Outcome{}, r.failure
	case r.refusal != nil && (gms.ErrPrimaryKeyViolation.Is(err) || gms.ErrUniqueKeyViolation.Is(err) || gms.ErrPartitionNotFound.Is(err)):
		return Outcome{}, r.refusal
	}
	return outcome, err
}

func (r *run) execute(ctx *gms.Context, emit func(gms.Row) error) (outcome Outcome, err error) {
	if r.Output != nil && r.plan.Direct(r.Arguments) {
		return r.executeDirect(ctx)
	}
	last := ctx.GetLastQueryInfo()
	insertID := last.LastInsertId.Load()
	rows, err := r.open(ctx)
	if err != nil {
		return outcome, err
	}
	var count int64
	for err == nil {
		var row gms.Row
		if row, err = rows.Next(ctx); err != nil {
			break
		}
		if count++; r.plan.Columns != nil {
			err = emit(row)
		} else if types.IsOkResult(row) {
			outcome = outcomeOf(row[0].(types.OkResult))
		}
	}
	if closeErr := rows.Close(ctx); errors.Is(err, io.EOF) {
		err = closeErr
	}
	switch {
	case err != nil:
		return outcome, err
	case r.plan.Writes:
		if err := r.refuseWarnings(ctx); err != nil {
			return outcome, err
		}
		if now := last.LastInsertId.Load(); now != insertID {
			// The statement has called LAST_INSERT_ID with an argument.
			outcome.InsertID = uint64(now)
		}
		return r.finishWrites(ctx, outcome)
	case r.plan.reusable:
		last.RowCount.Store(-1)
		last.FoundRows.Store(count)
	}
	return outcome, nil
}

func outcomeOf(result types.OkResult) Outcome {
	outcome := Outcome{Affected: result.RowsAffected}
	if result.Info != nil {
		outcome.Info = result.Info.String()
	}
	return outcome
}

func (r *run) open(ctx *gms.Context) (gms.RowIter, error) {
	node := r.plan.node
	rows, err := r.plan.engine.analyzer.ExecBuilder.Build(ctx, node, nil)
	if err != nil {
		return nil, err
	}
	rows, _ = rowexec.AddAccumulatorIter(ctx, rows)
	if r.plan.reusable {
		return rows, nil
	}
	// These two walk the whole plan to free caches that a reusable one does not have.
	return rowexec.AddExpressionCloser(ctx, node, plan.AddTrackedRowIter(ctx, node, rows)), nil
}

// finishWrites flushes the editors, and takes from them what they know better than the library.
func (r *run) finishWrites(ctx *gms.Context, outcome Outcome) (Outcome, error) {
	var written uint64
	for _, e := range r.editors {
		if err := e.finish(ctx); err != nil {
			return outcome, err
		}
		written += e.inserted + e.deleted
		if e.counter.firstGenerated != 0 {
			outcome.InsertID = e.counter.firstGenerated
			ctx.GetLastQueryInfo().LastInsertId.Store(int64(outcome.InsertID))
		} else if outcome.InsertID == 0 {
			outcome.InsertID = e.counter.lastStored
		}
	}
	insert, _ := r.plan.node.(*plan.InsertInto)
	if _, deletes := r.plan.node.(*plan.DeleteFrom); deletes || insert != nil && insert.IsReplace {
		outcome.Affected = written
		ctx.GetLastQueryInfo().RowCount.Store(int64(written))
	}
	return outcome, nil
}

// note remembers an error if it is the transaction's or an interruption, and returns it.
func (r *run) note(err error) error {
	if _, ours := errors.AsType[*txn.Error](err); r.failure == nil && (ours || errors.Is(err, context.Canceled)) {
		r.failure = err
	}
	return err
}
