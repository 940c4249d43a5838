package participant

import (
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// notices tell the holder of a permit which keys it must read at the leader, because writers want them, and which of
// those writers have ended. One is under way at a time, and the next gathers all writers that come meanwhile.
type notices struct {
	// writers have exceptions that the holder has not been told the end of.
	writers []*branch
	next    *notice
	sending bool
}

type notice struct {
	exceptions []*message.Exception
	// heeded is closed once the holder has heeded it, or has lost the permit.
	heeded chan struct{}
}

// mostExceptedSpans is the size of a claim above which a recall costs the holder less.
const mostExceptedSpans = 64

// exceptable tells whether an exclusive claim is small, and leaves the fragment's schema alone.
func exceptable(claim *message.Claim) bool {
	return len(claim.Spans) > 0 && len(claim.Spans) <= mostExceptedSpans &&
		!slices.ContainsFunc(claim.Spans, func(span *message.Span) bool { return len(span.Start) <= catalog.PrefixLength })
}

// exceptLocked returns a channel that is closed once the permit does not cover the spans, or nil if it never has.
func (t *tenure) exceptLocked(p *permit, b *branch, spans []*message.Span) (heeded chan struct{}) {
	exception := &message.Exception{Writer: b.grant}
	for _, span := range spans {
		if span.Overlaps(p.section) {
			exception.Spans = append(exception.Spans, span)
		}
	}
	if exception.Spans == nil {
		return nil
	}
	if !slices.Contains(p.notices.writers, b) {
		p.notices.writers = append(p.notices.writers, b)
	}
	next := t.nextNoticeLocked(p)
	next.exceptions = append(next.exceptions, exception)
	return next.heeded
}

// reportEndedLocked sees to it that the last writers' exceptions end, even if no further writer comes.
func (t *tenure) reportEndedLocked(p *permit) {
	if slices.ContainsFunc(p.notices.writers, func(b *branch) bool { return !t.lastsLocked(b) }) {
		t.nextNoticeLocked(p)
	}
}

// nextNoticeLocked returns a notice that is yet to be sent, and will be.
func (t *tenure) nextNoticeLocked(p *permit) *notice {
	if p.notices.next == nil {
		p.notices.next = &notice{heeded: make(chan struct{})}
	}
	if !p.notices.sending {
		p.notices.sending = true
		t.work.Go(func() { t.sendNotices(p) })
	}
	return p.notices.next
}

func (t *tenure) sendNotices(p *permit) {
	for request, heeded := t.takeNotice(p); request != nil; request, heeded = t.takeNotice(p) {
		// The writers that have ended by now have been applied by now.
		request.Applied = t.log.(groupLog).Applied()
		if reply, _ := transport.Notify.Call(t.alive, t.host.Node, p.holder, request); !reply.GetHeeded() {
			t.mu.Lock()
			gone := t.recallLocked(p)
			t.mu.Unlock()
			<-gone
		}
		close(heeded)
	}
}

// takeNotice returns nil if there is nothing to tell, and its caller must then stop sending.
func (t *tenure) takeNotice(p *permit) (_ *message.Notice, heeded chan struct{}) {
	t.mu.Lock()
	defer t.mu.Unlock()
	next := p.notices.next
	if p.notices.next, p.notices.sending = nil, next != nil; next == nil {
		return nil, nil
	}
	request := &message.Notice{Permit: p.id, Exceptions: next.exceptions}
	p.notices.writers = slices.DeleteFunc(p.notices.writers, func(b *branch) bool {
		ended := !t.lastsLocked(b)
		if ended {
			request.Ended = append(request.Ended, b.grant)
		}
		return ended
	})
	return request, next.heeded
}
