package members

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/plenumdb/plenum/cluster/inquiry"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/txn/participant"
)

const controlPeriod = 2 * clock.Beat

// Controller takes the sites that are on their way in or out to their next state.
type Controller struct {
	roster   *Roster
	safety   Safety
	editor   Editor
	inquirer *inquiry.Inquirer
}

// NewController returns a controller that does nothing until Run.
func NewController(editor Editor, inquirer *inquiry.Inquirer) *Controller {
	return &Controller{roster: editor.Roster, safety: Safety{editor.Roster}, editor: editor, inquirer: inquirer}
}

// Run does the controller's work whenever the site leads the catalog, until ctx ends.
func (k *Controller) Run(ctx context.Context) {
	clock.Every(ctx, controlPeriod, func() {
		if !k.roster.LeadsCatalog() {
			return
		}
		c := k.roster.catalog.Current()
		for _, row := range c.Sites {
			if next, _ := k.nextState(ctx, c, row); next != row.State {
				_ = k.advance(ctx, row.ID) // The next round tries again.
			}
		}
	})
}

// lastPromise is further ahead than any timestamp below which a participant can have promised to give none.
const lastPromise = participant.ReadMargin + time.Second

func (k *Controller) advance(ctx context.Context, site id.Site) error {
	return k.editor.Change(ctx, site, func(c *catalog.Catalog, row *catalog.Site) (hindrance error) {
		row.State, hindrance = k.nextState(ctx, c, row)
		if row.State == catalog.Lost {
			// The remaining copies take over the site's locks, and cannot read its ceiling. Whoever learns of the loss learns
			// of this commit's timestamp too, and so writes above all that the site may have promised.
			hybrid := k.roster.node.Clock()
			hybrid.Observe(hybrid.Now().Add(lastPromise))
		}
		return hindrance
	})
}

// nextState returns the state that a site may have now. If that is the one it has, there may be a hindrance that its
// own progress will not remove.
func (k *Controller) nextState(ctx context.Context, c *catalog.Catalog, row *catalog.Site) (_ catalog.SiteState, hindrance error) {
	site, next := row.ID, row.State
	switch {
	case row.State == catalog.Joining && k.roster.votes(site):
		next = catalog.Active
	case row.State == catalog.Joining || row.State == catalog.Active || row.State == catalog.Retired:
	case row.State == catalog.Leaving && k.roster.votes(site):
		hindrance = k.safety.checkMajority(k.safety.sitesIn(c, catalog.Active))
	case !used(c, site):
		next, hindrance = catalog.Retired, k.checkReleased(ctx, c, site)
	case k.roster.Up(site) || row.State == catalog.Lost || k.safety.tableNeeding(c, site) == "":
		hindrance = k.safety.checkMovable(c, site)
	case row.State != catalog.Excluded:
		next, hindrance = catalog.Excluded, k.checkDead(ctx, c, row)
	default:
		// The same checks count only now. Before it was excluded, the site could have restarted and voted just after them.
		next, hindrance = catalog.Lost, k.checkDead(ctx, c, row)
	}
	if hindrance != nil {
		return row.State, hindrance
	}
	return next, nil
}

// checkDead fails unless a site does not run, and neither data nor the outcome of a commit depends on it.
func (k *Controller) checkDead(ctx context.Context, c *catalog.Catalog, row *catalog.Site) error {
	if err := k.safety.checkAbsence(ctx, c, row); err != nil {
		return err
	}
	return k.inquirer.CheckNoneOpen(c, k.inquirer.About(ctx, id.Disk(row.ID)))
}

// checkReleased fails while anything depends on a site that has no copies.
func (k *Controller) checkReleased(ctx context.Context, c *catalog.Catalog, site id.Site) error {
	replies := k.inquirer.About(ctx, id.Disk(site))
	if err := k.inquirer.CheckNoneOpen(c, replies); err != nil || replies[site] == nil {
		return err
	}
	if !replies[site].Drained {
		return errors.New("its clients still have transactions")
	}
	idle := replies.Of(id.Disk(site)).GetIdle()
	for _, group := range c.Groups {
		idle = idle && !slices.Contains(group.Sites, site)
	}
	if idle {
		return nil
	}
	if down := k.roster.down(k.roster.All()); len(down) > 0 {
		return fmt.Errorf("it keeps the outcomes of transactions for %s, which cannot be reached", id.DescribeSites(down))
	}
	return errors.New("it keeps the outcomes of transactions")
}
