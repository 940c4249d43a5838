package txn_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/tools/testsite"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn"
)

func TestLostReadLocksStopTheCommit(t *testing.T) {
	t.Parallel()
	for name, writes := range map[string][]id.Site{"no writer": nil, "one writer": {1}, "two writers": {1, 2}} {
		for _, protocol := range []string{"2pc", "3pc"} {
			t.Run(name+" "+protocol, func(t *testing.T) {
				w := newWorld(t)
				read := w.fragment(engines["rowa"], 3)
				tx := w.Site(1).Begin(txn.Options{Commit: txn.CommitSettings{Protocol: protocol}})
				_, err := get(w.ctx, tx, read, 0, txn.Shared)
				w.must(err)
				for _, site := range writes {
					w.must(add(w.ctx, tx, w.fragment(engines["rowa"], site), 0, 1))
				}
				w.PowerOff(3)
				w.PowerOn(3)
				w.commit(1, func(other *txn.Tx) error { return add(w.ctx, other, read, 0, 1) })
				w.wantKind(tx.Commit(w.ctx), txn.Retry)
				w.awaitTidy()
			})
		}
	}
}

func TestALockDoesNotOutliveItsLeader(t *testing.T) {
	w := newWorld(t)
	f := w.fragment(engines["raft"], 3, 1, 2)
	w.awaitLeader(f, 3)
	holder := w.begin(1)
	w.must(add(w.ctx, holder, f, 0, 1))
	w.PowerOff(3)
	w.commit(2, func(tx *txn.Tx) error { return add(w.ctx, tx, f, 0, 10) })
	w.wantKind(holder.Commit(w.ctx), txn.Retry)

	w.PowerOn(3)
	w.awaitLeader(f, 3)
	value, err := get(w.ctx, w.begin(1), f, 0, txn.AtPresent)
	w.must(errors.Join(err, want(value, 10)))
}

func (w world) awaitLeader(f *catalog.Fragment, site id.Site) {
	w.t.Helper()
	w.eventually(func() error {
		for _, status := range w.Site(site).Status.Survey(w.ctx, new(message.StatusRequest)) {
			if id.Site(status.Site) == site && slices.Contains(status.Leads, uint32(f.Group)) {
				return nil
			}
		}
		return fmt.Errorf("site %d does not lead %v", site, f.Group)
	})
}

func TestASnapshotOutlastsARestartWithAnEarlierClock(t *testing.T) {
	w := newWorld(t)
	f := w.fragment(engines["rowa"], 3)
	reader := w.begin(1)
	value, err := get(w.ctx, reader, f, 0, txn.AtPresent)
	w.must(errors.Join(err, want(value, absent)))

	// Site 3 hears from nobody between its restart and the write, so only its disk can move its clock.
	w.must(errors.Join(w.Site(1).Faults.Cut(w.ctx, 1, 3), w.Site(1).Faults.Cut(w.ctx, 2, 3)))
	w.PowerOff(3)
	w.Skew(3, -time.Hour)
	w.PowerOnAlone(3)
	w.commit(3, func(tx *txn.Tx) error { return put(tx, f, 0, 1) })
	w.Skew(3, 0)
	w.must(w.Site(1).Faults.Heal(w.ctx))
	w.eventually(func() (err error) {
		value, err = get(w.ctx, w.begin(1), f, 0, txn.AtPresent)
		return err
	})
	w.must(want(value, 1))
	value, err = get(w.ctx, reader, f, 0, txn.AsOfSnapshot)
	w.must(errors.Join(err, want(value, absent)))
}

func TestADeadHomeLosesItsLocks(t *testing.T) {
	w := newWorld(t)
	f := w.fragment(engines["raft"], 1, 2, 3)
	tx := w.begin(3)
	w.must(add(w.ctx, tx, f, 0, 1))
	w.PowerOff(3)
	w.commit(2, func(tx *txn.Tx) error { return add(w.ctx, tx, f, 0, 1) })
}

