package txn_test

import (
	"errors"
	"testing"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/txn"
)

// holder is the follower at which these tests read.
const holder id.Site = 2

// readOnce reads a row in a transaction of its own, and tells whether a permit has served it.
func (w world) readOnce(f *catalog.Fragment, row int, access txn.Access) (value int, permitted bool) {
	w.t.Helper()
	before := w.permittedReads(holder)
	w.commit(holder, func(tx *txn.Tx) (err error) {
		value, err = get(w.ctx, tx, f, row, access)
		return err
	})
	return value, w.permittedReads(holder) > before
}

// wantBlocked checks that a row cannot be read.
func (w world) wantBlocked(f *catalog.Fragment, row int) {
	w.t.Helper()
	reader := w.begin(holder)
	defer reader.Rollback()
	reader.BeginStatement("", time.Millisecond)
	_, err := get(w.ctx, reader, f, row, txn.Shared)
	w.wantKind(err, txn.LockTimeout)
}

func TestAPermitCoversAllButWhatAWriterHasLocked(t *testing.T) {
	w := newWorld(t)
	f := w.hotFragment()
	w.eventually(func() error {
		w.permittedReader(holder, f).Rollback()
		writer := w.begin(3)
		defer writer.Rollback()
		w.must(add(w.ctx, writer, f, 1, 1))
		w.wantBlocked(f, 1)
		_, permitted := w.readOnce(f, 2, txn.Shared)
		return want(permitted, true)
	})
	// The exception ends with its writer, though no other comes.
	w.permittedReader(holder, f)
}

func TestAPermitShowsNoRowBeforeItsChangeHasArrived(t *testing.T) {
	w := newWorld(t)
	f := w.hotFragment()
	for round := 1; round <= 20; round++ {
		w.permittedReader(holder, f).Rollback()
		w.commit(1, func(tx *txn.Tx) error { return put(tx, f, 1, round) })
		// The next writer's notice says that the first has ended.
		w.commit(1, func(tx *txn.Tx) error { _, err := get(w.ctx, tx, f, 2, txn.Exclusive); return err })
		value, _ := w.readOnce(f, 1, []txn.Access{txn.Shared, txn.AtPresent}[round%2])
		w.must(want(value, round))
	}
}

func TestAPermitWaitsForTheWritersThatCameBeforeIt(t *testing.T) {
	w := newWorld(t)
	f := w.hotFragment()
	writer := w.begin(3)
	w.must(add(w.ctx, writer, f, 1, 1))
	for range 4 * w.Site(holder).Catalog().Setting(catalog.ReadsPerLease) {
		_, permitted := w.readOnce(f, 2, txn.Shared)
		w.must(want(permitted, false))
	}
	w.wantBlocked(f, 1)
	w.must(writer.Commit(w.ctx))
	value, err := get(w.ctx, w.permittedReader(holder, f), f, 1, txn.Shared)
	w.must(errors.Join(err, want(value, 11)))
}

func TestAPermitGoesWhenItCostsMoreThanItSaves(t *testing.T) {
	w := newWorld(t)
	f := w.hotFragment()
	w.permittedReader(holder, f).Rollback()
	writer := w.begin(1)
	for row := 10; row < 210; row++ {
		w.must(add(w.ctx, writer, f, row, 1))
	}
	_, permitted := w.readOnce(f, 2, txn.Shared)
	w.must(want(permitted, false))
}
