package readlease

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/message"
)

const (
	// Every read earns a lease one credit, and every message that it causes costs one. A lease starts with firstCredit,
	// saves up to mostCredit, and is not worth keeping once it has none.
	firstCredit, mostCredit = 16, 128
	// mostInvalidSpans bounds a list that every read searches.
	mostInvalidSpans = 512
	// mostUnlockedSpans bounds a reader's list, in which, unlike in a lock table, a row that is read again takes room again.
	mostUnlockedSpans = 4096
)

// Lease is a lease as its holder sees it, from before it is asked for. A Reader is one of the site's transactions.
type Lease[Reader comparable] struct {
	// ends is 0 until the leader has answered.
	ends Instant
	// needsApplied is how far the site's copy must have applied the log to hold what the earlier writers wrote.
	needsApplied uint64
	givenUp      bool
	credit       int

	invalid []invalidSpan
	// invalidations counts those that have arrived.
	invalidations uint64
	readers       map[Reader]*Unlocked
}

// An invalidSpan is keys that a writer wants, or whose changes the site's copy has yet to apply.
type invalidSpan struct {
	span   *message.Span
	writer uint64
	// until is the index of the log from which the span is valid again.
	until uint64
}

const whileWriterLasts = math.MaxUint64

// Unlocked is what a reader has read under a lease, and has no locks for.
type Unlocked struct {
	Spans []*message.Span
	// locked counts the spans that came before these.
	locked int
}

// New returns a lease that serves no reads until Extend.
func New[Reader comparable]() *Lease[Reader] {
	return &Lease[Reader]{credit: firstCredit, readers: map[Reader]*Unlocked{}}
}

// Extend takes the leader's grant. The time counts from when the request was sent, which is before the leader began
// to count it.
func (l *Lease[Reader]) Extend(sent Instant, reply *message.LeaseReply) {
	if l.ends == 0 {
		l.needsApplied = reply.Applied
	}
	l.ends = sent + time.Duration(reply.DurationNanos)
}

// Ends returns the moment at which the lease expires, or 0 if it has not been granted.
func (l *Lease[Reader]) Ends() Instant { return l.ends }

// Valid tells whether no writer can have got past the lease without the site's consent. A transaction that has written
// nothing may commit on the strength of that.
func (l *Lease[Reader]) Valid(now Instant) bool { return !l.givenUp && now < l.ends }

// A Read is a read of the site's copy that has begun.
type Read struct{ invalidations uint64 }

// BeginRead tells whether the site's copy, which has applied the log so far, may be read. If it may, EndRead has the
// last word.
func (l *Lease[Reader]) BeginRead(spans []*message.Span, now Instant, applied uint64) (_ Read, allowed bool) {
	l.credit = min(l.credit+1, mostCredit)
	if !l.Valid(now) || applied < l.needsApplied {
		return Read{}, false
	}
	if l.touchesInvalid(spans) {
		l.revalidate(applied)
		if l.touchesInvalid(spans) {
			return Read{}, false
		}
	}
	return Read{l.invalidations}, true
}

// BeginLockingRead is BeginRead for a read that stands for a shared lock. The reader relies on the lease until Leave.
func (l *Lease[Reader]) BeginLockingRead(reader Reader, spans []*message.Span, now Instant, applied uint64) (_ Read, allowed bool) {
	read, allowed := l.BeginRead(spans, now, applied)
	unlocked := l.readers[reader]
	if !allowed || len(l.Unlocked(reader).Spans)+len(spans) > mostUnlockedSpans {
		return Read{}, false
	}
	if unlocked == nil {
		unlocked = &Unlocked{Spans: make([]*message.Span, 0, 16)}
		l.readers[reader] = unlocked
	}
	unlocked.Spans = append(unlocked.Spans, spans...)
	return read, true
}

// EndRead tells whether what has been read may be used. An invalidation since the read began may have let a writer in.
func (l *Lease[Reader]) EndRead(read Read, now Instant) bool {
	return l.Valid(now) && l.invalidations == read.invalidations
}

// Invalidate takes a message from the leader. It may be accepted once each of the readers has locked what it has read,
// or can no longer commit. If the lease is not worth that, the leader is to be refused, and will revoke it.
func (l *Lease[Reader]) Invalidate(invalidation *message.Invalidation, applied uint64) (readers []Reader, worthwhile bool) {
	l.invalidations++
	var wanted []*message.Span
	for _, intent := range invalidation.Intents {
		wanted = append(wanted, intent.Spans...)
		for _, span := range intent.Spans {
			l.invalid = append(l.invalid, invalidSpan{span, intent.Writer, whileWriterLasts})
		}
	}
	for i, invalid := range l.invalid {
		if slices.Contains(invalidation.Ended, invalid.writer) {
			l.invalid[i].until = invalidation.Applied
		}
	}
	l.revalidate(applied)

	isWanted := func(span *message.Span) bool { return slices.ContainsFunc(wanted, span.Overlaps) }
	for reader, unlocked := range l.readers {
		if slices.ContainsFunc(unlocked.Spans, isWanted) {
			readers = append(readers, reader)
		}
	}
	l.credit -= 1 + len(readers)
	return readers, l.credit >= 0 && len(l.invalid) <= mostInvalidSpans
}

// GiveUp ends the lease. The leader may be told so once each of the readers has locked what it has read, or can no
// longer commit.
func (l *Lease[Reader]) GiveUp() (readers []Reader) {
	l.givenUp = true
	return slices.Collect(maps.Keys(l.readers))
}

// Unlocked returns what a reader would have to lock.
func (l *Lease[Reader]) Unlocked(reader Reader) Unlocked {
	if unlocked := l.readers[reader]; unlocked != nil {
		return *unlocked
	}
	return Unlocked{}
}

// Locked is told that a reader has locked what Unlocked returned. Another request may have locked some of it already.
func (l *Lease[Reader]) Locked(reader Reader, done Unlocked) {
	unlocked, count := l.readers[reader], done.locked+len(done.Spans)
	if unlocked != nil && count > unlocked.locked {
		unlocked.Spans, unlocked.locked = unlocked.Spans[count-unlocked.locked:], count
	}
}

// Leave forgets a reader that relies on the lease no more, and will not read under it again.
func (l *Lease[Reader]) Leave(reader Reader) { delete(l.readers, reader) }

func (l *Lease[Reader]) touchesInvalid(spans []*message.Span) bool {
	return slices.ContainsFunc(l.invalid, func(invalid invalidSpan) bool { return slices.ContainsFunc(spans, invalid.span.Overlaps) })
}

func (l *Lease[Reader]) revalidate(applied uint64) {
	l.invalid = slices.DeleteFunc(l.invalid, func(invalid invalidSpan) bool { return invalid.until <= applied })
}
