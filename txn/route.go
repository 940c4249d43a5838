package txn

import (
	"context"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/replication/quorum"
)

// This file holds the replica rules, which are all that tells one engine from another.

// A route says where one access to a fragment locks, and where it reads.
type route struct {
	// locks are taken in this order. It is the same for all transactions, or two that want one row would each get
	// it at some copies.
	locks []id.Participant
	// reads are merged by version.
	reads []id.Participant
}

// system returns the quorums of a fragment whose locks are at its copies. Primary copy and central locking write
// to all copies and read any one, as ROWA does.
func system(p *catalog.Placement) quorum.System {
	switch p.Engine {
	case catalog.Majority:
		return quorum.Majority(p.Sites)
	case catalog.Quorum:
		// Place has checked it.
		weighted, _ := quorum.Weighted(p.Sites, p.Weights, p.ReadQuorum, p.WriteQuorum)
		return weighted
	default:
		return quorum.ROWA(p.Sites)
	}
}

// lockSite returns the one site that holds the locks of a fragment, or 0 if they are spread over its copies.
func lockSite(p *catalog.Placement) id.Site {
	switch {
	case p.Engine == catalog.Central:
		return p.LockSite
	case p.Engine == catalog.PrimaryCopy && !p.ReadAny:
		return p.Sites[0]
	default:
		return 0
	}
}

// A rule is that of a fragment whose copies are disks, given the sites that the cluster has lost for good.
type rule struct {
	quorum.System
	// lockSite is 0 if the locks are spread over the copies.
	lockSite id.Site
	// complete says that no write has ever left a copy out, so that one says all there is to know.
	complete bool
}

// ruleWithout is safe although sites learn of a loss at different times: a site is lost only once it is refused by all
// and does not run, so whoever still counts on it gets nothing done.
func ruleWithout(p *catalog.Placement, gone []id.Site) rule {
	r := rule{System: system(p), lockSite: lockSite(p)}
	r.complete = r.Write == r.Weight(p.Sites)
	if len(gone) > 0 && r.Outlasts(gone) {
		if r.System = r.Without(gone); slices.Contains(gone, r.lockSite) {
			r.lockSite = r.Sites[0]
		}
	}
	return r
}

func (s *Site) rule(p *catalog.Placement) rule { return ruleWithout(p, s.catalog.current.Load().lost) }

// writableWithout tells whether a fragment can be written with some sites gone for good and some down.
func writableWithout(p *catalog.Placement, gone, down []id.Site) bool {
	up := without(p.Sites, down...)
	if p.Engine == catalog.Raft {
		return 2*len(up) > len(p.Sites)
	}
	r := ruleWithout(p, gone)
	return r.Weight(up) >= r.Write && !slices.Contains(down, r.lockSite)
}

// sitesOf lists the sites that hold a fragment's copies or its locks.
func sitesOf(p *catalog.Placement) []id.Site {
	if p.LockSite == 0 || slices.Contains(p.Sites, p.LockSite) {
		return p.Sites
	}
	return append(slices.Clone(p.Sites), p.LockSite)
}

func uses(p *catalog.Placement, site id.Site) bool { return slices.Contains(sitesOf(p), site) }

// route finds the participants for an access among the sites that are not lost.
func (tx *Tx) route(p *catalog.Placement, access Access, lost func(id.Site) bool) (_ route, found bool) {
	if p.Engine == catalog.Raft {
		group := []id.Participant{p.Group}
		return route{locks: group, reads: group}, true
	}
	rule := tx.site.rule(p)
	copies := tx.nearestFirst(rule.Sites, lost)
	if site := rule.lockSite; site != 0 && access.locks() {
		if lost(site) || len(copies) == 0 {
			return route{}, false
		}
		nearest := copies[0]
		if p.Engine == catalog.PrimaryCopy || nearest != tx.site.ID() && slices.Contains(copies, site) {
			nearest = site
		}
		return route{locks: disks(site), reads: disks(nearest)}, true
	}

	need := rule.Read
	if access == Exclusive {
		need = rule.Write
	}
	chosen, found := rule.Choose(need, copies)
	if !found {
		return route{}, false
	}
	if p.Engine == catalog.PrimaryCopy && access == Exclusive {
		chosen = rule.Sites
	}
	r := route{locks: disks(chosen...), reads: disks(chosen...)}
	if rule.complete {
		r.reads = disks(copies[slices.IndexFunc(copies, func(site id.Site) bool { return slices.Contains(chosen, site) })])
	}
	return r, true
}

