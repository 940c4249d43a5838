package txn_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/lab/testsite/txntest"
	"github.com/plenumdb/plenum/txn"
)

const modelRows = 40

// model is what a fragment must hold.
type model map[int]int

func (m model) between(from, to int) (rows []txntest.Pair) {
	for _, row := range slices.Sorted(maps.Keys(m)) {
		if from <= row && row < to {
			rows = append(rows, txntest.Pair{Row: row, Value: m[row]})
		}
	}
	return rows
}

// checkScan compares a random scan, in pages of a few rows, with the model.
func (w world) checkScan(random *rand.Rand, tx *txn.Tx, f *catalog.Fragment, read txn.Read, m model) {
	w.T.Helper()
	cuts := random.Perm(modelRows + 1)[:5]
	slices.Sort(cuts)
	spans := []*message.Span{
		{Start: txntest.Key(f, cuts[0]), End: txntest.Key(f, cuts[1])}, message.Point(txntest.Key(f, cuts[2])), {Start: txntest.Key(f, cuts[3]), End: txntest.Key(f, cuts[4])},
	}
	wanted := slices.Concat(m.between(cuts[0], cuts[1]), m.between(cuts[2], cuts[2]+1), m.between(cuts[3], cuts[4]))
	if read.Reverse, read.Limit = random.IntN(2) == 0, 1+random.IntN(3); read.Reverse {
		slices.Reverse(wanted)
	}
	got, err := txntest.Scan(w.Ctx, tx, f, spans, read)
	w.Must(err)
	if !slices.Equal(got, wanted) {
		w.T.Fatalf("scan %v with %+v: got %v, want %v", cuts, read, got, wanted)
	}
}

// randomTransaction runs statements, some of them undone, and returns what the fragment holds afterwards.
func (w world) randomTransaction(random *rand.Rand, home id.Site, f *catalog.Fragment, committed model) model {
	tx, current := w.Begin(home), maps.Clone(committed)
	savepoint, saved := tx.Savepoint(), maps.Clone(current)
	for range 1 + random.IntN(4) {
		tx.BeginStatement("", lockTimeout)
		before := maps.Clone(current)
		for range random.IntN(6) {
			if row := random.IntN(modelRows); random.IntN(3) == 0 {
				delete(current, row)
				w.Must(tx.Delete(f, txntest.Key(f, row)))
			} else {
				current[row] = random.IntN(1000)
				w.Must(txntest.Put(tx, f, row, current[row]))
			}
		}
		w.checkScan(random, tx, f, txn.Read{Access: txn.Shared}, before)
		w.checkScan(random, tx, f, txn.Read{Access: txn.Exclusive, OwnStatement: true}, current)
		switch random.IntN(6) {
		case 0:
			tx.RollbackStatement()
			current = before
		case 1:
			savepoint, saved = tx.Savepoint(), maps.Clone(current)
		case 2:
			tx.RollbackTo(savepoint)
			current = maps.Clone(saved)
		case 3:
			w.Must(tx.EndStatement(w.Ctx))
		}
	}
	if random.IntN(5) == 0 {
		tx.Rollback()
		return committed
	}
	w.Must(tx.Commit(w.Ctx))
	return current
}

func TestEveryEngineBehavesAsAMap(t *testing.T) {
	w := newWorld(t)
	for name, engine := range placements {
		t.Run(name, func(t *testing.T) {
			w, random := w.in(t), rand.New(rand.NewPCG(1, 2))
			f, committed := w.Fragment(engine, 1, 2, 3), model{}
			home := func() id.Site { return id.Site(1 + random.IntN(3)) }
			for range 25 {
				old, before := w.Begin(home()), committed
				w.Must(old.Snapshot(w.Ctx, nil))
				committed = w.randomTransaction(random, home(), f, committed)
				w.checkScan(random, w.Begin(home()), f, txn.Read{Access: txn.AtPresent}, committed)
				w.checkScan(random, old, f, txn.Read{Access: txn.AsOfSnapshot}, before)
			}
		})
	}
	w.AwaitTidy()
}
