package txn_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"strconv"
	"testing"
	"time"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/tools/testsite"
	"github.com/plenumdb/plenum/txn"
)

// A world is a cluster of three sites with what tests need to use it.
type world struct {
	*testsite.Cluster
	t   *testing.T
	ctx context.Context
}

func TestMain(m *testing.M) {
	// Most tests wait for timeouts rather than compute, so the number of cores is the wrong limit. Worlds have their own.
	if err := flag.Set("test.parallel", "256"); err != nil {
		panic(err)
	}
	m.Run()
}

// worldTurns keeps a two-core machine responsive enough for the sites' timeouts to mean what they should.
var worldTurns = make(chan struct{}, 5)

func newWorld(t *testing.T) world {
	t.Parallel()
	worldTurns <- struct{}{}
	t.Cleanup(func() { <-worldTurns })
	return world{testsite.New(t, 3), t, t.Context()}
}

// newIdleWorld is newWorld for a test that does little but wait for long, and so should not queue up first.
func newIdleWorld(t *testing.T) world {
	t.Parallel()
	return world{testsite.New(t, 3), t, t.Context()}
}

// in returns the world for a subtest.
func (w world) in(t *testing.T) world { return world{w.Cluster, t, t.Context()} }

var engines = map[string]catalog.Placement{
	"raft":         {Engine: catalog.Raft},
	"rowa":         {Engine: catalog.ROWA},
	"majority":     {Engine: catalog.Majority},
	"quorum":       {Engine: catalog.Quorum, Weights: []int{2, 1, 1}, ReadQuorum: 2, WriteQuorum: 3},
	"primary copy": {Engine: catalog.PrimaryCopy},
	"primary, any": {Engine: catalog.PrimaryCopy, ReadAny: true},
	"central":      {Engine: catalog.Central},
}

var schedulers = []catalog.Scheduler{catalog.Timestamp, catalog.Thomas, catalog.Multiversion}

func scheduled(placement catalog.Placement, scheduler catalog.Scheduler) catalog.Placement {
	placement.Scheduler = scheduler
	return placement
}

// ordered holds every timestamp scheduler on every engine that can have one.
var ordered = func() map[string]catalog.Placement {
	all := map[string]catalog.Placement{}
	for _, name := range []string{"raft", "rowa", "majority", "quorum"} {
		for _, scheduler := range schedulers {
			all[name+", "+string(scheduler)] = scheduled(engines[name], scheduler)
		}
	}
	return all
}()

// placements holds every engine with each of its schedulers.
var placements = func() map[string]catalog.Placement {
	all := maps.Clone(engines)
	maps.Copy(all, ordered)
	return all
}()

