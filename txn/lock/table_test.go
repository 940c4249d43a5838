package lock

import (
	"context"
	"errors"
	"flag"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// The properties see the same cases in every run, unless -rapid.seed names others.
func init() { _ = flag.Set("rapid.seed", "1") }

const (
	shared    = false
	exclusive = true
	keyCount  = 8
)

func point(key byte) *message.Span { return message.Point([]byte{key}) }

func between(from, to byte) *message.Span { return &message.Span{Start: []byte{from}, End: []byte{to}} }

var spans = rapid.Custom(func(t *rapid.T) *message.Span {
	from := rapid.ByteRange(0, keyCount-1).Draw(t, "from")
	if to := rapid.ByteRange(from, keyCount).Draw(t, "to"); to > from {
		return between(from, to)
	}
	return point(from)
})

// probes has a key at and between all the bounds that spans can have.
func probes() (keys [][]byte) {
	for key := range byte(keyCount) {
		keys = append(keys, []byte{key}, []byte{key, 1})
	}
	return keys
}

func TestASetHoldsTheKeysOfItsSpans(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var set Set
		added := rapid.SliceOfN(spans, 0, 6).Draw(t, "added")
		for _, span := range added {
			set.Add(span)
		}
		asked := spans.Draw(t, "asked")
		some, all := false, true
		for _, key := range probes() {
			if asked.Contains(key) {
				in := slices.ContainsFunc(added, func(span *message.Span) bool { return span.Contains(key) })
				some, all = some || in, all && in
			}
		}
		if set.Overlaps(asked) != some || set.Covers(asked) && !all {
			t.Fatalf("overlaps %v, covers %v; some keys %v, all keys %v", set.Overlaps(asked), set.Covers(asked), some, all)
		}
		if slices.ContainsFunc(added, func(span *message.Span) bool { return !set.Covers(span) }) {
			t.Fatal("a span that was added is not covered")
		}
	})
}

// A scene runs requests against a table, one at a time.
type scene struct {
	table   *Table
	waiting chan struct{}
	owners  map[id.Txn]*Owner
}

func newScene() *scene {
	s := &scene{waiting: make(chan struct{}), owners: map[id.Txn]*Owner{}}
	s.table = NewTable(func(*message.Ticket) { s.waiting <- struct{}{} })
	return s
}

// ask returns once the request is settled or waits, with the channel that gets its result.
func (s *scene) ask(ctx context.Context, txn id.Txn, span *message.Span, exclusive bool) chan error {
	if s.owners[txn] == nil {
		s.owners[txn] = s.table.Join(txn, nil)
	}
	owner, result := s.owners[txn], make(chan error, 1)
	go func() {
		result <- s.table.Acquire(ctx, owner, span, exclusive, &message.Ticket{LockTimeoutNanos: int64(time.Hour)})
	}()
	select {
	case <-s.waiting:
	case err := <-result:
		result <- err
	}
	return result
}

// wantWaits takes each waiter with its blockers, in the order of the queue.
func (s *scene) wantWaits(t *testing.T, wanted ...[]uint64) {
	t.Helper()
	var got [][]uint64
	for _, wait := range s.table.Waits() {
		got = append(got, append([]uint64{wait.Txn}, wait.Blockers...))
	}
	if !slices.EqualFunc(got, wanted, slices.Equal) {
		t.Fatalf("waits are %v, want %v", got, wanted)
	}
}

func TestReadersQueueBehindAWriter(t *testing.T) {
	s := newScene()
	s.ask(t.Context(), 1, between(1, 5), shared)
	s.ask(t.Context(), 2, point(3), exclusive)
	s.ask(t.Context(), 3, point(3), shared)
	s.ask(t.Context(), 4, point(4), shared)
	s.wantWaits(t, []uint64{2, 1}, []uint64{3, 2})
	s.table.Release(s.owners[1])
	s.wantWaits(t, []uint64{3, 2})
	s.table.Release(s.owners[2])
	s.wantWaits(t)
}

func TestAnUpgradePassesThoseThatWaitForIt(t *testing.T) {
	s := newScene()
	s.ask(t.Context(), 1, point(1), shared)
	s.ask(t.Context(), 2, point(1), shared)
	s.ask(t.Context(), 3, point(1), exclusive)
	s.ask(t.Context(), 1, point(1), exclusive)
	s.wantWaits(t, []uint64{3, 1, 2}, []uint64{1, 2})
	s.table.Release(s.owners[2])
	s.wantWaits(t, []uint64{3, 1})
}

func TestAWaitThatEndsLetsThoseBehindItGo(t *testing.T) {
	s := newScene()
	ctx, cancel := context.WithCancel(t.Context())
	s.ask(t.Context(), 1, point(1), shared)
	cancelled := s.ask(ctx, 2, point(1), exclusive)
	reader := s.ask(t.Context(), 3, point(1), shared)
	released := s.ask(t.Context(), 4, point(1), exclusive)
	cancel()
	if err := <-cancelled; !errors.Is(err, context.Canceled) || <-reader != nil {
		t.Fatalf("the cancelled request got %v", err)
	}
	s.table.Release(s.owners[4])
	if first, later := <-released, <-s.ask(t.Context(), 4, point(2), shared); !errors.Is(first, ErrReleased) || !errors.Is(later, ErrReleased) {
		t.Fatalf("the released owner got %v and then %v", first, later)
	}
}

func TestHeldLocksNeverConflictAndNobodyWaitsForNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := newScene()
		owners := rapid.Map(rapid.IntRange(1, 4), func(n int) id.Txn { return id.Txn(n) })
		t.Repeat(map[string]func(*rapid.T){
			"ask": func(t *rapid.T) {
				s.ask(t.Context(), owners.Draw(t, "owner"), spans.Draw(t, "span"), rapid.Bool().Draw(t, "exclusive"))
			},
			"release": func(t *rapid.T) {
				if txn := owners.Draw(t, "owner"); s.owners[txn] != nil {
					s.table.Release(s.owners[txn])
					delete(s.owners, txn)
				}
			},
			"": func(t *rapid.T) {
				held := s.table.Held()
				for _, a := range held {
					for _, b := range held {
						if a.Txn != b.Txn && a.Lock.Exclusive && a.Lock.Span.Overlaps(b.Lock.Span) {
							t.Fatalf("%v conflicts with %v", a, b)
						}
					}
				}
				waits := s.table.Waits()
				for _, wait := range waits {
					if len(wait.Blockers) == 0 {
						t.Fatalf("%v waits for nobody", wait)
					}
					wantBlockers(t, wait, held, waits)
				}
			},
		})
	})
}

// wantBlockers checks that a wait names all who hold a conflicting lock, and beyond them only some who wait for one.
func wantBlockers(t *rapid.T, wait *message.Wait, held []*message.LockStatus, waits []*message.Wait) {
	conflicts := func(txn uint64, lock *message.Lock) bool {
		return txn != wait.Txn && (lock.Exclusive || wait.Lock.Exclusive) && lock.Span.Overlaps(wait.Lock.Span)
	}
	for txn := range uint64(5) {
		holds := slices.ContainsFunc(held, func(h *message.LockStatus) bool { return h.Txn == txn && conflicts(txn, h.Lock) })
		asks := slices.ContainsFunc(waits, func(w *message.Wait) bool { return w.Txn == txn && conflicts(txn, w.Lock) })
		if named := slices.Contains(wait.Blockers, txn); named != holds && (holds || !asks) {
			t.Fatalf("%v: transaction %d holds a conflicting lock: %v", wait, txn, holds)
		}
	}
}
