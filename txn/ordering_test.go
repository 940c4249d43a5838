package txn_test

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/lab/testsite/txntest"
	"github.com/plenumdb/plenum/txn"
)

// oftenRetried is a number of retries after which a transaction goes by locks.
const oftenRetried = 2

// spare is a row that transactions read to get their timestamps.
const spare = 999

var timestampText = regexp.MustCompile(`timestamp (\d+)`)

// wantLate returns the keys of a timestamp conflict, whose text must have the two timestamps in their order.
func (w world) wantLate(err error) *message.Span {
	w.T.Helper()
	w.WantKind(err, txn.Retry)
	failure, _ := errors.AsType[*txn.Error](err)
	found := timestampText.FindAllStringSubmatch(failure.Text, -1)
	if failure.Span == nil || len(found) != 2 || found[0][1] >= found[1][1] {
		w.T.Fatalf("got %v, want a timestamp conflict", err)
	}
	return failure.Span
}

// stamped begins a transaction that is younger than those which have used the fragment.
func (w world) stamped(home id.Site, f *catalog.Fragment) *txn.Tx {
	w.T.Helper()
	tx := w.Begin(home)
	_, err := txntest.Get(w.Ctx, tx, f, spare, txn.Shared)
	w.Must(err)
	return tx
}

func (w world) wantValue(tx *txn.Tx, f *catalog.Fragment, row int, access txn.Access, wanted int) {
	w.T.Helper()
	value, err := txntest.Get(w.Ctx, tx, f, row, access)
	w.Must(errors.Join(err, txntest.Want(value, wanted)))
}

// settled makes a fragment whose leader, if it has one, is not about to change.
func (w world) settled(placement catalog.Placement, sites ...id.Site) *catalog.Fragment {
	f := w.Fragment(placement, sites...)
	if f.Engine == catalog.Raft {
		w.AwaitLeader(f, sites[0])
	}
	return f
}

// play runs a schedule such as "r1x w2x c2", in which transactions are older the lower their numbers. It returns the
// first step that is refused or delayed, or else what the reads saw and what the rows hold in the end.
func (w world) play(f *catalog.Fragment, schedule string) string {
	txs := []*txn.Tx{w.stamped(1, f), w.stamped(2, f), w.stamped(3, f)}
	var seen []string
	for step := range strings.FieldsSeq(schedule) {
		number := int(step[1] - '0')
		tx, row := txs[number-1], int(step[len(step)-1])
		tx.BeginStatement(step, 100*time.Millisecond)
		var err error
		switch step[0] {
		case 'r':
			var value int
			value, err = txntest.Get(w.Ctx, tx, f, row, txn.Shared)
			seen = append(seen, fmt.Sprintf("%s=%d", step, max(value, 0)))
		case 'w':
			err = errors.Join(txntest.Put(tx, f, row, number), tx.EndStatement(w.Ctx))
		default:
			w.Must(tx.Commit(w.Ctx))
			w.awaitApplied()
		}
		if txntest.KindOf(err) == txn.LockTimeout {
			return step + " waits"
		} else if err != nil {
			w.Must(txntest.Want(string(w.wantLate(err).Start), string(txntest.Key(f, row))))
			return step + " is late"
		}
	}
	rows, err := txntest.Scan(w.Ctx, w.Begin(1), f, txntest.AllRows(f), txn.Read{Access: txn.AtPresent})
	w.Must(err)
	for _, row := range rows {
		seen = append(seen, fmt.Sprintf("%c=%d", row.Row, row.Value))
	}
	return strings.Join(seen, " ")
}

// awaitApplied returns once no transaction is between its vote and its outcome.
func (w world) awaitApplied() {
	w.Eventually(func() error {
		doubts := 0
		for _, status := range w.Site(1).Status.Survey(w.Ctx, &message.StatusRequest{Doubts: true}) {
			doubts += len(status.Doubts)
		}
		return txntest.Want(doubts, 0)
	})
}

