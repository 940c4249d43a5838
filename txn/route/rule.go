// Package route holds the replica rules, which are all that tells one engine from another: where an access to a
// fragment locks, where it reads, and who commits a write. It does no I/O.
package route

import (
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/replication/quorum"
)

// Quorums returns those of a fragment whose copies are disks. Primary copy and central locking write to all copies and
// read any one, as ROWA does.
func Quorums(p *catalog.Placement) quorum.System {
	switch p.Engine {
	case catalog.Majority:
		return quorum.Majority(p.Sites)
	case catalog.Quorum:
		weighted, _ := quorum.Weighted(p.Sites, p.Weights, p.ReadQuorum, p.WriteQuorum) // It was checked when it was placed.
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

// ruleWithout shrinks a fragment's quorums to the sites that are left.
//
// Sites learn of a loss at different times, so for a while two rules are in use, and their quorums need not intersect.
// That is safe because a site is declared lost only once every other refuses it and it is known not to run. A quorum of
// the old rule that includes it cannot be assembled, and one that does not is a quorum of the new rule too.
func ruleWithout(p *catalog.Placement, lost []id.Site) rule {
	r := rule{System: Quorums(p), lockSite: lockSite(p)}
	r.complete = r.Write == r.Weight(p.Sites)
	if len(lost) > 0 && r.Outlasts(lost) {
		r.System = r.Without(lost)
		if slices.Contains(lost, r.lockSite) {
			r.lockSite = r.Sites[0]
		}
	}
	return r
}

// Writable tells whether a fragment can be written with some sites lost for good and some down.
func Writable(p *catalog.Placement, lost, down []id.Site) bool {
	up := id.Without(p.Sites, down...)
	if p.Engine == catalog.Raft {
		return 2*len(up) > len(p.Sites)
	}
	r := ruleWithout(p, lost)
	return r.Weight(up) >= r.Write && !slices.Contains(down, r.lockSite)
}

// Sites lists the sites that hold a fragment's copies or its locks. The caller must not change the list.
func Sites(p *catalog.Placement) []id.Site {
	if p.LockSite == 0 || slices.Contains(p.Sites, p.LockSite) {
		return p.Sites
	}
	return append(slices.Clone(p.Sites), p.LockSite)
}

// Uses tells whether a site holds a copy of a fragment, or its locks.
func Uses(p *catalog.Placement, site id.Site) bool { return slices.Contains(Sites(p), site) }
