package txn_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/lab/testsite"
	"github.com/plenumdb/plenum/lab/testsite/txntest"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn"
)

func TestLostReadLocksStopTheCommit(t *testing.T) {
	t.Parallel()
	for name, writes := range map[string][]id.Site{"no writer": nil, "one writer": {1}, "two writers": {1, 2}} {
		for _, protocol := range []string{"2pc", "3pc"} {
			t.Run(name+" "+protocol, func(t *testing.T) {
				w := newWorld(t)
				read := w.Fragment(txntest.Engines["rowa"], 3)
				tx := w.Site(1).Begin(txn.Options{Commit: txn.CommitSettings{Protocol: protocol}})
				_, err := txntest.Get(w.Ctx, tx, read, 0, txn.Shared)
				w.Must(err)
				for _, site := range writes {
					w.Must(txntest.Add(w.Ctx, tx, w.Fragment(txntest.Engines["rowa"], site), 0, 1))
				}
				w.PowerOff(3)
				w.PowerOn(3)
				w.Commit(1, func(other *txn.Tx) error { return txntest.Add(w.Ctx, other, read, 0, 1) })
				w.WantKind(tx.Commit(w.Ctx), txn.Retry)
				w.AwaitTidy()
			})
		}
	}
}

func TestALockDoesNotOutliveItsLeader(t *testing.T) {
	w := newWorld(t)
	f := w.Fragment(txntest.Engines["raft"], 3, 1, 2)
	w.AwaitLeader(f, 3)
	holder := w.Begin(1)
	w.Must(txntest.Add(w.Ctx, holder, f, 0, 1))
	w.PowerOff(3)
	w.Commit(2, func(tx *txn.Tx) error { return txntest.Add(w.Ctx, tx, f, 0, 10) })
	w.WantKind(holder.Commit(w.Ctx), txn.Retry)

	w.PowerOn(3)
	w.AwaitLeader(f, 3)
	value, err := txntest.Get(w.Ctx, w.Begin(1), f, 0, txn.AtPresent)
	w.Must(errors.Join(err, txntest.Want(value, 10)))
}

func TestASnapshotOutlastsARestartWithAnEarlierClock(t *testing.T) {
	w := newWorld(t)
	f := w.Fragment(txntest.Engines["rowa"], 3)
	reader := w.Begin(1)
	value, err := txntest.Get(w.Ctx, reader, f, 0, txn.AtPresent)
	w.Must(errors.Join(err, txntest.Want(value, txntest.Absent)))

	// Site 3 hears from nobody between its restart and the write, so only its disk can move its clock.
	w.Must(errors.Join(w.Site(1).Faults.Cut(w.Ctx, 1, 3), w.Site(1).Faults.Cut(w.Ctx, 2, 3)))
	w.PowerOff(3)
	w.Skew(3, -time.Hour)
	w.PowerOnAlone(3)
	w.Commit(3, func(tx *txn.Tx) error { return txntest.Put(tx, f, 0, 1) })
	w.Skew(3, 0)
	w.Must(w.Site(1).Faults.Heal(w.Ctx))
	w.Eventually(func() (err error) {
		value, err = txntest.Get(w.Ctx, w.Begin(1), f, 0, txn.AtPresent)
		return err
	})
	w.Must(txntest.Want(value, 1))
	value, err = txntest.Get(w.Ctx, reader, f, 0, txn.AsOfSnapshot)
	w.Must(errors.Join(err, txntest.Want(value, txntest.Absent)))
}

func TestADeadHomeLosesItsLocks(t *testing.T) {
	w := newWorld(t)
	f := w.Fragment(txntest.Engines["raft"], 1, 2, 3)
	tx := w.Begin(3)
	w.Must(txntest.Add(w.Ctx, tx, f, 0, 1))
	w.PowerOff(3)
	w.Commit(2, func(tx *txn.Tx) error { return txntest.Add(w.Ctx, tx, f, 0, 1) })
}

