package schedule

import (
	"fmt"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/lab/history/precedence"
)

// A scheduler admits a schedule if it could let every operation through in just that order, delaying and refusing
// none. Transactions that abort count like the others, since the scheduler could not know.

// twoPhase decides whether shared and exclusive locks can be placed so that no transaction takes one, at any site,
// after it has released one. Locks may be taken early, upgraded while growing and downgraded while shrinking.
//
// Each transaction has a lock point, at which it holds all its locks, and the least that it can do is to hold the lock
// for each operation between that and the lock point. So if p of T conflicts with a later q of U, then both p and T's
// lock point precede both q and U's lock point. Locks can be placed exactly if these demands and the order of each
// site form no cycle. The first nodes are the lock points, and the rest the operations.
func (s *Schedule) twoPhase() answer {
	firstNode, nodes := map[*site]int{}, len(s.numbers)
	for _, at := range s.sites {
		firstNode[at], nodes = nodes, nodes+len(at.operations)
	}
	graph := precedence.New[conflict](nodes)
	for _, at := range s.sites {
		for position := 1; position < len(at.operations); position++ {
			graph.Add(firstNode[at]+position-1, firstNode[at]+position, conflict{})
		}
	}
	for c := range conflicts(s.sites...) {
		p, q := c.operations()
		graph.Add(p.transaction, q.transaction, c)
		graph.Add(p.transaction, firstNode[c.site]+c.second, c)
		graph.Add(firstNode[c.site]+c.first, q.transaction, c)
	}
	var demands []string
	for _, edge := range graph.ShortestCycle() {
		if edge.Reason.site != nil {
			demands = append(demands, s.lockDemand(edge))
		}
	}
	if demands == nil {
		return yes
	}
	return no("%s", strings.Join(demands, "; but "))
}

func (s *Schedule) lockDemand(edge precedence.Edge[conflict]) string {
	p, q := edge.Reason.operations()
	where := s.where(edge.Reason.site)
	if edge.From < len(s.numbers) {
		return fmt.Sprintf("%s must release %s for %s%s, and can lock nothing after that", s.name(p.transaction), p.item, s.text(q), where)
	}
	return fmt.Sprintf("%s can lock %s for %s only after %s%s", s.name(q.transaction), q.item, s.text(q), s.text(p), where)
}

// strictTwoPhase is two-phase locking that holds every lock until the transaction ends, as Plenum does.
func (s *Schedule) strictTwoPhase(twoPhase answer) answer {
	for c := range conflicts(s.sites...) {
		if p, q := c.operations(); !c.site.endsBefore(p.transaction, c.second) {
			return no("%s%s would wait for the lock of %s until %s ends", s.text(q), s.where(c.site), s.text(p), s.name(p.transaction))
		}
	}
	if !twoPhase.yes {
		return no("the sites disagree on which transaction ends first")
	}
	return yes
}

// timestampOrdering decides whether every conflict runs from the older transaction to the younger. With Thomas's
// write rule, a write that comes after a younger one is skipped instead of refused.
func (s *Schedule) timestampOrdering(timestamps []int, thomas bool) answer {
	var skipped []string
	for c := range conflicts(s.sites...) {
		p, q := c.operations()
		if timestamps[p.transaction] < timestamps[q.transaction] {
			continue
		}
		if !thomas || p.action == read || q.action == read {
			return no("%s%s comes too late, after %s of the younger %s", s.text(q), s.where(c.site), s.text(p), s.name(p.transaction))
		}
		skipped = append(skipped, s.text(q)+s.where(c.site))
	}
	if skipped != nil {
		return answer{true, "it skips " + strings.Join(slices.Compact(skipped), ", ")}
	}
	return yes
}

// arrivals gives each transaction the position of its first operation. Only a single site defines that.
func (s *Schedule) arrivals() []int {
	arrivals := make([]int, len(s.numbers))
	for position, o := range slices.Backward(s.sites[0].operations) {
		arrivals[o.transaction] = position
	}
	return arrivals
}
