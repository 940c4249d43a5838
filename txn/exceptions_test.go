package txn_test

import (
	"errors"
	"testing"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/txn"
)

// readOnce reads a row in a transaction of its own, and tells whether a permit has served it.
func (w world) readOnce(home id.Site, f *catalog.Fragment, row int, access txn.Access) (value int, permitted bool) {
	w.t.Helper()
	before := w.permittedReads(home)
	w.commit(home, func(tx *txn.Tx) (err error) {
		value, err = get(w.ctx, tx, f, row, access)
		return err
	})
	return value, w.permittedReads(home) > before
}

// wantBlocked checks that a row cannot be read at a site.
func (w world) wantBlocked(home id.Site, f *catalog.Fragment, row int) {
	w.t.Helper()
	reader := w.begin(home)
	defer reader.Rollback()
	reader.BeginStatement("", time.Millisecond)
	_, err := get(w.ctx, reader, f, row, txn.Shared)
	w.wantKind(err, txn.LockTimeout)
}

func TestAPermitCoversAllButWhatAWriterHasLocked(t *testing.T) {
	w := newWorld(t)
	f := w.hotFragment()
	w.eventually(func() error {
		w.permittedReader(2, f).Rollback()
		writer := w.begin(3)
		defer writer.Rollback()
		w.must(add(w.ctx, writer, f, 1, 1))
		w.wantBlocked(2, f, 1)
		_, permitted := w.readOnce(2, f, 2, txn.Shared)
		return want(permitted, true)
	})
	// The exception ends with its writer, though no other comes.
	w.permittedReader(2, f)
}

func TestAPermitShowsNoRowBeforeItsChangeHasArrived(t *testing.T) {
	w := newWorld(t)
	f := w.hotFragment()
	for round := 1; round <= 20; round++ {
		w.permittedReader(2, f).Rollback()
		w.commit(1, func(tx *txn.Tx) error { return put(tx, f, 1, round) })
		// The next writer's notice says that the first has ended.
		w.commit(1, func(tx *txn.Tx) error { _, err := get(w.ctx, tx, f, 2, txn.Exclusive); return err })
		value, _ := w.readOnce(2, f, 1, []txn.Access{txn.Shared, txn.AtPresent}[round%2])
		w.must(want(value, round))
	}
}

func TestAPermitWaitsForTheWritersThatCameBeforeIt(t *testing.T) {
	w := newWorld(t)
	f := w.hotFragment()
	writer := w.begin(3)
	w.must(add(w.ctx, writer, f, 1, 1))
	for range 4 * w.Site(2).Catalog().Setting(catalog.ReadsPerPermit) {
		_, permitted := w.readOnce(2, f, 2, txn.Shared)
		w.must(want(permitted, false))
	}
	w.wantBlocked(2, f, 1)
	w.must(writer.Commit(w.ctx))
	value, err := get(w.ctx, w.permittedReader(2, f), f, 1, txn.Shared)
	w.must(errors.Join(err, want(value, 11)))
}

func TestAPermitGoesWhenItCostsMoreThanItSaves(t *testing.T) {
	w := newWorld(t)
	f := w.hotFragment()
	w.permittedReader(2, f).Rollback()
	writer := w.begin(1)
	for row := 10; row < 210; row++ {
		w.must(add(w.ctx, writer, f, row, 1))
	}
	_, permitted := w.readOnce(2, f, 2, txn.Shared)
	w.must(want(permitted, false))
}
