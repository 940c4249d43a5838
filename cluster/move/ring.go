package move

import (
	"slices"

	"github.com/plenumdb/plenum/internal/id"
)

// The balancer puts copies where CREATE TABLE does: on sites that follow each other round the ring of all sites. So
// there are no more Raft groups than sites for each number of copies, and the choice for a fragment is only where its
// run of sites starts.

// A unit is what is placed as one: a fragment, or a bundle of a database's tables.
type unit struct {
	// family numbers the units that are to be spread evenly among themselves, such as the partitions of one table.
	family int
	copies int
	// sites is nil for a unit that cannot stay where it is.
	sites []id.Site
	// anchored keeps a unit on its sites, if it has some.
	anchored bool
}

// A tally counts, for each place in the ring, the units that start there and those that have a copy there.
type tally struct{ leaders, copies []int }

type ring struct {
	sites    []id.Site
	all      tally
	families map[int]tally
}

// arrange gives sites to the units that have none, and moves those that are not anchored for as long as that evens out
// the load. Every change lowers a sum of squares that depends on nothing but where the units are, so it ends, and finds
// nothing to change in its own result.
func arrange(units []*unit, sites []id.Site) {
	r := ring{sites: sites, all: newTally(len(sites)), families: map[int]tally{}}
	var displaced, resident []*unit
	for _, u := range units {
		switch {
		case u.sites == nil || !u.anchored && !slices.Equal(u.sites, r.run(slices.Index(sites, u.sites[0]), u.copies)):
			u.sites, displaced = nil, append(displaced, u)
		case !u.anchored:
			resident = append(resident, u)
			fallthrough
		default:
			r.count(u, 1)
		}
	}
	// The displaced are copied in any case, so they go first: moving them again is free.
	for r.improve(displaced) || r.improve(resident) {
	}
}

func newTally(sites int) tally { return tally{make([]int, sites), make([]int, sites)} }

func (r *ring) run(start, length int) []id.Site {
	run := make([]id.Site, length)
	for i := range run {
		run[i] = r.sites[(start+i)%len(r.sites)]
	}
	return run
}

func (r *ring) family(u *unit) tally {
	if _, known := r.families[u.family]; !known {
		r.families[u.family] = newTally(len(r.sites))
	}
	return r.families[u.family]
}

func (r *ring) count(u *unit, sign int) {
	for i, site := range u.sites {
		for _, t := range []tally{r.all, r.family(u)} {
			at := slices.Index(r.sites, site)
			if t.copies[at] += sign; i == 0 {
				t.leaders[at] += sign
			}
		}
	}
}

// cost is the load that a unit would meet on a run, most weighty first: the leaders of its family, the copies of its
// family, and then those of all.
func (r *ring) cost(u *unit, start int) []int {
	family := r.family(u)
	cost := []int{family.leaders[start], 0, r.all.leaders[start]}
	for i := range u.copies {
		at := (start + i) % len(r.sites)
		cost[1] += family.copies[at]
		cost[2] += r.all.copies[at]
	}
	return cost
}

// improve puts each unit on its cheapest run, and reports whether any has changed its sites.
func (r *ring) improve(units []*unit) (changed bool) {
	for _, u := range units {
		r.count(u, -1)
		best := 0
		if u.sites != nil {
			best = slices.Index(r.sites, u.sites[0])
		}
		for start := range r.sites {
			if slices.Compare(r.cost(u, start), r.cost(u, best)) < 0 {
				best = start
			}
		}
		run := r.run(best, u.copies)
		u.sites, changed = run, changed || !slices.Equal(run, u.sites)
		r.count(u, 1)
	}
	return changed
}
