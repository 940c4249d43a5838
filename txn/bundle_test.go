package txn_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/lab/testsite/txntest"
	"github.com/plenumdb/plenum/txn"
)

func scans(tx *txn.Tx, read txn.Read, fragments ...*catalog.Fragment) (cursors []*txn.Cursor) {
	for _, f := range fragments {
		cursors = append(cursors, tx.Scan(f, txntest.AllRows(f), read))
	}
	return cursors
}

func TestOnlySharedLocksOfOneGroupAreBundled(t *testing.T) {
	w := newWorld(t)
	raft, rowa := txntest.Engines["raft"], txntest.Engines["rowa"]
	fragments := []*catalog.Fragment{
		w.Fragment(raft, 1, 2, 3), w.Fragment(raft, 2, 3, 1), w.Fragment(raft, 1, 2, 3), w.Fragment(rowa, 1, 2, 3), w.Fragment(rowa, 1, 2, 3),
	}
	for access, wanted := range map[txn.Access]string{txn.Shared: "2111", txn.Exclusive: "11111", txn.AsOfSnapshot: "11111"} {
		sizes := ""
		for _, bundle := range txn.Bundles(scans(w.Begin(1), txn.Read{Access: access}, fragments...)) {
			sizes += fmt.Sprint(len(bundle))
		}
		w.Must(txntest.Want(sizes, wanted))
	}
}

func TestABundleLocksAndReadsEachOfItsFragments(t *testing.T) {
	w := newWorld(t)
	a, b := w.hotFragment(), w.hotFragment()
	reader := w.Begin(2)
	w.Must(txntest.Put(reader, b, 1, 11))
	w.Must(reader.EndStatement(w.Ctx))
	// With pages of one row, each cursor has to go on by itself.
	cursors := scans(reader, txn.Read{OwnStatement: true, Limit: 1}, a, b)
	w.Must(txn.Bundles(cursors)[0].Fetch(w.Ctx))

	var phantoms []func() error
	for _, f := range []*catalog.Fragment{a, b} {
		phantoms = append(phantoms, txntest.InBackground(func() error {
			return txntest.Attempt(w.Ctx, w.Site(3), txn.Options{}, func(tx *txn.Tx) error { return txntest.Put(tx, f, 7, 1) })
		}))
	}
	w.AwaitWaits(2)
	values := ""
	for _, cursor := range cursors {
		for more, err := cursor.Next(w.Ctx); more || err != nil; more, err = cursor.Next(w.Ctx) {
			w.Must(err)
			values += string(cursor.Value()) + " "
		}
	}
	w.Must(errors.Join(txntest.Want(values, "10 10 11 10 "), reader.Commit(w.Ctx), phantoms[0](), phantoms[1]()))
}
