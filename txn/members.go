package txn

import (
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
)

// Sites lists in order the active sites, which are those that may get copies.
func (s *Site) Sites() []id.Site {
	c := s.Catalog()
	return slices.DeleteFunc(slices.Clone(s.Members()), func(site id.Site) bool { return c.StateOf(site) != catalog.Active })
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
