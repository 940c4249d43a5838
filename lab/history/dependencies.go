package history

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"strings"

	"github.com/plenumdb/plenum/lab/history/precedence"
)

type edgeKind uint8

const (
	writeWrite edgeKind = iota
	writeRead
	readWrite
	realTime
)

func (k edgeKind) String() string { return [...]string{"ww", "wr", "rw", "real time"}[k] }

// reason is the evidence for an edge.
type reason struct {
	kind edgeKind
	// value is the append that was made second, that was read, or that was missed.
	key, value int
	// op is the reader's operation.
	op int
}

// dependencyGraph is the precedence graph. A node is an index of the history's transactions.
type dependencyGraph struct {
	*precedence.Graph[reason]
	history   *History
	effective []bool
}

func newDependencyGraph(h *History, effective []bool) *dependencyGraph {
	return &dependencyGraph{precedence.New[reason](len(h.Transactions)), h, effective}
}

// judge looks for a cycle without real time first, because that is the graver finding.
func (g *dependencyGraph) judge(report *Report) {
	report.graph = g
	class, cycle := Cycle, g.ShortestCycle()
	if cycle == nil && !g.history.SkipRealTime {
		if g.history.Scheduler == "" {
			g.addRealTime()
		} else {
			g.addConnectionOrder()
		}
		class, cycle = RealTimeCycle, g.ShortestCycle()
	}
	if cycle != nil {
		g.explain(report, class, cycle)
	}
	if len(report.Anomalies) > 0 {
		return
	}
	order, _ := g.Order()
	for _, i := range order {
		if g.effective[i] {
			report.Order = append(report.Order, g.history.Transactions[i].ID)
		}
	}
}

// addRealTime puts each acknowledged transaction before all that began later. A chain of waypoints, one for each
// acknowledgement, does that with a linear number of edges.
func (g *dependencyGraph) addRealTime() {
	all := g.history.Transactions
	var ended []int
	for i := range all {
		if all[i].Outcome == Committed {
			ended = append(ended, i)
		}
	}
	slices.SortFunc(ended, func(a, b int) int { return cmp.Compare(all[a].End, all[b].End) })
	moments := make([]int, len(ended))
	for n, i := range ended {
		moments[n] = g.Waypoint()
		if g.Add(i, moments[n], reason{kind: realTime}); n > 0 {
			g.Add(moments[n-1], moments[n], reason{kind: realTime})
		}
	}
	for i := range all {
		before := sort.Search(len(ended), func(n int) bool { return all[ended[n]].End >= all[i].Begin })
		if g.effective[i] && before > 0 {
			g.Add(moments[before-1], i, reason{kind: realTime})
		}
	}
}

func (g *dependencyGraph) explain(report *Report, class Class, cycle []precedence.Edge[reason]) {
	var involved []*Transaction
	var names, lines []string
	for _, edge := range cycle {
		from, to := &g.history.Transactions[edge.From], &g.history.Transactions[edge.To]
		involved, names = append(involved, from), append(names, from.name())
		lines = append(lines, fmt.Sprintf("%s comes before %s (%s): %s.", from.name(), to.name(), edge.Reason.kind, edge.Reason.words(from, to)))
		report.Cycle = append(report.Cycle, g.dependency(edge))
	}
	report.add(class, involved, "the cycle %s -> %s leaves no transaction that could be first\n%s",
		strings.Join(names, " -> "), names[0], strings.Join(lines, "\n"))
}

func (r reason) words(from, to *Transaction) string {
	switch r.kind {
	case writeWrite:
		return fmt.Sprintf("%s appended %d to key %d after the append of %s", to.name(), r.value, r.key, from.name())
	case writeRead:
		return fmt.Sprintf("%s read the %d that %s appended to key %d", to.name(), r.value, from.name(), r.key)
	case readWrite:
		return fmt.Sprintf("%s read %s and did not see the %d that %s appended to key %d", from.name(), from.Ops[r.op].subject(), r.value, to.name(), r.key)
	default:
		return fmt.Sprintf("%s was acknowledged %v before %s began", from.name(), to.Begin-from.End, to.name())
	}
}

func (g *dependencyGraph) dependency(edge precedence.Edge[reason]) Dependency {
	all := g.history.Transactions
	return Dependency{From: all[edge.From].ID, To: all[edge.To].ID, Kind: edge.Reason.kind.String(), Key: edge.Reason.key}
}

// Dependencies returns the edges of the precedence graph, without those of real time. Only the append workload has one.
func (r *Report) Dependencies() []Dependency {
	if r.graph == nil {
		return nil
	}
	var edges []Dependency
	seen := map[Dependency]bool{}
	for i := range r.graph.history.Transactions {
		for _, edge := range r.graph.From(i) {
			if edge.Reason.kind == realTime {
				continue
			}
			if dependency := r.graph.dependency(edge); !seen[dependency] {
				seen[dependency], edges = true, append(edges, dependency)
			}
		}
	}
	return edges
}
