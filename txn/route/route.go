package route

import (
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
)

// A Route says where one access to a fragment locks, and where it reads.
type Route struct {
	// Locks are taken in this order. It is the same for all transactions, or two that want one row would each get
	// it at some copies.
	Locks []id.Participant
	// Reads are merged by version.
	Reads []id.Participant
}

// Lock is the kind of lock that an access takes.
type Lock uint8

// The kinds.
const (
	NoLock Lock = iota
	SharedLock
	ExclusiveLock
)

// View is what one transaction knows of the sites.
type View interface {
	Home() id.Site
	// Lost lists the sites that are gone for good.
	Lost() []id.Site
	// Down tells whether a site is not worth trying now.
	Down(id.Site) bool
	// HoldsLocks tells whether a site's disk takes part in the transaction already.
	HoldsLocks(id.Site) bool
}

// Find chooses the participants for an access among the sites that are not down.
func Find(p *catalog.Placement, lock Lock, view View) (_ Route, found bool) {
	if p.Engine == catalog.Raft {
		group := []id.Participant{p.Group}
		return Route{Locks: group, Reads: group}, true
	}
	rule := ruleWithout(p, view.Lost())
	copies := nearestFirst(rule.Sites, view)
	if site := rule.lockSite; site != 0 && lock != NoLock {
		if view.Down(site) || len(copies) == 0 {
			return Route{}, false
		}
		nearest := copies[0]
		if p.Engine == catalog.PrimaryCopy || nearest != view.Home() && slices.Contains(copies, site) {
			nearest = site
		}
		return Route{Locks: id.Disks(site), Reads: id.Disks(nearest)}, true
	}

	need := rule.Read
	if lock == ExclusiveLock {
		need = rule.Write
	}
	chosen, found := rule.Choose(need, copies)
	if !found {
		return Route{}, false
	}
	if p.Engine == catalog.PrimaryCopy && lock == ExclusiveLock {
		chosen = rule.Sites
	}
	r := Route{Locks: id.Disks(chosen...), Reads: id.Disks(chosen...)}
	if rule.complete {
		r.Reads = id.Disks(copies[slices.IndexFunc(copies, func(site id.Site) bool { return slices.Contains(chosen, site) })])
	}
	return r, true
}

// nearestFirst orders the usable copies: the home's own, those that take part already, and the rest.
func nearestFirst(sites []id.Site, view View) []id.Site {
	distance := func(site id.Site) int {
		switch {
		case site == view.Home():
			return 0
		case view.HoldsLocks(site):
			return 1
		default:
			return 2
		}
	}
	copies := slices.DeleteFunc(slices.Clone(sites), view.Down)
	slices.SortStableFunc(copies, func(a, b id.Site) int { return distance(a) - distance(b) })
	return copies
}

// Writers returns the participants that commit a write to a fragment, and the copies that will miss it. The write
// must be locked, or become so at these participants.
func Writers(p *catalog.Placement, view View) (writers []id.Participant, absent []id.Site, found bool) {
	if p.Engine == catalog.Raft {
		return []id.Participant{p.Group}, nil, true
	}
	rule := ruleWithout(p, view.Lost())
	present, locker := slices.DeleteFunc(slices.Clone(rule.Sites), view.Down), rule.lockSite
	if rule.Weight(present) < rule.Write || locker != 0 && view.Down(locker) {
		return nil, nil, false
	}
	for _, site := range rule.Sites {
		// A copy that holds locks may be part of the write quorum, so the commit cannot do without it.
		if slices.Contains(present, site) || view.HoldsLocks(site) {
			writers = append(writers, id.Disk(site))
		} else {
			absent = append(absent, site)
		}
	}
	if locker != 0 && !slices.Contains(p.Sites, locker) {
		writers = append(writers, id.Disk(locker))
	}
	return writers, absent, true
}
