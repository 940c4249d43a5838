package history

import (
	"slices"
	"testing"
)

func TestEachSchedulerIsHeldToItsShareOfRealTime(t *testing.T) {
	as := func(mode Mode, connection int, t Transaction) Transaction {
		t.Mode, t.Connection = mode, connection
		return t
	}
	all, strict := []string{"", Timestamp, Thomas, Multiversion}, []string{"", Timestamp, Thomas}
	// The third comes between the two that real time orders, and was under way all along.
	inverted := func(first, second int) []Transaction {
		long := Transaction{Outcome: Committed, End: at(9).End, Ops: []Op{read(1), read(2, 1)}}
		return []Transaction{as(Locking, first, at(1, push(1, 1))), as(Locking, second, at(2, push(2, 1))), long}
	}
	for name, c := range map[string]struct {
		refusedUnder []string
		transactions []Transaction
	}{
		"fresh reads":                  {nil, []Transaction{at(1, push(1, 1)), at(2, read(2), read(1, 1))}},
		"a miss of a concurrent write": {nil, []Transaction{at(1, push(1, 1)), at(1, read(1))}},
		"two keys out of order":        {[]string{""}, inverted(1, 2)},
		"the same on one connection":   {all, inverted(1, 1)},
		"a stale first read":           {all, []Transaction{at(1, push(1, 1)), at(2, read(1))}},
		"a stale snapshot":             {all, []Transaction{at(1, push(1, 1)), as(Snapshot, 0, at(2, read(2), read(1)))}},
		"a stale autocommit scan":      {all, []Transaction{at(1, push(1, 1)), as(Autocommit, 0, at(2, scan(0)))}},
		"a stale second read":          {strict, []Transaction{at(1, push(1, 1)), at(2, read(2), read(1)), at(3, read(1, 1))}},
		"a stale predicate":            {strict, []Transaction{at(1, push(1, 1), push(1, 2)), at(2, scan(2)), at(3, read(1, 1, 2))}},
		"appends out of order":         {all, []Transaction{at(1, push(1, 1)), at(2, read(2), push(1, 2)), at(3, read(1, 2, 1))}},
	} {
		for _, scheduler := range all {
			h := historyOf(Append, c.transactions...)
			h.Scheduler = scheduler
			report, refused := mustCheck(t, h), slices.Contains(c.refusedUnder, scheduler)
			if (len(report.Anomalies) > 0) != refused || (report.Found[RealTimeCycle] > 0) != refused {
				t.Errorf("%s under %q: want it refused: %v, got:\n%s", name, scheduler, refused, report.Explain())
			}
		}
	}
	if _, err := Check(&History{Workload: Append, Scheduler: "optimistic"}); err == nil {
		t.Error("an unknown scheduler was accepted")
	}
}
