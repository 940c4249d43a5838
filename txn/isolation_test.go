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
			fragments := []*catalog.Fragment{w.fragment(engine, 1, 2, 3), w.fragment(engine, 2, 3, 1)}
			txs := []*txn.Tx{w.begin(1), w.begin(2)}
			var results []func() error
			for _, tx := range txs {
				for _, f := range fragments {
					_, err := scan(w.ctx, tx, f, allRows(f), txn.Read{Access: txn.Shared})
					w.must(err)
				}
			}
			for i, tx := range txs {
				results = append(results, inBackground(func() error { return finish(w.ctx, tx, put(tx, fragments[i], 7, 1)) }))
			}
			first, second := results[0](), results[1]()
			if (first == nil) == (second == nil) {
				t.Fatalf("want one commit, got %v and %v", first, second)
			}
			if engine.Scheduler == catalog.Locking {
				w.wantKind(cmp.Or(first, second), txn.Deadlock)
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
		f, tx := w.fragment(engines["rowa"], site), w.begin(site)
		for row := range map[id.Site]int{1: 5, 2: 1, 3: 9}[site] {
			w.must(add(w.ctx, tx, f, row, 1))
		}
		fragments, txs = append(fragments, f), append(txs, tx)
	}
	var results []func() error
	for i, tx := range txs {
		results = append(results, inBackground(func() error { return finish(w.ctx, tx, add(w.ctx, tx, fragments[(i+1)%3], 0, 1)) }))
	}
	w.must(results[0]())
	w.wantKind(results[1](), txn.Deadlock)
	w.must(results[2]())

	deadlocks := w.Site(1).Status.Survey(w.ctx, &message.StatusRequest{Deadlocks: true})[1].Deadlocks
	if len(deadlocks) != 1 || len(deadlocks[0].Cycle) != 3 || id.Txn(deadlocks[0].Cycle[0].Txn) != txs[1].ID() {
		t.Fatalf("the victim's home has recorded %v", deadlocks)
	}
}

func TestWaitsEnd(t *testing.T) {
	w := newWorld(t)
	f := w.fragment(engines["raft"], 1, 2, 3)
	holder := w.begin(1)
	w.must(add(w.ctx, holder, f, 0, 1))

	t.Run("by the timeout, and the transaction goes on", func(t *testing.T) {
		w := w.in(t)
		tx := w.begin(2)
		tx.BeginStatement("", 20*time.Millisecond)
		w.wantKind(add(w.ctx, tx, f, 0, 1), txn.LockTimeout)
		w.must(finish(w.ctx, tx, add(w.ctx, tx, f, 1, 1)))
	})
	t.Run("with the context, also in a commit", func(t *testing.T) {
		w := w.in(t)
		ctx, cancel := context.WithCancel(w.ctx)
		tx := w.begin(2)
		w.must(add(ctx, tx, f, 1, 1))
		result := inBackground(func() error { return finish(ctx, tx, put(tx, f, 0, 99)) })
		w.awaitWaits(1)
		cancel()
		if err := result(); !errors.Is(err, context.Canceled) {
			t.Fatalf("got %v", err)
		}
	})
	t.Run("with the holder", func(t *testing.T) {
		w := w.in(t)
		tx := w.begin(3)
		result := inBackground(func() error { return finish(w.ctx, tx, add(w.ctx, tx, f, 0, 10)) })
		w.awaitWaits(1)
		w.must(errors.Join(holder.Commit(w.ctx), result()))
	})
	rows, err := scan(w.ctx, w.begin(1), f, allRows(f), txn.Read{Access: txn.AtPresent})
	w.must(errors.Join(err, want([2]pair(rows), [2]pair{{0, 11}, {1, 1}})))
}