func TestSchedulesThatTellTheSchedulersApart(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ schedule, locking, timestamp, thomas, multiversion string }{
		"only locking": {
			"r2x c2 w1x c1", "r2x=0 x=1", "w1x is late", "w1x is late", "w1x is late",
		},
		"all but locking": {
			"r2x w3x c3 w1y c1 r2y w2z c2",
			"w3x waits", "r2x=0 r2y=1 x=3 y=1 z=2", "r2x=0 r2y=1 x=3 y=1 z=2", "r2x=0 r2y=1 x=3 y=1 z=2",
		},
		"only Thomas's rule": {
			"r1x w2x c2 w1x c1", "w2x waits", "w1x is late", "r1x=0 x=2", "w1x is late",
		},
		"only Thomas's rule, if the younger writer has not ended": {
			"w2x w1x c1 c2", "w1x waits", "w1x is late", "x=2", "w1x is late",
		},
		"only multiversion": {
			"r1x w2x w2y c2 r1y c1", "w2x waits", "r1y is late", "r1y is late", "r1x=0 r1y=0 x=2 y=2",
		},
		"only multiversion, if the younger writer has not ended": {
			"w2x r1x c1 c2", "r1x waits", "r1x is late", "r1x is late", "r1x=0 x=2",
		},
		"nobody reads uncommitted data": {
			"w1x r2x", "r2x waits", "r2x waits", "r2x waits", "r2x waits",
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			outcomes := map[catalog.Scheduler]string{
				catalog.Locking: c.locking, catalog.Timestamp: c.timestamp, catalog.Thomas: c.thomas, catalog.Multiversion: c.multiversion,
			}
			for name, placement := range placements {
				if placement.Scheduler == catalog.Locking && placement.Engine != catalog.Raft {
					continue
				}
				if got, wanted := w.play(w.settled(placement, 1, 2, 3), c.schedule), outcomes[placement.Scheduler]; got != wanted {
					t.Errorf("%s on %s: got %q, want %q", c.schedule, name, got, wanted)
				}
			}
		})
	}
}

// everyOrdered runs a test on an empty fragment under each timestamp scheduler and engine.
func everyOrdered(t *testing.T, test func(w world, f *catalog.Fragment)) {
	w := newWorld(t)
	for name, placement := range ordered {
		t.Run(name, func(t *testing.T) {
			w := w.in(t)
			test(w, w.settled(placement, 1, 2, 3))
		})
	}
}

func TestTheYoungerWaitForAnOlderWriterAndSeeNothingOfItsAbort(t *testing.T) {
	everyOrdered(t, func(w world, f *catalog.Fragment) {
		w.Commit(1, func(tx *txn.Tx) error { return txntest.Put(tx, f, 0, 1) })
		for _, access := range []txn.Access{txn.Shared, txn.Exclusive, txn.AtPresent} {
			for _, commits := range []bool{false, true} {
				writer, reader := w.Begin(1), w.Begin(2)
				before, err := txntest.Get(w.Ctx, writer, f, 0, txn.Exclusive)
				w.Must(errors.Join(err, txntest.Put(writer, f, 0, before+1)))
				var seen int
				read := txntest.InBackground(func() (err error) {
					seen, err = txntest.Get(w.Ctx, reader, f, 0, access)
					return err
				})
				w.Eventually(func() error { return txntest.Want(w.waits() > 0, true) })
				if commits {
					w.Must(writer.Commit(w.Ctx))
					before++
				}
				writer.Rollback()
				w.Must(read())
				w.Must(errors.Join(txntest.Want(seen, before), reader.Commit(w.Ctx)))
			}
		}
	})
}

func (w world) waits() (waits int) {
	for _, status := range w.Site(1).Status.Survey(w.Ctx, &message.StatusRequest{Waits: true}) {
		waits += len(status.Waits)
	}
	return waits
}

