// Package participant is a transaction away from home: its locks, reads and writes in one key space, and that key
// space's one vote in atomic commit.
//
// There is one implementation over two kinds of log. In a Raft group every copy applies the log (apply.go) and the
// leader serves. On a site's own disk the site does both. All that is kept in memory belongs to an epoch: one
// leadership, or one run of the site. When an epoch ends its locks are gone, and the next one starts from the log
// with the locks of prepared transactions only. A home notices, since no epoch gives the id of a branch twice.
//
// A server (server.go) is the parts that serve during one epoch:
//
//	branches   the transactions that are here, and their locks and timestamps
//	claims     gives a branch what it asks for, through the locker or the timestamp scheduler
//	reader     reads under locks, by timestamps and from snapshots
//	onePhase   commits a transaction that writes only here
//	commits    runs the machines of package commit for all others
//	leases     makes read leases yield to writers
//	ceiling    keeps later epochs above the timestamps that this one has promised
//	hints      brings a copy up to date that has missed writes
//	sweeper    removes what ended transactions have left
//
// Uncommitted writes never reach the rows, so there is nothing to undo: to abort is to drop them.
package participant

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn/locate"
	"github.com/plenumdb/plenum/txn/trace"
)

// Config holds what the participants of a site share.
type Config struct {
	Node    *transport.Node
	Store   *storage.Store
	Groups  *replication.Host
	Locator *locate.Locator
	Traces  *trace.Recorder
	// WaitBegan is told of every lock wait.
	WaitBegan func(*message.Ticket)
	// Admit is asked before a fragment on the site's own disk is read or locked.
	Admit func(context.Context, id.Fragment) error
	// Dropped tells whether a group has been, and is no more.
	Dropped func(id.Participant) bool
	// Crash ends the process at a crash point. It does not return.
	Crash func()
}

// Host runs the participants of one site. It is safe for concurrent use.
type Host struct {
	Config
	disk    *server
	endDisk context.CancelFunc
	// armed holds the commit.CrashPoint at which the site is to crash, or 0.
	armed atomic.Uint32
	// lastTimestamp is the last that the site has chosen for a transaction.
	lastTimestamp atomic.Uint64

	mu           sync.RWMutex
	participants map[id.Participant]*participant
}

// NewHost returns a host that serves the site's own disk, with the locks of its prepared transactions retaken.
func NewHost(config Config) *Host {
	h := &Host{Config: config, participants: map[id.Participant]*participant{}}
	var alive context.Context
	alive, h.endDisk = context.WithCancel(context.Background())
	p := h.add(id.Disk(h.Node.Self()), nil)
	h.disk = newServer(p, &diskLog{participant: p, alive: alive})
	p.server.Store(h.disk)

	h.handleRequests()
	return h
}

// Commit runs a commit protocol from the home, and returns the channel on which the outcome arrives if it becomes
// known. The writers must have their changes staged.
func (h *Host) Commit(plan *message.CommitPlan) (<-chan commit.Answer, error) {
	return h.disk.commits.coordinate(plan)
}

// Start lets the disk's unfinished commits go on. The site must be able to reach the others by now.
func (h *Host) Start() { h.disk.commits.resume() }

// Close ends the epoch of the disk. Those of the groups end with Config.Groups.
func (h *Host) Close() {
	h.endDisk()
	h.disk.close()
}

func (h *Host) add(name id.Participant, changed func()) *participant {
	p := &participant{id: name, host: h, space: h.Store.Space(name), changed: changed}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.participants[name] = p
	return p
}

// StartGroup starts the site's member of a Raft group. Changed, if not nil, is called after entries have been applied.
func (h *Host) StartGroup(config replication.GroupConfig, changed func()) error {
	p := h.add(config.ID, changed)
	config.Machine, config.Lead = p, p.lead
	_, err := h.Groups.Start(config)
	return err
}

// StopGroup stops the site's member of a Raft group, if it runs.
func (h *Host) StopGroup(name id.Participant) {
	h.Groups.Stop(name)
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.participants, name)
}

// Drain turns new transactions away for good, and waits until the others have ended and their outcomes are told.
func (h *Host) Drain(ctx context.Context) {
	unfinished := func(state runState) bool { return state.busy || !state.finished }
	for ; ctx.Err() == nil; time.Sleep(time.Millisecond) {
		busy := false
		for _, s := range h.servers() {
			s.leases.refuseNew() // Their readers could not lock any more.
			if s.branches.refuseNew() > 0 || slices.ContainsFunc(s.commits.states(), unfinished) {
				busy = true
			}
		}
		if !busy {
			return
		}
	}
}

func (h *Host) all() []*participant {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return slices.Collect(maps.Values(h.participants))
}

// servers lists those of the participants that the site serves now.
func (h *Host) servers() (servers []*server) {
	for _, p := range h.all() {
		if s := p.server.Load(); s != nil {
			servers = append(servers, s)
		}
	}
	return servers
}

// serverOf returns nil if the site does not serve the participant now.
func (h *Host) serverOf(name id.Participant) *server {
	h.mu.RLock()
	defer h.mu.RUnlock()
	if p := h.participants[name]; p != nil {
		return p.server.Load()
	}
	return nil
}

func (h *Host) notServing(name id.Participant) error {
	if h.Dropped(name) {
		return message.Fail(message.Cause_SCHEMA_CHANGED, "the table has been moved or dropped")
	}
	failure := message.Fail(message.Cause_NOT_LEADER, "site %d does not serve %v", h.Node.Self(), name)
	if group := h.Groups.Group(name); group != nil {
		failure.Leader = uint32(group.Leader())
	}
	return failure
}
