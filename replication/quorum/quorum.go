// Package quorum is the arithmetic of weighted voting (Gifford, 1979).
//
// Every copy has a weight. A read locks copies that together weigh at least the read quorum, and a write likewise.
// If read + write > total, every read meets every write at some copy, and if 2 × write > total, any two writes meet.
// Conflicting transactions then ask for the same lock somewhere, and a read finds the newest version.
//
// Read-one-write-all and majority are two settings of this one rule.
package quorum

import (
	"errors"
	"fmt"
	"slices"

	"github.com/plenumdb/plenum/internal/id"
)

// MaxWeight keeps sums far from overflow, even with a copy at every possible site and 32-bit integers.
const MaxWeight = 100_000

// System says which sets of a fragment's copies may read and write it.
type System struct {
	Sites []id.Site
	// Weights holds the weight of each of Sites.
	Weights []int
	// Read and Write are the weights that a read and a write must lock.
	Read, Write int
}

// ROWA reads any one copy and writes all.
func ROWA(sites []id.Site) System {
	return System{Sites: sites, Weights: ones(len(sites)), Read: 1, Write: len(sites)}
}

// Majority reads and writes more than half of the copies.
func Majority(sites []id.Site) System {
	majority := len(sites)/2 + 1
	return System{Sites: sites, Weights: ones(len(sites)), Read: majority, Write: majority}
}

// Weighted returns a system whose quorums can be reached and intersect, or an error that says why they do not.
// Nil weights are all 1. A copy of weight 0 is never part of a quorum.
func Weighted(sites []id.Site, weights []int, read, write int) (System, error) {
	if weights == nil {
		weights = ones(len(sites))
	}
	if err := checkCopies(sites, weights); err != nil {
		return System{}, err
	}
	s := System{Sites: sites, Weights: weights, Read: read, Write: write}
	if err := checkQuorums(read, write, s.Weight(sites)); err != nil {
		return System{}, err
	}
	return s, nil
}

func checkCopies(sites []id.Site, weights []int) error {
	if len(sites) == 0 {
		return errors.New("a quorum needs at least one site")
	}
	if len(weights) != len(sites) {
		return fmt.Errorf("weights must have one number for each site: it has %d for %d sites", len(weights), len(sites))
	}
	for i, site := range sites {
		if slices.Contains(sites[:i], site) {
			return fmt.Errorf("sites names site %d twice", site)
		}
		if weights[i] < 0 || weights[i] > MaxWeight {
			return fmt.Errorf("weights must be from 0 to %d: site %d has %d", MaxWeight, site, weights[i])
		}
	}
	return nil
}

func checkQuorums(read, write, total int) error {
	switch {
	case read < 1 || read > total:
		return fmt.Errorf("1 ≤ read_quorum ≤ total weight does not hold: %d is not from 1 to %d", read, total)
	case write < 1 || write > total:
		return fmt.Errorf("1 ≤ write_quorum ≤ total weight does not hold: %d is not from 1 to %d", write, total)
	case read+write <= total:
		return fmt.Errorf("read_quorum + write_quorum > total weight does not hold: %d + %d is not more than %d",
			read, write, total)
	case 2*write <= total:
		return fmt.Errorf("2 × write_quorum > total weight does not hold: 2 × %d is not more than %d", write, total)
	}
	return nil
}

func ones(count int) []int { return slices.Repeat([]int{1}, count) }

// Weight returns what the copies at the given sites weigh together. A site counts once, and only if it has a copy.
func (s System) Weight(sites []id.Site) int {
	weight := 0
	for i, site := range s.Sites {
		if slices.Contains(sites, site) {
			weight += s.Weights[i]
		}
	}
	return weight
}

// Choose picks copies that weigh at least need from preferred, which lists the usable sites, best first. None of them
// is unnecessary, and they come in ascending order, which is the order to lock them in. It reports false if the
// usable copies weigh too little.
func (s System) Choose(need int, preferred []id.Site) ([]id.Site, bool) {
	var chosen []id.Site
	spare := -need
	for _, site := range preferred {
		if spare < 0 && !slices.Contains(chosen, site) {
			chosen, spare = append(chosen, site), spare+s.weightAt(site)
		}
	}
	if spare < 0 {
		return nil, false
	}
	// A heavy copy that was taken late can do the work of lighter ones before it.
	for i := len(chosen) - 1; i >= 0; i-- {
		if weight := s.weightAt(chosen[i]); weight <= spare {
			chosen, spare = slices.Delete(chosen, i, i+1), spare-weight
		}
	}
	slices.Sort(chosen)
	return chosen, true
}

func (s System) weightAt(site id.Site) int {
	if i := slices.Index(s.Sites, site); i >= 0 {
		return s.Weights[i]
	}
	return 0
}

// Outlasts tells whether every write has reached a copy that is not at one of the given sites.
func (s System) Outlasts(lost []id.Site) bool { return s.Weight(lost) < s.Write }

// Without returns the system that takes over once the copies at the given sites are gone for good, which it must
// outlast. A quorum that the rest cannot reach becomes all of the rest, and so still meets every earlier write.
func (s System) Without(lost []id.Site) System {
	var rest System
	for i, site := range s.Sites {
		if !slices.Contains(lost, site) {
			rest.Sites, rest.Weights = append(rest.Sites, site), append(rest.Weights, s.Weights[i])
		}
	}
	total := rest.Weight(rest.Sites)
	rest.Read, rest.Write = min(s.Read, total), min(s.Write, total)
	return rest
}
