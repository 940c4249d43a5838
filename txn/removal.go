package txn

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// Removal says how to remove a site.
type Removal struct {
	// Stopped is the caller's word that the site does not run, for when its machine is silent.
	Stopped bool
	// Obstacle, if not nil, says why the site's copies could not go to the remaining sites.
	Obstacle func(c *catalog.Catalog, site id.Site, remaining []id.Site) error
}

const (
	removalPause = 100 * time.Millisecond
	// doubtWait is how long commits are given to finish by themselves, and hindranceWait anything else in the way.
	doubtWait, hindranceWait = 5 * time.Second, 20 * time.Second
)

// RemoveSite retires a site, live or dead, and returns once its copies are elsewhere. The work goes on in the
// background whatever becomes of the call, which may be repeated.
func (s *Site) RemoveSite(ctx context.Context, site id.Site, removal Removal) error {
	s.node.Refresh(ctx)
	if err := s.awaitCommitsWith(ctx, site); err != nil {
		return err
	}
	err := s.changeSite(ctx, site, func(c *catalog.Catalog, row *catalog.Site) error {
		if removal.Stopped && s.Up(site) {
			return refusal(site, errors.New("it has not stopped"))
		}
		if row.Stopped = row.Stopped || removal.Stopped; row.State.ShutOut() {
			return nil
		}
		row.State = catalog.Leaving
		return refusal(site, s.checkRemoval(ctx, c, row, removal))
	})
	if err != nil {
		return err
	}
	return s.awaitRetirement(ctx, site)
}

