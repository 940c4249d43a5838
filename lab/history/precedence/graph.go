// Package precedence finds a serial order, or else a shortest cycle, in a graph of "must come before".
package precedence

import (
	"cmp"
	"container/heap"
	"math"
	"slices"
)

// searchBudget bounds the edges that ShortestCycle follows once it has some cycle to show.
const searchBudget = 10_000_000

// Edge says that From comes before To, and why.
type Edge[Reason any] struct {
	From, To int
	Reason   Reason
}

// Graph is a directed graph. Its first nodes are transactions. The others are waypoints, which let a few edges
// stand for many: they add nothing to the length of a cycle, and every cycle must have two transactions.
type Graph[Reason any] struct {
	transactions int
	out          [][]Edge[Reason]
}

// New returns a graph of the transactions 0 to n-1, without edges.
func New[Reason any](n int) *Graph[Reason] {
	return &Graph[Reason]{transactions: n, out: make([][]Edge[Reason], n)}
}

// Waypoint adds a node that is no transaction.
func (g *Graph[Reason]) Waypoint() int {
	g.out = append(g.out, nil)
	return len(g.out) - 1
}

// Add adds an edge, unless it leads from a node to itself.
func (g *Graph[Reason]) Add(from, to int, reason Reason) {
	if from != to {
		g.out[from] = append(g.out[from], Edge[Reason]{from, to, reason})
	}
}

// From returns the edges that leave a node, in the order in which they were added.
func (g *Graph[Reason]) From(node int) []Edge[Reason] { return g.out[node] }

// Order returns the transactions in an order that respects every edge, the lowest first where there is a choice.
// It reports false if there is a cycle.
func (g *Graph[Reason]) Order() ([]int, bool) {
	waiting := make([]int, len(g.out))
	for _, edges := range g.out {
		for _, edge := range edges {
			waiting[edge.To]++
		}
	}
	ready := &lowestFirst{}
	for node, count := range waiting {
		if count == 0 {
			heap.Push(ready, node)
		}
	}
	order := make([]int, 0, g.transactions)
	for ready.Len() > 0 {
		node := heap.Pop(ready).(int)
		if node < g.transactions {
			order = append(order, node)
		}
		for _, edge := range g.out[node] {
			if waiting[edge.To]--; waiting[edge.To] == 0 {
				heap.Push(ready, edge.To)
			}
		}
	}
	if len(order) < g.transactions {
		return nil, false
	}
	return order, true
}

type lowestFirst []int

func (h lowestFirst) Len() int           { return len(h) }
func (h lowestFirst) Less(i, j int) bool { return h[i] < h[j] }
func (h lowestFirst) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *lowestFirst) Push(node any)     { *h = append(*h, node.(int)) }
func (h *lowestFirst) Pop() any {
	node := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return node
}

// ShortestCycle returns a cycle of as few transactions as possible, beginning with its lowest, or nil if there is none.
// A path through waypoints comes back as one edge, with the reason of its first. In a tangle so large that the
// search exceeds its budget, the result is the shortest cycle found until then.
func (g *Graph[Reason]) ShortestCycle() []Edge[Reason] {
	search := cycleSearch[Reason]{
		graph: g, component: g.components(),
		visitor: make([]int, len(g.out)), via: make([]*Edge[Reason], len(g.out)),
	}
	var best []Edge[Reason]
	limit := math.MaxInt
	for _, start := range search.starts() {
		if cycle := search.from(start, limit); cycle != nil {
			best, limit = cycle, len(cycle)-1
		}
		if best != nil && (len(best) <= 2 || search.work > searchBudget) {
			break
		}
	}
	return best
}

type cycleSearch[Reason any] struct {
	graph     *Graph[Reason]
	component []int
	visitor   []int // one more than the start of the latest search that reached the node
	via       []*Edge[Reason]
	work      int
}

// starts lists the transactions that can be the lowest of a cycle: those entered from a higher node of their
// component. Nodes are numbered roughly by time, so an edge that leads far back is the most suspect and comes first.
func (s *cycleSearch[Reason]) starts() []int {
	g := s.graph
	jump := make([]int, g.transactions)
	for _, edges := range g.out {
		for _, edge := range edges {
			if edge.To >= g.transactions || s.component[edge.From] != s.component[edge.To] {
				continue
			}
			if edge.From < g.transactions {
				jump[edge.To] = max(jump[edge.To], edge.From-edge.To)
			} else {
				jump[edge.To] = max(jump[edge.To], 1)
			}
		}
	}
	var starts []int
	for node, length := range jump {
		if length > 0 {
			starts = append(starts, node)
		}
	}
	slices.SortStableFunc(starts, func(a, b int) int { return cmp.Compare(jump[b], jump[a]) })
	return starts
}

// from searches breadth first for a cycle of at most limit transactions whose lowest is start.
func (s *cycleSearch[Reason]) from(start, limit int) []Edge[Reason] {
	g := s.graph
	level := []int{start}
	for length := 1; length <= limit && len(level) > 0; length++ {
		var next []int
		for i := 0; i < len(level); i++ {
			edges := g.out[level[i]]
			s.work += len(edges)
			for e := range edges {
				to := edges[e].To
				if to == start {
					return s.trace(&edges[e])
				}
				if to < start || s.component[to] != s.component[start] || s.visitor[to] == start+1 {
					continue
				}
				s.visitor[to], s.via[to] = start+1, &edges[e]
				if to < g.transactions {
					next = append(next, to)
				} else {
					level = append(level, to)
				}
			}
		}
		level = next
	}
	return nil
}

func (s *cycleSearch[Reason]) trace(closing *Edge[Reason]) []Edge[Reason] {
	var cycle []Edge[Reason]
	start, to := closing.To, closing.To
	for edge := closing; ; edge = s.via[edge.From] {
		if edge.From < s.graph.transactions {
			cycle = append(cycle, Edge[Reason]{edge.From, to, edge.Reason})
			to = edge.From
		}
		if edge.From == start {
			slices.Reverse(cycle)
			return cycle
		}
	}
}

// components numbers the strongly connected components by Tarjan's algorithm. It keeps its own stack, since a
// path may be as long as the history.
func (g *Graph[Reason]) components() []int {
	type frame struct{ node, edge int }
	n := len(g.out)
	found, low, component := make([]int, n), make([]int, n), make([]int, n)
	var open []int
	var path []frame
	count := 0
	enter := func(node int) {
		count++
		found[node], low[node] = count, count
		open, path = append(open, node), append(path, frame{node: node})
	}
	for root := range n {
		if found[root] == 0 {
			enter(root)
		}
		for len(path) > 0 {
			top := &path[len(path)-1]
			node := top.node
			if top.edge < len(g.out[node]) {
				to := g.out[node][top.edge].To
				top.edge++
				if found[to] == 0 {
					enter(to)
				} else if component[to] == 0 {
					low[node] = min(low[node], found[to])
				}
				continue
			}
			if path = path[:len(path)-1]; len(path) > 0 {
				parent := path[len(path)-1].node
				low[parent] = min(low[parent], low[node])
			}
			for low[node] == found[node] && component[node] == 0 {
				component[open[len(open)-1]] = found[node]
				open = open[:len(open)-1]
			}
		}
	}
	return component
}