func TestNothingIsWrittenUnderASnapshotOrARange(t *testing.T) {
	everyOrdered(t, func(w world, f *catalog.Fragment) {
		for i, access := range []txn.Access{txn.AtPresent, txn.Shared} {
			old, first := w.stamped(1, f), 100*i
			w.Commit(2, func(tx *txn.Tx) error {
				_, err := txntest.Scan(w.Ctx, tx, f, []*message.Span{{Start: txntest.Key(f, first+10), End: txntest.Key(f, first+20)}}, txn.Read{Access: access})
				return err
			})
			w.Must(errors.Join(txntest.Put(old, f, first+9, 1), txntest.Put(old, f, first+20, 1), old.EndStatement(w.Ctx)))
			span := w.wantLate(finish(w.Ctx, old, txntest.Put(old, f, first+15, 1)))
			w.Must(txntest.Want(string(span.Start), string(txntest.Key(f, first+15))))
		}
	})
}

func TestAnObsoleteWriteIsKeptForTheReadersOfItsTime(t *testing.T) {
	w := newWorld(t)
	for _, engine := range []string{"raft", "majority"} {
		f := w.settled(scheduled(txntest.Engines[engine], catalog.Thomas), 1, 2, 3)
		old, between := w.stamped(1, f), w.Begin(2)
		w.Must(between.Snapshot(w.Ctx, nil))
		w.Commit(3, func(tx *txn.Tx) error { return errors.Join(txntest.Put(tx, f, 0, 2), tx.Delete(f, txntest.Key(f, 1))) })
		w.Must(finish(w.Ctx, old, errors.Join(txntest.Put(old, f, 0, 1), txntest.Put(old, f, 1, 1), txntest.Put(old, f, 2, 1))))
		for tx, wanted := range map[*txn.Tx]string{between: "[{0 1} {1 1} {2 1}]", w.Begin(3): "[{0 2} {2 1}]"} {
			rows, err := txntest.Scan(w.Ctx, tx, f, txntest.AllRows(f), txn.Read{Access: txn.AsOfSnapshot})
			w.Must(errors.Join(err, txntest.Want(fmt.Sprint(rows), wanted)))
		}
	}
}

func TestVersionsCarryTheTimestampUnderEveryProtocol(t *testing.T) {
	w := newWorld(t)
	for _, engine := range []string{"raft", "majority"} {
		placement := scheduled(txntest.Engines[engine], catalog.Multiversion)
		fragments := []*catalog.Fragment{w.settled(placement, 1, 2, 3), w.settled(placement, 2, 3, 1)}
		for round, protocol := range protocols {
			before, writer := w.stamped(1, fragments[0]), w.Site(2).Begin(txn.Options{Commit: protocol})
			w.Must(txntest.Add(w.Ctx, writer, fragments[0], round, 1))
			after := w.stamped(3, fragments[0])
			w.Must(finish(w.Ctx, writer, txntest.Add(w.Ctx, writer, fragments[1], round, 1)))
			for _, f := range fragments {
				w.wantValue(before, f, round, txn.Shared, txntest.Absent)
				w.wantValue(after, f, round, txn.Shared, 1)
			}
		}
	}
}

func TestWritersOfOneRowQueueUp(t *testing.T) {
	const clients, rounds = 6, 10
	w := newWorld(t)
	for _, scheduler := range schedulers {
		f := w.settled(scheduled(txntest.Engines["raft"], scheduler), 1, 2, 3)
		var group sync.WaitGroup
		for client := range id.Site(clients) {
			group.Go(func() {
				for range rounds {
					if err := txntest.Attempt(w.Ctx, w.Site(client%3+1), txn.Options{}, func(tx *txn.Tx) error { return txntest.Add(w.Ctx, tx, f, 0, 1) }); err != nil {
						t.Error(err)
					}
				}
			})
		}
		group.Wait()
		w.wantValue(w.Begin(1), f, 0, txn.AtPresent, clients*rounds)
	}
}

