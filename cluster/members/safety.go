package members

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/txn"
	"github.com/plenumdb/plenum/txn/route"
)

// Safety says what the cluster can do without. Its answers rest on which sites are up now, and change nothing.
type Safety struct{ Roster *Roster }

// CheckDispensable fails if data or the catalog's quorum would be lost with a site that is down.
func (s Safety) CheckDispensable(c *catalog.Catalog, site id.Site) error {
	if err := s.checkCopies(c, site); err != nil {
		return err
	}
	return s.checkMajority(id.Without(s.sitesIn(c, catalog.Active), site))
}

func (s Safety) sitesIn(c *catalog.Catalog, state catalog.SiteState) []id.Site {
	return s.Roster.catalog.SitesIn(c, state)
}

// checkMajority fails if the catalog's group could not go on with only these voters.
func (s Safety) checkMajority(voters []id.Site) error {
	down := s.Roster.down(voters)
	switch {
	case len(voters) == 0:
		return errors.New("it is the last one")
	case 2*len(down) >= len(voters):
		return fmt.Errorf("the catalog would lose its quorum: of the sites %s that would be left, %s cannot be reached",
			id.JoinSites(voters), id.JoinSites(down))
	}
	return nil
}

// checkMovable fails if a fragment with a part at the site cannot be written now, and so cannot be moved.
func (s Safety) checkMovable(c *catalog.Catalog, site id.Site) error {
	lost := s.sitesIn(c, catalog.Lost)
	for table, p := range c.Placements() {
		if down := s.Roster.down(route.Sites(p)); route.Uses(p, site) && !route.Writable(p, lost, down) {
			return fmt.Errorf("table %s cannot be moved while %w; bring that back or remove it too",
				table, txn.SitesUnreachable(id.Without(down, lost...), 0))
		}
	}
	return nil
}

// checkCopies fails unless the sites that are up hold all that has been committed at one that is down. They do if every
// quorum that could have committed a write has a member among them.
func (s Safety) checkCopies(c *catalog.Catalog, site id.Site) error {
	for table, p := range c.Placements() {
		down := s.Roster.down(p.Sites)
		switch {
		case !route.Uses(p, site):
		case len(down) == len(p.Sites):
			return fmt.Errorf("table %s would lose data: a fragment has copies only on %s, and none can be reached", table, id.DescribeSites(p.Sites))
		case p.Engine == catalog.Raft && !route.Writable(p, nil, down):
			return fmt.Errorf("table %s has lost a quorum: a fragment is on %s, and %w", table, id.DescribeSites(p.Sites), txn.SitesUnreachable(down, 0))
		case p.Engine != catalog.Raft && !route.Quorums(p).Outlasts(down):
			return fmt.Errorf("table %s could lose data: a write quorum of a fragment lies on %s alone", table, id.DescribeSites(down))
		}
	}
	return nil
}

// checkAbsence fails unless the cluster can go on without a site that is down.
func (s Safety) checkAbsence(ctx context.Context, c *catalog.Catalog, row *catalog.Site) error {
	if err := s.checkCopies(c, row.ID); err != nil {
		return err
	}
	// A site that every write needs can also answer reads alone. If it is only cut off, it would go on doing that.
	if table := s.tableNeeding(c, row.ID); table != "" && !row.Stopped && !s.Roster.node.Vacant(ctx, row.ID, row.Peer) {
		return fmt.Errorf("it may still be running, and would answer its clients from an old copy of table %s; "+
			"make sure that it is off, and CALL plenum.remove_site(%d, 'stopped')", table, row.ID)
	}
	return nil
}

// tableNeeding returns a table that cannot be written while the site is down and not lost, or "".
func (s Safety) tableNeeding(c *catalog.Catalog, site id.Site) string {
	lost := s.sitesIn(c, catalog.Lost)
	stays := func(other id.Site) bool { return other != site && c.StateOf(other) == catalog.Active }
	for table, p := range c.Placements() {
		if !route.Uses(p, site) || p.Engine == catalog.Raft {
			continue
		}
		// Others that are down and on their way out may have to be lost with it.
		if going := slices.DeleteFunc(s.Roster.down(route.Sites(p)), stays); !route.Writable(p, lost, going) {
			return table
		}
	}
	return ""
}

// used tells whether any fragment has a copy or its locks at the site.
func used(c *catalog.Catalog, site id.Site) bool {
	for _, p := range c.Placements() {
		if route.Uses(p, site) {
			return true
		}
	}
	return false
}
