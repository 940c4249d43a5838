package txn_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/lab/testsite/txntest"
	"github.com/plenumdb/plenum/txn"
)

const lockTimeout = time.Minute

// finish commits after last, or rolls back if that fails.
func finish(ctx context.Context, tx *txn.Tx, last error) error {
	if last != nil {
		tx.Rollback()
		return last
	}
	return tx.Commit(ctx)
}

func TestPhantomsAndWriteSkewEndWithOneVictim(t *testing.T) {
	w := newWorld(t)
	for name, engine := range placements {
		t.Run(name, func(t *testing.T) {
			w := w.in(t)
			fragments := []*catalog.Fragment{w.Fragment(engine, 1, 2, 3), w.Fragment(engine, 2, 3, 1)}
			txs := []*txn.Tx{w.Begin(1), w.Begin(2)}
			var results []func() error
			for _, tx := range txs {
				for _, f := range fragments {
					_, err := txntest.Scan(w.Ctx, tx, f, txntest.AllRows(f), txn.Read{Access: txn.Shared})
					w.Must(err)
				}
			}
			for i, tx := range txs {
				results = append(results, txntest.InBackground(func() error { return finish(w.Ctx, tx, txntest.Put(tx, fragments[i], 7, 1)) }))
			}
			first, second := results[0](), results[1]()
			if (first == nil) == (second == nil) {
				t.Fatalf("want one commit, got %v and %v", first, second)
			}
			if engine.Scheduler == catalog.Locking {
				w.WantKind(cmp.Or(first, second), txn.Deadlock)
			} else {
				w.wantLate(first)
			}
		})
	}
}

func TestTheVictimHasDoneLeast(t *testing.T) {
	w := newWorld(t)
	var fragments []*catalog.Fragment
	var txs []*txn.Tx
	for site := id.Site(1); site <= 3; site++ {
		f, tx := w.Fragment(txntest.Engines["rowa"], site), w.Begin(site)
		for row := range map[id.Site]int{1: 5, 2: 1, 3: 9}[site] {
			w.Must(txntest.Add(w.Ctx, tx, f, row, 1))
		}
		fragments, txs = append(fragments, f), append(txs, tx)
	}
	var results []func() error
	for i, tx := range txs {
		results = append(results, txntest.InBackground(func() error { return finish(w.Ctx, tx, txntest.Add(w.Ctx, tx, fragments[(i+1)%3], 0, 1)) }))
	}
	w.Must(results[0]())
	w.WantKind(results[1](), txn.Deadlock)
	w.Must(results[2]())

	deadlocks := w.Site(1).Status.Survey(w.Ctx, &message.StatusRequest{Deadlocks: true})[1].Deadlocks
	if len(deadlocks) != 1 || len(deadlocks[0].Cycle) != 3 || id.Txn(deadlocks[0].Cycle[0].Txn) != txs[1].ID() {
		t.Fatalf("the victim's home has recorded %v", deadlocks)
	}
}

func TestWaitsEnd(t *testing.T) {
	w := newWorld(t)
	f := w.Fragment(txntest.Engines["raft"], 1, 2, 3)
	holder := w.Begin(1)
	w.Must(txntest.Add(w.Ctx, holder, f, 0, 1))

	t.Run("by the timeout, and the transaction goes on", func(t *testing.T) {
		w := w.in(t)
		tx := w.Begin(2)
		tx.BeginStatement("", 20*time.Millisecond)
		w.WantKind(txntest.Add(w.Ctx, tx, f, 0, 1), txn.LockTimeout)
		w.Must(finish(w.Ctx, tx, txntest.Add(w.Ctx, tx, f, 1, 1)))
	})
	t.Run("with the context, also in a commit", func(t *testing.T) {
		w := w.in(t)
		ctx, cancel := context.WithCancel(w.Ctx)
		tx := w.Begin(2)
		w.Must(txntest.Add(ctx, tx, f, 1, 1))
		result := txntest.InBackground(func() error { return finish(ctx, tx, txntest.Put(tx, f, 0, 99)) })
		w.AwaitWaits(1)
		cancel()
		if err := result(); !errors.Is(err, context.Canceled) {
			t.Fatalf("got %v", err)
		}
	})
	t.Run("with the holder", func(t *testing.T) {
		w := w.in(t)
		tx := w.Begin(3)
		result := txntest.InBackground(func() error { return finish(w.Ctx, tx, txntest.Add(w.Ctx, tx, f, 0, 10)) })
		w.AwaitWaits(1)
		w.Must(errors.Join(holder.Commit(w.Ctx), result()))
	})
	rows, err := txntest.Scan(w.Ctx, w.Begin(1), f, txntest.AllRows(f), txn.Read{Access: txn.AtPresent})
	w.Must(errors.Join(err, txntest.Want([2]txntest.Pair(rows), [2]txntest.Pair{{Row: 0, Value: 11}, {Row: 1, Value: 1}})))
}

