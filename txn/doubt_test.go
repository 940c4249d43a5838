package txn_test

import (
	"encoding/binary"
	"errors"
	"testing"
	"time"

	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn"
)

// slowLink gives a test the time to strike between two messages of a commit.
const slowLink = 300 * time.Millisecond

func TestACommitWhoseReplyIsLostAppliesOnce(t *testing.T) {
	w := newWorld(t)
	f := w.fragment(engines["raft"], 3, 1, 2)
	w.awaitLeader(f, 3)
	tx := w.begin(2)
	w.must(errors.Join(add(w.ctx, tx, f, 0, 1), w.Site(2).Faults.Delay(w.ctx, 2, 3, slowLink)))
	result := inBackground(func() error { return tx.Commit(w.ctx) })

	// While the reply is on its way, another transaction builds on the commit, and then the leader dies.
	w.commit(1, func(next *txn.Tx) error { return add(w.ctx, next, f, 0, 10) })
	w.PowerOff(3)
	w.must(result())
	value, err := get(w.ctx, w.begin(2), f, 0, txn.AtPresent)
	w.must(errors.Join(err, want(value, 11)))
}

func TestALeaderIsDeposedBetweenPrepareAndCommit(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"raft", "2pc", "3pc"} {
		t.Run(protocol, func(t *testing.T) {
			w := newWorld(t)
			from, to := w.fragment(engines["raft"], 1, 2, 3), w.fragment(engines["raft"], 3, 2, 1)
			w.awaitLeader(from, 1)
			w.awaitLeader(to, 3)
			tx := w.Site(1).Begin(txn.Options{Commit: txn.CommitSettings{Protocol: protocol}})
			w.must(errors.Join(add(w.ctx, tx, from, 0, -5), add(w.ctx, tx, to, 0, 5), w.Site(1).Faults.Delay(w.ctx, 1, 3, slowLink)))
			result := inBackground(func() error { return tx.Commit(w.ctx) })
			// A record, unlike a doubt, is still there if this goroutine is held up until after the commit.
			w.eventually(func() error {
				return want(w.Store(3).Space(to.Group).Record(storage.Commits, binary.BigEndian.AppendUint64(nil, uint64(tx.ID()))) != nil, true)
			})
			w.must(errors.Join(w.Site(2).Faults.Cut(w.ctx, 3, 1), w.Site(2).Faults.Cut(w.ctx, 3, 2)))
			answer := result()

			var debit, credit int
			w.commit(2, func(tx *txn.Tx) (err error) {
				if debit, err = get(w.ctx, tx, from, 0, txn.Exclusive); err == nil {
					credit, err = get(w.ctx, tx, to, 0, txn.Exclusive)
				}
				return err
			})
			both, neither := debit == -5 && credit == 5, debit == absent && credit == absent
			mayHave, mayNotHave := answer == nil || kindOf(answer) == txn.OutcomeUnknown, answer != nil
			if right := both && mayHave || neither && mayNotHave; !right {
				t.Fatalf("the client heard %v, and the rows are %d and %d", answer, debit, credit)
			}
			w.must(w.Site(2).Faults.Heal(w.ctx))
			w.awaitTidy()
		})
	}
}

func TestACommitThatHasBeenAnsweredIsNotInTheWayOfNowait(t *testing.T) {
	w := newWorld(t)
	f := w.fragment(engines["rowa"], 1, 2)
	tx := w.Site(1).Begin(txn.Options{Commit: txn.CommitSettings{Protocol: "2pc"}})
	w.must(errors.Join(add(w.ctx, tx, f, 0, 1), w.Site(1).Faults.Delay(w.ctx, 1, 2, slowLink), tx.Commit(w.ctx)))
	// The decision is still on its way to site 2.
	w.must(w.begin(2).TryLock(w.ctx, f, allRows(f), txn.Shared))
}
