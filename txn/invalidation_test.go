package txn_test

import (
	"errors"
	"testing"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/lab/testsite/txntest"
	"github.com/plenumdb/plenum/txn"
)

// leaseholder is the follower at which these tests read.
const leaseholder id.Site = 2

// readOnce reads a row in a transaction of its own, and tells whether a lease has served it.
func (w world) readOnce(f *catalog.Fragment, row int, access txn.Access) (value int, leased bool) {
	w.T.Helper()
	before := w.leasedReads(leaseholder)
	w.Commit(leaseholder, func(tx *txn.Tx) (err error) {
		value, err = txntest.Get(w.Ctx, tx, f, row, access)
		return err
	})
	return value, w.leasedReads(leaseholder) > before
}

// wantBlocked checks that a row cannot be read.
func (w world) wantBlocked(f *catalog.Fragment, row int) {
	w.T.Helper()
	reader := w.Begin(leaseholder)
	defer reader.Rollback()
	reader.BeginStatement("", time.Millisecond)
	_, err := txntest.Get(w.Ctx, reader, f, row, txn.Shared)
	w.WantKind(err, txn.LockTimeout)
}

func TestALeaseCoversAllButWhatAWriterHasLocked(t *testing.T) {
	w := newWorld(t)
	f := w.hotFragment()
	w.Eventually(func() error {
		w.leasedReader(leaseholder, f).Rollback()
		writer := w.Begin(3)
		defer writer.Rollback()
		w.Must(txntest.Add(w.Ctx, writer, f, 1, 1))
		w.wantBlocked(f, 1)
		_, leased := w.readOnce(f, 2, txn.Shared)
		return txntest.Want(leased, true)
	})
	// The keys are valid again once their writer has ended, though no other comes.
	w.leasedReader(leaseholder, f)
}

func TestALeaseShowsNoRowBeforeItsChangeHasArrived(t *testing.T) {
	w := newWorld(t)
	f := w.hotFragment()
	for round := 1; round <= 20; round++ {
		w.leasedReader(leaseholder, f).Rollback()
		w.Commit(1, func(tx *txn.Tx) error { return txntest.Put(tx, f, 1, round) })
		// The next writer's invalidation says that the first has ended.
		w.Commit(1, func(tx *txn.Tx) error { _, err := txntest.Get(w.Ctx, tx, f, 2, txn.Exclusive); return err })
		value, _ := w.readOnce(f, 1, []txn.Access{txn.Shared, txn.AtPresent}[round%2])
		w.Must(txntest.Want(value, round))
	}
}

func TestALeaseWaitsForTheWritersThatCameBeforeIt(t *testing.T) {
	w := newWorld(t)
	f := w.hotFragment()
	writer := w.Begin(3)
	w.Must(txntest.Add(w.Ctx, writer, f, 1, 1))
	for range 4 * w.Site(leaseholder).Catalog().Setting(catalog.ReadsPerLease) {
		_, leased := w.readOnce(f, 2, txn.Shared)
		w.Must(txntest.Want(leased, false))
	}
	w.wantBlocked(f, 1)
	w.Must(writer.Commit(w.Ctx))
	value, err := txntest.Get(w.Ctx, w.leasedReader(leaseholder, f), f, 1, txn.Shared)
	w.Must(errors.Join(err, txntest.Want(value, 11)))
}

func TestALeaseGoesWhenItCostsMoreThanItSaves(t *testing.T) {
	w := newWorld(t)
	f := w.hotFragment()
	w.leasedReader(leaseholder, f).Rollback()
	writer := w.Begin(1)
	for row := 10; row < 210; row++ {
		w.Must(txntest.Add(w.Ctx, writer, f, row, 1))
	}
	_, leased := w.readOnce(f, 2, txn.Shared)
	w.Must(txntest.Want(leased, false))
}