func TestReadsSeeAcknowledgedCommitsWhateverTheClocksSay(t *testing.T) {
	t.Parallel()
	for _, scheduler := range []catalog.Scheduler{catalog.Locking, catalog.Multiversion} {
		t.Run(string(cmp.Or(scheduler, "locking")), func(t *testing.T) { newWorld(t).readAfterCommits(scheduled(txntest.Engines["rowa"], scheduler)) })
	}
}

func (w world) readAfterCommits(placement catalog.Placement) {
	ahead, behind := w.Fragment(placement, 1), w.Fragment(placement, 2)
	w.Skew(1, 200*time.Millisecond)
	for round := 1; round <= 100; round++ {
		w.Skew(1, 200*time.Millisecond+time.Duration(round)*time.Millisecond)
		w.Commit(1, func(tx *txn.Tx) error {
			return errors.Join(txntest.Put(tx, ahead, 0, round), txntest.Put(tx, behind, 0, round))
		})
		tx := w.Begin(3)
		access := txn.AtPresent
		if round%2 == 0 {
			access = txn.AsOfSnapshot
			w.Must(tx.Snapshot(w.Ctx, []*catalog.Fragment{behind}))
		}
		value, err := txntest.Get(w.Ctx, tx, behind, 0, access)
		w.Must(errors.Join(err, txntest.Want(value, round)))
	}
}

func TestASiteWithAWrongClockStopsServing(t *testing.T) {
	w := newWorld(t)
	f := w.Fragment(txntest.Engines["raft"], 1, 2, 3)
	read := func(tx *txn.Tx) error {
		_, err := txntest.Get(w.Ctx, tx, f, 0, txn.AtPresent)
		return err
	}
	w.Skew(3, -2*time.Second)
	w.Eventually(func() error {
		return txntest.Want(txntest.KindOf(txntest.Attempt(w.Ctx, w.Site(3), txn.Options{}, read)), txn.Unreachable)
	})
	w.Eventually(w.Site(1).Health.Check)
	w.Skew(3, 0)
	w.Commit(3, read)
}

func TestASchemaVersionTurnsOldSchemasAway(t *testing.T) {
	w := newWorld(t)
	for name, engine := range placements {
		t.Run(name, func(t *testing.T) {
			w := w.in(t)
			old := w.Fragment(engine, 2, 3, 1)
			if engine.Engine == catalog.Central {
				old = w.Fragment(engine, 2, 3) // The lock site has no copy.
			}
			next := new(*old)
			next.Version++
			w.Commit(1, func(tx *txn.Tx) error { return errors.Join(txntest.Put(tx, old, 1, 1), txntest.Put(tx, old, 2, 2)) })
			early := w.Begin(2)
			w.Must(early.Snapshot(w.Ctx, nil))

			user, change := w.Begin(3), w.Begin(1)
			w.Must(txntest.Add(w.Ctx, user, old, 2, 1))
			locked := txntest.InBackground(func() error { return change.LockFragments(w.Ctx, []*catalog.Fragment{old}, true) })
			w.AwaitWaits(1)
			w.Must(errors.Join(user.Commit(w.Ctx), locked()))
			change.SetSchemaVersion(next, &message.Span{Start: txntest.Key(old, 0), End: txntest.Key(old, 2)})
			w.Must(change.Commit(w.Ctx))

			for _, access := range []txn.Access{txn.Shared, txn.Exclusive, txn.AtPresent} {
				tx := w.Begin(2)
				_, err := txntest.Get(w.Ctx, tx, old, 2, access)
				w.WantKind(err, txn.SchemaChanged)
				value, err := txntest.Get(w.Ctx, tx, next, 2, access)
				w.Must(errors.Join(err, txntest.Want(value, 3)))
				tx.Rollback()
				// A purge leaves no tombstones, so a copy outside the write quorum shows the rows until it has applied it.
				w.Eventually(func() error {
					return txntest.Attempt(w.Ctx, w.Site(2), txn.Options{}, func(tx *txn.Tx) error {
						rows, err := txntest.Scan(w.Ctx, tx, next, txntest.AllRows(next), txn.Read{Access: access})
						return errors.Join(err, txntest.Want(fmt.Sprint(rows), fmt.Sprint([]txntest.Pair{{Row: 2, Value: 3}})))
					})
				})
			}
			_, err := txntest.Get(w.Ctx, early, next, 2, txn.AsOfSnapshot)
			w.WantKind(err, txn.SnapshotStale)
		})
	}
}
