package deadlock

import (
	"context"
	"flag"
	"maps"
	"net"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// The properties see the same cases in every run, unless -rapid.seed names others.
func init() { _ = flag.Set("rapid.seed", "1") }

func waitOf(txn, work uint64, blockers ...uint64) *message.Wait {
	return &message.Wait{Txn: txn, Id: txn, Work: work, Began: txn, Blockers: blockers}
}

func victims(waits ...*message.Wait) (txns []uint64) {
	for _, c := range newGraph(waits).cycles() {
		txns = append(txns, c[0].Txn)
	}
	return txns
}

func TestVictims(t *testing.T) {
	for name, test := range map[string]struct{ got, want []uint64 }{
		"a chain has none":           {victims(waitOf(1, 1, 2), waitOf(2, 1, 3)), nil},
		"has done least":             {victims(waitOf(1, 1, 2), waitOf(2, 5, 3), waitOf(3, 2, 1)), []uint64{1}},
		"is the youngest on a tie":   {victims(waitOf(1, 1, 2), waitOf(2, 1, 1)), []uint64{2}},
		"is not in the queue for it": {victims(waitOf(1, 5, 2, 3), waitOf(2, 6, 1), waitOf(3, 0, 2)), []uint64{1}},
		"one for each cycle":         {victims(waitOf(1, 1, 2), waitOf(2, 2, 1), waitOf(3, 2, 4), waitOf(4, 1, 3)), []uint64{1, 4}},
	} {
		if !slices.Equal(test.got, test.want) {
			t.Errorf("%s: got %v, want %v", name, test.got, test.want)
		}
	}
}

func TestCyclesAreRealAndNoneIsLeft(t *testing.T) {
	const size = 7
	rapid.Check(t, func(t *rapid.T) {
		edges := map[uint64][]uint64{}
		var waits []*message.Wait
		for txn := range uint64(size) {
			others := rapid.Uint64Range(0, size-1).Filter(func(other uint64) bool { return other != txn })
			edges[txn] = rapid.SliceOfN(others, 0, 2).Draw(t, "blockers")
			waits = append(waits, waitOf(txn, rapid.Uint64Max(2).Draw(t, "work"), edges[txn]...))
		}
		for _, c := range newGraph(waits).cycles() {
			for i, wait := range c {
				if !slices.Contains(edges[wait.Txn], c[(i+1)%len(c)].Txn) {
					t.Fatalf("%v is no cycle among those that are left", c)
				}
			}
			delete(edges, c[0].Txn)
		}
		// Without a cycle, all finish in turn.
		for range size {
			maps.DeleteFunc(edges, func(_ uint64, blockers []uint64) bool {
				return !slices.ContainsFunc(blockers, func(blocker uint64) bool { return len(edges[blocker]) > 0 })
			})
		}
		if len(edges) > 0 {
			t.Fatalf("still stuck: %v", edges)
		}
	})
}

func TestOnlyACycleThatStaysIsBroken(t *testing.T) {
	node := transport.New(transport.Config{
		Self: 1, Members: map[id.Site]string{1: ""}, Clock: clock.New(time.Now),
		Dial: func(context.Context, string) (net.Conn, error) { return nil, net.ErrClosed },
	})
	defer node.Close()
	broken := 0
	transport.Status.Handle(node, func(context.Context, id.Site, *message.StatusRequest) (*message.Status, error) {
		return new(message.Status), nil
	})
	transport.BreakDeadlock.Handle(node, func(context.Context, id.Site, *message.Deadlock) (*message.Nothing, error) {
		broken++
		return new(message.Nothing), nil
	})
	d := New(node, nil)

	a, b := uint64(id.NewTxn(1, 1)), uint64(id.NewTxn(1, 2))
	anew := waitOf(b, 1, a)
	anew.Id++
	for i, second := range []*message.Wait{waitOf(b, 1), anew, waitOf(b, 1, a)} {
		collections := [][]*message.Wait{{waitOf(a, 1, b), waitOf(b, 1, a)}, {waitOf(a, 1, b), second}}
		d.search(t.Context(), func(context.Context) (waits []*message.Wait) {
			waits, collections = collections[0], collections[1:]
			return waits
		})
		if phantoms := min(uint64(i+1), 2); d.Phantoms() != phantoms || broken != i/2 {
			t.Fatalf("after case %d: %d phantoms and %d broken", i, d.Phantoms(), broken)
		}
	}
}
