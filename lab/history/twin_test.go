package history

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// lists is the state of a database.
type lists map[int][]int

// perform applies an append, or returns what a read finds.
func (l lists) perform(op Op) (rows []Row) {
	if op.Kind == Push {
		l[op.Key] = append(slices.Clip(l[op.Key]), op.Value)
		return nil
	}
	for key := op.Key; key <= op.last(); key++ {
		if len(l[key]) >= max(1, op.AtLeast) {
			rows = append(rows, Row{key, l[key]})
		}
	}
	return rows
}

// replay runs a transaction on a copy, and tells whether it reads what it did in the history.
func (l lists) replay(t *Transaction) (lists, bool) {
	l = maps.Clone(l)
	for _, op := range t.Ops {
		if !slices.EqualFunc(l.perform(op), op.Rows, func(a, b Row) bool { return a.Key == b.Key && slices.Equal(a.Values, b.Values) }) {
			return nil, false
		}
	}
	return l, true
}

// explicable tries every serial order of the committed transactions and any of the unknown ones.
func explicable(state lists, rest []*Transaction) bool {
	if !slices.ContainsFunc(rest, func(t *Transaction) bool { return t.Outcome == Committed }) {
		return true
	}
	for i, t := range rest {
		if t.Outcome == Aborted || slices.ContainsFunc(rest, func(u *Transaction) bool { return u.Outcome == Committed && u.End < t.Begin }) {
			continue
		}
		if next, fits := state.replay(t); fits && explicable(next, slices.Delete(slices.Clone(rest), i, i+1)) {
			return true
		}
	}
	return false
}

// generator plays a database in which one operation in sloppiness, if that is not 0, goes wrong.
type generator struct {
	random     *rand.Rand
	sloppiness int
	// Transactions use three keys, which move on by one after every drift transactions.
	drift int
}

func (g generator) slips() bool { return g.sloppiness > 0 && g.random.IntN(g.sloppiness) == 0 }

func (g generator) history(length int) *History {
	h, state, values := &History{Workload: Append}, lists{}, 0
	for n := range length {
		now, first := time.Duration(10*n+20), n/g.drift
		t := Transaction{ID: n, Begin: now - time.Duration(g.random.IntN(20)), End: now + time.Duration(g.random.IntN(20))}
		t.Outcome = []Outcome{Committed, Committed, Committed, Committed, Aborted, Unknown}[g.random.IntN(6)]
		applies := t.Outcome == Committed || t.Outcome == Unknown && g.random.IntN(2) == 0
		view := lists{}
		for key := first; key < first+3; key++ {
			if view[key] = state[key]; g.slips() {
				view[key] = state[key][:g.random.IntN(len(state[key])+1)]
			}
		}
		for range 1 + g.random.IntN(4) {
			values++
			op := []Op{
				push(first+g.random.IntN(3), values), push(first+g.random.IntN(3), values), read(first + g.random.IntN(3)),
				{Kind: Read, Key: first, Through: first + 2, AtLeast: g.random.IntN(4)},
			}[g.random.IntN(4)]
			if op.Rows = view.perform(op); op.Kind == Push && applies != (g.slips() && g.random.IntN(g.sloppiness) == 0) {
				state.perform(op)
			}
			t.Ops = append(t.Ops, op)
		}
		h.Transactions = append(h.Transactions, t)
	}
	all, end := Op{Kind: Read, Through: length/g.drift + 3}, time.Duration(10*length+50)
	all.Rows = state.perform(all)
	h.Transactions = append(h.Transactions, Transaction{ID: length, Begin: end, End: end, Outcome: Committed, Final: true, Ops: []Op{all}})
	return h
}

func TestListCheckerAgreesWithExhaustiveSearch(t *testing.T) {
	found, passed := map[Class]int{}, 0
	for seed := range uint64(8000) {
		h := generator{rand.New(rand.NewPCG(seed, 0)), 5, 100}.history(2 + int(seed%5))
		var all []*Transaction
		for i := range h.Transactions {
			all = append(all, &h.Transactions[i])
		}
		report := mustCheck(t, h)
		if want := explicable(lists{}, all); want != (len(report.Anomalies) == 0) {
			t.Fatalf("seed %d: a serial order exists: %v, but the checker says:\n%s\nof %v", seed, want, report.Explain(), all)
		}
		if maps.Copy(found, report.Found); len(report.Anomalies) > 0 {
			continue
		}
		passed++
		state := lists{}
		for _, id := range report.Order {
			var fits bool
			if state, fits = state.replay(all[id]); !fits {
				t.Fatalf("seed %d: the order %v does not explain %v", seed, report.Order, all[id])
			}
		}
	}
	if passed < 1000 || len(found) < 8 {
		t.Errorf("the histories are too much alike: %d passed, and the anomalies were %v", passed, found)
	}
}

func TestLongCorrectHistoryPasses(t *testing.T) {
	if report := mustCheck(t, generator{rand.New(rand.NewPCG(1, 0)), 0, 10}.history(10_000)); len(report.Anomalies) > 0 {
		t.Error(report.Explain())
	}
}

func BenchmarkCheck100000(b *testing.B) {
	for name, sloppiness := range map[string]int{"correct": 0, "anomalous": 20} {
		h := generator{rand.New(rand.NewPCG(1, 0)), sloppiness, 10}.history(100_000)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if report := mustCheck(b, h); (len(report.Anomalies) == 0) != (sloppiness == 0) {
					b.Fatalf("wrong verdict: %s", report.Explain())
				}
			}
		})
	}
	// One stale read at the end ties the whole history into a single tangle.
	h := generator{rand.New(rand.NewPCG(1, 0)), 0, 10}.history(100_000)
	h.Transactions = append(h.Transactions, Transaction{ID: 100_001, Begin: time.Hour, End: time.Hour, Outcome: Committed, Ops: []Op{read(2)}})
	b.Run("stale", func(b *testing.B) {
		for b.Loop() {
			if report := mustCheck(b, h); report.Found[RealTimeCycle] != 1 {
				b.Fatalf("the stale read was missed: %s", report.Explain())
			}
		}
	})
}