func TestATransactionThatWasOftenRetriedCannotComeTooLate(t *testing.T) {
	everyOrdered(t, func(w world, f *catalog.Fragment) {
		// Each attempt is overtaken by a reader of the row that it is about to write.
		overtaken := func(retries int) error {
			return txntest.Attempt(w.Ctx, w.Site(1), txn.Options{Retries: retries}, func(tx *txn.Tx) error {
				w.Must(txntest.Add(w.Ctx, tx, f, 0, 1))
				w.wantValue(w.stamped(2, f), f, 1, txn.Shared, txntest.Absent)
				return txntest.Add(w.Ctx, tx, f, 1, 1)
			})
		}
		for retries := range oftenRetried {
			w.wantLate(overtaken(retries))
		}
		w.Must(overtaken(oftenRetried))
		w.wantValue(w.Begin(3), f, 1, txn.Shared, 1)
	})
}

func TestLocksHoldAmongTimestamps(t *testing.T) {
	everyOrdered(t, func(w world, f *catalog.Fragment) {
		old, holder := w.stamped(1, f), w.Site(2).Begin(txn.Options{Internal: true})
		defer holder.Rollback()
		_, err := txntest.Scan(w.Ctx, holder, f, txntest.AllRows(f), txn.Read{Access: txn.Shared})
		w.Must(err)
		w.wantValue(w.stamped(3, f), f, 1, txn.Shared, txntest.Absent)
		write := txntest.InBackground(func() error { return finish(w.Ctx, old, txntest.Put(old, f, 0, 1)) })
		w.AwaitWaits(1)
		w.Must(holder.Commit(w.Ctx))
		w.wantLate(write())
		w.AwaitWaits(0)
	})
}

func TestADeadlockOfLocksAndTimestampsIsBroken(t *testing.T) {
	w := newWorld(t)
	f := w.settled(ordered["raft, timestamp"], 1, 2, 3)
	older, younger, locker := w.Begin(1), w.Begin(2), w.Site(3).Begin(txn.Options{Retries: oftenRetried})
	var results []func() error
	txs := []*txn.Tx{older, younger, locker}
	for row, tx := range txs {
		w.Must(txntest.Add(w.Ctx, tx, f, row, 1))
	}
	for row, tx := range txs {
		results = append(results, txntest.InBackground(func() error { return finish(w.Ctx, tx, txntest.Add(w.Ctx, tx, f, (row+2)%3, 1)) }))
	}
	victims := 0
	for _, result := range results {
		if txntest.KindOf(result()) == txn.Deadlock {
			victims++
		}
	}
	w.Must(txntest.Want(victims, 1))
}

func TestATransactionOlderThanTheSchemaIsRefused(t *testing.T) {
	everyOrdered(t, func(w world, f *catalog.Fragment) {
		old, next := w.stamped(1, w.Fragment(f.Placement, 1, 2, 3)), new(*f)
		next.Version++
		w.Commit(2, func(tx *txn.Tx) error {
			err := tx.LockFragments(w.Ctx, []*catalog.Fragment{f}, true)
			tx.SetSchemaVersion(next)
			return err
		})
		_, err := txntest.Get(w.Ctx, old, next, 0, txn.Shared)
		w.wantLate(err)
		w.wantValue(w.Begin(1), next, 0, txn.Shared, txntest.Absent)
	})
}

