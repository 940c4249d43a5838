// Package members says who is in the cluster, and takes sites in and out.
//
// The catalog has a row for each site, with its state and the name of its data directory. The transport and the catalog's
// own Raft group follow those rows (roster.go). A site goes through these states:
//
//	joining → active → leaving → retired
//	                      ↓         ↑
//	                  excluded → lost
//
// A site that joins writes its own row (entrance.go), and an administrator marks one as leaving (removal.go). The leader
// of the catalog takes every further step (controller.go). The lower path is for a dead site that some write cannot do
// without. Each step is a transaction that checks its reasons under the catalog's locks (safety.go), so it does no harm
// if its site crashes, or if two sites take themselves for the leader.
package members

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn"
	"github.com/plenumdb/plenum/txn/catalogcache"
)

// Roster is a site's view of the membership. It is safe for concurrent use.
type Roster struct {
	identity storage.Identity
	node     *transport.Node
	store    *storage.Store
	catalog  *catalogcache.Cache
	groups   *replication.Host
}

// NewRoster returns the roster of the site with an identity, and has the node follow the catalog as it is now.
func NewRoster(identity storage.Identity, node *transport.Node, store *storage.Store, cache *catalogcache.Cache, groups *replication.Host) *Roster {
	r := &Roster{identity: identity, node: node, store: store, catalog: cache, groups: groups}
	r.Follow(cache.Current())
	return r
}

// Follow makes the transport hear the members of a catalog, and no others.
func (r *Roster) Follow(c *catalog.Catalog) {
	r.store.SetAlone(Alone(r.identity, c))
	r.node.SetMembers(membersOf(r.identity, c))
}

// membersOf returns the sites that a directory was made with, as the catalog has changed them since.
func membersOf(identity storage.Identity, c *catalog.Catalog) map[id.Site]transport.Member {
	members := map[id.Site]transport.Member{}
	for site, address := range identity.Members {
		members[site] = transport.Member{Address: address}
	}
	for _, row := range c.Sites {
		members[row.ID] = transport.Member{Address: row.Peer, Disk: row.Disk, ShutOut: row.State.ShutOut()}
	}
	return members
}

// Alone tells whether the site with an identity has no peers, by a catalog.
func Alone(identity storage.Identity, c *catalog.Catalog) bool {
	for site, member := range membersOf(identity, c) {
		if site != identity.Site && !member.ShutOut {
			return false
		}
	}
	return true
}

// All lists in order the sites that take part, also those that are joining or leaving. The caller must not change the list.
func (r *Roster) All() []id.Site { return r.node.Sites() }

// Active lists in order the sites that may get copies.
func (r *Roster) Active() []id.Site { return slices.Clone(r.catalog.ActiveSites()) }

// Up tells whether a site answered the last ping.
func (r *Roster) Up(site id.Site) bool { return r.node.Up(site) }

func (r *Roster) down(sites []id.Site) []id.Site { return slices.DeleteFunc(slices.Clone(sites), r.Up) }

// SQLAddress returns the address at which a site last said that it takes clients.
func (r *Roster) SQLAddress(site id.Site) string { return r.node.SQLAddress(site) }

// Membership ends when the site learns that it has been retired, or that the cluster knows it with another data
// directory or a later state of this one. Its cause wraps transport.ErrDismissed and says what to do.
func (r *Roster) Membership() context.Context { return r.node.Membership() }

// CatalogLeader returns the site that this one takes for the leader of the catalog's group, or 0.
func (r *Roster) CatalogLeader() id.Site {
	if group := r.groups.Group(id.Catalog); group != nil {
		return group.Leader()
	}
	return 0
}

// LeadsCatalog tells whether the site takes itself for that leader. Two may do so for a moment.
func (r *Roster) LeadsCatalog() bool { return r.CatalogLeader() == r.node.Self() }

// CatalogFounders lists the sites that found the catalog's group, or none for a site that has joined it.
func (r *Roster) CatalogFounders() []id.Site {
	if r.identity.Joined {
		return nil
	}
	return slices.Sorted(maps.Keys(r.identity.Members))
}

// CatalogMembers says who should be in the catalog's group. A site that is leaving needs the log to the end.
func (r *Roster) CatalogMembers() replication.Members {
	c := r.catalog.Current()
	return replication.Members{
		Voters:    append(r.catalog.SitesIn(c, catalog.Active), r.catalog.SitesIn(c, catalog.Joining)...),
		Listeners: r.catalog.SitesIn(c, catalog.Leaving),
	}
}

func (r *Roster) votes(site id.Site) bool {
	group := r.groups.Group(id.Catalog)
	return group != nil && slices.Contains(group.Voters(), site)
}

// ReasonToRefuse returns what the site tells its clients once it has nothing left to do in the cluster, or nil.
func (r *Roster) ReasonToRefuse() error {
	if err := context.Cause(r.Membership()); err != nil {
		return txn.Errorf(txn.Unreachable, "%v", err)
	}
	c, self := r.catalog.Current(), r.node.Self()
	if c.StateOf(self) == catalog.Leaving && !used(c, self) {
		return txn.Errorf(txn.Unreachable, "site %d is being retired; connect to another", self)
	}
	return nil
}

// CheckAddress fails if the site has moved away from where other sites look for it.
func (r *Roster) CheckAddress() error {
	self := r.node.Self()
	row, address := r.catalog.Current().Site(self), r.identity.Members[self]
	if row != nil && row.Peer != address && len(r.All()) > 1 {
		return fmt.Errorf("--peer %s is wrong: the other sites know site %d at %s", address, self, row.Peer)
	}
	return nil
}
