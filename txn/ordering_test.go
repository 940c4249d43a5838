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
	"github.com/plenumdb/plenum/txn"
)

// oftenRetried is a number of retries after which a transaction goes by locks.
const oftenRetried = 2

// spare is a row that transactions read to get their timestamps.
const spare = 999

var timestampText = regexp.MustCompile(`timestamp (\d+)`)

// wantLate returns the keys of a timestamp conflict, whose text must have the two timestamps in their order.
func (w world) wantLate(err error) *message.Span {
	w.t.Helper()
	w.wantKind(err, txn.Retry)
	failure, _ := errors.AsType[*txn.Error](err)
	found := timestampText.FindAllStringSubmatch(failure.Text, -1)
	if failure.Span == nil || len(found) != 2 || found[0][1] >= found[1][1] {
		w.t.Fatalf("got %v, want a timestamp conflict", err)
	}
	return failure.Span
}

// stamped begins a transaction that is younger than those which have used the fragment.
func (w world) stamped(home id.Site, f *catalog.Fragment) *txn.Tx {
	w.t.Helper()
	tx := w.begin(home)
	_, err := get(w.ctx, tx, f, spare, txn.Shared)
	w.must(err)
	return tx
}

func (w world) wantValue(tx *txn.Tx, f *catalog.Fragment, row int, access txn.Access, wanted int) {
	w.t.Helper()
	value, err := get(w.ctx, tx, f, row, access)
	w.must(errors.Join(err, want(value, wanted)))
}

// settled makes a fragment whose leader, if it has one, is not about to change.
func (w world) settled(placement catalog.Placement, sites ...id.Site) *catalog.Fragment {
	f := w.fragment(placement, sites...)
	if f.Engine == catalog.Raft {
		w.awaitLeader(f, sites[0])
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
			value, err = get(w.ctx, tx, f, row, txn.Shared)
			seen = append(seen, fmt.Sprintf("%s=%d", step, max(value, 0)))
		case 'w':
			err = errors.Join(put(tx, f, row, number), tx.EndStatement(w.ctx))
		default:
			w.must(tx.Commit(w.ctx))
			w.awaitApplied()
		}
		if kindOf(err) == txn.LockTimeout {
			return step + " waits"
		} else if err != nil {
			w.must(want(string(w.wantLate(err).Start), string(key(f, row))))
			return step + " is late"
		}
	}
	rows, err := scan(w.ctx, w.begin(1), f, allRows(f), txn.Read{Access: txn.AtPresent})
	w.must(err)
	for _, row := range rows {
		seen = append(seen, fmt.Sprintf("%c=%d", row.row, row.value))
	}
	return strings.Join(seen, " ")
}

// awaitApplied returns once no transaction is between its vote and its outcome.
func (w world) awaitApplied() {
	w.eventually(func() error {
		doubts := 0
		for _, status := range w.Site(1).Status.Survey(w.ctx, &message.StatusRequest{Doubts: true}) {
			doubts += len(status.Doubts)
		}
		return want(doubts, 0)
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
		w.commit(1, func(tx *txn.Tx) error { return put(tx, f, 0, 1) })
		for _, access := range []txn.Access{txn.Shared, txn.Exclusive, txn.AtPresent} {
			for _, commits := range []bool{false, true} {
				writer, reader := w.begin(1), w.begin(2)
				before, err := get(w.ctx, writer, f, 0, txn.Exclusive)
				w.must(errors.Join(err, put(writer, f, 0, before+1)))
				var seen int
				read := inBackground(func() (err error) {
					seen, err = get(w.ctx, reader, f, 0, access)
					return err
				})
				w.eventually(func() error { return want(w.waits() > 0, true) })
				if commits {
					w.must(writer.Commit(w.ctx))
					before++
				}
				writer.Rollback()
				w.must(read())
				w.must(errors.Join(want(seen, before), reader.Commit(w.ctx)))
			}
		}
	})
}

func (w world) waits() (waits int) {
	for _, status := range w.Site(1).Status.Survey(w.ctx, &message.StatusRequest{Waits: true}) {
		waits += len(status.Waits)
	}
	return waits
}

func TestNothingIsWrittenUnderASnapshotOrARange(t *testing.T) {
	everyOrdered(t, func(w world, f *catalog.Fragment) {
		for i, access := range []txn.Access{txn.AtPresent, txn.Shared} {
			old, first := w.stamped(1, f), 100*i
			w.commit(2, func(tx *txn.Tx) error {
				_, err := scan(w.ctx, tx, f, []*message.Span{{Start: key(f, first+10), End: key(f, first+20)}}, txn.Read{Access: access})
				return err
			})
			w.must(errors.Join(put(old, f, first+9, 1), put(old, f, first+20, 1), old.EndStatement(w.ctx)))
			span := w.wantLate(finish(w.ctx, old, put(old, f, first+15, 1)))
			w.must(want(string(span.Start), string(key(f, first+15))))
		}
	})
}

