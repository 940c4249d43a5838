package session

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/txn"
)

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

// A statement is tried at least minAttempts times, and then until retryTimeout has passed.
const (
	minAttempts   = 3
	retryTimeout  = 5 * time.Second
	maxRetryPause = 50 * time.Millisecond
)

// A retrier runs statements again, from the state that the session had before their first attempt.
type retrier struct {
	site         *cluster.Site
	library      *adapter.Session
	transactions *transactions
	namedLocks   *namedLocks
}

// retry repeats an attempt at a statement for as long as it fails in a way that surely left no effect, and that
// another attempt may escape.
func (r *retrier) retry(ctx *gms.Context, out *result, attempt func() error) error {
	insertID, locks := ctx.GetLastQueryInfo().LastInsertId.Load(), r.namedLocks.counts()
	next := r.transactions.next
	var firstFailure time.Time
	defer r.library.EndAttempt(ctx, false)
	for attempts := 1; ; attempts++ {
		err := attempt()
		if err == nil {
			return nil
		}
		ctx.GetLastQueryInfo().LastInsertId.Store(insertID)
		if attempts == 1 {
			firstFailure = time.Now()
		}
		hadEffect := out.sent || locks.anyFreed()
		if kind, _ := kindOf(err); hadEffect && kind == txn.SchemaChanged {
			// A background move causes this too, and applications expect only 1213 of one.
			r.transactions.rollback()
			return &txn.Error{Kind: txn.Retry, Text: "a table was changed or moved in the middle of the statement"}
		}
		if hadEffect || !r.mayRetry(err) || attempts >= minAttempts && time.Since(firstFailure) > retryTimeout {
			return err
		}
		if kind, _ := kindOf(err); kind == txn.SchemaChanged {
			if err := r.site.SyncCatalog(ctx); err != nil {
				return err
			}
		}
		if err := pause(ctx, attempts); err != nil {
			return err
		}
		r.library.EndAttempt(ctx, true)
		r.namedLocks.restore(locks)
		if r.transactions.current == nil {
			// The attempt's own transaction has used up what SET TRANSACTION chose.
			r.transactions.next = next
		}
		ctx.ClearWarnings()
	}
}

func (r *retrier) mayRetry(err error) bool {
	kind, ok := kindOf(err)
	switch {
	case !ok || errors.As(err, &lost{}):
		return false
	case kind == txn.SnapshotStale:
		return r.transactions.current == nil || r.transactions.current.level == readCommitted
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
