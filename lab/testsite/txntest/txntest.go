// Package txntest has what tests of transactions and of the cluster share: a world of three sites, and rows of numbers.
package txntest

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/lab/testsite"
	"github.com/plenumdb/plenum/txn"
)

// A World is a cluster of three sites with what tests need to use it.
type World struct {
	*testsite.Cluster
	T   *testing.T
	Ctx context.Context
}

// Main runs a package's tests. Most wait for timeouts rather than compute, so the number of cores is the wrong limit for
// how many run at once. Worlds have their own.
func Main(m *testing.M) {
	if err := flag.Set("test.parallel", "256"); err != nil {
		panic(err)
	}
	m.Run()
}

// worldTurns keeps a two-core machine responsive enough for the sites' timeouts to mean what they should.
var worldTurns = make(chan struct{}, 5)

// NewWorld makes the test parallel, and starts its world.
func NewWorld(t *testing.T) World {
	t.Parallel()
	worldTurns <- struct{}{}
	t.Cleanup(func() { <-worldTurns })
	return World{testsite.New(t, 3), t, t.Context()}
}

// NewIdleWorld is NewWorld for a test that does little but wait for long, and so should not queue up first.
func NewIdleWorld(t *testing.T) World {
	t.Parallel()
	return World{testsite.New(t, 3), t, t.Context()}
}

// In returns the world for a subtest.
func (w World) In(t *testing.T) World { return World{w.Cluster, t, t.Context()} }

// Engines holds a placement of each engine, without its sites.
var Engines = map[string]catalog.Placement{
	"raft":         {Engine: catalog.Raft},
	"rowa":         {Engine: catalog.ROWA},
	"majority":     {Engine: catalog.Majority},
	"quorum":       {Engine: catalog.Quorum, Weights: []int{2, 1, 1}, ReadQuorum: 2, WriteQuorum: 3},
	"primary copy": {Engine: catalog.PrimaryCopy},
	"primary, any": {Engine: catalog.PrimaryCopy, ReadAny: true},
	"central":      {Engine: catalog.Central},
}

// Must ends the test on an error.
func (w World) Must(err error) {
	w.T.Helper()
	if err != nil {
		w.T.Fatal(err)
	}
}

// Fragment makes an empty fragment with copies on the given sites.
func (w World) Fragment(placement catalog.Placement, sites ...id.Site) *catalog.Fragment {
	w.T.Helper()
	placement.Sites = sites
	placement, err := w.Site(1).Placer.Place(w.Ctx, placement)
	w.Must(err)
	number, err := w.Site(1).NewID(w.Ctx, 1)
	w.Must(err)
	return &catalog.Fragment{ID: id.Fragment(number), Placement: placement}
}

// Eventually waits until condition returns nil.
func (w World) Eventually(condition func() error) {
	w.T.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(5 * time.Millisecond) {
		if err := condition(); err == nil || time.Now().After(deadline) {
			w.Must(err)
			return
		}
	}
}

// Commit runs work in a transaction at a site until it commits.
func (w World) Commit(home id.Site, work func(*txn.Tx) error) {
	w.T.Helper()
	w.Eventually(func() error { return Attempt(w.Ctx, w.Site(home), txn.Options{}, work) })
}

// Attempt runs work in one transaction, and commits it.
func Attempt(ctx context.Context, home *cluster.Site, options txn.Options, work func(*txn.Tx) error) error {
	tx := home.Begin(options)
	defer tx.Rollback()
	if err := work(tx); err != nil {
		return err
	}
	return tx.Commit(ctx)
}

// Begin starts a transaction that is rolled back with the test unless it has ended.
func (w World) Begin(home id.Site) *txn.Tx {
	tx := w.Site(home).Begin(txn.Options{})
	w.T.Cleanup(tx.Rollback)
	return tx
}

// AwaitLeader returns once a site serves the group of a fragment.
func (w World) AwaitLeader(f *catalog.Fragment, site id.Site) {
	w.T.Helper()
	w.Eventually(func() error {
		for _, status := range w.Site(site).Status.Survey(w.Ctx, new(message.StatusRequest)) {
			if id.Site(status.Site) == site && slices.Contains(status.Leads, uint32(f.Group)) {
				return nil
			}
		}
		return fmt.Errorf("site %d does not lead %v", site, f.Group)
	})
}