// KeepSite takes back the removal of a site that has not been shut out yet.
func (s *Site) KeepSite(ctx context.Context, site id.Site) error {
	return s.changeSite(ctx, site, func(_ *catalog.Catalog, row *catalog.Site) error {
		if row.State.ShutOut() {
			return fail(Refused, "site %d has been shut out for good; add its machine under a new id", site)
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
	return fail(Refused, "site %d cannot be removed: %v", site, reason)
}

func (s *Site) checkRemoval(ctx context.Context, c *catalog.Catalog, row *catalog.Site, removal Removal) error {
	remaining := without(s.sitesIn(c, catalog.Active), row.ID)
	if err := s.checkMajority(remaining); err != nil {
		return err
	}
	if s.Up(row.ID) {
		if err := s.checkMovable(c, row.ID); err != nil {
			return err
		}
	} else if err := s.checkAbsence(ctx, c, row); err != nil {
		return err
	}
	if removal.Obstacle != nil {
		return removal.Obstacle(c, row.ID, remaining)
	}
	return nil
}

// checkMajority fails if the catalog's group could not go on with only these voters.
func (s *Site) checkMajority(voters []id.Site) error {
	switch down := s.down(voters); {
	case len(voters) == 0:
		return errors.New("it is the last one")
	case 2*len(down) >= len(voters):
		return fmt.Errorf("the catalog would lose its quorum: of the sites %s that would be left, %s cannot be reached",
			id.JoinSites(voters), id.JoinSites(down))
	}
	return nil
}

func (s *Site) down(sites []id.Site) []id.Site { return slices.DeleteFunc(slices.Clone(sites), s.Up) }

// checkMovable fails if a fragment with a part at the site cannot be written now, and so cannot be moved.
func (s *Site) checkMovable(c *catalog.Catalog, site id.Site) error {
	lost := s.sitesIn(c, catalog.Lost)
	for table, p := range c.Placements() {
		if down := s.down(sitesOf(p)); uses(p, site) && !writableWithout(p, lost, down) {
			return fmt.Errorf("table %s cannot be moved while %w; bring that back or remove it too", table, unreachableSites(without(down, lost...), 0))
		}
	}
	return nil
}

// checkCopies fails if the sites that are up do not hold all that has been committed at one that is down.
func (s *Site) checkCopies(c *catalog.Catalog, site id.Site) error {
	for table, p := range c.Placements() {
		switch down := s.down(p.Sites); {
		case !uses(p, site):
		case len(down) == len(p.Sites):
			return fmt.Errorf("table %s would lose data: a fragment has copies only on %s, and none can be reached", table, sitesText(p.Sites))
		case p.Engine == catalog.Raft && !writableWithout(p, nil, down):
			return fmt.Errorf("table %s has lost a quorum: a fragment is on %s, and %w", table, sitesText(p.Sites), unreachableSites(down, 0))
		case p.Engine != catalog.Raft && !system(p).Outlasts(down):
			return fmt.Errorf("table %s could lose data: a write quorum of a fragment lies on %s alone", table, sitesText(down))
		}
	}
	return nil
}

// checkAbsence fails unless the cluster can do without a site that is down.
func (s *Site) checkAbsence(ctx context.Context, c *catalog.Catalog, row *catalog.Site) error {
	if err := s.checkCopies(c, row.ID); err != nil {
		return err
	}
	// A site that every write needs can also answer reads alone. If it is only cut off, it would go on doing that.
	if table := s.needing(c, row.ID); table != "" && !row.Stopped && !s.node.Vacant(ctx, row.ID, row.Peer) {
		return fmt.Errorf("it may still be running, and would answer its clients from an old copy of table %s; "+
			"make sure that it is off, and CALL plenum.remove_site(%d, 'stopped')", table, row.ID)
	}
	return nil
}

// needing returns a table that cannot be written while the site is down and not lost, or "".
func (s *Site) needing(c *catalog.Catalog, site id.Site) string {
	lost := s.sitesIn(c, catalog.Lost)
	for table, p := range c.Placements() {
		if !uses(p, site) || p.Engine == catalog.Raft {
			continue
		}
		// Others that are down and on their way out may have to be lost with it.
		going := slices.DeleteFunc(s.down(sitesOf(p)), func(other id.Site) bool { return other != site && c.StateOf(other) == catalog.Active })
		if !writableWithout(p, lost, going) {
			return table
		}
	}
	return ""
}

// commitsWith lists the transactions that an inquest has found.
func commitsWith(replies map[id.Site]*message.InquestReply) (txns []id.Txn) {
	for _, reply := range replies {
		for _, testimony := range reply.Testimonies {
			for _, open := range testimony.Commits {
				txns = append(txns, id.Txn(open.Record.Plan.Txn))
			}
		}
	}
	slices.Sort(txns)
	return slices.Compact(txns)
}

func (s *Site) inquire(ctx context.Context, member id.Participant) map[id.Site]*message.InquestReply {
	return transport.Inquest.CallAll(ctx, s.node, &message.InquestRequest{Member: uint32(member)})
}

// hearAll holds an inquest that waits for elections, since a group without a leader would pass for one without doubts.
func (s *Site) hearAll(ctx context.Context, request *message.InquestRequest) (map[id.Site]*message.InquestReply, error) {
	for deadline := time.Now().Add(hindranceWait); ; {
		replies := transport.Inquest.CallAll(ctx, s.node, request)
		if err := s.checkHeard(s.Catalog(), replies); err == nil {
			return replies, nil
		} else if time.Now().After(deadline) {
			return nil, fail(Unreachable, "%v", err)
		}
		if err := pause(ctx, removalPause); err != nil {
			return nil, err
		}
	}
}

func stranded(txn id.Txn) error {
	return fmt.Errorf("transaction %[1]v is in doubt, and may need it; see plenum.in_doubt, and if its coordinator is gone for good, "+
		"CALL plenum.settle('%[1]v', 'commit' or 'abort')", txn)
}

// awaitCommitsWith waits until the commits in which the site takes part now are decided.
func (s *Site) awaitCommitsWith(ctx context.Context, site id.Site) error {
	request := &message.InquestRequest{Member: uint32(site)}
	replies, err := s.hearAll(ctx, request)
	open := commitsWith(replies)
	for deadline := time.Now().Add(doubtWait); err == nil && len(open) > 0; {
		if time.Now().After(deadline) {
			return refusal(site, stranded(open[0]))
		}
		if err := pause(ctx, removalPause); err != nil {
			return err
		}
		replies, err = s.hearAll(ctx, request)
		still := commitsWith(replies)
		open = slices.DeleteFunc(open, func(txn id.Txn) bool { return !slices.Contains(still, txn) })
	}
	return err
}

// awaitRetirement watches a removal, and gives up if it stays hindered.
func (s *Site) awaitRetirement(ctx context.Context, site id.Site) error {
	for free := time.Now(); ; {
		c, dismissal := s.Catalog(), context.Cause(s.Membership())
		switch state := c.StateOf(site); {
		case state == catalog.Retired || site == s.ID() && errors.Is(dismissal, transport.ErrRetired):
			return nil
		case dismissal != nil:
			return fail(Unreachable, "%v", dismissal)
		case state == catalog.Active && s.SyncCatalog(ctx) == nil && s.Catalog().StateOf(site) == catalog.Active:
			return fail(Refused, "the removal of site %d has been taken back", site)
		}
		if _, hindrance := s.nextState(ctx, c, c.Site(site)); hindrance == nil {
			free = time.Now()
		} else if time.Since(free) > hindranceWait {
			return fail(Refused, "site %d is still %s, and will be retired once nothing is in the way: %v", site, c.StateOf(site), hindrance)
		}
		if err := pause(ctx, 3*removalPause); err != nil {
			return err
		}
	}
}

func pause(ctx context.Context, length time.Duration) error {
	select {
	case <-time.After(length):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func without(sites []id.Site, unwanted ...id.Site) []id.Site {
	return slices.DeleteFunc(slices.Clone(sites), func(site id.Site) bool { return slices.Contains(unwanted, site) })
}

func sitesText(sites []id.Site) string {
	if len(sites) == 1 {
		return "site " + id.JoinSites(sites)
	}
	return "sites " + id.JoinSites(sites)
}
