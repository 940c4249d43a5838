package history

import (
	"fmt"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/lab/history/precedence"
)

// briefLength is how many edges, and how many transactions of the serial order, a brief description lists.
const briefLength = 12

// Promise words what the history shows if it has no anomalies.
func (h *History) Promise() string {
	switch {
	case h.Workload == Bank:
		return "every audit adds up, nobody is overdrawn, and the balances match the receipts"
	case h.Workload == Register:
		return "every register is linearizable"
	case h.SkipRealTime:
		return "the history is serializable"
	case h.Scheduler != "":
		return "the history is serializable, and keeps as much of real-time order as the scheduler " + h.Scheduler + " promises"
	}
	return "the history is serializable, in an order that agrees with real time"
}

// Explain words the anomalies, a paragraph for each.
func (r *Report) Explain() string {
	var paragraphs []string
	shown := map[Class]int{}
	for _, anomaly := range r.Anomalies {
		text := anomaly.String()
		shown[anomaly.Class]++
		if more := r.Found[anomaly.Class] - examplesPerClass; more > 0 && shown[anomaly.Class] == examplesPerClass {
			text += fmt.Sprintf("\n  (and %d more of this kind)", more)
		}
		paragraphs = append(paragraphs, text)
	}
	return strings.Join(paragraphs, "\n\n")
}

// Describe words a history and its report. Unless full is set, it shortens the graph and the serial order.
func (r *Report) Describe(h *History, full bool) string {
	var text strings.Builder
	fmt.Fprintf(&text, "A history of the %s workload with seed %d: %v\n", h.Workload, h.Seed, r.Counts)
	if h.Command != "" {
		fmt.Fprintf(&text, "Made by: %s\n", h.Command)
	}
	if !slices.ContainsFunc(h.Transactions, func(t Transaction) bool { return t.Final && t.Outcome == Committed }) {
		fmt.Fprintln(&text, "It has no final read, so a lost commit may go unnoticed.")
	}
	if r.graph != nil {
		edges := r.Dependencies()
		fmt.Fprintf(&text, "\nPrecedence graph: %d edges besides those of real time\n", len(edges))
		for _, line := range listed(edges, full, func(d Dependency) string { return fmt.Sprintf("T%d -> T%d  %s", d.From, d.To, d.label()) }) {
			fmt.Fprintf(&text, "  %s\n", line)
		}
	}
	if len(r.Order) > 0 {
		fmt.Fprintf(&text, "Serial order: %s\n", strings.Join(listed(r.Order, full, transactionName), ", "))
	}
	if len(r.Anomalies) > 0 {
		fmt.Fprintf(&text, "\n%s\n\nFAIL: the history has anomalies.\n", r.Explain())
	} else if r.Inconclusive() == nil {
		fmt.Fprintf(&text, "\nPASS: %s.\n", h.Promise())
	}
	return text.String()
}

func listed[Item any](items []Item, full bool, word func(Item) string) []string {
	var words []string
	for n, item := range items {
		if n == briefLength && !full {
			return append(words, fmt.Sprintf("and %d more (see --full)", len(items)-n))
		}
		words = append(words, word(item))
	}
	return words
}

func (d Dependency) label() string {
	if d.Kind == realTime.String() {
		return d.Kind
	}
	return fmt.Sprintf("%s on key %d", d.Kind, d.Key)
}

// DOT draws the precedence graph for Graphviz, with the cycle in red. If there is a cycle and full is not set,
// it draws nothing else.
func (r *Report) DOT(full bool) (string, error) {
	if r.graph == nil {
		return "", fmt.Errorf("only the %s workload reveals a precedence graph", Append)
	}
	var nodes []string
	var arrows []precedence.Arrow
	drawn := map[Dependency]bool{}
	draw := func(edges []Dependency, inCycle bool) {
		for _, d := range edges {
			if !drawn[d] {
				drawn[d] = true
				arrows = append(arrows, precedence.Arrow{From: transactionName(d.From), To: transactionName(d.To), Label: d.label(), InCycle: inCycle})
			}
		}
	}
	if draw(r.Cycle, true); full || r.Cycle == nil {
		nodes = listed(r.Order, true, transactionName)
		draw(r.Dependencies(), false)
	}
	return precedence.DOT(nodes, arrows), nil
}
