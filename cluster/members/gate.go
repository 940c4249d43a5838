package members

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn/route"
)

// confirmationWait is how long a request waits for a site that has just started to learn that it is still a member.
const confirmationWait = 2 * time.Second

// Gate keeps a site that has just started from serving copies which the cluster may have gone on without.
//
// While the site was down it may have been declared lost, and a fragment that needed it for every write may have been
// written since. The site could still answer reads of that fragment alone. It cannot have been declared lost while it
// ran, so one look at the latest catalog is enough for the whole run.
type Gate struct {
	roster *Roster
	// confirmed is closed once the site has learnt, in this run, that it is still a member.
	confirmed chan struct{}
	confirm   func()
}

// NewGate returns a gate that the site's Entrance opens.
func NewGate(roster *Roster) *Gate {
	confirmed := make(chan struct{})
	return &Gate{roster: roster, confirmed: confirmed, confirm: sync.OnceFunc(func() { close(confirmed) })}
}

// Admit lets a request read or lock a fragment on the site's own disk.
func (g *Gate) Admit(ctx context.Context, fragment id.Fragment) error {
	if membership := g.roster.Membership(); membership.Err() != nil {
		return message.Fail(message.Cause_UNREACHABLE, "%v", context.Cause(membership))
	}
	if isClosed(g.confirmed) || !g.replaceableIn(fragment) {
		return nil
	}
	select {
	case <-g.confirmed:
		return nil
	case <-time.After(confirmationWait):
		return message.Fail(message.Cause_UNREACHABLE, "site %d has not reached a majority since it started", g.roster.node.Self())
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// replaceableIn tells whether a fragment has a copy elsewhere, and a rule that changes if this site is lost.
func (g *Gate) replaceableIn(fragment id.Fragment) bool {
	self := g.roster.node.Self()
	elsewhere := func(site id.Site) bool { return site != self }
	for _, table := range g.roster.catalog.Current().Tables {
		for _, f := range table.AllFragments() {
			if f.ID == fragment {
				return slices.ContainsFunc(f.Sites, elsewhere) && !route.Writable(&f.Placement, nil, []id.Site{self})
			}
		}
	}
	return false
}

func isClosed(channel <-chan struct{}) bool {
	select {
	case <-channel:
		return true
	default:
		return false
	}
}
