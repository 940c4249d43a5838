package txn

import (
	"context"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn/route"
)

// A detour keeps track of the sites that one operation has failed to reach. It is the operation's route.View.
type detour struct {
	tx     *Tx
	failed []id.Site
	// stuck is when the operation first found no way round them.
	stuck time.Time
}

// grace is how long an operation waits for sites that it cannot do without, and gracePause how often it looks.
const grace, gracePause = time.Second, 50 * time.Millisecond

func (d *detour) Home() id.Site { return d.tx.home.ID() }

func (d *detour) Lost() []id.Site { return d.tx.home.catalog.LostSites() }

func (d *detour) Down(site id.Site) bool {
	return slices.Contains(d.failed, site) || !d.tx.home.node.Up(site)
}

func (d *detour) HoldsLocks(site id.Site) bool { return d.tx.hasBranchAt(id.Disk(site)) }

// avoids tells whether err is a failure to reach a disk, which it then counts as down.
func (d *detour) avoids(participant id.Participant, err error) bool {
	if participant.IsGroup() || message.CauseOf(err) != message.Cause_UNREACHABLE {
		return false
	}
	d.failed = append(d.failed, participant.Site())
	return true
}

// wait gives the sites of a fragment that are down a moment to come back, and fails once they have had their time.
func (d *detour) wait(ctx context.Context, fragment *catalog.Fragment) error {
	if d.stuck.IsZero() {
		d.stuck = time.Now()
	}
	if time.Since(d.stuck) > grace {
		sites := slices.DeleteFunc(slices.Clone(route.Sites(&fragment.Placement)), func(site id.Site) bool { return !d.Down(site) })
		slices.Sort(sites)
		return SitesUnreachable(sites, fragment.ID)
	}
	d.failed = nil
	return clock.Sleep(ctx, gracePause)
}

// follow runs an operation on a route to the fragment, and on another if a copy does not answer. The operation
// names the participant that made it fail.
func (tx *Tx) follow(ctx context.Context, fragment *catalog.Fragment, access Access, operate func(route.Route) (id.Participant, error)) error {
	if access.locks() {
		if err := tx.options.Commit.admits(fragment); err != nil {
			return err
		}
	}
	d := &detour{tx: tx}
	for {
		r, found := route.Find(&fragment.Placement, access.lock(), d)
		if !found {
			if err := d.wait(ctx, fragment); err != nil {
				return tx.noted(err)
			}
			continue
		}
		if participant, err := operate(r); !d.avoids(participant, err) {
			return tx.noted(Explain(tx.home.locator, err, participant, fragment.ID))
		}
	}
}
