// Package txn runs transactions at their home, the site that the client is connected to.
//
// A Tx reads through locks or from a snapshot, buffers its writes, and commits them: in one phase if they all go
// to one participant, and otherwise by a protocol of package commit. For each fragment a replica rule (route.go)
// says which participants to lock and to read; the participants themselves do not know what engine they serve.
//
// A Site holds what transactions share: the participants that the site hosts, its copy of the catalog, and its
// part in deadlock detection.
package txn

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn/deadlock"
	"github.com/plenumdb/plenum/txn/locate"
	"github.com/plenumdb/plenum/txn/participant"
	"github.com/plenumdb/plenum/txn/trace"
)

// Config holds the parts that a site is built on. They must outlive it.
type Config struct {
	// Node must not serve yet.
	Node     *transport.Node
	Store    *storage.Store
	Identity storage.Identity
	// RaftLog returns the log of a group.
	RaftLog func(id.Participant) replication.LogStore
	// RaftLogEntries is how far a member of a group may fall behind before it needs a snapshot.
	RaftLogEntries uint64
	// GroupGrace is how long a group outlives its last fragment, or 0 to keep it for as long as its sites stay.
	GroupGrace time.Duration
	Log        *slog.Logger
	// Crash ends the process without any clean-up, and does not return. If it is nil, faults are refused.
	Crash func()
}

// Site is the transaction layer of one site. It is safe for concurrent use.
type Site struct {
	config       Config
	node         *transport.Node
	clock        *clock.Clock
	groups       *replication.Host
	locator      *locate.Locator
	participants *participant.Host
	detector     *deadlock.Detector
	traces       *trace.Recorder

	catalog  catalogCache
	ledger   ledger
	sessions sessions
	permits  permits
	moves    moveBoard
	// clockFault says why the site refuses to serve, while its clock is too far off.
	clockFault atomic.Pointer[Error]

	// confirmed ends once the site has learnt, in this run, that it is still a member.
	confirmed context.Context
	confirm   context.CancelFunc
	ready     chan struct{}

	deadlocksMu sync.Mutex
	// deadlocks holds the latest whose victim was at home here.
	deadlocks []*message.Deadlock

	alive      context.Context
	stop       context.CancelFunc
	background sync.WaitGroup
}

// Open recovers a site's participants and starts them.
func Open(config Config) (*Site, error) {
	node := config.Node
	s := &Site{config: config, node: node, clock: node.Clock(), traces: trace.NewRecorder(node.Clock())}
	stored := participant.LoadCatalog(config.Store, catalog.Empty())
	s.publish(stored)
	if err := cmp.Or(context.Cause(s.Membership()), s.checkAddress(stored)); err != nil {
		return nil, err
	}
	s.alive, s.stop = context.WithCancel(context.Background())
	s.confirmed, s.confirm = context.WithCancel(context.Background())
	s.ready = make(chan struct{})
	s.ledger.open(config.Store)
	s.logRecovery(stored)

	s.groups = replication.NewHost(node, config.Store, config.Log, config.RaftLogEntries)
	s.locator = locate.New(node, s.groups, s.groupSites)
	s.detector = deadlock.New(node, s.deadlockPeriod)
	s.participants = participant.NewHost(participant.Config{
		Node: node, Store: config.Store, Groups: s.groups, Locator: s.locator, Traces: s.traces,
		WaitBegan: s.detector.WaitBegan, Crash: config.Crash, Admit: s.admit, Dropped: s.dropped,
	})
	s.sessions.open(s)
	s.permits.demands, s.permits.byID = map[section]*demand{}, map[uint64]*permit{}
	transport.Notify.Handle(node, s.heedNotice)
	transport.Recall.Handle(node, s.recallPermit)
	s.moves.serve(s)
	transport.Ledger.Handle(node, s.tellLedger)
	transport.Status.Handle(node, s.tellStatus)
	transport.AwaitCatalog.Handle(node, s.awaitCatalog)
	transport.BreakDeadlock.Handle(node, s.breakDeadlock)
	transport.Introduce.Handle(node, s.introduce)
	transport.Enlist.Handle(node, s.enlist)
	transport.Inquest.Handle(node, s.testify)
	transport.Activity.Handle(node, s.tellActivity)
	if s.FaultsAllowed() {
		node.AllowFaults()
	}

	err := s.startGroups(stored)
	if err == nil {
		err = s.participants.StartGroup(s.catalogGroup(), s.reloadCatalog)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	s.participants.Start()
	s.background.Go(func() { s.detector.Run(s.alive) })
	s.background.Go(s.keepHouse)
	s.background.Go(s.enter)
	s.background.Go(s.steward)
	return s, nil
}

func (s *Site) groupConfig(name id.Participant, sites []id.Site) replication.GroupConfig {
	return replication.GroupConfig{ID: name, Sites: sites, Log: s.config.RaftLog(name)}
}

func (s *Site) catalogGroup() replication.GroupConfig {
	config := s.groupConfig(id.Catalog, nil)
	if config.Wanted = s.catalogMembers; !s.config.Identity.Joined {
		config.Sites = slices.Sorted(maps.Keys(s.config.Identity.Members))
	}
	return config
}

func (s *Site) logRecovery(stored *catalog.Catalog) {
	names := []id.Participant{id.Disk(s.ID()), id.Catalog}
	for _, group := range stored.Groups {
		names = append(names, group.ID)
	}
	found := participant.Analyse(s.config.Store, names)
	s.config.Log.Info("recovered", "redone", found.Redone, "dropped", found.Dropped, "in_doubt", found.InDoubt)
}

// HandOver prepares the site to close at no cost to the clients of others: it gives the lead of its groups away, and
// lets the transactions that it takes part in finish while it turns new ones away. It gives up when ctx ends.
func (s *Site) HandOver(ctx context.Context) {
	s.groups.Leave(ctx)
	s.participants.Drain(ctx)
}

// Close stops the site. No transaction may be in use during or after it.
func (s *Site) Close() {
	s.catalog.starting.Lock()
	s.stop()
	s.catalog.starting.Unlock()
	s.background.Wait()
	s.groups.Close()
	s.participants.Close()
}

// ID is the site's id.
func (s *Site) ID() id.Site { return s.node.Self() }

// SQLAddress returns the address at which a site last said that it takes clients.
func (s *Site) SQLAddress(site id.Site) string { return s.node.SQLAddress(site) }

// Health fails if the site cannot serve: it is not or no longer a member, its clock is off, or it knows of no leader
// of the catalog.
func (s *Site) Health() error {
	if err := cmp.Or(context.Cause(s.Membership()), s.ledger.refusal()); err != nil {
		return err
	}
	if !isClosed(s.ready) {
		return fail(Unreachable, "the site is waiting for a majority of its cluster")
	}
	if fault := s.clockFault.Load(); fault != nil {
		return fault
	}
	if group := s.groups.Group(id.Catalog); group == nil || group.Leader() == 0 {
		return s.unreachable(id.Catalog, 0)
	}
	return nil
}
