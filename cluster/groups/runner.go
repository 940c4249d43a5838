// Package groups looks after the Raft groups for data, from their founding to their end.
//
// There is one group for each list of sites, shared by all fragments that are placed there. A group never changes its
// members: data moves to other groups, and one that no fragment uses is dropped. The Placer enters a group in the
// catalog, the Runner at each site starts and erases that site's member, and the Collector takes the group out again.
package groups

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn/catalogcache"
)

// applyPause is how far the followers of a data group may stay behind what they know to have committed.
const applyPause = 40 * time.Millisecond

// Participants serves the groups that run at a site.
type Participants interface {
	StartGroup(config replication.GroupConfig, changed func()) error
	StopGroup(id.Participant)
}

// Runner keeps a site's members of the groups in step with the catalog. It is safe for concurrent use.
type Runner struct {
	Self         id.Site
	Store        *storage.Store
	Catalog      *catalogcache.Cache
	Groups       *replication.Host
	Participants Participants
	// RaftLog returns the log of a group.
	RaftLog func(id.Participant) replication.LogStore
	Log     *slog.Logger

	// starting is held while groups are started, and guards closed.
	starting latch.Latch
	closed   bool
	// erasedFor is the catalog whose dropped groups have been erased.
	erasedFor *catalog.Catalog
}

// Start starts the site's members of the groups in a catalog, unless they run.
func (r *Runner) Start(c *catalog.Catalog) error {
	r.starting.Lock()
	defer r.starting.Unlock()
	for _, group := range c.Groups {
		if r.closed || !slices.Contains(group.Sites, r.Self) || r.Groups.Group(group.ID) != nil {
			continue
		}
		config := replication.GroupConfig{ID: group.ID, Sites: group.Sites, Log: r.RaftLog(group.ID), ApplyPause: applyPause}
		if err := r.Participants.StartGroup(config, nil); err != nil {
			return err
		}
	}
	return nil
}

// Close returns once no group is starting, and none will.
func (r *Runner) Close() {
	r.starting.Lock()
	defer r.starting.Unlock()
	r.closed = true
}

// EraseDropped stops the site's members of the groups that have been dropped, and frees their disk. It has one caller.
func (r *Runner) EraseDropped() {
	current := r.Catalog.Current()
	if current == r.erasedFor {
		return
	}
	r.erasedFor = current
	for _, name := range r.Store.Groups() {
		if r.Catalog.Dropped(name) {
			r.Participants.StopGroup(name)
			r.Store.Erase(name)
			r.Log.Info("erased", "participant", name.String())
		}
	}
}

// Purged is a span of a fragment whose keys are gone.
type Purged struct {
	Fragment *catalog.Fragment
	Span     *message.Span
}

// Reclaim gives the file system the room that purged spans took at this site, in rows and in the logs of groups.
func (r *Runner) Reclaim(ctx context.Context, purged []Purged) {
	var shrunk []id.Participant
	for _, p := range purged {
		name := id.Disk(r.Self)
		if p.Fragment.Engine == catalog.Raft {
			name = p.Fragment.Group
		}
		if r.Store.Space(name).Reclaim(ctx, p.Span) && name.IsGroup() && !slices.Contains(shrunk, name) {
			shrunk = append(shrunk, name)
		}
	}
	var cutting sync.WaitGroup
	for _, name := range shrunk {
		cutting.Go(func() {
			// If the log is larger than the rows, a member that has fallen behind is served better by a snapshot anyway.
			if group, log := r.Groups.Group(name), r.Store.Log(name); group != nil && log.Outweighs(r.Store.Space(name)) {
				group.CutLog(ctx)
				log.Reclaim(ctx)
			}
		})
	}
	cutting.Wait()
}
