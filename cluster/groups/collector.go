package groups

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/plenumdb/plenum/cluster/inquiry"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn"
)

const collectPeriod = 2 * clock.Beat

// Collector drops the groups that no fragment uses.
type Collector struct {
	Home     *txn.Home
	Node     *transport.Node
	Inquirer *inquiry.Inquirer
	// InCharge tells whether this site is to do the work. It does no harm if two think so.
	InCharge func() bool
	// Grace is how long a group outlives its last fragment, which spares a table that is dropped and made again the
	// founding of new ones. With 0 it is kept for as long as its sites stay.
	Grace time.Duration
}

// Run does the collector's work until ctx ends.
func (k Collector) Run(ctx context.Context) {
	var idle idleGroups
	clock.Every(ctx, collectPeriod, func() {
		if k.InCharge() {
			k.drop(ctx, idle.due(k.Home.Catalog(), k.Grace))
		}
	})
}

// idleGroups remembers since when groups have been without a fragment.
type idleGroups struct {
	of    *catalog.Catalog
	since map[*catalog.Group]time.Time
}

func unused(c *catalog.Catalog) []*catalog.Group {
	inUse := map[id.Participant]bool{}
	for _, p := range c.Placements() {
		inUse[p.Group] = true
	}
	return slices.DeleteFunc(slices.Collect(maps.Values(c.Groups)), func(group *catalog.Group) bool { return inUse[group.ID] })
}

// due lists the groups that have been unused for the grace, and the unused groups of sites that are going.
func (u *idleGroups) due(c *catalog.Catalog, grace time.Duration) (due []*catalog.Group) {
	if u.of != c {
		before := u.since
		u.of, u.since = c, map[*catalog.Group]time.Time{}
		for _, group := range unused(c) {
			u.since[group] = before[group]
			if before[group].IsZero() {
				u.since[group] = time.Now()
			}
		}
	}
	going := func(site id.Site) bool { return c.StateOf(site) != catalog.Active }
	for group, since := range u.since {
		if grace > 0 && time.Since(since) > grace || slices.ContainsFunc(group.Sites, going) {
			due = append(due, group)
		}
	}
	return due
}

// drop takes those of the groups out of the catalog that nothing depends on. If it fails, the next round tries again.
func (k Collector) drop(ctx context.Context, groups []*catalog.Group) {
	if groups = k.spent(ctx, k.Home.Catalog(), groups); len(groups) == 0 {
		return
	}
	tx := k.Home.Begin(txn.Options{Internal: true})
	defer tx.Rollback()
	// Whoever places a fragment holds this lock from before it finds the group until the catalog says so.
	if _, err := tx.LockCatalog(ctx); err != nil {
		return
	}
	current, err := tx.LockCatalogPart(ctx, groupsLock)
	if err != nil {
		return
	}
	next := current.Clone()
	next.Settings[catalog.LastGroup] = &catalog.Setting{Value: int64(current.LastGroup())}
	groups = slices.DeleteFunc(unused(current), func(group *catalog.Group) bool { return !slices.Contains(groups, group) })
	for _, group := range k.spent(ctx, current, groups) {
		delete(next.Groups, id.JoinSites(group.Sites))
	}
	if len(next.Groups) < len(current.Groups) && tx.SetCatalog(next) == nil {
		_ = tx.Commit(ctx)
	}
}

// spent returns those of the groups whose records nobody will ask for. One that has lost its majority for good cannot
// say so, and then every other participant must.
func (k Collector) spent(ctx context.Context, c *catalog.Catalog, groups []*catalog.Group) []*catalog.Group {
	if len(groups) == 0 {
		return nil
	}
	replies := k.Inquirer.About(ctx, 0)
	return slices.DeleteFunc(groups, func(group *catalog.Group) bool {
		if 2*len(id.Without(group.Sites, k.Node.ShutOut()...)) > len(group.Sites) {
			return !replies.Of(group.ID).GetIdle()
		}
		return len(replies) < len(k.Node.Sites()) || k.Inquirer.CheckNoneOpen(c, k.Inquirer.About(ctx, group.ID)) != nil
	})
}
