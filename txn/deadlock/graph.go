package deadlock

import (
	"cmp"
	"maps"
	"slices"

	"github.com/plenumdb/plenum/internal/message"
)

// A graph holds the waits of each waiting transaction. One that reads in parallel has several.
type graph map[uint64][]*message.Wait

func newGraph(waits []*message.Wait) graph {
	g := graph{}
	for _, wait := range waits {
		g[wait.Txn] = append(g[wait.Txn], wait)
	}
	return g
}

// A cycle lists waits of which each is blocked by the transaction of the next, and the last by that of the first.
type cycle []*message.Wait

// cycles returns cycles, each with its victim first, so that without those victims there is none. It uses g up.
func (g graph) cycles() (found []cycle) {
	for g.prune(); len(g) > 0; g.prune() {
		c := g.shortestCycle()
		victim := slices.Index(c, slices.MinFunc(c, byLoss))
		found = append(found, slices.Concat(c[victim:], c[:victim]))
		delete(g, c[victim].Txn)
	}
	return found
}

// byLoss puts first the transaction that has done least, and of those the youngest.
func byLoss(a, b *message.Wait) int {
	return cmp.Or(cmp.Compare(a.Work, b.Work), cmp.Compare(b.Began, a.Began), cmp.Compare(b.Txn, a.Txn))
}

// prune removes all who will get their locks if the others just go on. Whoever is left waits for a cycle.
func (g graph) prune() {
	blockers, waiters := map[uint64]int{}, map[uint64][]uint64{}
	var free []uint64
	for txn, waits := range g {
		for _, wait := range waits {
			for _, blocker := range wait.Blockers {
				if g[blocker] != nil {
					blockers[txn]++
					waiters[blocker] = append(waiters[blocker], txn)
				}
			}
		}
		if blockers[txn] == 0 {
			free = append(free, txn)
		}
	}
	for i := 0; i < len(free); i++ {
		delete(g, free[i])
		for _, waiter := range waiters[free[i]] {
			if blockers[waiter]--; blockers[waiter] == 0 {
				free = append(free, waiter)
			}
		}
	}
}

// shortestCycle needs a graph that has one. A longer cycle may run through bystanders in a queue, whose abort
// would free nobody.
func (g graph) shortestCycle() (shortest cycle) {
	for _, start := range slices.Sorted(maps.Keys(g)) {
		if c := g.cycleThrough(start, cmp.Or(len(shortest), len(g)+1)); c != nil {
			shortest = c
		}
	}
	return shortest
}

// cycleThrough searches breadth first for a cycle through start that is shorter than bound.
func (g graph) cycleThrough(start uint64, bound int) cycle {
	reachedBy := map[uint64]*message.Wait{}
	frontier := g[start]
	for length := 1; length < bound && len(frontier) > 0; length++ {
		var next []*message.Wait
		for _, wait := range frontier {
			for _, blocker := range wait.Blockers {
				if blocker == start {
					c := cycle{wait}
					for c[0].Txn != start {
						c = slices.Insert(c, 0, reachedBy[c[0].Txn])
					}
					return c
				}
				if reachedBy[blocker] == nil {
					reachedBy[blocker] = wait
					next = append(next, g[blocker]...)
				}
			}
		}
		frontier = next
	}
	return nil
}

// has tells whether the very same waits form the cycle in g. If g was collected after the graph in which the cycle
// was found, then all of them existed at one moment, between the two collections.
func (g graph) has(c cycle) bool {
	for i, wait := range c {
		blocker := c[(i+1)%len(c)].Txn
		same := func(again *message.Wait) bool {
			return again.Site == wait.Site && again.Id == wait.Id && slices.Contains(again.Blockers, blocker)
		}
		if !slices.ContainsFunc(g[wait.Txn], same) {
			return false
		}
	}
	return true
}
