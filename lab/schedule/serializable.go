package schedule

import (
	"fmt"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/lab/history/precedence"
)

// answer says whether a schedule has a property. A no always has a reason.
type answer struct {
	yes    bool
	reason string
}

var yes = answer{yes: true}

func no(format string, arguments ...any) answer {
	return answer{reason: fmt.Sprintf(format, arguments...)}
}

// precedenceGraph has an edge for each pair of transactions that conflict at the sites, with their first conflict.
func (s *Schedule) precedenceGraph(sites ...*site) *precedence.Graph[conflict] {
	graph, linked := precedence.New[conflict](len(s.numbers)), map[[2]int]bool{}
	for c := range conflicts(sites...) {
		first, second := c.operations()
		if pair := [2]int{first.transaction, second.transaction}; !linked[pair] {
			linked[pair] = true
			graph.Add(first.transaction, second.transaction, c)
		}
	}
	return graph
}

func (s *Schedule) cycleText(cycle []precedence.Edge[conflict]) string {
	text := s.name(cycle[0].From)
	for _, edge := range cycle {
		text += " -> " + s.name(edge.To)
	}
	return text
}

// quasiSerializable decides whether each site's schedule is serializable, and the global transactions, which are
// those at several sites, could have run one after another. That is weaker than serializability, because local
// transactions may still overlap them: a local one links two global ones only if it meets the first before it meets
// the second. So here the operations of local transactions are nodes of their own.
//
// The receiver must hold only surviving operations.
func (s *Schedule) quasiSerializable() answer {
	for _, at := range s.sites {
		if cycle := s.precedenceGraph(at).ShortestCycle(); cycle != nil {
			return no("there is a local cycle%s: %s", s.where(at), s.cycleText(cycle))
		}
	}
	presence := s.presence()
	graph := precedence.New[conflict](len(s.numbers))
	for _, at := range s.sites {
		nodes, latest := make([]int, len(at.operations)), map[int]int{}
		for position, o := range at.operations {
			if nodes[position] = o.transaction; presence[o.transaction] > 1 {
				continue
			}
			nodes[position] = graph.Waypoint()
			if previous, begun := latest[o.transaction]; begun {
				graph.Add(previous, nodes[position], conflict{})
			}
			latest[o.transaction] = nodes[position]
		}
		for c := range conflicts(at) {
			graph.Add(nodes[c.first], nodes[c.second], c)
		}
	}
	order, acyclic := graph.Order()
	if !acyclic {
		return no("the global transactions cannot run one after another: %s", s.cycleText(graph.ShortestCycle()))
	}
	order = slices.DeleteFunc(order, func(transaction int) bool { return presence[transaction] < 2 })
	if len(order) == 0 {
		return yes
	}
	return answer{true, "every site is serializable, and the global transactions can run in the order " + strings.Join(s.names(order), ", ")}
}