func TestReadsSeeAcknowledgedCommitsWhateverTheClocksSay(t *testing.T) {
	t.Parallel()
	for _, scheduler := range []catalog.Scheduler{catalog.Locking, catalog.Multiversion} {
		t.Run(string(cmp.Or(scheduler, "locking")), func(t *testing.T) { newWorld(t).readAfterCommits(scheduled(engines["rowa"], scheduler)) })
	}
}

func (w world) readAfterCommits(placement catalog.Placement) {
	ahead, behind := w.fragment(placement, 1), w.fragment(placement, 2)
	w.Skew(1, 200*time.Millisecond)
	for round := 1; round <= 100; round++ {
		w.Skew(1, 200*time.Millisecond+time.Duration(round)*time.Millisecond)
		w.commit(1, func(tx *txn.Tx) error { return errors.Join(put(tx, ahead, 0, round), put(tx, behind, 0, round)) })
		tx := w.begin(3)
		access := txn.AtPresent
		if round%2 == 0 {
			access = txn.AsOfSnapshot
			w.must(tx.Snapshot(w.ctx, []*catalog.Fragment{behind}))
		}
		value, err := get(w.ctx, tx, behind, 0, access)
		w.must(errors.Join(err, want(value, round)))
	}
}

func TestASiteWithAWrongClockStopsServing(t *testing.T) {
	w := newWorld(t)
	f := w.fragment(engines["raft"], 1, 2, 3)
	read := func(tx *txn.Tx) error {
		_, err := get(w.ctx, tx, f, 0, txn.AtPresent)
		return err
	}
	w.Skew(3, -2*time.Second)
	w.eventually(func() error { return want(kindOf(attempt(w.ctx, w.Site(3), txn.Options{}, read)), txn.Unreachable) })
	w.eventually(w.Site(1).Health)
	w.Skew(3, 0)
	w.commit(3, read)
}

func TestAFenceTurnsOldSchemasAway(t *testing.T) {
	w := newWorld(t)
	for name, engine := range placements {
		t.Run(name, func(t *testing.T) {
			w := w.in(t)
			old := w.fragment(engine, 2, 3, 1)
			if engine.Engine == catalog.Central {
				old = w.fragment(engine, 2, 3) // The lock site has no copy.
			}
			next := new(*old)
			next.Version++
			w.commit(1, func(tx *txn.Tx) error { return errors.Join(put(tx, old, 1, 1), put(tx, old, 2, 2)) })
			early := w.begin(2)
			w.must(early.Snapshot(w.ctx, nil))

			user, change := w.begin(3), w.begin(1)
			w.must(add(w.ctx, user, old, 2, 1))
			locked := inBackground(func() error { return change.LockFragments(w.ctx, []*catalog.Fragment{old}, true) })
			w.awaitWaits(1)
			w.must(errors.Join(user.Commit(w.ctx), locked()))
			change.SetSchemaVersion(next, &message.Span{Start: key(old, 0), End: key(old, 2)})
			w.must(change.Commit(w.ctx))

			for _, access := range []txn.Access{txn.Shared, txn.Exclusive, txn.AtPresent} {
				tx := w.begin(2)
				_, err := get(w.ctx, tx, old, 2, access)
				w.wantKind(err, txn.SchemaChanged)
				value, err := get(w.ctx, tx, next, 2, access)
				w.must(errors.Join(err, want(value, 3)))
				tx.Rollback()
				// A purge leaves no tombstones, so a copy outside the write quorum shows the rows until it has applied it.
				w.eventually(func() error {
					return attempt(w.ctx, w.Site(2), txn.Options{}, func(tx *txn.Tx) error {
						rows, err := scan(w.ctx, tx, next, allRows(next), txn.Read{Access: access})
						return errors.Join(err, want(fmt.Sprint(rows), fmt.Sprint([]pair{{2, 3}})))
					})
				})
			}
			_, err := get(w.ctx, early, next, 2, txn.AsOfSnapshot)
			w.wantKind(err, txn.SnapshotStale)
		})
	}
}