// stored returns the newest versions that a site's disk holds of a fragment, tombstones included.
func (w world) stored(site id.Site, f *catalog.Fragment) []*message.Row {
	query := storage.Query{Spans: txntest.AllRows(f), At: clock.Newest, Tombstones: true, Limit: 1 << 20}
	return w.Store(site).Space(id.Disk(site)).Read(query).Rows
}

func TestACopyThatWasAway(t *testing.T) {
	w := newIdleWorld(t)
	random := rand.New(rand.NewPCG(3, 4))
	f, committed := w.Fragment(txntest.Engines["majority"], 1, 2, 3), model{}
	for range 15 {
		committed = w.randomTransaction(random, 1, f, committed)
	}
	w.PowerOff(3)
	w.Eventually(func() error { return txntest.Want(len(w.Site(1).Status.Survey(w.Ctx, new(message.StatusRequest))), 2) })
	for range 15 {
		committed = w.randomTransaction(random, 1, f, committed)
	}

	t.Log("shows nothing old, even before it has caught up")
	w.PowerOff(1)
	w.PowerOn(3)
	w.Commit(3, func(tx *txn.Tx) error {
		_, err := txntest.Get(w.Ctx, tx, f, 0, txn.Shared)
		return err
	})
	for _, access := range []txn.Access{txn.Shared, txn.AtPresent} {
		tx := w.Begin(3)
		for range 20 {
			w.checkScan(random, tx, f, txn.Read{Access: access}, committed)
		}
		tx.Rollback()
	}

	t.Log("catches up unasked, and then all copies drop their tombstones")
	w.PowerOn(1)
	for site := id.Site(1); site <= 3; site++ {
		w.Eventually(func() error {
			var rows []txntest.Pair
			for _, row := range w.stored(site, f) {
				if row.Deleted {
					return fmt.Errorf("site %d keeps a tombstone", site)
				}
				var p txntest.Pair
				_, err := fmt.Sscanf(string(row.Key[catalog.PrefixLength:])+" "+string(row.Value), "%d %d", &p.Row, &p.Value)
				w.Must(err)
				rows = append(rows, p)
			}
			return txntest.Want(fmt.Sprint(rows), fmt.Sprint(committed.between(0, modelRows)))
		})
	}
}

func TestCatchingUpFollowsWhatWasMissed(t *testing.T) {
	w := newWorld(t)
	f := w.Fragment(txntest.Engines["majority"], 1, 2, 3)
	write := func(rows int) {
		w.Commit(1, func(tx *txn.Tx) (err error) {
			for row := range rows {
				err = errors.Join(err, txntest.Put(tx, f, row, rows))
			}
			return err
		})
	}
	// A copy fetches its hints and nothing else, so their number is its work.
	awaitHints := func(wanted int) {
		w.Eventually(func() error {
			hints := 0
			for range w.Store(1).Space(id.Disk(1)).Records(storage.Hints, nil) {
				hints++
			}
			return txntest.Want(hints, wanted)
		})
	}
	write(500)
	w.AwaitTidy()
	awaitHints(0)
	w.PowerOff(3)
	write(2)
	write(3)
	awaitHints(3)
	w.PowerOn(3)
	awaitHints(0)
	w.Must(txntest.Want(fmt.Sprint(w.stored(3, f)), fmt.Sprint(w.stored(1, f))))
}

func TestSequencesOnlyGrow(t *testing.T) {
	t.Parallel()
	w := world{txntest.World{Cluster: testsite.New(t, 1), T: t, Ctx: t.Context()}} // With one site no request is repeated, so there are no gaps.
	last := uint64(0)
	take := func(count, floor uint64) (first uint64) {
		w.Eventually(func() (err error) {
			first, err = w.Site(1).NextValues(w.Ctx, 99, count, floor)
			return err
		})
		if first <= last || first < floor {
			t.Fatalf("got %d after %d, with the floor %d", first, last, floor)
		}
		last = first + count - 1
		return first
	}
	w.Must(txntest.Want(take(3, 0), 1))
	w.Must(txntest.Want(take(1, 0), 4))
	w.Must(txntest.Want(take(0, 100), 100))
	w.Must(txntest.Want(take(1, 0), 100))
	w.PowerOff(1)
	w.PowerOn(1)
	take(1, 0)
}
