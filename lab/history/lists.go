package history

import (
	"maps"
	"slices"
)

// A list names every append that went into it, in order. So the longest read of a key gives the order of its
// versions, every other read must be a prefix of that, and each read's place among the writes is known.

// list is what the history reveals about one key.
type list struct {
	key int
	// order is the longest read, and witness the transaction that made it.
	order   []int
	witness *Transaction
	// writers holds the transaction of each value in order, or noWriter.
	writers []int
	// appends holds those of effective transactions, and unseen the ones among them that order lacks.
	// The unseen can only have come after all of order.
	appends, unseen []write
}

const noWriter = -1

type listChecker struct {
	history *History
	writes  *writeIndex
	report  *Report
	graph   *dependencyGraph
	lists   map[int]*list
	keys    []int // sorted
	// missing holds the transactions reported as lost or partial, whose cycles would only say the same again.
	missing map[int]bool
}

func checkLists(h *History, writes *writeIndex, report *Report) {
	c := &listChecker{
		history: h, writes: writes, report: report, graph: newDependencyGraph(h, writes.effective),
		lists: map[int]*list{}, missing: map[int]bool{},
	}
	c.eachEffective(c.collect)
	c.keys = slices.Sorted(maps.Keys(c.lists))
	c.eachEffective(c.checkFinal)
	for _, key := range c.keys {
		c.orderWrites(c.lists[key])
		c.checkFreshAppends(c.lists[key])
	}
	c.eachEffective(c.placeReads)
	c.graph.judge(report)
}

func (c *listChecker) eachEffective(visit func(int, *Transaction)) {
	for i, effective := range c.writes.effective {
		if effective {
			visit(i, &c.history.Transactions[i])
		}
	}
}

func (c *listChecker) list(key int) *list {
	if c.lists[key] == nil {
		c.lists[key] = &list{key: key}
	}
	return c.lists[key]
}

func (c *listChecker) value(w write) int {
	return c.history.Transactions[w.transaction].Ops[w.op].Value
}

func (c *listChecker) collect(i int, t *Transaction) {
	for o, op := range t.Ops {
		if op.Kind == Push {
			l := c.list(op.Key)
			l.appends = append(l.appends, write{i, o})
		}
		for _, row := range op.Rows {
			if l := c.list(row.Key); len(row.Values) > len(l.order) {
				l.order, l.witness = row.Values, t
			}
		}
	}
}

// covered visits every known key that a read asked for, with the values that came back for it.
func (c *listChecker) covered(op *Op, visit func(l *list, values []int)) {
	rows := make(map[int][]int, len(op.Rows))
	for _, row := range op.Rows {
		rows[row.Key] = row.Values
	}
	first, _ := slices.BinarySearch(c.keys, op.Key)
	for _, key := range c.keys[first:] {
		if key > op.last() {
			return
		}
		visit(c.lists[key], rows[key])
	}
}

// checkFinal demands that a final read holds all of every acknowledged transaction, and all or nothing of the others.
func (c *listChecker) checkFinal(_ int, final *Transaction) {
	if !final.Final || final.Writes() {
		return
	}
	present, absent := map[int]element{}, map[int]element{}
	for o := range final.Ops {
		if final.Ops[o].AtLeast > 1 {
			continue
		}
		c.covered(&final.Ops[o], func(l *list, values []int) {
			sorted := slices.Sorted(slices.Values(values))
			for _, w := range l.appends {
				if _, found := slices.BinarySearch(sorted, c.value(w)); found {
					present[w.transaction] = element{l.key, c.value(w)}
				} else {
					absent[w.transaction] = element{l.key, c.value(w)}
				}
			}
		})
	}
	for _, i := range slices.Sorted(maps.Keys(absent)) {
		t, gone := &c.history.Transactions[i], absent[i]
		kept, partial := present[i]
		switch {
		case c.missing[i]:
		case partial:
			c.missing[i] = true
			c.report.add(PartialCommit, []*Transaction{t, final}, "the final read at site %d has the %d that %s appended to key %d, but not its %d under key %d",
				final.Site, kept.value, t.name(), kept.key, gone.value, gone.key)
		case t.Outcome == Committed && t.End < final.Begin:
			c.missing[i] = true
			c.report.add(LostCommit, []*Transaction{t, final}, "%s was told that it had committed, but the final read at site %d lacks the %d that it appended to key %d",
				t.name(), final.Site, gone.value, gone.key)
		}
	}
}

// orderWrites finds the writer of each version of a list and adds the write-write edges.
func (c *listChecker) orderWrites(l *list) {
	placed := make(map[int]int, len(l.order))
	previous := noWriter
	for position, value := range l.order {
		writer := noWriter
		if _, twice := placed[value]; twice {
			c.report.add(ImpossibleRead, []*Transaction{l.witness}, "%s read key %d as %v, in which the one append of %d was applied twice",
				l.witness.name(), l.key, l.order, value)
		} else if placed[value] = position; c.writes.checkOrigin(c.history, c.report, l.witness, element{l.key, value}) {
			writer = c.writes.of[element{l.key, value}].transaction
			if previous != noWriter {
				c.graph.Add(previous, writer, reason{kind: writeWrite, key: l.key, value: value})
			}
			previous = writer
		}
		l.writers = append(l.writers, writer)
	}
	for n, w := range l.appends {
		position, seen := placed[c.value(w)]
		if !seen && !c.missing[w.transaction] {
			if l.unseen = append(l.unseen, w); previous != noWriter {
				c.graph.Add(previous, w.transaction, reason{kind: writeWrite, key: l.key, value: c.value(w)})
			}
		}
		if !seen || n == 0 || l.appends[n-1].transaction != w.transaction {
			continue
		}
		if before, seen := placed[c.value(l.appends[n-1])]; !seen || before > position {
			t := &c.history.Transactions[w.transaction]
			c.report.add(ImpossibleRead, []*Transaction{t, l.witness}, "%s read key %d as %v, but %s appended %d before %d",
				l.witness.name(), l.key, l.order, t.name(), c.value(l.appends[n-1]), c.value(w))
		}
	}
}