func TestLocksAndTimestampsDoNotMix(t *testing.T) {
	w := newWorld(t)
	locking, timestamp := w.Fragment(txntest.Engines["rowa"], 1), w.Fragment(ordered["rowa, timestamp"], 1)
	for _, pair := range [][2]*catalog.Fragment{{locking, timestamp}, {timestamp, locking}} {
		tx := w.Begin(1)
		w.Must(txntest.Add(w.Ctx, tx, pair[0], 0, 1))
		w.WantKind(txntest.Put(tx, pair[1], 0, 7), txn.Unsupported)
		for _, access := range []txn.Access{txn.Shared, txn.Exclusive, txn.AsOfSnapshot} {
			_, err := txntest.Get(w.Ctx, tx, pair[1], 0, access)
			w.WantKind(err, txn.Unsupported)
		}
		w.Must(tx.Commit(w.Ctx))
	}
	w.wantValue(w.Begin(1), locking, 0, txn.Shared, 1)
	w.wantValue(w.Begin(1), timestamp, 0, txn.Shared, 1)
}

func TestForgottenReadsStillKeepOlderWritersOut(t *testing.T) {
	t.Parallel()
	for _, engine := range []string{"raft", "rowa"} {
		t.Run(engine, func(t *testing.T) {
			w, placement := newWorld(t), scheduled(txntest.Engines[engine], catalog.Thomas)
			f := w.Fragment(placement, 3)
			if engine == "raft" {
				f = w.settled(placement, 3, 1, 2)
			}
			old := w.stamped(1, w.Fragment(ordered["rowa, timestamp"], 1))
			w.Commit(2, func(tx *txn.Tx) error {
				_, err := txntest.Get(w.Ctx, tx, f, 0, txn.Shared)
				return err
			})
			w.PowerOff(3)
			if engine == "rowa" {
				w.Skew(3, -400*time.Millisecond)
				w.PowerOn(3)
			}
			w.Commit(1, func(tx *txn.Tx) error { return txntest.Put(tx, f, 1, 1) })
			w.wantLate(finish(w.Ctx, old, txntest.Put(old, f, 0, 1)))
		})
	}
}

func TestAFirstRequestStartsOverAtACopyThatIsAhead(t *testing.T) {
	w := newWorld(t)
	f := w.Fragment(ordered["majority, timestamp-thomas"], 1, 2, 3)
	for round := 1; round <= 30; round++ {
		// Site 1 chooses the writer's timestamp, and has not heard of the reader's.
		w.Skew(2, time.Duration(round)*10*time.Millisecond)
		w.Skew(3, time.Duration(round)*10*time.Millisecond)
		reader := &catalog.Fragment{ID: f.ID, Placement: f.Placement}
		reader.Sites = []id.Site{2, 3, 1}
		w.Commit(3, func(tx *txn.Tx) error {
			_, err := txntest.Get(w.Ctx, tx, reader, 0, txn.Shared)
			return err
		})
		w.Must(txntest.Attempt(w.Ctx, w.Site(1), txn.Options{}, func(tx *txn.Tx) error { return txntest.Put(tx, f, 0, round) }))
	}
}

func TestALongTransactionKeepsTheVersionsOfItsTime(t *testing.T) {
	if os.Getenv("PLENUM_LONG_TESTS") == "" {
		t.Skip("old versions last 10 s anyway; set PLENUM_LONG_TESTS=1")
	}
	w := newWorld(t)
	placement := ordered["rowa, multiversion"]
	f := w.Fragment(placement, 2)
	w.Commit(1, func(tx *txn.Tx) error { return errors.Join(txntest.Put(tx, f, 0, 1), tx.Delete(f, txntest.Key(f, 1))) })
	old := w.stamped(1, w.Fragment(placement, 1))
	w.Commit(1, func(tx *txn.Tx) error { return tx.Delete(f, txntest.Key(f, 0)) })
	// One collection takes the tombstone from before the transaction, and the next would take the other.
	w.Eventually(func() error { return txntest.Want(len(w.stored(2, f)) < 2, true) })
	time.Sleep(11 * time.Second)
	w.wantValue(old, f, 0, txn.Shared, 1)
	old.Rollback()
	w.Eventually(func() error { return txntest.Want(len(w.stored(2, f)), 0) })
}
