// Package participant is a transaction away from home: its locks, reads and writes in one key space, and that key
// space's one vote in atomic commit.
//
// There is one implementation over two kinds of log. In a Raft group every copy applies the log (apply.go) and the
// leader serves. On a site's own disk the site does both. All that is kept in memory belongs to a tenure: one
// leadership, or one run of the site. When a tenure ends its locks are gone, and the next one starts from the log
// with the locks of prepared transactions only. A home notices by its grant, which no tenure gives twice.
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
	disk    *tenure
	endDisk context.CancelFunc
	// armed holds the commit.CrashPoint at which the site is to crash, or 0.
	armed atomic.Uint32

	mu           sync.RWMutex
	participants map[id.Participant]*participant
}

// NewHost returns a host that serves the site's own disk, with the locks of its prepared transactions retaken.
func NewHost(config Config) *Host {
	h := &Host{Config: config, participants: map[id.Participant]*participant{}}
	var alive context.Context
	alive, h.endDisk = context.WithCancel(context.Background())
	p := h.add(id.Disk(h.Node.Self()), nil)
	h.disk = newTenure(p, &diskLog{participant: p, alive: alive})
	p.tenure.Store(h.disk)

	ticket := func(ticket *message.Ticket) *message.Ticket { return ticket }
	transport.Lock.Handle(h.Node, byTicket(h, (*message.LockRequest).GetTicket, (*tenure).admitLock))
	transport.Read.Handle(h.Node, byTicket(h, (*message.ReadRequest).GetTicket, (*tenure).admitRead))
	transport.ReadSeveral.Handle(h.Node, byTicket(h, sharedTicket, (*tenure).readSeveral))
	transport.Changes.Handle(h.Node, byTicket(h, changesTicket, (*tenure).changes))
	transport.HeldLocks.Handle(h.Node, byTicket(h, ticket, (*tenure).heldLocks))
	transport.Present.Handle(h.Node, byTicket(h, ticket, (*tenure).present))
	transport.Confirm.Handle(h.Node, byTicket(h, (*message.ConfirmRequest).GetTicket, (*tenure).confirm))
	transport.Stage.Handle(h.Node, byTicket(h, (*message.WriteRequest).GetTicket, (*tenure).stage))
	transport.CommitOnePhase.Handle(h.Node, byTicket(h, (*message.WriteRequest).GetTicket, (*tenure).commitOnePhase))
	transport.Release.Handle(h.Node, byTicket(h, (*message.ReleaseRequest).GetTicket, (*tenure).release))
	transport.Sequence.Handle(h.Node, addressed(h, toCatalog[*message.SequenceRequest], (*tenure).nextValues))
	transport.CatalogVersion.Handle(h.Node, addressed(h, toCatalog[*message.Nothing], (*tenure).catalogVersion))
	transport.Commit.Handle(h.Node, h.receive)
	transport.Unsettled.Handle(h.Node, addressed(h, (*message.TxnList).GetParticipant, (*tenure).unsettled))
	transport.Permit.Handle(h.Node, h.answerPermit)
	transport.CatchUp.Handle(h.Node, h.disk.tellMissed)
	return h
}

// Start lets the disk's unfinished commits go on. The site must be able to reach the others by now.
func (h *Host) Start() { h.disk.resume() }

// Close ends the tenure of the disk. Those of the groups end with Config.Groups.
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
	busy := func(t *tenure) bool {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.draining = true
		for _, r := range t.runs {
			if r.busy || !r.view.finished {
				return true
			}
		}
		return len(t.branches) > 0
	}
	for ctx.Err() == nil && len(slices.DeleteFunc(h.tenures(), func(t *tenure) bool { return !busy(t) })) > 0 {
		time.Sleep(time.Millisecond)
	}
}

func (t *tenure) admitLock(ctx context.Context, request *message.LockRequest) (*message.LockReply, error) {
	for _, claim := range request.Claims {
		if err := t.admitClaim(ctx, claim); err != nil {
			return nil, err
		}
	}
	return t.lock(ctx, request)
}

func (t *tenure) admitRead(ctx context.Context, request *message.ReadRequest) (*message.ReadReply, error) {
	if err := t.admitClaim(ctx, request.Claim); err != nil {
		return nil, err
	}
	return t.read(ctx, request)
}

func (t *tenure) admitClaim(ctx context.Context, claim *message.Claim) error {
	if t.id.IsGroup() {
		return nil
	}
	return t.host.Admit(ctx, id.Fragment(claim.GetFragment()))
}

func (h *Host) all() []*participant {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return slices.Collect(maps.Values(h.participants))
}

// tenures lists the participants that the site serves now.
func (h *Host) tenures() (tenures []*tenure) {
	for _, p := range h.all() {
		if t := p.tenure.Load(); t != nil {
			tenures = append(tenures, t)
		}
	}
	return tenures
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

// addressed makes a handler that passes a request to the tenure of the participant that it names.
func addressed[Request, Reply message.Message](
	h *Host, address func(Request) uint32, serve func(*tenure, context.Context, Request) (Reply, error),
) func(context.Context, id.Site, Request) (Reply, error) {
	return func(ctx context.Context, _ id.Site, request Request) (none Reply, _ error) {
		name := id.Participant(address(request))
		h.mu.RLock()
		p := h.participants[name]
		h.mu.RUnlock()
		if p != nil {
			if t := p.tenure.Load(); t != nil && t.enter() {
				defer t.work.Done()
				return serve(t, ctx, request)
			}
		}
		return none, h.notServing(name)
	}
}

func byTicket[Request, Reply message.Message](
	h *Host, ticket func(Request) *message.Ticket, serve func(*tenure, context.Context, Request) (Reply, error),
) func(context.Context, id.Site, Request) (Reply, error) {
	return addressed(h, func(request Request) uint32 { return ticket(request).GetParticipant() }, serve)
}

func toCatalog[Request message.Message](Request) uint32 { return uint32(id.Catalog) }

func recipient(m *message.CommitMessage) uint32 {
	if members := m.GetPlan().GetMembers(); int(m.To) < len(members) {
		return members[m.To].Participant
	}
	return 0
}
