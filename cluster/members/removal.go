package members

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/plenumdb/plenum/cluster/inquiry"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn"
)

// Removal says how to remove a site.
type Removal struct {
	// Stopped is the caller's word that the site does not run, for when its machine is silent.
	Stopped bool
	// Obstacle, if not nil, says why the site's copies could not go to the remaining sites.
	Obstacle func(c *catalog.Catalog, site id.Site, remaining []id.Site) error
}

// doubtWait is how long commits are given to finish by themselves.
const doubtWait = 5 * time.Second

// Remover carries out an administrator's requests to remove sites. It begins a removal and watches it; the controller of
// whichever site leads the catalog does the work.
type Remover struct{ *Controller }

// Remove retires a site, live or dead, and returns once its copies are elsewhere. The work goes on in the background
// whatever becomes of the call, which may be repeated.
func (r Remover) Remove(ctx context.Context, site id.Site, removal Removal) error {
	r.roster.node.Refresh(ctx)
	if err := r.awaitCommitsWith(ctx, site); err != nil {
		return err
	}
	err := r.editor.Change(ctx, site, func(c *catalog.Catalog, row *catalog.Site) error {
		if removal.Stopped && r.roster.Up(site) {
			return refusal(site, errors.New("it has not stopped"))
		}
		row.Stopped = row.Stopped || removal.Stopped
		if row.State.ShutOut() {
			return nil
		}
		row.State = catalog.Leaving
		return refusal(site, r.check(ctx, c, row, removal))
	})
	if err != nil {
		return err
	}
	return r.awaitRetirement(ctx, site)
}

// Keep takes back the removal of a site that has not been shut out yet.
func (r Remover) Keep(ctx context.Context, site id.Site) error {
	return r.editor.Change(ctx, site, func(_ *catalog.Catalog, row *catalog.Site) error {
		if row.State.ShutOut() {
			return txn.Errorf(txn.Refused, "site %d has been shut out for good; add its machine under a new id", site)
		}
		if row.State == catalog.Leaving {
			row.State, row.Stopped = catalog.Active, false
		}
		return nil
	})
}

func refusal(site id.Site, reason error) error {
	if reason == nil {
		return nil
	}
	return txn.Errorf(txn.Refused, "site %d cannot be removed: %v", site, reason)
}

func (r Remover) check(ctx context.Context, c *catalog.Catalog, row *catalog.Site, removal Removal) error {
	remaining := id.Without(r.safety.sitesIn(c, catalog.Active), row.ID)
	err := r.safety.checkMajority(remaining)
	switch {
	case err != nil:
	case r.roster.Up(row.ID):
		err = r.safety.checkMovable(c, row.ID)
	default:
		err = r.safety.checkAbsence(ctx, c, row)
	}
	if err == nil && removal.Obstacle != nil {
		err = removal.Obstacle(c, row.ID, remaining)
	}
	return err
}

// awaitCommitsWith waits until the commits in which the site takes part now are decided.
func (r Remover) awaitCommitsWith(ctx context.Context, site id.Site) error {
	question := &message.Inquiry{Member: uint32(site)}
	replies, err := r.inquirer.AskAll(ctx, question)
	open := replies.Transactions()
	for deadline := time.Now().Add(doubtWait); err == nil && len(open) > 0; {
		if time.Now().After(deadline) {
			return refusal(site, inquiry.InDoubt(open[0]))
		}
		if err := clock.Sleep(ctx, inquiry.Pause); err != nil {
			return err
		}
		replies, err = r.inquirer.AskAll(ctx, question)
		still := replies.Transactions()
		open = slices.DeleteFunc(open, func(txn id.Txn) bool { return !slices.Contains(still, txn) })
	}
	return err
}

// awaitRetirement watches a removal, and gives up if it stays hindered.
func (r Remover) awaitRetirement(ctx context.Context, site id.Site) error {
	home, unhindered := r.editor.Home, time.Now()
	for {
		c, dismissal := home.Catalog(), context.Cause(r.roster.Membership())
		state := c.StateOf(site)
		switch {
		case state == catalog.Retired || site == home.ID() && errors.Is(dismissal, transport.ErrRetired):
			return nil
		case dismissal != nil:
			return txn.Errorf(txn.Unreachable, "%v", dismissal)
		case state == catalog.Active && home.SyncCatalog(ctx) == nil && home.Catalog().StateOf(site) == catalog.Active:
			return txn.Errorf(txn.Refused, "the removal of site %d has been taken back", site)
		}
		if _, hindrance := r.nextState(ctx, c, c.Site(site)); hindrance == nil {
			unhindered = time.Now()
		} else if time.Since(unhindered) > inquiry.Patience {
			return txn.Errorf(txn.Refused, "site %d is still %s, and will be retired once nothing is in the way: %v", site, state, hindrance)
		}
		if err := clock.Sleep(ctx, 3*inquiry.Pause); err != nil {
			return err
		}
	}
}
