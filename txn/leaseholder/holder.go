// Package leaseholder gets read leases for a site, and serves its transactions' reads under them. The rules are those of
// package readlease; this package adds the messages, the clock and the locking.
//
// A site asks for a lease when it has read a section of a RAFT fragment many times, and gets it if few have written
// there since it last asked. It renews the lease while it is used, and returns it when it is not.
package leaseholder

import (
	"bytes"
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn/locate"
	"github.com/plenumdb/plenum/txn/readlease"
)

const (
	// renewalLead is how long before its end a lease that is in use is renewed.
	renewalLead = 120 * time.Millisecond
	// readsPerWriter is how many reads make up for the invalidations that one writer is expected to cause.
	readsPerWriter = 2
)

// Config holds what a Holder works with.
type Config struct {
	Node    *transport.Node
	Locator *locate.Locator
	Groups  *replication.Host
	Store   *storage.Store
	// ReadsPerLease is how often a section is read before a lease is asked for, or 0 for never.
	ReadsPerLease func() int64
}

// Holder has the leases of one site. It is safe for concurrent use.
type Holder struct {
	config  Config
	started time.Time

	alive context.Context
	stop  context.CancelFunc
	work  sync.WaitGroup

	mu      sync.RWMutex
	demands map[section]*demand
	// byID has a lease from before it is asked for, so that a revocation which overtakes the answer finds it.
	byID map[uint64]*lease
}

// A section is the keys of a fragment that go on with the same byte, as those of one index do.
type section [catalog.PrefixLength + 1]byte

// sectionOf returns the section that holds all of some sorted spans, if one does.
func sectionOf(spans []*message.Span) (s section, ok bool) {
	if len(spans) == 0 || copy(s[:], spans[0].Start) < len(s) {
		return s, false
	}
	last := spans[len(spans)-1]
	return s, bytes.HasPrefix(last.Start, s[:]) && (last.IsPoint() || bytes.HasPrefix(last.End, s[:]) || bytes.Equal(last.End, message.PrefixEnd(s[:])))
}

// A demand is a site's interest in one section.
type demand struct {
	// reads counts those without a lease since the last request, and used says that there was any since the last sweep.
	reads atomic.Int64
	used  atomic.Bool
	lease atomic.Pointer[lease]
	// writers is from the leader's last answer.
	writers atomic.Uint64
}

// New returns a holder without leases, which answers the leaders' messages on the node.
func New(config Config) *Holder {
	h := &Holder{config: config, started: time.Now(), demands: map[section]*demand{}, byID: map[uint64]*lease{}}
	h.alive, h.stop = context.WithCancel(context.Background())
	transport.Invalidate.Handle(config.Node, h.invalidate)
	transport.RevokeLease.Handle(config.Node, h.revoke)
	return h
}

// Close ends the requests that are under way. No read may be.
func (h *Holder) Close() {
	h.stop()
	h.work.Wait()
}

func (h *Holder) now() readlease.Instant { return time.Since(h.started) }

// leaseFor notes a read, and returns the lease that might serve it, or nil.
func (h *Holder) leaseFor(fragment *catalog.Fragment, spans []*message.Span) *lease {
	wanted, ok := sectionOf(spans)
	if !ok {
		return nil
	}
	d := h.demandFor(wanted)
	d.used.Store(true)
	l := d.lease.Load()
	if l == nil {
		if needed := h.config.ReadsPerLease(); d.reads.Add(1) >= needed && needed > 0 {
			h.applyFor(d, fragment, wanted)
		}
		return nil
	}
	if l.ends()-h.now() < renewalLead && h.config.ReadsPerLease() > 0 && l.asking.CompareAndSwap(false, true) {
		h.work.Go(func() { h.extend(l, message.LeaseRequest_RENEW) })
	}
	if l.fragment.Version != fragment.Version {
		return nil
	}
	return l
}

