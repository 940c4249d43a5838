package readlease

import (
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// Name names a lease. The leaseholder chooses its ID at random.
type Name struct {
	Fragment id.Fragment
	ID       uint64
}

// Writer is the id of a transaction's branch at the leader.
type Writer uint64

// A Barrier holds up writers until a lease has yielded to them. Barriers are counted from 1.
type Barrier uint64

// An Effect is something that the driver of an Issuer must do. It is an Invalidate, a Revoke or a Lift.
type Effect interface{ isEffect() }

// Invalidate asks for a message to a leaseholder, and for Issuer.Answered afterwards. The driver completes it with the
// index that the leader has applied, which by then includes the commits of the writers that the message says have ended.
type Invalidate struct {
	Lease   Name
	Holder  id.Site
	Message *message.Invalidation
}

// Revoke asks for a message to a leaseholder, and for Issuer.Revoked once that has answered or the lease has expired.
type Revoke struct {
	Lease   Name
	Holder  id.Site
	Expires Instant
}

// Lift lets those go on who wait at a barrier.
type Lift struct{ Barrier Barrier }

func (Invalidate) isEffect() {}
func (Revoke) isEffect()     {}
func (Lift) isEffect()       {}

// Issuer knows the leases that one leadership of one group has given out, and the writers that must respect them.
type Issuer struct {
	self       id.Site
	firstCount uint64
	fragments  map[id.Fragment]*fragment
	// writers holds, for each writer that has not ended, the fragments in which it has asked for an exclusive lock.
	writers     map[Writer][]id.Fragment
	suspended   bool
	lastBarrier Barrier
	effects     []Effect
}

type fragment struct {
	leases []*issued
	// count goes up with every writer that comes and every lease that ends. A request for a lease names the count that
	// its site last heard, which shows how busy the fragment is, and must not be below earliest. So a late copy of the
	// request cannot bring back a lease that has ended. Nor can it at another leader, which starts to count elsewhere.
	count, earliest uint64
}

// issued is a lease as the leader sees it.
type issued struct {
	name   Name
	holder id.Site
	// section is nil if every writer revokes the lease.
	section *message.Span
	// earlier are the writers that came before the lease. The leaseholder has not heard of them, so it is granted no
	// time while one of them lasts.
	earlier []Writer
	// expires is no earlier than the moment at which the leaseholder stops to read.
	expires Instant

	// announced are the writers whose end the leaseholder has yet to hear of.
	announced []Writer
	// One invalidation is under way at a time, and the next gathers the intents of all writers that come meanwhile.
	// Each has a barrier, as has the revocation. A barrier is 0 while there is no such thing.
	sent, next, revocation Barrier
	intents                []*message.WriteIntent
}

// NewIssuer returns the issuer of a new leadership at a site. FirstCount is drawn at random, between 1 and 2^63.
func NewIssuer(self id.Site, firstCount uint64) *Issuer {
	return &Issuer{self: self, firstCount: firstCount, fragments: map[id.Fragment]*fragment{}, writers: map[Writer][]id.Fragment{}}
}

// Effects returns what the calls since the last time have asked for.
func (s *Issuer) Effects() (effects []Effect) {
	effects, s.effects = s.effects, nil
	return effects
}

// NameOf returns the name of the lease that a request is about.
func NameOf(request *message.LeaseRequest) Name {
	return Name{id.Fragment(request.Fragment), request.Lease}
}

// Issue makes all later writers respect a new lease, unless it is refused. It returns the earlier writers, whom the
// driver should give a moment to end before it calls Extend.
func (s *Issuer) Issue(holder id.Site, request *message.LeaseRequest) (earlier []Writer) {
	lease, tolerated := &issued{name: NameOf(request), holder: holder}, uint64(0)
	// The leader's own readers save no message, so their lease is not worth an invalidation.
	if request.Section != nil && holder != s.self {
		lease.section, tolerated = request.Section, uint64(request.ToleratedWriters)
	}
	for writer, fragments := range s.writers {
		if slices.Contains(fragments, lease.name.Fragment) {
			lease.earlier = append(lease.earlier, writer)
		}
	}
	slices.Sort(lease.earlier)
	f := s.fragment(lease.name.Fragment)
	late := request.Writers < f.earliest || s.Lasts(lease.name)
	busy := f.count-request.Writers > tolerated || uint64(len(lease.earlier)) > tolerated
	if late || busy || s.suspended {
		return nil
	}
	f.leases = append(f.leases, lease)
	return slices.Clone(lease.earlier)
}

// Extend answers a request of any kind. It grants a lease the duration from now, unless the lease is gone or has to go.
// The duration must end within the leader's own lease.
func (s *Issuer) Extend(request *message.LeaseRequest, now Instant, duration time.Duration) *message.LeaseReply {
	reply := new(message.LeaseReply)
	switch lease := s.find(NameOf(request)); {
	case lease == nil || lease.revocation != 0:
	case request.Kind == message.LeaseRequest_RETURN:
		s.remove(lease)
	case slices.ContainsFunc(lease.earlier, s.isWriting):
		s.revoke(lease)
	default:
		// The leaseholder's clock may be slower by a tenth.
		lease.expires, lease.earlier = max(lease.expires, now+duration+duration/8), nil
		reply.DurationNanos = int64(duration)
		// The keys of the last writers must become valid again even if no further writer comes.
		if slices.ContainsFunc(lease.announced, s.hasEnded) {
			s.invalidate(lease)
		}
	}
	reply.Writers = s.fragment(id.Fragment(request.Fragment)).count
	return reply
}

// Lasts tells whether a lease is still there, so that no writer has got past it without the leaseholder's consent.
func (s *Issuer) Lasts(name Name) bool { return s.find(name) != nil }

// mostInvalidatedSpans is the size of a claim above which a revocation costs the leaseholder less.
const mostInvalidatedSpans = 64

// Write comes before every exclusive lock on spans of a fragment, or with none on its schema. Once the barriers are
// lifted no lease covers the spans, and none will until End.
func (s *Issuer) Write(writer Writer, name id.Fragment, spans []*message.Span) (barriers []Barrier) {
	f := s.fragments[name]
	if !slices.Contains(s.writers[writer], name) {
		s.writers[writer] = append(s.writers[writer], name)
		if f != nil {
			f.count++
		}
	}
	if f == nil {
		return nil
	}
	includesSchema := func(span *message.Span) bool { return len(span.Start) <= catalog.PrefixLength }
	narrow := len(spans) > 0 && len(spans) <= mostInvalidatedSpans && !slices.ContainsFunc(spans, includesSchema)
	for _, lease := range f.leases {
		if lease.revocation != 0 || lease.section == nil || !narrow {
			barriers = append(barriers, s.revoke(lease))
		} else if lease.announce(writer, spans) {
			barriers = append(barriers, s.invalidate(lease))
		}
	}
	return barriers
}

// announce adds to the next invalidation those of a writer's spans that touch the lease, and tells whether any does.
func (l *issued) announce(writer Writer, spans []*message.Span) bool {
	intent := &message.WriteIntent{Writer: uint64(writer)}
	for _, span := range spans {
		if span.Overlaps(l.section) {
			intent.Spans = append(intent.Spans, span)
		}
	}
	if intent.Spans == nil {
		return false
	}
	if !slices.Contains(l.announced, writer) {
		l.announced = append(l.announced, writer)
	}
	l.intents = append(l.intents, intent)
	return true
}

// End is told that a writer has aborted, or that the leader has applied its commit. It must not write again.
func (s *Issuer) End(writer Writer) { delete(s.writers, writer) }

// Answered is told how an Invalidate has ended. One that got no answer was not accepted.
func (s *Issuer) Answered(name Name, accepted bool) {
	switch lease := s.find(name); {
	case lease == nil:
	case !accepted:
		s.revoke(lease) // Its barriers stand until the lease is gone.
	default:
		s.lift(lease.sent)
		lease.sent = 0
		s.sendNext(lease)
	}
}

// Revoked is told that a Revoke has been answered, or has outlasted the lease.
func (s *Issuer) Revoked(name Name) {
	if lease := s.find(name); lease != nil {
		s.remove(lease)
	}
}

// Suspend revokes all leases, and issues none until Resume. They are gone once the barriers are lifted.
func (s *Issuer) Suspend() (barriers []Barrier) {
	s.suspended = true
	for _, f := range s.fragments {
		for _, lease := range f.leases {
			barriers = append(barriers, s.revoke(lease))
		}
	}
	return barriers
}

// Refuse is Suspend that leaves the existing leases alone.
func (s *Issuer) Refuse() { s.suspended = true }

// Resume undoes Suspend and Refuse.
func (s *Issuer) Resume() { s.suspended = false }

func (s *Issuer) isWriting(writer Writer) bool { return s.writers[writer] != nil }

func (s *Issuer) hasEnded(writer Writer) bool { return !s.isWriting(writer) }

func (s *Issuer) fragment(name id.Fragment) *fragment {
	if s.fragments[name] == nil {
		s.fragments[name] = &fragment{count: s.firstCount, earliest: s.firstCount}
	}
	return s.fragments[name]
}

func (s *Issuer) find(name Name) *issued {
	if f := s.fragments[name.Fragment]; f != nil {
		for _, lease := range f.leases {
			if lease.name == name {
				return lease
			}
		}
	}
	return nil
}

// invalidate sees to it that a further invalidation is sent, and returns its barrier.
func (s *Issuer) invalidate(lease *issued) Barrier {
	if lease.next == 0 {
		lease.next = s.newBarrier()
	}
	barrier := lease.next
	s.sendNext(lease)
	return barrier
}

func (s *Issuer) sendNext(lease *issued) {
	if lease.sent != 0 || lease.next == 0 || lease.revocation != 0 {
		return
	}
	invalidation := &message.Invalidation{Lease: lease.name.ID, Intents: lease.intents}
	for _, writer := range lease.announced {
		if s.hasEnded(writer) {
			invalidation.Ended = append(invalidation.Ended, uint64(writer))
		}
	}
	lease.announced = slices.DeleteFunc(lease.announced, s.hasEnded)
	lease.sent, lease.next, lease.intents = lease.next, 0, nil
	s.effects = append(s.effects, Invalidate{lease.name, lease.holder, invalidation})
}

// revoke returns the barrier that is lifted when the lease is gone. Extend grants it no more time from here on, so the
// moment at which it expires is final.
func (s *Issuer) revoke(lease *issued) Barrier {
	if lease.revocation == 0 {
		lease.revocation = s.newBarrier()
		s.effects = append(s.effects, Revoke{lease.name, lease.holder, lease.expires})
	}
	return lease.revocation
}

func (s *Issuer) remove(lease *issued) {
	f := s.fragments[lease.name.Fragment]
	f.leases = slices.DeleteFunc(f.leases, func(other *issued) bool { return other == lease })
	f.count++
	f.earliest = f.count
	for _, barrier := range [...]Barrier{lease.sent, lease.next, lease.revocation} {
		s.lift(barrier)
	}
}

func (s *Issuer) newBarrier() Barrier {
	s.lastBarrier++
	return s.lastBarrier
}

func (s *Issuer) lift(barrier Barrier) {
	if barrier != 0 {
		s.effects = append(s.effects, Lift{barrier})
	}
}
