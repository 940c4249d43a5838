// Package catalogcache holds a site's decoded copy of the catalog, and brings it up to date on demand.
//
// The copy may be behind at any moment. For schemas that does no harm, since participants refuse requests that were made
// under an old one. Whoever relies on anything else in it calls Sync first.
package catalogcache

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// Patience is how long a copy is given to reach a version that has committed.
const Patience = 5 * time.Second

// Cache is safe for concurrent use.
type Cache struct {
	node *transport.Node
	// founders are the sites that the data directory was made with. They are members before the catalog has their rows.
	founders []id.Site
	current  atomic.Pointer[version]
}

type version struct {
	*catalog.Catalog
	// replaced is closed when there is a newer one.
	replaced chan struct{}

	// These are worked out once, for the paths that every request takes.
	active, lost []id.Site
	groups       map[id.Participant]*catalog.Group
	lastGroup    id.Participant
}

// New returns a cache that holds the stored catalog, and that other sites can wait for through the node.
func New(node *transport.Node, founders []id.Site, stored *catalog.Catalog) *Cache {
	c := &Cache{node: node, founders: founders}
	c.Publish(stored)
	transport.AwaitCatalog.Handle(node, func(ctx context.Context, _ id.Site, wanted *message.CatalogVersion) (*message.Nothing, error) {
		return &message.Nothing{}, c.await(ctx, wanted.Version)
	})
	return c
}

// Publish replaces the copy by a newer one.
func (c *Cache) Publish(next *catalog.Catalog) {
	v := &version{
		Catalog: next, replaced: make(chan struct{}),
		active: c.SitesIn(next, catalog.Active), lost: c.SitesIn(next, catalog.Lost),
		groups: map[id.Participant]*catalog.Group{}, lastGroup: next.LastGroup(),
	}
	for _, group := range next.Groups {
		v.groups[group.ID] = group
	}
	if old := c.current.Swap(v); old != nil {
		close(old.replaced)
	}
}

// Current returns the copy.
func (c *Cache) Current() *catalog.Catalog { return c.current.Load().Catalog }

// ActiveSites lists in order the sites that may get copies. The caller must not change the list.
func (c *Cache) ActiveSites() []id.Site { return c.current.Load().active }

// LostSites lists in order the sites whose copies will never return. The caller must not change the list.
func (c *Cache) LostSites() []id.Site { return c.current.Load().lost }

// SitesIn lists in order the sites that have a state in some version of the catalog.
func (c *Cache) SitesIn(of *catalog.Catalog, state catalog.SiteState) []id.Site {
	sites := slices.Clone(c.founders)
	for _, row := range of.Sites {
		sites = append(sites, row.ID)
	}
	slices.Sort(sites)
	return slices.DeleteFunc(slices.Compact(sites), func(site id.Site) bool { return of.StateOf(site) != state })
}

// GroupSites returns the members of a Raft group, or nil if the group is not known.
func (c *Cache) GroupSites(name id.Participant) []id.Site {
	if name == id.Catalog {
		return c.node.Sites()
	}
	if group := c.current.Load().groups[name]; group != nil {
		return group.Sites
	}
	return nil
}

// Dropped tells whether a group has been, and is no more.
func (c *Cache) Dropped(name id.Participant) bool {
	v := c.current.Load()
	return name > id.Catalog && name <= v.lastGroup && v.groups[name] == nil
}

func (c *Cache) await(ctx context.Context, wanted uint64) error {
	timeout := time.After(Patience)
	for v := c.current.Load(); v.Version < wanted; v = c.current.Load() {
		select {
		case <-v.replaced:
		case <-timeout:
			return message.Fail(message.Cause_UNREACHABLE, "site %d is behind with the catalog", c.node.Self())
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}