func TestAnObsoleteWriteIsKeptForTheReadersOfItsTime(t *testing.T) {
	w := newWorld(t)
	for _, engine := range []string{"raft", "majority"} {
		f := w.settled(scheduled(engines[engine], catalog.Thomas), 1, 2, 3)
		old, between := w.stamped(1, f), w.begin(2)
		w.must(between.Snapshot(w.ctx, nil))
		w.commit(3, func(tx *txn.Tx) error { return errors.Join(put(tx, f, 0, 2), tx.Delete(f, key(f, 1))) })
		w.must(finish(w.ctx, old, errors.Join(put(old, f, 0, 1), put(old, f, 1, 1), put(old, f, 2, 1))))
		for tx, wanted := range map[*txn.Tx]string{between: "[{0 1} {1 1} {2 1}]", w.begin(3): "[{0 2} {2 1}]"} {
			rows, err := scan(w.ctx, tx, f, allRows(f), txn.Read{Access: txn.AsOfSnapshot})
			w.must(errors.Join(err, want(fmt.Sprint(rows), wanted)))
		}
	}
}

func TestVersionsCarryTheTimestampUnderEveryProtocol(t *testing.T) {
	w := newWorld(t)
	for _, engine := range []string{"raft", "majority"} {
		placement := scheduled(engines[engine], catalog.Multiversion)
		fragments := []*catalog.Fragment{w.settled(placement, 1, 2, 3), w.settled(placement, 2, 3, 1)}
		for round, protocol := range protocols {
			before, writer := w.stamped(1, fragments[0]), w.Site(2).Begin(txn.Options{Commit: protocol})
			w.must(add(w.ctx, writer, fragments[0], round, 1))
			after := w.stamped(3, fragments[0])
			w.must(finish(w.ctx, writer, add(w.ctx, writer, fragments[1], round, 1)))
			for _, f := range fragments {
				w.wantValue(before, f, round, txn.Shared, absent)
				w.wantValue(after, f, round, txn.Shared, 1)
			}
		}
	}
}

func TestWritersOfOneRowQueueUp(t *testing.T) {
	const clients, rounds = 6, 10
	w := newWorld(t)
	for _, scheduler := range schedulers {
		f := w.settled(scheduled(engines["raft"], scheduler), 1, 2, 3)
		var group sync.WaitGroup
		for client := range id.Site(clients) {
			group.Go(func() {
				for range rounds {
					if err := attempt(w.ctx, w.Site(client%3+1), txn.Options{}, func(tx *txn.Tx) error { return add(w.ctx, tx, f, 0, 1) }); err != nil {
						t.Error(err)
					}
				}
			})
		}
		group.Wait()
		w.wantValue(w.begin(1), f, 0, txn.AtPresent, clients*rounds)
	}
}

func TestATransactionThatWasOftenRetriedCannotComeTooLate(t *testing.T) {
	everyOrdered(t, func(w world, f *catalog.Fragment) {
		// Each attempt is overtaken by a reader of the row that it is about to write.
		overtaken := func(retries int) error {
			return attempt(w.ctx, w.Site(1), txn.Options{Retries: retries}, func(tx *txn.Tx) error {
				w.must(add(w.ctx, tx, f, 0, 1))
				w.wantValue(w.stamped(2, f), f, 1, txn.Shared, absent)
				return add(w.ctx, tx, f, 1, 1)
			})
		}
		for retries := range oftenRetried {
			w.wantLate(overtaken(retries))
		}
		w.must(overtaken(oftenRetried))
		w.wantValue(w.begin(3), f, 1, txn.Shared, 1)
	})
}

func TestLocksHoldAmongTimestamps(t *testing.T) {
	everyOrdered(t, func(w world, f *catalog.Fragment) {
		old, holder := w.stamped(1, f), w.Site(2).Begin(txn.Options{Internal: true})
		defer holder.Rollback()
		_, err := scan(w.ctx, holder, f, allRows(f), txn.Read{Access: txn.Shared})
		w.must(err)
		w.wantValue(w.stamped(3, f), f, 1, txn.Shared, absent)
		write := inBackground(func() error { return finish(w.ctx, old, put(old, f, 0, 1)) })
		w.awaitWaits(1)
		w.must(holder.Commit(w.ctx))
		w.wantLate(write())
		w.awaitWaits(0)
	})
}

func TestADeadlockOfLocksAndTimestampsIsBroken(t *testing.T) {
	w := newWorld(t)
	f := w.settled(ordered["raft, timestamp"], 1, 2, 3)
	older, younger, locker := w.begin(1), w.begin(2), w.Site(3).Begin(txn.Options{Retries: oftenRetried})
	var results []func() error
	txs := []*txn.Tx{older, younger, locker}
	for row, tx := range txs {
		w.must(add(w.ctx, tx, f, row, 1))
	}
	for row, tx := range txs {
		results = append(results, inBackground(func() error { return finish(w.ctx, tx, add(w.ctx, tx, f, (row+2)%3, 1)) }))
	}
	victims := 0
	for _, result := range results {
		if kindOf(result()) == txn.Deadlock {
			victims++
		}
	}
	w.must(want(victims, 1))
}