// nearestFirst orders the usable copies: the home's own, those that take part already, and the rest.
func (tx *Tx) nearestFirst(sites []id.Site, lost func(id.Site) bool) []id.Site {
	distance := func(site id.Site) int {
		switch {
		case site == tx.site.ID():
			return 0
		case tx.granted(id.Disk(site)):
			return 1
		default:
			return 2
		}
	}
	copies := slices.DeleteFunc(slices.Clone(sites), lost)
	slices.SortStableFunc(copies, func(a, b id.Site) int { return distance(a) - distance(b) })
	return copies
}

// writers returns the participants that commit a write to a fragment, and the copies that will miss it. The write
// must be locked, or become so at these participants.
func (tx *Tx) writers(p *catalog.Placement, lost func(id.Site) bool) (writers []id.Participant, absent []id.Site, found bool) {
	if p.Engine == catalog.Raft {
		return []id.Participant{p.Group}, nil, true
	}
	rule := tx.site.rule(p)
	present, locker := slices.DeleteFunc(slices.Clone(rule.Sites), lost), rule.lockSite
	if rule.Weight(present) < rule.Write || locker != 0 && lost(locker) {
		return nil, nil, false
	}
	for _, site := range rule.Sites {
		// A copy that holds locks may be part of the write quorum, so the commit cannot do without it.
		if slices.Contains(present, site) || tx.granted(id.Disk(site)) {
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

func disks(sites ...id.Site) []id.Participant {
	participants := make([]id.Participant, len(sites))
	for i, site := range sites {
		participants[i] = id.Disk(site)
	}
	return participants
}

// A detour keeps track of the sites that one operation has failed to reach.
type detour struct {
	site   *Site
	failed []id.Site
	// stuck is when the operation first found no way round them.
	stuck time.Time
}

// grace is how long an operation waits for sites that it cannot do without, and gracePause how often it looks.
const grace, gracePause = time.Second, 50 * time.Millisecond

func (d *detour) lost(site id.Site) bool {
	return slices.Contains(d.failed, site) || !d.site.node.Up(site)
}

// avoids tells whether err is a failure to reach a disk, which it then counts as lost.
func (d *detour) avoids(participant id.Participant, err error) bool {
	if participant.IsGroup() || message.CauseOf(err) != message.Cause_UNREACHABLE {
		return false
	}
	d.failed = append(d.failed, participant.Site())
	return true
}

// wait gives the lost sites of a fragment a moment to come back, and fails once they have had their time.
func (d *detour) wait(ctx context.Context, fragment *catalog.Fragment) error {
	if d.stuck.IsZero() {
		d.stuck = time.Now()
	}
	if time.Since(d.stuck) > grace {
		sites := slices.DeleteFunc(slices.Clone(sitesOf(&fragment.Placement)), func(site id.Site) bool { return !d.lost(site) })
		slices.Sort(sites)
		return unreachableSites(sites, fragment.ID)
	}
	d.failed = nil
	return pause(ctx, gracePause)
}

// follow runs an operation on a route to the fragment, and on another if a copy does not answer. The operation
// names the participant that made it fail.
func (tx *Tx) follow(ctx context.Context, fragment *catalog.Fragment, access Access, operate func(route) (id.Participant, error)) error {
	if access.locks() {
		if err := tx.options.Commit.admits(fragment); err != nil {
			return err
		}
	}
	for d := (detour{site: tx.site}); ; {
		r, found := tx.route(&fragment.Placement, access, d.lost)
		if !found {
			if err := d.wait(ctx, fragment); err != nil {
				return tx.noted(err)
			}
		} else if participant, err := operate(r); !d.avoids(participant, err) {
			return tx.noted(tx.site.explain(err, participant, fragment.ID))
		}
	}
}
