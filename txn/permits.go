package txn

import (
	"bytes"
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
)

// This file is the holder's side of permits, which package participant describes. A site asks for one when it has
// read a section of a RAFT fragment many times, and gets it if few have written there since it last asked.

// renewalLead is how long before its end a permit that is in use is renewed.
const renewalLead = 120 * time.Millisecond

// readsPerWriter is how many reads make up for the notices that one writer is expected to cause.
const readsPerWriter = 2

// permits holds what a site knows of the sections that it has lately read.
type permits struct {
	mu      sync.RWMutex
	demands map[section]*demand
	// byID has a permit from before it is asked for, so that a recall which overtakes the answer finds it.
	byID map[uint64]*permit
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
	// reads counts those without a permit since the last request, and used says that there was any since the last sweep.
	reads  atomic.Int64
	used   atomic.Bool
	permit atomic.Pointer[permit]
	// writers is from the leader's last answer.
	writers atomic.Uint64
}

type permit struct {
	id       uint64
	fragment *catalog.Fragment
	section  section
	demand   *demand
	group    *replication.Group
	space    *storage.Space

	made time.Time
	// ends is counted from made. It is 0 until the leader has answered.
	ends atomic.Int64
	// applied is how far the site's copy must have got.
	applied atomic.Uint64
	asking  atomic.Bool

	// credit counts the messages that the permit has lately saved, less those that it has cost.
	credit atomic.Int64

	// mu guards readers, exceptions, and the setting of given.
	mu         sync.Mutex
	readers    map[*Tx]struct{}
	exceptions exceptions
	// given says that the site has given the permit up, and giving is held until no reader relies on it any more.
	given  atomic.Bool
	giving latch.Latch
}

func (p *permit) left() time.Duration { return time.Duration(p.ends.Load()) - time.Since(p.made) }

// holds tells whether the leader is sure to have kept writers out until now.
func (p *permit) holds() bool { return !p.given.Load() && p.left() > 0 }

func (all *permits) demandFor(wanted section) *demand {
	all.mu.RLock()
	d := all.demands[wanted]
	all.mu.RUnlock()
	if d != nil {
		return d
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.demands[wanted] == nil {
		all.demands[wanted] = new(demand)
	}
	return all.demands[wanted]
}

func (all *permits) find(name uint64) *permit {
	all.mu.RLock()
	defer all.mu.RUnlock()
	return all.byID[name]
}

// permitFor notes a read, and returns the permit under which the site's own copy may serve it, or nil.
func (s *Site) permitFor(fragment *catalog.Fragment, spans []*message.Span) *permit {
	wanted, ok := sectionOf(spans)
	if !ok {
		return nil
	}
	d := s.permits.demandFor(wanted)
	d.used.Store(true)
	p := d.permit.Load()
	if p == nil {
		if needed := s.Catalog().Setting(catalog.ReadsPerPermit); d.reads.Add(1) >= needed && needed > 0 {
			s.applyForPermit(d, fragment, wanted)
		}
		return nil
	}
	p.earn()
	if p.left() < renewalLead && s.Catalog().Setting(catalog.ReadsPerPermit) > 0 && p.asking.CompareAndSwap(false, true) {
		s.background.Go(func() { s.askAbout(p, message.PermitRequest_RENEW) })
	}
	if !p.holds() || p.fragment.Version != fragment.Version || p.group.Applied() < p.applied.Load() {
		return nil
	}
	return p
}

func (s *Site) applyForPermit(d *demand, fragment *catalog.Fragment, wanted section) {
	d.reads.Store(0)
	group := s.groups.Group(fragment.Group)
	if group == nil {
		return
	}
	p := &permit{
		id: rand.Uint64() | 1, fragment: fragment, section: wanted, demand: d, group: group, space: s.config.Store.Space(fragment.Group),
		made: time.Now(), readers: map[*Tx]struct{}{},
	}
	p.asking.Store(true)
	p.credit.Store(firstCredit)
	// A demand that has been swept would keep its permit for ever.
	s.permits.mu.Lock()
	defer s.permits.mu.Unlock()
	if s.permits.demands[wanted] == d && d.permit.CompareAndSwap(nil, p) {
		s.permits.byID[p.id] = p
		s.background.Go(func() { s.askAbout(p, message.PermitRequest_ISSUE) })
	}
}

// askAbout has a permit issued or renewed, and gives it up if that is refused.
func (s *Site) askAbout(p *permit, kind message.PermitRequest_Kind) {
	sent := time.Since(p.made)
	reply, err := s.callAbout(p, kind)
	if err == nil {
		p.demand.writers.Store(reply.Writers)
	}
	if reply.GetTermNanos() == 0 {
		s.giveUp(p)
		return
	}
	if kind == message.PermitRequest_ISSUE {
		p.applied.Store(reply.Applied)
	}
	p.ends.Store(int64(sent) + reply.TermNanos)
	p.asking.Store(false)
}

func (s *Site) callAbout(p *permit, kind message.PermitRequest_Kind) (reply *message.PermitReply, err error) {
	request := &message.PermitRequest{
		Kind: kind, Participant: uint32(p.fragment.Group), Fragment: uint32(p.fragment.ID), SchemaVersion: p.fragment.Version,
		Permit: p.id, Writers: p.demand.writers.Load(), Section: message.Prefixed(p.section[:]),
		ToleratedWriters: uint32(s.Catalog().Setting(catalog.ReadsPerPermit) / readsPerWriter),
	}
	err = s.locator.Try(p.fragment.Group, func(site id.Site) (err error) {
		reply, err = transport.Permit.Call(s.alive, s.node, site, request)
		return err
	})
	return reply, err
}

// giveUp returns once each transaction that has read under the permit has locks instead, or can no longer commit.
func (s *Site) giveUp(p *permit) {
	p.giving.Lock()
	defer p.giving.Unlock()
	p.mu.Lock()
	p.given.Store(true)
	readers := slices.Collect(maps.Keys(p.readers))
	p.mu.Unlock()
	s.lockFor(readers, p)
	s.permits.mu.Lock()
	defer s.permits.mu.Unlock()
	delete(s.permits.byID, p.id)
	p.demand.permit.CompareAndSwap(p, nil)
}

// lockFor returns once each reader has locks for what it has read under a permit, or can no longer commit.
func (s *Site) lockFor(readers []*Tx, p *permit) {
	var locking sync.WaitGroup
	for _, tx := range readers {
		locking.Go(func() { _ = tx.lockPermitted(s.alive, func(each *permit) bool { return each == p }) })
	}
	locking.Wait()
}

func (s *Site) recallPermit(_ context.Context, _ id.Site, request *message.PermitRequest) (*message.Nothing, error) {
	if p := s.permits.find(request.Permit); p != nil {
		s.giveUp(p)
	}
	return &message.Nothing{}, nil
}

// sweepPermits forgets the sections that have not been read since the last time, and returns their permits, so that
// no later writer has to wait for this site.
func (s *Site) sweepPermits() {
	s.permits.mu.Lock()
	defer s.permits.mu.Unlock()
	for read, d := range s.permits.demands {
		switch p := d.permit.Load(); {
		case d.used.Swap(false) && (p == nil || p.left() > -sweepPeriod):
		case p == nil:
			delete(s.permits.demands, read)
		case p.asking.CompareAndSwap(false, true):
			s.background.Go(func() {
				s.giveUp(p)
				_, _ = s.callAbout(p, message.PermitRequest_RETURN) // Or else the next writer recalls it.
			})
		}
	}
}