func TestATransactionOlderThanTheSchemaIsRefused(t *testing.T) {
	everyOrdered(t, func(w world, f *catalog.Fragment) {
		old, next := w.stamped(1, w.fragment(f.Placement, 1, 2, 3)), new(*f)
		next.Version++
		w.commit(2, func(tx *txn.Tx) error {
			err := tx.LockFragments(w.ctx, []*catalog.Fragment{f}, true)
			tx.SetSchemaVersion(next)
			return err
		})
		_, err := get(w.ctx, old, next, 0, txn.Shared)
		w.wantLate(err)
		w.wantValue(w.begin(1), next, 0, txn.Shared, absent)
	})
}

func TestLocksAndTimestampsDoNotMix(t *testing.T) {
	w := newWorld(t)
	locking, timestamp := w.fragment(engines["rowa"], 1), w.fragment(ordered["rowa, timestamp"], 1)
	for _, pair := range [][2]*catalog.Fragment{{locking, timestamp}, {timestamp, locking}} {
		tx := w.begin(1)
		w.must(add(w.ctx, tx, pair[0], 0, 1))
		w.wantKind(put(tx, pair[1], 0, 7), txn.Unsupported)
		for _, access := range []txn.Access{txn.Shared, txn.Exclusive, txn.AsOfSnapshot} {
			_, err := get(w.ctx, tx, pair[1], 0, access)
			w.wantKind(err, txn.Unsupported)
		}
		w.must(tx.Commit(w.ctx))
	}
	w.wantValue(w.begin(1), locking, 0, txn.Shared, 1)
	w.wantValue(w.begin(1), timestamp, 0, txn.Shared, 1)
}

func TestForgottenReadsStillKeepOlderWritersOut(t *testing.T) {
	t.Parallel()
	for _, engine := range []string{"raft", "rowa"} {
		t.Run(engine, func(t *testing.T) {
			w, placement := newWorld(t), scheduled(engines[engine], catalog.Thomas)
			f := w.fragment(placement, 3)
			if engine == "raft" {
				f = w.settled(placement, 3, 1, 2)
			}
			old := w.stamped(1, w.fragment(ordered["rowa, timestamp"], 1))
			w.commit(2, func(tx *txn.Tx) error {
				_, err := get(w.ctx, tx, f, 0, txn.Shared)
				return err
			})
			w.PowerOff(3)
			if engine == "rowa" {
				w.Skew(3, -400*time.Millisecond)
				w.PowerOn(3)
			}
			w.commit(1, func(tx *txn.Tx) error { return put(tx, f, 1, 1) })
			w.wantLate(finish(w.ctx, old, put(old, f, 0, 1)))
		})
	}
}

func TestAFirstRequestStartsOverAtACopyThatIsAhead(t *testing.T) {
	w := newWorld(t)
	f := w.fragment(ordered["majority, timestamp-thomas"], 1, 2, 3)
	for round := 1; round <= 30; round++ {
		// Site 1 chooses the writer's timestamp, and has not heard of the reader's.
		w.Skew(2, time.Duration(round)*10*time.Millisecond)
		w.Skew(3, time.Duration(round)*10*time.Millisecond)
		reader := &catalog.Fragment{ID: f.ID, Placement: f.Placement}
		reader.Sites = []id.Site{2, 3, 1}
		w.commit(3, func(tx *txn.Tx) error {
			_, err := get(w.ctx, tx, reader, 0, txn.Shared)
			return err
		})
		w.must(attempt(w.ctx, w.Site(1), txn.Options{}, func(tx *txn.Tx) error { return put(tx, f, 0, round) }))
	}
}

func TestALongTransactionKeepsTheVersionsOfItsTime(t *testing.T) {
	if os.Getenv("PLENUM_LONG_TESTS") == "" {
		t.Skip("old versions last 10 s anyway; set PLENUM_LONG_TESTS=1")
	}
	w := newWorld(t)
	placement := ordered["rowa, multiversion"]
	f := w.fragment(placement, 2)
	w.commit(1, func(tx *txn.Tx) error { return errors.Join(put(tx, f, 0, 1), tx.Delete(f, key(f, 1))) })
	old := w.stamped(1, w.fragment(placement, 1))
	w.commit(1, func(tx *txn.Tx) error { return tx.Delete(f, key(f, 0)) })
	// One collection takes the tombstone from before the transaction, and the next would take the other.
	w.eventually(func() error { return want(len(w.stored(2, f)) < 2, true) })
	time.Sleep(11 * time.Second)
	w.wantValue(old, f, 0, txn.Shared, 1)
	old.Rollback()
	w.eventually(func() error { return want(len(w.stored(2, f)), 0) })
}