// placeReads adds the write-read and read-write edges of a transaction's reads.
func (c *listChecker) placeReads(i int, t *Transaction) {
	for o := range t.Ops {
		op := &t.Ops[o]
		if op.Kind != Read || !c.checkRows(t, op) {
			continue
		}
		c.covered(op, func(l *list, values []int) {
			if len(values) == 0 && op.AtLeast > 1 {
				c.placeMiss(i, o, l)
			} else if c.checkOwnWrites(i, o, l, values) {
				c.placeRead(i, o, l, values)
			}
		})
	}
}

func (c *listChecker) checkRows(t *Transaction, op *Op) bool {
	seen := make(map[int]bool, len(op.Rows))
	for _, row := range op.Rows {
		if seen[row.Key] || row.Key < op.Key || row.Key > op.last() || len(row.Values) < op.AtLeast {
			c.report.add(ImpossibleRead, []*Transaction{t}, "%s asked for %s, and got key %d twice or although it does not match",
				t.name(), op.subject(), row.Key)
			return false
		}
		seen[row.Key] = true
	}
	return true
}

// ownAppends returns what a transaction appended to a key before one of its operations, and after.
func ownAppends(t *Transaction, o, key int) (before, after []int) {
	for n := range t.Ops {
		if op := &t.Ops[n]; op.Kind == Push && op.Key == key && n < o {
			before = append(before, op.Value)
		} else if op.Kind == Push && op.Key == key {
			after = append(after, op.Value)
		}
	}
	return before, after
}

func (c *listChecker) checkOwnWrites(i, o int, l *list, values []int) bool {
	t := &c.history.Transactions[i]
	before, after := ownAppends(t, o, l.key)
	if len(values) < len(before) || !slices.Equal(values[len(values)-len(before):], before) {
		c.report.add(ImpossibleRead, []*Transaction{t}, "%s read key %d as %v, which does not end with its own appends %v", t.name(), l.key, values, before)
		return false
	}
	if slices.ContainsFunc(after, func(value int) bool { return slices.Contains(values, value) }) {
		c.report.add(ImpossibleRead, []*Transaction{t}, "%s read key %d as %v before it had appended %v", t.name(), l.key, values, after)
		return false
	}
	return true
}

func (c *listChecker) placeRead(i, o int, l *list, values []int) {
	t, n := &c.history.Transactions[i], len(values)
	if !slices.Equal(values, l.order[:n]) {
		c.report.add(Divergence, []*Transaction{t, l.witness}, "%s read key %d as %v and %s as %v; a list only grows, so one should continue the other",
			t.name(), l.key, values, l.witness.name(), l.order)
		for _, value := range values {
			if !slices.Contains(l.order, value) {
				c.writes.checkOrigin(c.history, c.report, t, element{l.key, value})
			}
		}
		return
	}
	if n > 0 && l.writers[n-1] != noWriter && l.writers[n-1] != i {
		last := c.writes.of[element{l.key, values[n-1]}]
		writer := &c.history.Transactions[last.transaction]
		if _, later := ownAppends(writer, last.op+1, l.key); len(later) > 0 {
			c.report.add(IntermediateRead, []*Transaction{writer, t}, "%s read key %d as %v, in the middle of %s, which went on to append %v",
				t.name(), l.key, values, writer.name(), later)
			return
		}
		c.graph.Add(last.transaction, i, reason{kind: writeRead, key: l.key, value: values[n-1], op: o})
	}
	if n < len(l.order) {
		c.precede(i, o, l, n)
		return
	}
	c.checkFresh(i, o, l, n)
	for _, w := range l.unseen {
		c.graph.Add(i, w.transaction, reason{kind: readWrite, key: l.key, value: c.value(w), op: o})
	}
}

// placeMiss handles a row that a predicate left out. Lists only grow, so all that is known is that the read came
// before the append that made the row match.
func (c *listChecker) placeMiss(i, o int, l *list) {
	t := &c.history.Transactions[i]
	position := t.Ops[o].AtLeast - 1
	if position >= len(l.order) {
		return
	}
	before, after := ownAppends(t, o, l.key)
	switch {
	case slices.ContainsFunc(before, func(value int) bool { return slices.Contains(l.order[position:], value) }):
		c.report.add(ImpossibleRead, []*Transaction{t}, "%s asked for %s and did not get key %d, which matched after its own appends",
			t.name(), t.Ops[o].subject(), l.key)
	case !slices.Contains(after, l.order[position]):
		c.precede(i, o, l, position)
	}
}

// precede puts a reader before the writer of a position that it did not see.
func (c *listChecker) precede(i, o int, l *list, position int) {
	c.checkFresh(i, o, l, position)
	writer := l.writers[position]
	if reported := c.missing[writer] && c.history.Transactions[i].Final; writer != noWriter && !reported {
		c.graph.Add(i, writer, reason{kind: readWrite, key: l.key, value: l.order[position], op: o})
	}
}
