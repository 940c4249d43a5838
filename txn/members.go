package txn

import (
	"context"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
)

// The catalog says who is in the cluster. The transport and the catalog's own group follow it.

// sitesLock orders the changes to the rows of sites. A change of the active sites takes schemaLock before it.
const sitesLock = "#sites"

// Sites lists in order the active sites, which are those that may get copies.
func (s *Site) Sites() []id.Site { return slices.Clone(s.catalog.current.Load().active) }

func (s *Site) sitesIn(c *catalog.Catalog, states ...catalog.SiteState) []id.Site {
	var sites []id.Site
	for site := range roster(s.config.Identity, c) {
		if slices.Contains(states, c.StateOf(site)) {
			sites = append(sites, site)
		}
	}
	slices.Sort(sites)
	return sites
}

// Members lists in order all sites that take part, also those that are joining or leaving. The caller must not change
// the list.
func (s *Site) Members() []id.Site { return s.node.Sites() }

// Up tells whether a site answered the last ping.
func (s *Site) Up(site id.Site) bool { return s.node.Up(site) }

// LeadsCatalog tells whether the site takes itself for the leader of the catalog's group. Two may do so for a moment.
func (s *Site) LeadsCatalog() bool {
	group := s.groups.Group(id.Catalog)
	return group != nil && group.Leader() == s.ID()
}

// Membership ends when the site learns that it has been retired, or that the cluster knows it with another data
// directory or a later state of this one. Its cause wraps transport.ErrDismissed and says what to do.
func (s *Site) Membership() context.Context { return s.node.Membership() }

// roster returns the sites that the directory was made with, as the catalog has changed them since.
func roster(identity storage.Identity, c *catalog.Catalog) map[id.Site]transport.Member {
	members := map[id.Site]transport.Member{}
	for site, address := range identity.Members {
		members[site] = transport.Member{Address: address}
	}
	for _, row := range c.Sites {
		members[row.ID] = transport.Member{Address: row.Peer, Disk: row.Disk, ShutOut: row.State.ShutOut()}
	}
	return members
}

// Alone tells whether the site with this identity has no peers, by a catalog.
func Alone(identity storage.Identity, c *catalog.Catalog) bool {
	for site, member := range roster(identity, c) {
		if site != identity.Site && !member.ShutOut {
			return false
		}
	}
	return true
}

// catalogMembers says who should be in the catalog's group. A site that is leaving needs the log to the end.
func (s *Site) catalogMembers() replication.Members {
	c := s.Catalog()
	return replication.Members{
		Voters:    append(s.sitesIn(c, catalog.Active), s.sitesIn(c, catalog.Joining)...),
		Listeners: s.sitesIn(c, catalog.Leaving),
	}
}

func (s *Site) votes(site id.Site) bool {
	group := s.groups.Group(id.Catalog)
	return group != nil && slices.Contains(group.Voters(), site)
}

// changeSite replaces a site's row by what change makes of a copy, with all other changes of sites and of placements
// locked out.
func (s *Site) changeSite(ctx context.Context, site id.Site, change func(*catalog.Catalog, *catalog.Site) error) error {
	tx := s.Begin(Options{Internal: true})
	defer tx.Rollback()
	if _, err := tx.LockCatalog(ctx); err != nil {
		return err
	}
	current, err := tx.lockCatalog(ctx, sitesLock)
	if err != nil {
		return err
	}
	before := current.Site(site)
	if before == nil {
		return fail(Refused, "there is no site %d; the sites are %s", site, id.JoinSites(s.Members()))
	}
	row := *before
	if err := change(current, &row); err != nil {
		return err
	}
	if row.State == before.State && row.Stopped == before.Stopped && len(row.Settlements) == len(before.Settlements) {
		return nil
	}
	next := current.Clone()
	next.SetSite(row)
	if (before.State == catalog.Active) != (row.State == catalog.Active) {
		mark, err := s.NewID(ctx, 1)
		if err != nil {
			return err
		}
		next.Settings[catalog.SitesChanged] = &catalog.Setting{Value: int64(mark)}
	}
	if err := tx.SetCatalog(next); err != nil {
		return err
	}
	if err = tx.Commit(ctx); err == nil && row.State != before.State {
		s.config.Log.Info("a site has a new state", "site", site, "state", row.State)
	}
	return err
}
