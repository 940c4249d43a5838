package schedule

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/plenumdb/plenum/lab/history/precedence"
)

// Analysis holds all that is said about a schedule.
type Analysis struct {
	schedule *Schedule
	// The graph is of the surviving transactions. Either order or cycle is set, unless there are none.
	survivors, order []int
	edges, cycle     []precedence.Edge[conflict]

	quasiSerializable, atomic, noAbortedRead answer
	recoverable, cascadeless, strict         answer
	twoPhase, strictTwoPhase                 answer
	timestamps, thomas                       answer
	// byArrival is timestamp ordering again, if the transactions do not begin in the order of their numbers.
	byArrival *answer
}

// Analyze classifies the schedule. Serializable means conflict serializable.
func (s *Schedule) Analyze() *Analysis {
	kept := s.survivors()
	a := &Analysis{
		schedule: s, quasiSerializable: kept.quasiSerializable(), atomic: s.atomic(), noAbortedRead: s.noAbortedRead(),
		recoverable: s.recoverable(), cascadeless: s.cascadeless(), strict: s.strict(), twoPhase: s.twoPhase(),
		timestamps: s.timestampOrdering(s.numbers, false), thomas: s.timestampOrdering(s.numbers, true),
	}
	a.strictTwoPhase = s.strictTwoPhase(a.twoPhase)
	if len(s.sites) == 1 && !slices.IsSorted(s.arrivals()) {
		a.byArrival = new(s.timestampOrdering(s.arrivals(), false))
	}
	graph, presence := kept.precedenceGraph(kept.sites...), kept.presence()
	for transaction, sites := range presence {
		if sites > 0 {
			a.survivors = append(a.survivors, transaction)
			a.edges = append(a.edges, graph.From(transaction)...)
		}
	}
	order, _ := graph.Order()
	a.order = slices.DeleteFunc(order, func(transaction int) bool { return presence[transaction] == 0 })
	a.cycle = graph.ShortestCycle()
	return a
}

// Correct tells whether the schedule is serializable, and no transaction half commits or commits on a rolled-back value.
func (a *Analysis) Correct() bool { return a.cycle == nil && a.atomic.yes && a.noAbortedRead.yes }

func (a *Analysis) conflictText(c conflict) string {
	first, second := c.operations()
	return fmt.Sprintf("%s before %s%s", a.schedule.text(first), a.schedule.text(second), a.schedule.where(c.site))
}

// String is the report for people.
func (a *Analysis) String() string {
	s := a.schedule
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "Precedence graph:")
	for _, edge := range a.edges {
		fmt.Fprintf(table, "  %s -> %s\t%s\n", s.name(edge.From), s.name(edge.To), a.conflictText(edge.Reason))
	}
	if len(a.edges) == 0 {
		fmt.Fprintln(table, "  no edges")
	}
	if len(a.survivors) < len(s.numbers) {
		var aborted []int
		for transaction := range s.numbers {
			if !slices.Contains(a.survivors, transaction) {
				aborted = append(aborted, transaction)
			}
		}
		fmt.Fprintf(table, "  aborted, and so left out: %s\n", strings.Join(s.names(aborted), ", "))
	}
	if a.cycle != nil {
		fmt.Fprintf(table, "Cycle: %s\n\n", s.cycleText(a.cycle))
	} else {
		fmt.Fprintf(table, "Serial order: %s\n\n", cmp.Or(strings.Join(s.names(a.order), ", "), "empty"))
	}
	for _, row := range a.rows() {
		fmt.Fprintf(table, "%s:\t%s\n", row.property, row.answer)
	}
	fmt.Fprintf(table, "\n%s\n", a.conclusion())
	table.Flush()
	return text.String()
}

type row struct {
	property string
	answer   answer
}

func (a *Analysis) rows() []row {
	rows := []row{{"Serializable", answer{yes: a.cycle == nil}}, {"Quasi-serializable", a.quasiSerializable}}
	if len(a.schedule.sites) > 1 {
		rows = append(rows, row{"Atomic", a.atomic})
	}
	rows = append(rows,
		row{"Recoverable", a.recoverable}, row{"Avoids cascading aborts", a.cascadeless}, row{"Strict", a.strict},
		row{"Two-phase locking", a.twoPhase}, row{"Strict two-phase locking", a.strictTwoPhase},
		row{"Timestamp ordering", a.timestamps}, row{"  with Thomas's write rule", a.thomas})
	if a.byArrival != nil {
		rows = append(rows, row{"  by arrival, not by number", *a.byArrival})
	}
	return rows
}

func (a answer) String() string {
	word := "no"
	if a.yes {
		word = "yes"
	}
	if a.reason == "" {
		return word
	}
	return fmt.Sprintf("%s (%s)", word, a.reason)
}

func (a *Analysis) conclusion() string {
	switch {
	case !a.atomic.yes:
		return "FAIL: " + a.atomic.reason + "."
	case a.cycle != nil && a.quasiSerializable.yes:
		return "FAIL: the schedule is only quasi-serializable."
	case a.cycle != nil:
		return "FAIL: the schedule is not serializable."
	case !a.noAbortedRead.yes:
		return "FAIL: " + a.noAbortedRead.reason + "."
	}
	return "PASS: the schedule is serializable."
}

// DOT is the precedence graph for Graphviz, with the cycle in red.
func (a *Analysis) DOT() string {
	var arrows []precedence.Arrow
	for _, edge := range a.edges {
		arrows = append(arrows, precedence.Arrow{
			From: a.schedule.name(edge.From), To: a.schedule.name(edge.To),
			Label: a.conflictText(edge.Reason), InCycle: slices.Contains(a.cycle, edge),
		})
	}
	return precedence.DOT(a.schedule.names(a.survivors), arrows)
}
