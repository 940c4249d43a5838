package history

import (
	"cmp"
	"slices"
)

// The timestamp schedulers serialize by timestamps, and sites whose clocks disagree give those out of real-time
// order. They keep this much of that order, and the append workload is held to it:
//
//   - The transactions of one connection keep their order.
//   - An append comes after every append to its key that was acknowledged before its transaction began.
//   - So does a read, except under multiversion. There that holds for snapshots, and for a transaction's first
//     operation if it is on one key.
//
// A register's transactions use one key, so they are linearizable under every scheduler.

// The values of History.Scheduler besides the empty one, which stands for locking.
const (
	Timestamp    = "timestamp"
	Thomas       = "timestamp-thomas"
	Multiversion = "multiversion"
)

// addConnectionOrder puts each acknowledged transaction before the later ones of its connection.
func (g *dependencyGraph) addConnectionOrder() {
	all := g.history.Transactions
	var begun []int
	for i := range all {
		if g.effective[i] && all[i].Connection != 0 {
			begun = append(begun, i)
		}
	}
	slices.SortFunc(begun, func(a, b int) int { return cmp.Compare(all[a].Begin, all[b].Begin) })
	last := map[int]int{}
	for _, i := range begun {
		if before, found := last[all[i].Connection]; found {
			g.Add(before, i, reason{kind: realTime})
		}
		if all[i].Outcome == Committed {
			last[all[i].Connection] = i
		}
	}
}

// mayBeStale tells whether an operation is allowed to miss what was acknowledged before its transaction began.
func (h *History) mayBeStale(t *Transaction, o int) bool {
	op := &t.Ops[o]
	first := o == 0 && op.last() == op.Key && !op.Indexed
	return h.Scheduler == Multiversion && op.Kind == Read && t.Mode != Snapshot && t.Mode != Autocommit && !first
}

// checkFresh reports an operation that came before the values of a list from a position on, if one of those had been
// acknowledged when its transaction began. Under locking the graph shows that.
func (c *listChecker) checkFresh(i, o int, l *list, position int) {
	h := c.history
	t := &h.Transactions[i]
	if h.Scheduler == "" || h.SkipRealTime || h.mayBeStale(t, o) {
		return
	}
	missed := slices.Clone(l.unseen)
	for at := position; at < len(l.order); at++ {
		if l.writers[at] != noWriter {
			missed = append(missed, c.writes.of[element{l.key, l.order[at]}])
		}
	}
	for _, w := range missed {
		if writer := &h.Transactions[w.transaction]; writer.Outcome == Committed && writer.End < t.Begin && !c.missing[w.transaction] {
			c.report.add(RealTimeCycle, []*Transaction{writer, t}, "%s was acknowledged %v before %s began, which used key %d without the %d that %[1]s appended",
				writer.name(), t.Begin-writer.End, t.name(), l.key, c.value(w))
			return
		}
	}
}

// checkFreshAppends is checkFresh for the appends that a list shows.
func (c *listChecker) checkFreshAppends(l *list) {
	for position, writer := range l.writers {
		if writer != noWriter {
			c.checkFresh(writer, c.writes.of[element{l.key, l.order[position]}].op, l, position+1)
		}
	}
}
