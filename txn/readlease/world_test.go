package readlease

import (
	"fmt"
	"maps"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// A world is a leader and a leaseholder with one key between them. One transaction reads the key under a lease, and
// others write it. The world does what the drivers of the two machines do, in the smallest steps between which something
// else can happen, and any call can fail at any of its steps.
type world struct {
	flaw   flaw
	issuer *Issuer
	lease  *Lease[readerName]
	now    Instant
	// These are what the search may still spend.
	ticks, requests int

	// committed counts the writes to the key, and is both its value and the leader's index in the log.
	committed, followerApplied uint64
	writers                    [2]writer
	reader                     reader

	request      call
	invalidation call
	revocation   call
	// violation is the first promise that has been broken.
	violation string
}

// A flaw is a mistake that a driver could make.
type flaw string

const (
	noFlaw             flaw = ""
	answersAtOnce      flaw = "the leaseholder answers before its reader has locked"
	waitsForNoExpiry   flaw = "the leader does not wait for a lease to expire"
	trustsEveryRead    flaw = "a read is used without EndRead"
	locksUnchecked     flaw = "a lock is granted for a lease that is gone"
	namesNoIndex       flaw = "an invalidation does not say how far the leader has applied"
	ignoresEarlierOnes flaw = "a grant does not say how far the leader has applied"
	countsFromReply    flaw = "the leaseholder counts from the reply"
)

type readerName struct{}

const (
	leader, follower id.Site     = 1, 2
	theFragment      id.Fragment = 20
	theLease                     = 7
	firstCount                   = 100
	// A tick is long enough for every lease that has been granted to expire.
	duration, tick = 8, 10
)

var (
	theSection = message.Prefixed(append(catalog.Prefix(theFragment), 1))
	theKey     = []*message.Span{message.Point(append(catalog.Prefix(theFragment), 1, 'k'))}
	theName    = Name{theFragment, theLease}
)

type stage uint8

// The stages of a call, of a writer and of the reader.
const (
	idle stage = iota
	sent
	received
	answered
	unanswered

	waiting
	locked

	reading
	copied
	relying
	asksForLock
	holdsUncheckedLock
	done
)

type call struct {
	stage stage
	// late says that the caller has given up, and the request may still arrive.
	late bool
	// needsLock says that the leaseholder answers only once its reader has locked.
	needsLock, accepted bool

	kind         message.LeaseRequest_Kind
	at           Instant
	grant        int64
	applied      uint64
	invalidation *message.Invalidation
}

type writer struct {
	stage    stage
	barriers []Barrier
}

type reader struct {
	stage stage
	read  Read
	value uint64
	// lock is how far its request for a shared lock has come.
	lock   stage
	failed bool
}

func newWorld(flaw flaw, ticks, requests int) *world {
	w := &world{flaw: flaw, issuer: NewIssuer(leader, firstCount), lease: New[readerName](), now: 1, ticks: ticks, requests: requests}
	w.issuer.fragment(theFragment) // The leaseholder has asked before, and so has heard the count.
	return w
}

// An event is one thing that can happen next.
type event struct {
	name string
	do   func(*world)
}

type events []event

func (all *events) when(possible bool, name string, do func(*world)) {
	if possible {
		*all = append(*all, event{name, do})
	}
}

func (w *world) events() (all events) {
	all.when(w.ticks > 0, "time passes", func(w *world) { w.now, w.ticks = w.now+tick, w.ticks-1 })
	all.when(w.followerApplied < w.committed, "the follower applies a commit", func(w *world) { w.followerApplied++ })
	w.requestEvents(&all)
	w.invalidationEvents(&all)
	w.revocationEvents(&all)
	for i := range w.writers {
		w.writerEvents(&all, i)
	}
	w.readerEvents(&all)
	w.lockEvents(&all)
	return all
}

func (w *world) leaseRequest() *message.LeaseRequest {
	return &message.LeaseRequest{
		Kind: w.request.kind, Fragment: uint32(theFragment), Lease: theLease, Section: theSection, Writers: firstCount, ToleratedWriters: 2,
	}
}

func (w *world) requestEvents(all *events) {
	r, granted := w.request, w.lease.Ends() != 0
	send := func(kind message.LeaseRequest_Kind) func(*world) {
		return func(w *world) { w.request, w.requests = call{stage: sent, kind: kind, at: w.now}, w.requests-1 }
	}
	free := r.stage == idle && w.requests > 0
	all.when(free && !granted && !w.lease.givenUp, "the follower asks for a lease", send(message.LeaseRequest_ISSUE))
	all.when(free && granted && !w.lease.givenUp, "the follower asks for a renewal", send(message.LeaseRequest_RENEW))
	all.when(free && granted && !w.lease.givenUp, "the follower gives the lease up", func(w *world) { w.lease.GiveUp() })
	all.when(free && w.lease.givenUp && w.readerIsSafe(), "the follower returns the lease", send(message.LeaseRequest_RETURN))

	all.when(r.stage == sent, "the leader gets the request", func(w *world) {
		if w.request.kind == message.LeaseRequest_ISSUE {
			w.issuer.Issue(follower, w.leaseRequest())
		}
		w.request.stage = received
	})
	all.when(r.stage == received, "the leader answers the request", func(w *world) {
		reply := w.issuer.Extend(w.leaseRequest(), w.now, duration)
		w.request.stage, w.request.grant = answered, reply.DurationNanos
		if w.flaw != ignoresEarlierOnes {
			w.request.applied = w.committed
		}
	})
	all.when(r.stage == answered, "the follower gets the answer", func(w *world) {
		r := w.request
		if w.flaw == countsFromReply {
			r.at = w.now
		}
		if r.grant == 0 {
			w.lease.GiveUp()
		} else {
			w.lease.Extend(r.at, &message.LeaseReply{DurationNanos: r.grant, Applied: r.applied})
		}
		w.request = call{}
	})
	all.when(r.stage == answered, "the answer is lost", func(w *world) {
		w.lease.GiveUp()
		w.request = call{}
	})
}

// readerIsSafe tells whether the reader has locked all that it has read under the lease, or can no longer commit.
func (w *world) readerIsSafe() bool {
	return w.reader.failed || len(w.lease.Unlocked(readerName{}).Spans) == 0
}

func (w *world) mayAnswer(c call) bool {
	return c.stage == received && (!c.needsLock || w.readerIsSafe() || w.flaw == answersAtOnce)
}

func (w *world) invalidationEvents(all *events) {
	c := w.invalidation
	all.when(c.stage == sent || c.late, "the follower gets the invalidation", func(w *world) {
		c := &w.invalidation
		readers, worthwhile := w.lease.Invalidate(c.invalidation, w.followerApplied)
		if c.late {
			*c = call{}
		} else {
			*c = call{stage: received, needsLock: worthwhile && len(readers) > 0, accepted: worthwhile}
		}
	})
	all.when(w.mayAnswer(c), "the leader gets the answer to the invalidation", func(w *world) {
		accepted := w.invalidation.accepted
		w.invalidation = call{}
		w.issuer.Answered(theName, accepted)
	})
	all.when(c.stage == sent || c.stage == received, "the invalidation fails", func(w *world) {
		w.invalidation = call{late: c.stage == sent, invalidation: c.invalidation}
		w.issuer.Answered(theName, false)
	})
}

func (w *world) revocationEvents(all *events) {
	c := w.revocation
	revoked := func(w *world) {
		w.revocation = call{}
		w.issuer.Revoked(theName)
	}
	all.when(c.stage == sent, "the follower gets the revocation", func(w *world) {
		w.revocation.stage, w.revocation.needsLock = received, len(w.lease.GiveUp()) > 0
	})
	all.when(w.mayAnswer(c), "the leader gets the answer to the revocation", revoked)
	all.when(c.stage == sent || c.stage == received, "the revocation fails", func(w *world) { w.revocation.stage = unanswered })
	all.when(c.stage == unanswered, "the leader has waited for the lease to expire", func(w *world) {
		if w.flaw != waitsForNoExpiry {
			w.now = max(w.now, w.revocation.at)
		}
		revoked(w)
	})
}

// carryOut starts what the issuer has asked for.
func (w *world) carryOut() {
	for _, effect := range w.issuer.Effects() {
		switch effect := effect.(type) {
		case Invalidate:
			if w.flaw != namesNoIndex {
				effect.Message.Applied = w.committed
			}
			w.invalidation = call{stage: sent, invalidation: effect.Message}
		case Revoke:
			w.revocation = call{stage: sent, at: effect.Expires}
		case Lift:
			for i := range w.writers {
				barriers := slices.Clone(w.writers[i].barriers)
				w.writers[i].barriers = slices.DeleteFunc(barriers, func(b Barrier) bool { return b == effect.Barrier })
			}
		}
	}
}

func (w *world) writerHoldsLock() bool {
	return slices.ContainsFunc(w.writers[:], func(each writer) bool { return each.stage == locked })
}

func (w *world) writerEvents(all *events, i int) {
	name, each := Writer(i+1), w.writers[i]
	arrives := func(spans []*message.Span) func(*world) {
		return func(w *world) { w.writers[i] = writer{waiting, w.issuer.Write(name, theFragment, spans)} }
	}
	// The writers are alike, so they may as well come in order. Only the last one may want the whole fragment.
	next := each.stage == idle && (i == 0 || w.writers[i-1].stage != idle)
	all.when(next, "a writer wants the key", arrives(theKey))
	all.when(next && i == len(w.writers)-1, "a writer wants the schema", arrives(nil))
	free := !w.writerHoldsLock() && w.reader.lock != holdsUncheckedLock && w.reader.lock != locked
	all.when(each.stage == waiting && len(each.barriers) == 0 && free, "a writer locks", func(w *world) { w.writers[i].stage = locked })
	all.when(each.stage == locked, "a writer commits", func(w *world) {
		w.committed++
		w.writers[i].stage = done
		w.issuer.End(name)
	})
}

func (w *world) readerEvents(all *events) {
	r := w.reader
	all.when(r.stage == idle && w.lease.Valid(w.now), "the reader tries to read", func(w *world) {
		w.reader.stage = done
		if read, allowed := w.lease.BeginLockingRead(readerName{}, theKey, w.now, w.followerApplied); allowed {
			w.reader.stage, w.reader.read = reading, read
		}
	})
	all.when(r.stage == reading, "the reader reads the copy", func(w *world) { w.reader.stage, w.reader.value = copied, w.followerApplied })
	all.when(r.stage == copied, "the reader ends its read", func(w *world) {
		if w.lease.EndRead(w.reader.read, w.now) || w.flaw == trustsEveryRead {
			w.reader.stage = relying
			w.expectSharedLock("a read is used")
		} else {
			w.endReader()
		}
	})
	all.when(r.stage == relying && !r.failed && (r.lock == locked || r.lock == idle && w.lease.Valid(w.now)), "the reader commits", func(w *world) {
		w.expectSharedLock("the reader commits")
		w.endReader()
	})
	all.when(r.stage == relying && r.failed, "the reader rolls back", (*world).endReader)
}

func (w *world) endReader() {
	w.lease.Leave(readerName{})
	w.reader = reader{stage: done}
}

// expectSharedLock checks that things are as they would be if the reader had held a shared lock since it read.
func (w *world) expectSharedLock(moment string) {
	switch {
	case w.reader.value != w.committed:
		w.violation = fmt.Sprintf("%s with value %d, while the key has %d", moment, w.reader.value, w.committed)
	case w.writerHoldsLock():
		w.violation = moment + " while a writer has the key locked"
	}
}

// lockEvents are those of the reader's request for a shared lock. It may make one at any time, for whatever reason.
func (w *world) lockEvents(all *events) {
	r := w.reader
	all.when(r.lock == idle && !w.readerIsSafe(), "the reader asks for a lock", func(w *world) { w.reader.lock = asksForLock })
	all.when(r.lock == asksForLock && !w.writerHoldsLock(), "the reader gets the lock", func(w *world) { w.reader.lock = holdsUncheckedLock })
	all.when(r.lock == asksForLock, "the request for the lock fails", func(w *world) { w.reader.lock, w.reader.failed = done, true })
	all.when(r.lock == holdsUncheckedLock, "the leader checks the lease", func(w *world) {
		if w.issuer.Lasts(theName) || w.flaw == locksUnchecked {
			w.reader.lock = locked
			w.lease.Locked(readerName{}, w.lease.Unlocked(readerName{}))
		} else {
			w.reader.lock, w.reader.failed = done, true
		}
	})
}

// after returns the world that an event leads to.
func (w *world) after(e event) *world {
	next := *w
	next.issuer, next.lease = w.issuer.clone(), w.lease.clone()
	e.do(&next)
	next.carryOut()
	return &next
}

func (s *Issuer) clone() *Issuer {
	clone, f := *s, *s.fragments[theFragment]
	clone.writers, clone.fragments = maps.Clone(s.writers), map[id.Fragment]*fragment{theFragment: &f}
	if len(f.leases) > 0 {
		lease := *f.leases[0]
		lease.announced, lease.intents = slices.Clone(lease.announced), slices.Clone(lease.intents)
		f.leases = []*issued{&lease}
	}
	return &clone
}

func (l *Lease[Reader]) clone() *Lease[Reader] {
	clone := *l
	clone.invalid, clone.readers = slices.Clone(l.invalid), map[Reader]*Unlocked{}
	for reader, unlocked := range l.readers {
		clone.readers[reader] = new(*unlocked)
	}
	return &clone
}

// key tells a world from all that behave differently. It leaves out the credit, which never runs out here.
func (w *world) key() string {
	var key []byte
	add := func(numbers ...uint64) {
		for _, number := range numbers {
			key = append(key, byte(number))
		}
		key = append(key, '|')
	}
	flags := func(all ...bool) (bits uint64) {
		for _, set := range all {
			if bits <<= 1; set {
				bits++
			}
		}
		return bits
	}
	add(uint64(w.now), uint64(w.ticks), uint64(w.requests), w.committed, w.followerApplied)
	add(uint64(w.reader.stage), uint64(w.reader.lock), w.reader.value, flags(w.reader.failed, w.reader.read.invalidations == w.lease.invalidations))
	for _, each := range w.writers {
		add(numbersOf(append([]Barrier{Barrier(each.stage)}, each.barriers...))...)
	}
	for _, c := range []call{w.request, w.invalidation, w.revocation} {
		add(uint64(c.stage), uint64(c.kind), uint64(c.at), uint64(c.grant), c.applied, flags(c.late, c.needsLock, c.accepted))
		add(append(writersOf(c.invalidation.GetIntents()), c.invalidation.GetApplied())...)
		add(c.invalidation.GetEnded()...)
	}
	f := w.issuer.fragments[theFragment]
	add(f.count, f.earliest)
	for _, lease := range f.leases {
		add(uint64(lease.expires), uint64(lease.sent), uint64(lease.next), uint64(lease.revocation))
		add(numbersOf(lease.earlier)...)
		add(numbersOf(lease.announced)...)
		add(writersOf(lease.intents)...)
	}
	add(uint64(w.lease.ends), w.lease.needsApplied, flags(w.lease.givenUp, w.readerIsSafe()))
	for _, invalid := range w.lease.invalid {
		add(invalid.writer, invalid.until)
	}
	return string(key)
}

func numbersOf[Number ~uint64](all []Number) (numbers []uint64) {
	for _, number := range all {
		numbers = append(numbers, uint64(number))
	}
	return numbers
}

func writersOf(intents []*message.WriteIntent) (writers []uint64) {
	for _, intent := range intents {
		writers = append(writers, intent.Writer)
	}
	return writers
}
