package txn

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn/participant"
)

// The site that leads the catalog is the steward: it takes sites that are on their way in or out to their next state,
// and drops the groups that are of no use. Each step is a transaction that checks its reasons under the catalog's
// locks, so it does no harm if the steward crashes or there are two.

const stewardPeriod = 2 * clock.Beat

func (s *Site) steward() {
	var groups unusedGroups
	for {
		select {
		case <-clock.Next(stewardPeriod):
		case <-s.alive.Done():
			return
		}
		if !s.LeadsCatalog() {
			continue
		}
		c := s.Catalog()
		for _, row := range c.Sites {
			if next, _ := s.nextState(s.alive, c, row); next != row.State {
				_ = s.changeSite(s.alive, row.ID, s.advance) // The next round tries again.
			}
		}
		s.dropGroups(s.alive, groups.due(c, s.config.GroupGrace))
	}
}

// lastPromise is further ahead than any timestamp below which a participant can have promised to give none.
const lastPromise = participant.ReadMargin + time.Second

func (s *Site) advance(c *catalog.Catalog, row *catalog.Site) (hindrance error) {
	if row.State, hindrance = s.nextState(s.alive, c, row); row.State == catalog.Lost {
		// The remaining copies take over the site's locks, as a tenure does from the one before it.
		s.clock.Observe(s.clock.Now().Add(lastPromise))
	}
	return hindrance
}

// nextState returns the state that a site may have now. If that is the one it has, there may be a hindrance that its
// own progress will not remove.
func (s *Site) nextState(ctx context.Context, c *catalog.Catalog, row *catalog.Site) (_ catalog.SiteState, hindrance error) {
	site, next := row.ID, row.State
	switch {
	case row.State == catalog.Joining && s.votes(site):
		next = catalog.Active
	case row.State == catalog.Joining || row.State == catalog.Active || row.State == catalog.Retired:
	case row.State == catalog.Leaving && s.votes(site):
		hindrance = s.checkMajority(s.sitesIn(c, catalog.Active))
	case !used(c, site):
		next, hindrance = catalog.Retired, s.checkReleased(ctx, c, site)
	case s.Up(site) || row.State == catalog.Lost || s.needing(c, site) == "":
		hindrance = s.checkMovable(c, site)
	default:
		// The checks that lead to Lost count only once the site can neither restart nor vote, which Excluded ensures.
		if next = catalog.Excluded; row.State == catalog.Excluded {
			next = catalog.Lost
		}
		if hindrance = s.checkAbsence(ctx, c, row); hindrance == nil {
			hindrance = s.checkUndecided(c, s.inquire(ctx, id.Disk(site)))
		}
	}
	if hindrance != nil {
		return row.State, hindrance
	}
	return next, nil
}

// checkUndecided fails if an inquest has found a commit, or has missed a participant that could have answered.
func (s *Site) checkUndecided(c *catalog.Catalog, replies map[id.Site]*message.InquestReply) error {
	if open := commitsWith(replies); len(open) > 0 {
		return stranded(open[0])
	}
	return s.checkHeard(c, replies)
}

func (s *Site) checkHeard(c *catalog.Catalog, replies map[id.Site]*message.InquestReply) error {
	participants := append(disks(s.Members()...), id.Catalog)
	for _, group := range c.Groups {
		participants = append(participants, group.ID)
	}
	for _, name := range participants {
		if testimonyOf(replies, name) == nil && s.locator.MajorityUp(name) {
			return fmt.Errorf("%v does not answer", name)
		}
	}
	return nil
}

func testimonyOf(replies map[id.Site]*message.InquestReply, name id.Participant) *message.Testimony {
	for _, reply := range replies {
		for _, testimony := range reply.Testimonies {
			if id.Participant(testimony.Participant) == name {
				return testimony
			}
		}
	}
	return nil
}

// checkReleased fails while anything depends on a site that has no copies.
func (s *Site) checkReleased(ctx context.Context, c *catalog.Catalog, site id.Site) error {
	replies := s.inquire(ctx, id.Disk(site))
	if err := s.checkUndecided(c, replies); err != nil || replies[site] == nil {
		return err
	}
	if !replies[site].Vacated {
		return errors.New("its clients still have transactions")
	}
	idle := testimonyOf(replies, id.Disk(site)).GetIdle()
	for _, group := range c.Groups {
		idle = idle && !slices.Contains(group.Sites, site)
	}
	if down := s.down(s.Members()); !idle && len(down) > 0 {
		return fmt.Errorf("it keeps the outcomes of transactions for %s, which cannot be reached", sitesText(down))
	} else if !idle {
		return errors.New("it keeps the outcomes of transactions")
	}
	return nil
}

func (s *Site) testify(_ context.Context, _ id.Site, request *message.InquestRequest) (*message.InquestReply, error) {
	vacated := s.ledger.vacated()
	return &message.InquestReply{Testimonies: s.participants.Testify(request), Vacated: vacated}, nil
}

// used tells whether any fragment has a copy or its locks at the site.
func used(c *catalog.Catalog, site id.Site) bool {
	for _, p := range c.Placements() {
		if uses(p, site) {
			return true
		}
	}
	return false
}
