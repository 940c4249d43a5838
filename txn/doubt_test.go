package txn_test

import (
	"encoding/binary"
	"errors"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/testsite/txntest"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn"
)

// slowLink gives a test the time to strike between two messages of a commit.
const slowLink = 300 * time.Millisecond

func TestACommitWhoseReplyIsLostAppliesOnce(t *testing.T) {
	w := newWorld(t)
	f := w.Fragment(txntest.Engines["raft"], 3, 1, 2)
	w.AwaitLeader(f, 3)
	tx := w.Begin(2)
	w.Must(errors.Join(txntest.Add(w.Ctx, tx, f, 0, 1), w.Site(2).Faults.Delay(w.Ctx, 2, 3, slowLink)))
	result := txntest.InBackground(func() error { return tx.Commit(w.Ctx) })

	// While the reply is on its way, another transaction builds on the commit, and then the leader dies.
	w.Commit(1, func(next *txn.Tx) error { return txntest.Add(w.Ctx, next, f, 0, 10) })
	w.PowerOff(3)
	w.Must(result())
	value, err := txntest.Get(w.Ctx, w.Begin(2), f, 0, txn.AtPresent)
	w.Must(errors.Join(err, txntest.Want(value, 11)))
}

func TestALeaderIsDeposedBetweenPrepareAndCommit(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"raft", "2pc", "3pc"} {
		t.Run(protocol, func(t *testing.T) {
			w := newWorld(t)
			from, to := w.Fragment(txntest.Engines["raft"], 1, 2, 3), w.Fragment(txntest.Engines["raft"], 3, 2, 1)
			w.AwaitLeader(from, 1)
			w.AwaitLeader(to, 3)
			tx := w.Site(1).Begin(txn.Options{Commit: txn.CommitSettings{Protocol: protocol}})
			w.Must(errors.Join(txntest.Add(w.Ctx, tx, from, 0, -5), txntest.Add(w.Ctx, tx, to, 0, 5), w.Site(1).Faults.Delay(w.Ctx, 1, 3, slowLink)))
			result := txntest.InBackground(func() error { return tx.Commit(w.Ctx) })
			// A record, unlike a doubt, is still there if this goroutine is held up until after the commit.
			w.Eventually(func() error {
				return txntest.Want(w.Store(3).Space(to.Group).Record(storage.Commits, binary.BigEndian.AppendUint64(nil, uint64(tx.ID()))) != nil, true)
			})
			w.Must(errors.Join(w.Site(2).Faults.Cut(w.Ctx, 3, 1), w.Site(2).Faults.Cut(w.Ctx, 3, 2)))
			answer := result()

			var debit, credit int
			w.Commit(2, func(tx *txn.Tx) (err error) {
				if debit, err = txntest.Get(w.Ctx, tx, from, 0, txn.Exclusive); err == nil {
					credit, err = txntest.Get(w.Ctx, tx, to, 0, txn.Exclusive)
				}
				return err
			})
			both, neither := debit == -5 && credit == 5, debit == txntest.Absent && credit == txntest.Absent
			mayHave, mayNotHave := answer == nil || txntest.KindOf(answer) == txn.OutcomeUnknown, answer != nil
			if right := both && mayHave || neither && mayNotHave; !right {
				t.Fatalf("the client heard %v, and the rows are %d and %d", answer, debit, credit)
			}
			w.Must(w.Site(2).Faults.Heal(w.Ctx))
			w.AwaitTidy()
		})
	}
}

func TestACommitThatHasBeenAnsweredIsNotInTheWayOfNowait(t *testing.T) {
	w := newWorld(t)
	f := w.Fragment(txntest.Engines["rowa"], 1, 2)
	tx := w.Site(1).Begin(txn.Options{Commit: txn.CommitSettings{Protocol: "2pc"}})
	w.Must(errors.Join(txntest.Add(w.Ctx, tx, f, 0, 1), w.Site(1).Faults.Delay(w.Ctx, 1, 2, slowLink), tx.Commit(w.Ctx)))
	// The decision is still on its way to site 2.
	w.Must(w.Begin(2).TryLock(w.Ctx, f, txntest.AllRows(f), txn.Shared))
}