func (w world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

// fragment makes an empty fragment with copies on the given sites.
func (w world) fragment(placement catalog.Placement, sites ...id.Site) *catalog.Fragment {
	w.t.Helper()
	placement.Sites = sites
	placement, err := w.Site(1).Placer.Place(w.ctx, placement)
	w.must(err)
	number, err := w.Site(1).NewID(w.ctx, 1)
	w.must(err)
	return &catalog.Fragment{ID: id.Fragment(number), Placement: placement}
}

// eventually waits until condition returns nil.
func (w world) eventually(condition func() error) {
	w.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(5 * time.Millisecond) {
		if err := condition(); err == nil || time.Now().After(deadline) {
			w.must(err)
			return
		}
	}
}

// commit runs work in a transaction at a site until it commits.
func (w world) commit(home id.Site, work func(*txn.Tx) error) {
	w.t.Helper()
	w.eventually(func() error { return attempt(w.ctx, w.Site(home), txn.Options{}, work) })
}

func attempt(ctx context.Context, home *cluster.Site, options txn.Options, work func(*txn.Tx) error) error {
	tx := home.Begin(options)
	defer tx.Rollback()
	if err := work(tx); err != nil {
		return err
	}
	return tx.Commit(ctx)
}

// begin starts a transaction that is rolled back with the test unless it has ended.
func (w world) begin(home id.Site) *txn.Tx {
	tx := w.Site(home).Begin(txn.Options{})
	w.t.Cleanup(tx.Rollback)
	return tx
}

// awaitWaits returns once that many requests wait for locks.
func (w world) awaitWaits(count int) {
	w.t.Helper()
	w.eventually(func() error {
		waits := 0
		for _, status := range w.Site(1).Status.Survey(w.ctx, &message.StatusRequest{Waits: true}) {
			waits += len(status.Waits)
		}
		return want(waits, count)
	})
}

// awaitTidy returns once no site holds a lock, a transaction or a record of one.
func (w world) awaitTidy() {
	w.t.Helper()
	w.eventually(func() error {
		statuses := w.Site(1).Status.Survey(w.ctx, &message.StatusRequest{Locks: true, Transactions: true, Doubts: true})
		for _, status := range statuses {
			if len(status.Locks)+len(status.Transactions) > 0 || status.CommitRecords > 0 {
				return fmt.Errorf("left behind: %v", status)
			}
		}
		return want(len(statuses), 3)
	})
}

func want[T comparable](got, wanted T) error {
	if got != wanted {
		return fmt.Errorf("got %v, want %v", got, wanted)
	}
	return nil
}

func kindOf(err error) txn.Kind {
	if failure, ok := errors.AsType[*txn.Error](err); ok {
		return failure.Kind
	}
	return 0
}

func (w world) wantKind(err error, kind txn.Kind) {
	w.t.Helper()
	if kindOf(err) != kind {
		w.t.Fatalf("got %v (kind %d), want an error of kind %d", err, kindOf(err), kind)
	}
}

// Rows in these tests have a number for a key and one for a value.

func key(f *catalog.Fragment, row int) []byte { return fmt.Appendf(catalog.Prefix(f.ID), "%05d", row) }

func allRows(f *catalog.Fragment) []*message.Span {
	return []*message.Span{{Start: key(f, 0), End: message.PrefixEnd(catalog.Prefix(f.ID))}}
}

func put(tx *txn.Tx, f *catalog.Fragment, row, value int) error {
	return tx.Put(f, key(f, row), []byte(strconv.Itoa(value)))
}

// absent is what get returns for a row that does not exist.
const absent = -1 << 40

func get(ctx context.Context, tx *txn.Tx, f *catalog.Fragment, row int, access txn.Access) (int, error) {
	values, err := tx.Get(ctx, f, [][]byte{key(f, row)}, txn.Read{Access: access, OwnStatement: true})
	if err != nil || values[0] == nil {
		return absent, err
	}
	return strconv.Atoi(string(values[0]))
}

func add(ctx context.Context, tx *txn.Tx, f *catalog.Fragment, row, amount int) error {
	value, err := get(ctx, tx, f, row, txn.Exclusive)
	if err != nil {
		return err
	}
	if value == absent {
		value = 0
	}
	return put(tx, f, row, value+amount)
}

type pair struct{ row, value int }

func scan(ctx context.Context, tx *txn.Tx, f *catalog.Fragment, spans []*message.Span, read txn.Read) (rows []pair, _ error) {
	for cursor := tx.Scan(f, spans, read); ; {
		if more, err := cursor.Next(ctx); !more {
			return rows, err
		}
		row, err := strconv.Atoi(string(cursor.Key()[catalog.PrefixLength:]))
		value, err2 := strconv.Atoi(string(cursor.Value()))
		if err = errors.Join(err, err2); err != nil {
			return nil, err
		}
		rows = append(rows, pair{row, value})
	}
}

// inBackground runs work, and returns the function that waits for its result.
func inBackground(work func() error) func() error {
	result := make(chan error, 1)
	go func() { result <- work() }()
	return func() error { return <-result }
}
