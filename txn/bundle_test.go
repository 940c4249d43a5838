package txn_test

import (
	"errors"
	"fmt"
	"testing"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/txn"
)

func scans(tx *txn.Tx, read txn.Read, fragments ...*catalog.Fragment) (cursors []*txn.Cursor) {
	for _, f := range fragments {
		cursors = append(cursors, tx.Scan(f, allRows(f), read))
	}
	return cursors
}

func TestOnlySharedLocksOfOneGroupAreBundled(t *testing.T) {
	w := newWorld(t)
	raft, rowa := engines["raft"], engines["rowa"]
	fragments := []*catalog.Fragment{
		w.fragment(raft, 1, 2, 3), w.fragment(raft, 2, 3, 1), w.fragment(raft, 1, 2, 3), w.fragment(rowa, 1, 2, 3), w.fragment(rowa, 1, 2, 3),
	}
	for access, wanted := range map[txn.Access]string{txn.Shared: "2111", txn.Exclusive: "11111", txn.AsOfSnapshot: "11111"} {
		sizes := ""
		for _, bundle := range txn.Bundles(scans(w.begin(1), txn.Read{Access: access}, fragments...)) {
			sizes += fmt.Sprint(len(bundle))
		}
		w.must(want(sizes, wanted))
	}
}

func TestABundleLocksAndReadsEachOfItsFragments(t *testing.T) {
	w := newWorld(t)
	a, b := w.hotFragment(), w.hotFragment()
	reader := w.begin(2)
	w.must(put(reader, b, 1, 11))
	w.must(reader.EndStatement(w.ctx))
	// With pages of one row, each cursor has to go on by itself.
	cursors := scans(reader, txn.Read{OwnStatement: true, Limit: 1}, a, b)
	w.must(txn.Bundles(cursors)[0].Fetch(w.ctx))

	var phantoms []func() error
	for _, f := range []*catalog.Fragment{a, b} {
		phantoms = append(phantoms, inBackground(func() error {
			return attempt(w.ctx, w.Site(3), txn.Options{}, func(tx *txn.Tx) error { return put(tx, f, 7, 1) })
		}))
	}
	w.awaitWaits(2)
	values := ""
	for _, cursor := range cursors {
		for more, err := cursor.Next(w.ctx); more || err != nil; more, err = cursor.Next(w.ctx) {
			w.must(err)
			values += string(cursor.Value()) + " "
		}
	}
	w.must(errors.Join(want(values, "10 10 11 10 "), reader.Commit(w.ctx), phantoms[0](), phantoms[1]()))
}
