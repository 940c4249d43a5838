package txn

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/replication/quorum"
)

// Placements, and the Raft groups for data, from their founding to their end.

func (s *Site) groupOn(ctx context.Context, sites []id.Site) (id.Participant, error) {
	name := id.JoinSites(sites)
	if group := s.Catalog().Groups[name]; group != nil {
		return group.ID, nil
	}
	tx := s.Begin(Options{Internal: true})
	defer tx.Rollback()
	current, err := tx.lockCatalog(ctx, groupsLock)
	if err != nil {
		return 0, err
	}
	if group := current.Groups[name]; group != nil {
		return group.ID, nil
	}
	group := &catalog.Group{ID: lastGroup(current) + 1, Sites: sites}
	next := current.Clone()
	next.Groups[name] = group
	if err := tx.SetCatalog(next); err != nil {
		return 0, err
	}
	return group.ID, tx.Commit(ctx)
}

// lastGroup returns the greatest id that a group has ever had.
func lastGroup(c *catalog.Catalog) id.Participant {
	last := id.Catalog
	if setting := c.Settings[catalog.LastGroup]; setting != nil {
		last = id.Participant(setting.Value)
	}
	for _, group := range c.Groups {
		last = max(last, group.ID)
	}
	return last
}

// applyPause is how far the followers of a data group may stay behind what they know to have committed.
const applyPause = 40 * time.Millisecond

func (s *Site) startGroups(c *catalog.Catalog) error {
	s.catalog.starting.Lock()
	defer s.catalog.starting.Unlock()
	for _, group := range c.Groups {
		if s.alive.Err() == nil && slices.Contains(group.Sites, s.ID()) && s.groups.Group(group.ID) == nil {
			config := s.groupConfig(group.ID, group.Sites)
			config.ApplyPause = applyPause
			if err := s.participants.StartGroup(config, nil); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Site) groupSites(name id.Participant) []id.Site {
	if name == id.Catalog {
		return s.Members()
	}
	for _, group := range s.Catalog().Groups {
		if group.ID == name {
			return group.Sites
		}
	}
	return nil
}

// dropped tells whether a group has been, and is no more.
func (s *Site) dropped(name id.Participant) bool {
	state := s.catalog.current.Load()
	return name > id.Catalog && name <= state.lastGroup && !state.groups[name]
}

// eraseGroups stops the site's members of the groups that have been dropped, and frees their disk.
func (s *Site) eraseGroups() {
	for _, name := range s.config.Store.Groups() {
		if s.dropped(name) {
			s.participants.StopGroup(name)
			s.config.Store.Erase(name)
			s.config.Log.Info("erased", "participant", name.String())
		}
	}
}

// unusedGroups remembers since when groups have been without a fragment.
type unusedGroups struct {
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

// due lists the groups that have been unused for the grace, which spares a table that is dropped and made again the
// founding of new ones, and the unused groups of sites that are going.
func (u *unusedGroups) due(c *catalog.Catalog, grace time.Duration) (due []*catalog.Group) {
	if u.of != c {
		before := u.since
		u.of, u.since = c, map[*catalog.Group]time.Time{}
		for _, group := range unused(c) {
			if u.since[group] = before[group]; before[group].IsZero() {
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

// dropGroups takes those of the groups out of the catalog that nothing depends on. If it fails, it is called again.
func (s *Site) dropGroups(ctx context.Context, groups []*catalog.Group) {
	if groups = s.spent(ctx, s.Catalog(), groups); len(groups) == 0 {
		return
	}
	tx := s.Begin(Options{Internal: true})
	defer tx.Rollback()
	// Whoever places a fragment holds this lock from before it finds the group until the catalog says so.
	if _, err := tx.LockCatalog(ctx); err != nil {
		return
	}
	current, err := tx.lockCatalog(ctx, groupsLock)
	if err != nil {
		return
	}
	next := current.Clone()
	next.Settings[catalog.LastGroup] = &catalog.Setting{Value: int64(lastGroup(current))}
	groups = slices.DeleteFunc(unused(current), func(group *catalog.Group) bool { return !slices.Contains(groups, group) })
	for _, group := range s.spent(ctx, current, groups) {
		delete(next.Groups, id.JoinSites(group.Sites))
	}
	if len(next.Groups) < len(current.Groups) && tx.SetCatalog(next) == nil {
		_ = tx.Commit(ctx)
	}
}

// spent returns those of the groups whose records nobody will ask for. One that has lost its majority for good cannot
// say so, and then every other participant must.
func (s *Site) spent(ctx context.Context, c *catalog.Catalog, groups []*catalog.Group) []*catalog.Group {
	if len(groups) == 0 {
		return nil
	}
	replies := s.inquire(ctx, 0)
	return slices.DeleteFunc(groups, func(group *catalog.Group) bool {
		if 2*len(without(group.Sites, s.node.ShutOut()...)) > len(group.Sites) {
			return !testimonyOf(replies, group.ID).GetIdle()
		}
		return len(replies) < len(s.Members()) || s.checkUndecided(c, s.inquire(ctx, group.ID)) != nil
	})
}

// Place checks a placement and completes it: with its Raft group, which is founded if need be, or its lock site.
func (s *Site) Place(ctx context.Context, placement catalog.Placement) (_ catalog.Placement, err error) {
	switch placement.Engine {
	case catalog.Raft:
		placement.Group, err = s.groupOn(ctx, placement.Sites)
	case catalog.Quorum:
		if _, err := quorum.Weighted(placement.Sites, placement.Weights, placement.ReadQuorum, placement.WriteQuorum); err != nil {
			return placement, fail(Refused, "%v", err)
		}
	case catalog.Central:
		placement.LockSite = s.Sites()[0]
	}
	return placement, err
}
