package txn

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// exceptions are the keys that a permit does not cover: those that writers want, and those whose changes the site's
// copy has yet to apply. They are guarded by the permit's mutex.
type exceptions struct {
	list []exception
	// notices counts those that have been heeded, and may be read without the mutex.
	notices atomic.Uint64
}

type exception struct {
	span   *message.Span
	writer uint64
	// until is how far the site's copy must have applied the log for the exception to end.
	until uint64
}

const (
	whileWriterLasts = math.MaxUint64
	// mostExceptions bounds a list that every read searches.
	mostExceptions = 512

	// A permit starts with firstCredit, saves up to mostCredit, and is given up when it has none.
	firstCredit, mostCredit = 16, 128
)

func (e *exceptions) touch(spans []*message.Span) bool {
	return slices.ContainsFunc(e.list, func(each exception) bool { return slices.ContainsFunc(spans, each.span.Overlaps) })
}

func overlap(some, others []*message.Span) bool {
	return slices.ContainsFunc(some, func(span *message.Span) bool { return slices.ContainsFunc(others, span.Overlaps) })
}

// note takes in a notice at a copy that has applied the log so far, and returns the keys that it excepts.
func (e *exceptions) note(notice *message.Notice, applied uint64) (added []*message.Span) {
	e.notices.Add(1)
	for _, each := range notice.Exceptions {
		added = append(added, each.Spans...)
		for _, span := range each.Spans {
			e.list = append(e.list, exception{span, each.Writer, whileWriterLasts})
		}
	}
	for i, each := range e.list {
		if slices.Contains(notice.Ended, each.writer) {
			e.list[i].until = notice.Applied
		}
	}
	e.expire(applied)
	return added
}

func (e *exceptions) expire(applied uint64) {
	e.list = slices.DeleteFunc(e.list, func(each exception) bool { return each.until <= applied })
}

// covers tells whether no exception touches the spans. The caller holds the permit's mutex.
func (p *permit) covers(spans []*message.Span) bool {
	if !p.exceptions.touch(spans) {
		return true
	}
	p.exceptions.expire(p.group.Applied())
	return !p.exceptions.touch(spans)
}

// earn credits the permit with a read.
func (p *permit) earn() {
	if p.credit.Load() < mostCredit {
		p.credit.Add(1)
	}
}

// heedNotice has the readers of the keys that a notice excepts take locks, unless the permit is not worth that.
func (s *Site) heedNotice(_ context.Context, _ id.Site, notice *message.Notice) (*message.NoticeReply, error) {
	p := s.permits.find(notice.Permit)
	if p == nil {
		return &message.NoticeReply{}, nil
	}
	readers, worthwhile := p.except(notice)
	if worthwhile {
		s.lockFor(readers, p)
	}
	return &message.NoticeReply{Heeded: worthwhile}, nil
}

// except returns the transactions that rely on the permit for some of the keys that a notice excepts.
func (p *permit) except(notice *message.Notice) (readers []*Tx, worthwhile bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	added := p.exceptions.note(notice, p.group.Applied())
	for tx := range p.readers {
		if tx.reliesOn(p, added) {
			readers = append(readers, tx)
		}
	}
	return readers, p.credit.Add(-1-int64(len(readers))) >= 0 && len(p.exceptions.list) <= mostExceptions
}
