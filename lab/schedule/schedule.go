// Package schedule classifies schedules written in textbook notation, such as r1[x] w2[x] c2 a1.
//
// A schedule is one sequence of operations for each site. Nothing is known about the order between sites, and
// operations conflict only within a site: one name at two sites is two items, as the copies of a row are.
// A transaction that has not ended is taken to be able to commit. One that ends at some site but not at another
// is taken to end there in the same way, after the site's last operation.
package schedule

import (
	"fmt"
	"iter"
	"slices"
)

type action byte

const (
	read   action = 'r'
	write  action = 'w'
	commit action = 'c'
	abort  action = 'a'
)

type operation struct {
	action action
	// transaction indexes Schedule.numbers.
	transaction int
	item        string
}

func (o operation) accesses() bool { return o.action == read || o.action == write }

func (o operation) conflictsWith(other operation) bool {
	return o.accesses() && other.accesses() && o.item == other.item && o.transaction != other.transaction &&
		(o.action == write || other.action == write)
}

type site struct {
	name       string
	operations []operation
	// ends holds the position of each transaction's commit or abort, if it has one here.
	ends map[int]int
}

// Schedule is a parsed schedule.
type Schedule struct {
	sites []*site
	// numbers holds the transactions' numbers as written, in ascending order.
	numbers []int
}

// conflict is a pair of conflicting operations, given by their positions at a site.
type conflict struct {
	site          *site
	first, second int
}

func (c conflict) operations() (first, second operation) {
	return c.site.operations[c.first], c.site.operations[c.second]
}

// conflicts yields the conflicts of some sites, each site's in the order in which they arise.
func conflicts(sites ...*site) iter.Seq[conflict] {
	return func(yield func(conflict) bool) {
		for _, at := range sites {
			for second, later := range at.operations {
				for first, earlier := range at.operations[:second] {
					if earlier.conflictsWith(later) && !yield(conflict{at, first, second}) {
						return
					}
				}
			}
		}
	}
}

// endsWith tells whether a transaction has this commit or abort at the site.
func (at *site) endsWith(transaction int, how action) bool {
	position, ended := at.ends[transaction]
	return ended && at.operations[position].action == how
}

// endsBefore tells whether a transaction has committed or aborted at the site before a position.
func (at *site) endsBefore(transaction, position int) bool {
	end, ended := at.ends[transaction]
	return ended && end < position
}

// siteWhere returns a site at which a transaction ends in the given way, or nil.
func (s *Schedule) siteWhere(transaction int, how action) *site {
	if n := slices.IndexFunc(s.sites, func(at *site) bool { return at.endsWith(transaction, how) }); n >= 0 {
		return s.sites[n]
	}
	return nil
}

// fate tells whether a transaction ends in the given way at a site, by an operation there or by implication.
func (s *Schedule) fate(at *site, transaction int, how action) bool {
	if _, ended := at.ends[transaction]; ended {
		return at.endsWith(transaction, how)
	}
	return s.siteWhere(transaction, how) != nil
}

// survivors returns the schedule without the operations that are rolled back.
func (s *Schedule) survivors() *Schedule {
	kept := &Schedule{numbers: s.numbers}
	for _, at := range s.sites {
		operations := slices.DeleteFunc(slices.Clone(at.operations), func(o operation) bool { return s.fate(at, o.transaction, abort) })
		kept.sites = append(kept.sites, &site{name: at.name, operations: operations})
	}
	return kept
}

// presence counts for each transaction the sites at which it appears.
func (s *Schedule) presence() []int {
	counts := make([]int, len(s.numbers))
	for _, at := range s.sites {
		seen := map[int]bool{}
		for _, o := range at.operations {
			if !seen[o.transaction] {
				seen[o.transaction] = true
				counts[o.transaction]++
			}
		}
	}
	return counts
}

func (s *Schedule) name(transaction int) string { return fmt.Sprintf("T%d", s.numbers[transaction]) }

func (s *Schedule) names(transactions []int) []string {
	var names []string
	for _, transaction := range transactions {
		names = append(names, s.name(transaction))
	}
	return names
}

func (s *Schedule) text(o operation) string {
	if o.accesses() {
		return fmt.Sprintf("%c%d[%s]", o.action, s.numbers[o.transaction], o.item)
	}
	return fmt.Sprintf("%c%d", o.action, s.numbers[o.transaction])
}

// where names a site, unless it is the only one.
func (s *Schedule) where(at *site) string {
	if len(s.sites) == 1 {
		return ""
	}
	return " at " + at.name
}