// AwaitWaits returns once that many requests wait for locks.
func (w World) AwaitWaits(count int) {
	w.T.Helper()
	w.Eventually(func() error {
		waits := 0
		for _, status := range w.Site(1).Status.Survey(w.Ctx, &message.StatusRequest{Waits: true}) {
			waits += len(status.Waits)
		}
		return Want(waits, count)
	})
}

// AwaitTidy returns once no site holds a lock, a transaction or a record of one.
func (w World) AwaitTidy() {
	w.T.Helper()
	w.Eventually(func() error {
		statuses := w.Site(1).Status.Survey(w.Ctx, &message.StatusRequest{Locks: true, Transactions: true, Doubts: true})
		for _, status := range statuses {
			if len(status.Locks)+len(status.Transactions) > 0 || status.CommitRecords > 0 {
				return fmt.Errorf("left behind: %v", status)
			}
		}
		return Want(len(statuses), 3)
	})
}

// Want fails unless two values are equal.
func Want[T comparable](got, wanted T) error {
	if got != wanted {
		return fmt.Errorf("got %v, want %v", got, wanted)
	}
	return nil
}

// KindOf returns the kind of a txn.Error, and 0 for any other.
func KindOf(err error) txn.Kind {
	if failure, ok := errors.AsType[*txn.Error](err); ok {
		return failure.Kind
	}
	return 0
}

// WantKind ends the test unless an error is of a kind.
func (w World) WantKind(err error, kind txn.Kind) {
	w.T.Helper()
	if KindOf(err) != kind {
		w.T.Fatalf("got %v (kind %d), want an error of kind %d", err, KindOf(err), kind)
	}
}

// Rows in these tests have a number for a key and one for a value.

// Key returns that of a row.
func Key(f *catalog.Fragment, row int) []byte { return fmt.Appendf(catalog.Prefix(f.ID), "%05d", row) }

// AllRows spans every row of a fragment.
func AllRows(f *catalog.Fragment) []*message.Span {
	return []*message.Span{{Start: Key(f, 0), End: message.PrefixEnd(catalog.Prefix(f.ID))}}
}

// Put writes a row.
func Put(tx *txn.Tx, f *catalog.Fragment, row, value int) error {
	return tx.Put(f, Key(f, row), []byte(strconv.Itoa(value)))
}

// Absent is what Get returns for a row that does not exist.
const Absent = -1 << 40

// Get reads a row.
func Get(ctx context.Context, tx *txn.Tx, f *catalog.Fragment, row int, access txn.Access) (int, error) {
	values, err := tx.Get(ctx, f, [][]byte{Key(f, row)}, txn.Read{Access: access, OwnStatement: true})
	if err != nil || values[0] == nil {
		return Absent, err
	}
	return strconv.Atoi(string(values[0]))
}

// Add adds to a row, which counts as 0 if it is absent.
func Add(ctx context.Context, tx *txn.Tx, f *catalog.Fragment, row, amount int) error {
	value, err := Get(ctx, tx, f, row, txn.Exclusive)
	if err != nil {
		return err
	}
	if value == Absent {
		value = 0
	}
	return Put(tx, f, row, value+amount)
}

// A Pair is a row as Scan returns it.
type Pair struct{ Row, Value int }

// Scan reads the rows of some spans.
func Scan(ctx context.Context, tx *txn.Tx, f *catalog.Fragment, spans []*message.Span, read txn.Read) (rows []Pair, _ error) {
	for cursor := tx.Scan(f, spans, read); ; {
		if more, err := cursor.Next(ctx); !more {
			return rows, err
		}
		row, err := strconv.Atoi(string(cursor.Key()[catalog.PrefixLength:]))
		value, err2 := strconv.Atoi(string(cursor.Value()))
		if err = errors.Join(err, err2); err != nil {
			return nil, err
		}
		rows = append(rows, Pair{row, value})
	}
}

// InBackground runs work, and returns the function that waits for its result.
func InBackground(work func() error) func() error {
	result := make(chan error, 1)
	go func() { result <- work() }()
	return func() error { return <-result }
}