func (h *Holder) demandFor(wanted section) *demand {
	h.mu.RLock()
	d := h.demands[wanted]
	h.mu.RUnlock()
	if d != nil {
		return d
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.demands[wanted] == nil {
		h.demands[wanted] = new(demand)
	}
	return h.demands[wanted]
}

func (h *Holder) find(name uint64) *lease {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return h.byID[name]
}

func (h *Holder) applyFor(d *demand, fragment *catalog.Fragment, wanted section) {
	d.reads.Store(0)
	group := h.config.Groups.Group(fragment.Group)
	if group == nil {
		return
	}
	l := &lease{
		id: rand.Uint64() | 1, fragment: fragment, section: wanted, demand: d,
		group: group, space: h.config.Store.Space(fragment.Group), rules: readlease.New[*Reader](),
	}
	l.asking.Store(true)
	h.mu.Lock()
	defer h.mu.Unlock()
	// A demand that has been swept would keep its lease for ever.
	if h.demands[wanted] == d && d.lease.CompareAndSwap(nil, l) {
		h.byID[l.id] = l
		h.work.Go(func() { h.extend(l, message.LeaseRequest_ISSUE) })
	}
}

// extend has a lease issued or renewed, and gives it up if that is refused.
func (h *Holder) extend(l *lease, kind message.LeaseRequest_Kind) {
	sent := h.now()
	reply, err := h.askLeader(l, kind)
	if err == nil {
		l.demand.writers.Store(reply.Writers)
	}
	if reply.GetDurationNanos() == 0 {
		h.giveUp(l)
		return
	}
	l.extend(sent, reply)
	l.asking.Store(false)
}

func (h *Holder) askLeader(l *lease, kind message.LeaseRequest_Kind) (reply *message.LeaseReply, err error) {
	request := &message.LeaseRequest{
		Kind: kind, Participant: uint32(l.fragment.Group), Fragment: uint32(l.fragment.ID), SchemaVersion: l.fragment.Version,
		Lease: l.id, Writers: l.demand.writers.Load(), Section: message.Prefixed(l.section[:]),
		ToleratedWriters: uint32(h.config.ReadsPerLease() / readsPerWriter),
	}
	err = h.config.Locator.Try(l.fragment.Group, func(site id.Site) (err error) {
		reply, err = transport.ReadLease.Call(h.alive, h.config.Node, site, request)
		return err
	})
	return reply, err
}

// giveUp returns once each transaction that has read under the lease has locks instead, or can no longer commit. The
// lease can be found until then, so a revocation that comes meanwhile waits here too, and is not answered early.
func (h *Holder) giveUp(l *lease) {
	l.givingUp.Lock()
	defer l.givingUp.Unlock()
	h.lockFor(l.giveUp(), l)
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.byID, l.id)
	l.demand.lease.CompareAndSwap(l, nil)
}

// lockFor returns once each reader has locks for what it has read under a lease, or can no longer commit.
func (h *Holder) lockFor(readers []*Reader, l *lease) {
	var locking sync.WaitGroup
	for _, reader := range readers {
		locking.Go(func() { reader.lock(h.alive, func(each *lease) bool { return each == l }) })
	}
	locking.Wait()
}

func (h *Holder) invalidate(_ context.Context, _ id.Site, invalidation *message.Invalidation) (*message.InvalidationReply, error) {
	l := h.find(invalidation.Lease)
	if l == nil {
		return &message.InvalidationReply{}, nil
	}
	readers, worthwhile := l.invalidate(invalidation)
	if worthwhile {
		h.lockFor(readers, l)
	}
	return &message.InvalidationReply{Accepted: worthwhile}, nil
}

func (h *Holder) revoke(_ context.Context, _ id.Site, request *message.LeaseRequest) (*message.Nothing, error) {
	if l := h.find(request.Lease); l != nil {
		h.giveUp(l)
	}
	return &message.Nothing{}, nil
}

// Sweep is called once in each period. It forgets the sections that have not been read in the last, and returns their
// leases, so that no later writer has to wait for this site.
func (h *Holder) Sweep(period time.Duration) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for read, d := range h.demands {
		switch l := d.lease.Load(); {
		case d.used.Swap(false) && (l == nil || l.ends() > h.now()-period):
		case l == nil:
			delete(h.demands, read)
		case l.asking.CompareAndSwap(false, true):
			h.work.Go(func() {
				h.giveUp(l)
				_, _ = h.askLeader(l, message.LeaseRequest_RETURN) // Or else the next writer revokes it.
			})
		}
	}
}
