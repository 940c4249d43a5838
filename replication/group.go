package replication

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage"
)

const (
	// electionTimeout is how long a follower misses its leader before it stands, at the least.
	electionTimeout = 500 * time.Millisecond
	// commitTimeout is how soon a follower of an idle group learns that the last entry has committed.
	commitTimeout    = 400 * time.Millisecond
	cachedEntries    = 512
	entriesPerAppend = 256
	// pollPause paces the rare waits for which the library has no signal.
	pollPause = 2 * time.Millisecond
)

// StateMachine is what a group replicates.
type StateMachine interface {
	// Apply carries out a command. It must depend on nothing but the command and the batch.
	Apply(batch *storage.Batch, command []byte)
	// Changed is called after commands, or a snapshot, have become visible in the store.
	Changed()
}

// GroupConfig describes a group.
type GroupConfig struct {
	ID id.Participant
	// Sites found the group, and unless there is Wanted they are its members. The first is the preferred leader.
	Sites []id.Site
	// Wanted, if not nil, says who should be members now, and the leader makes it so. A site that is to be added
	// starts with no Sites.
	Wanted  func() Members
	Machine StateMachine
	// ApplyPause is how long a follower may gather commands before it applies them.
	ApplyPause time.Duration
	// Log holds the group's log and votes.
	Log LogStore
	// Lead is called whenever this member may serve: it leads, has applied all earlier commands, and no earlier
	// leader's lease is left. It returns when the leadership has ended, or sooner to let its successor have it.
	Lead func(*Leadership)
}

// Group is one site's member of a Raft group.
type Group struct {
	GroupConfig
	host    *Host
	space   *storage.Space
	raft    *raft.Raft
	log     raft.LogStore
	applier *applier
	flusher *flusher
	// started is closed once raft is set. The library calls back before its constructor returns.
	started chan struct{}
	// requests carries the requests of other members to the library.
	requests chan raft.RPC

	alive   context.Context
	cancel  context.CancelFunc
	leading sync.WaitGroup

	leadership atomic.Pointer[Leadership]
	proposals  atomic.Uint64
	applied    atomic.Uint64
	// inherited is a term whose predecessor has handed it to this member, and so left no lease to wait out.
	inherited atomic.Uint64
	// appending keeps the installation of a snapshot from coming between an append's look at mark and its turn.
	appending latch.Latch
	// mark is that of the snapshot in the space, or nil.
	mark atomic.Pointer[message.SnapshotMark]
	// sending counts the snapshots on their way to other members.
	sending  atomic.Int32
	incoming incomingSnapshot
}

// Start starts the site's member of a group. All members must be given the same sites.
func (h *Host) Start(config GroupConfig) (*Group, error) {
	if config.Wanted == nil && !slices.Contains(config.Sites, h.node.Self()) {
		return nil, fmt.Errorf("site %d is no member of %v", h.node.Self(), config.ID)
	}
	if h.Group(config.ID) != nil {
		return nil, fmt.Errorf("%v has been started already", config.ID)
	}
	g := &Group{
		GroupConfig: config, host: h, space: h.store.Space(config.ID), flusher: newFlusher(config),
		started: make(chan struct{}), requests: make(chan raft.RPC, 16),
	}
	g.alive, g.cancel = context.WithCancel(context.Background())
	g.mark.Store(readMark(g.space))
	var log LogStore = haltingLog{config.Log, h.store}
	founded, err := g.prepareLog(log)
	if err != nil {
		return nil, fmt.Errorf("the log of %v: %w", config.ID, err)
	}
	log = memberLog{log, g}
	g.log, g.applier = newLogCache(cachedEntries, log), newApplier(g)
	g.raft, err = raft.NewRaft(g.raftConfig(), g.applier, g.log, log, snapshots{g}, &sender{group: g})
	if err != nil {
		return nil, fmt.Errorf("starting %v: %w", config.ID, err)
	}
	close(g.started)

	h.mu.Lock()
	h.groups[config.ID] = g
	h.mu.Unlock()
	g.leading.Go(g.followLeadership)
	if founded && g.Sites[0] == h.node.Self() || g.alone() {
		// There is no leader to wait for.
		g.stand(g.raft.CurrentTerm())
	}
	return g, nil
}

// stand makes the member stand for election at once, unless the given term is over.
func (g *Group) stand(term uint64) {
	_, _ = g.receiveTimeoutNow(g.alive, g.host.node.Self(), &message.RaftHeader{Term: term})
}

func (g *Group) raftConfig() *raft.Config {
	config := raft.DefaultConfig()
	config.LocalID = raft.ServerID(address(g.host.node.Self()))
	config.Logger = hclog.NewNullLogger()
	config.NoLegacyTelemetry = true
	config.HeartbeatTimeout, config.ElectionTimeout = electionTimeout, electionTimeout
	config.LeaderLeaseTimeout = electionTimeout
	config.CommitTimeout = commitTimeout
	config.BatchApplyCh, config.MaxAppendEntries = true, entriesPerAppend
	// The state machine is on disk with its applied index, so a snapshot is only a mark, and costs nothing.
	config.NoSnapshotRestoreOnStart = true
	config.SnapshotInterval = time.Second
	config.TrailingLogs, config.SnapshotThreshold = g.host.logEntries, max(g.host.logEntries/4, 1)
	return config
}

// Leader returns the site that this member takes for the leader, or 0.
func (g *Group) Leader() id.Site {
	leader, _ := g.raft.LeaderWithID()
	return siteAt(leader)
}

// followLeadership serves for as long as the member leads, again and again.
func (g *Group) followLeadership() {
	for g.alive.Err() == nil {
		if g.raft.State() == raft.Leader {
			g.lead()
			continue
		}
		select {
		case <-g.raft.LeaderCh():
		case <-g.alive.Done():
		}
	}
}

func (g *Group) lead() {
	l := newLeadership(g)
	g.leadership.Store(l)
	var helpers sync.WaitGroup
	helpers.Go(l.watch)
	if l.establish() {
		if g.Wanted != nil {
			helpers.Go(l.keepMembers)
		}
		g.host.log.Info("leading", "participant", g.ID.String(), "term", l.term)
		g.Lead(l)
		if g.alive.Err() == nil {
			g.host.log.Info("no longer leading", "participant", g.ID.String(), "term", l.term, "resigned", l.alive.Err() == nil)
		}
	}
	resigned := l.alive.Err() == nil
	l.close()
	helpers.Wait()
	if successor := cmp.Or(l.successor(), g.preferred()); resigned && successor != g.host.node.Self() {
		g.handOver(l.term, successor)
	}
}

func (g *Group) stop() {
	g.cancel()
	g.leading.Wait()
	_ = g.raft.Shutdown().Error()
	g.applier.dropHeld()
	g.flusher.running.Wait()
	g.incoming.discard()
}

// The library knows a site by its id in decimal, which serves as its address too.
func address(site id.Site) raft.ServerAddress { return raft.ServerAddress(strconv.Itoa(int(site))) }

func siteAt(address raft.ServerAddress) id.Site {
	site, _ := strconv.ParseUint(string(address), 10, 32)
	return id.Site(site)
}
