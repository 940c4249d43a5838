package precedence

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// naiveGirth is the length of the shortest cycle by Floyd and Warshall, or 0.
func naiveGirth(g *Graph[int]) int {
	const far = 1000
	n := len(g.out)
	distance := make([][]int, n)
	for from := range n {
		distance[from] = slices.Repeat([]int{far}, n)
		for _, edge := range g.From(from) {
			if distance[from][edge.To] = 0; edge.To < g.transactions {
				distance[from][edge.To] = 1
			}
		}
	}
	girth := far
	for via := range n {
		for from := range n {
			for to := range n {
				distance[from][to] = min(distance[from][to], distance[from][via]+distance[via][to])
			}
		}
	}
	for node := range g.transactions {
		girth = min(girth, distance[node][node])
	}
	return girth % far
}

func TestAgainstAllPairsDistances(t *testing.T) {
	lengths := map[int]int{}
	for seed := range uint64(4000) {
		random := rand.New(rand.NewPCG(seed, 0))
		transactions := 2 + random.IntN(8)
		g, n := New[int](transactions), transactions
		for range random.IntN(4) {
			n = g.Waypoint() + 1
		}
		for reason := range random.IntN(2 * n) {
			if from, to := random.IntN(n), random.IntN(n); to < transactions || from < to {
				g.Add(from, to, reason)
			}
		}
		cycle, want := g.ShortestCycle(), naiveGirth(g)
		if want == 1 {
			continue // Waypoints that lead a transaction back to itself are not allowed.
		}
		order, acyclic := g.Order()
		if lengths[want]++; len(cycle) != want || acyclic != (want == 0) {
			t.Fatalf("seed %d: got the cycle %v and the order %v, want a cycle of length %d", seed, cycle, order, want)
		}
		for i, edge := range cycle {
			real := slices.ContainsFunc(g.From(edge.From), func(e Edge[int]) bool { return e.Reason == edge.Reason })
			if !real || edge.To != cycle[(i+1)%len(cycle)].From {
				t.Fatalf("seed %d: %v is no cycle of the graph", seed, cycle)
			}
		}
		for place, node := range order {
			for _, edge := range g.From(node) {
				if slices.Contains(order[:place], edge.To) {
					t.Fatalf("seed %d: the order %v breaks %v", seed, order, edge)
				}
			}
		}
	}
	for _, length := range []int{0, 2, 3, 4} {
		if lengths[length] == 0 {
			t.Errorf("no graph had a shortest cycle of length %d", length)
		}
	}
}