// stored returns the newest versions that a site's disk holds of a fragment, tombstones included.
func (w world) stored(site id.Site, f *catalog.Fragment) []*message.Row {
	query := storage.Query{Spans: allRows(f), At: clock.Newest, Tombstones: true, Limit: 1 << 20}
	return w.Store(site).Space(id.Disk(site)).Read(query).Rows
}

func TestACopyThatWasAway(t *testing.T) {
	w := newIdleWorld(t)
	random := rand.New(rand.NewPCG(3, 4))
	f, committed := w.fragment(engines["majority"], 1, 2, 3), model{}
	for range 15 {
		committed = w.randomTransaction(random, 1, f, committed)
	}
	w.PowerOff(3)
	w.eventually(func() error { return want(len(w.Site(1).Status.Survey(w.ctx, new(message.StatusRequest))), 2) })
	for range 15 {
		committed = w.randomTransaction(random, 1, f, committed)
	}

	t.Log("shows nothing old, even before it has caught up")
	w.PowerOff(1)
	w.PowerOn(3)
	w.commit(3, func(tx *txn.Tx) error {
		_, err := get(w.ctx, tx, f, 0, txn.Shared)
		return err
	})
	for _, access := range []txn.Access{txn.Shared, txn.AtPresent} {
		tx := w.begin(3)
		for range 20 {
			w.checkScan(random, tx, f, txn.Read{Access: access}, committed)
		}
		tx.Rollback()
	}

	t.Log("catches up unasked, and then all copies drop their tombstones")
	w.PowerOn(1)
	for site := id.Site(1); site <= 3; site++ {
		w.eventually(func() error {
			var rows []pair
			for _, row := range w.stored(site, f) {
				if row.Deleted {
					return fmt.Errorf("site %d keeps a tombstone", site)
				}
				var p pair
				_, err := fmt.Sscanf(string(row.Key[catalog.PrefixLength:])+" "+string(row.Value), "%d %d", &p.row, &p.value)
				w.must(err)
				rows = append(rows, p)
			}
			return want(fmt.Sprint(rows), fmt.Sprint(committed.between(0, modelRows)))
		})
	}
}

func TestCatchingUpFollowsWhatWasMissed(t *testing.T) {
	w := newWorld(t)
	f := w.fragment(engines["majority"], 1, 2, 3)
	write := func(rows int) {
		w.commit(1, func(tx *txn.Tx) (err error) {
			for row := range rows {
				err = errors.Join(err, put(tx, f, row, rows))
			}
			return err
		})
	}
	// A copy fetches its hints and nothing else, so their number is its work.
	awaitHints := func(wanted int) {
		w.eventually(func() error {
			hints := 0
			for range w.Store(1).Space(id.Disk(1)).Records(storage.Hints, nil) {
				hints++
			}
			return want(hints, wanted)
		})
	}
	write(500)
	w.awaitTidy()
	awaitHints(0)
	w.PowerOff(3)
	write(2)
	write(3)
	awaitHints(3)
	w.PowerOn(3)
	awaitHints(0)
	w.must(want(fmt.Sprint(w.stored(3, f)), fmt.Sprint(w.stored(1, f))))
}

func TestSequencesOnlyGrow(t *testing.T) {
	t.Parallel()
	w := world{testsite.New(t, 1), t, t.Context()} // With one site no request is repeated, so there are no gaps.
	last := uint64(0)
	take := func(count, floor uint64) (first uint64) {
		w.eventually(func() (err error) {
			first, err = w.Site(1).NextValues(w.ctx, 99, count, floor)
			return err
		})
		if first <= last || first < floor {
			t.Fatalf("got %d after %d, with the floor %d", first, last, floor)
		}
		last = first + count - 1
		return first
	}
	w.must(want(take(3, 0), 1))
	w.must(want(take(1, 0), 4))
	w.must(want(take(0, 100), 100))
	w.must(want(take(1, 0), 100))
	w.PowerOff(1)
	w.PowerOn(1)
	take(1, 0)
}
