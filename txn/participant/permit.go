package participant

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// A permit lets a member of a Raft group read a section of a fragment at its own copy, without a message and without
// locks. It is a shared lock that yields to any writer: before the writer may lock, the leader excepts its keys from the
// permit (notice.go) or recalls the whole (recall.go), and the holder takes ordinary locks for those of its running
// transactions that have read there.
//
// A holder that does not answer is waited for until its permit has run out. No permit runs beyond the lease of the
// leader that issued it, and a leader that hands over recalls them first, so a successor need not know of any.
type permit struct {
	id     uint64
	holder id.Site
	of     *permits
	// section is nil if the permit takes no exceptions.
	section *message.Span
	notices notices
	// earlier are the writers that came before it, and so have no exceptions. It has no term while one of them lasts.
	earlier []*branch
	// expires is no earlier than the holder stops to read.
	expires time.Time
	// gone is made when the permit is recalled, and closed when that is done.
	gone chan struct{}
}

// permits are those of one fragment. They are guarded by the tenure's mutex.
type permits struct {
	fragment id.Fragment
	issued   []*permit
	// writers counts the transactions that have come to write, and the permits that have ended. A request for a permit
	// names a count, which must not be below earliest. So a late copy of the request cannot bring the permit back, nor
	// can it in another tenure, which starts to count at random.
	writers, earliest uint64
}

// earlierWritersWait is how long a new permit waits for its earlier writers.
const earlierWritersWait = time.Second

func (p *permits) find(name uint64) *permit {
	if p == nil {
		return nil
	}
	if at := slices.IndexFunc(p.issued, func(each *permit) bool { return each.id == name }); at >= 0 {
		return p.issued[at]
	}
	return nil
}

func (p *permits) remove(gone *permit) {
	p.issued = slices.DeleteFunc(p.issued, func(each *permit) bool { return each == gone })
	p.writers++
	p.earliest = p.writers
}

func (h *Host) answerPermit(ctx context.Context, from id.Site, request *message.PermitRequest) (*message.PermitReply, error) {
	answer := func(t *tenure, ctx context.Context, request *message.PermitRequest) (*message.PermitReply, error) {
		return t.permit(ctx, from, request)
	}
	return addressed(h, (*message.PermitRequest).GetParticipant, answer)(ctx, from, request)
}

func (t *tenure) permit(ctx context.Context, holder id.Site, request *message.PermitRequest) (*message.PermitReply, error) {
	group, ok := t.log.(groupLog)
	if !ok {
		return nil, message.Fail(message.Cause_INTERNAL, "%v is no Raft group", t.id)
	}
	issuing := request.Kind == message.PermitRequest_ISSUE
	if issuing {
		t.outlast(ctx, t.issuePermit(holder, request))
	}
	if err := group.Verify(); err != nil {
		return nil, err
	}
	reply := t.keepPermit(request, group.Lease())
	// These are read once writers are kept out.
	fence := t.space.Row(catalog.Prefix(id.Fragment(request.Fragment)), clock.Newest)
	if reply.Applied = group.Applied(); fenceVersion(fence) != request.SchemaVersion {
		reply.TermNanos = 0
	}
	if reply.TermNanos > 0 && issuing && holder != t.host.Node.Self() {
		t.announce()
	}
	return reply, nil
}

func (t *tenure) permitsLocked(fragment id.Fragment) *permits {
	if t.permits[fragment] == nil {
		start := rand.Uint64()>>1 + 1
		t.permits[fragment] = &permits{fragment: fragment, writers: start, earliest: start}
	}
	return t.permits[fragment]
}

// issuePermit has all later writers heed a permit, unless it is refused. It returns the earlier ones.
func (t *tenure) issuePermit(holder id.Site, request *message.PermitRequest) []*branch {
	t.mu.Lock()
	defer t.mu.Unlock()
	all := t.permitsLocked(id.Fragment(request.Fragment))
	p, tolerated := &permit{id: request.Permit, holder: holder, of: all}, uint64(0)
	// The leader's own readers save no message, so their permit is not worth a notice.
	if request.Section != nil && holder != t.host.Node.Self() {
		p.section, tolerated = request.Section, uint64(request.ToleratedWriters)
	}
	for _, b := range t.branches {
		if b.mayWriteTo(all.fragment) {
			p.earlier = append(p.earlier, b)
		}
	}
	late := request.Writers < all.earliest || all.find(p.id) != nil
	busy := all.writers-request.Writers > tolerated || uint64(len(p.earlier)) > tolerated
	if late || busy || t.recalling || t.draining {
		return nil
	}
	all.issued = append(all.issued, p)
	return slices.Clone(p.earlier)
}

// outlast waits a while for branches to end.
func (t *tenure) outlast(ctx context.Context, branches []*branch) {
	ctx, done := t.whileAlive(ctx)
	defer done()
	ctx, cancel := context.WithTimeout(ctx, earlierWritersWait)
	defer cancel()
	for _, b := range branches {
		select {
		case <-b.ended:
		case <-ctx.Done():
		}
	}
}

// keepPermit gives a permit a further term, unless it is gone or has to go.
func (t *tenure) keepPermit(request *message.PermitRequest, term time.Duration) *message.PermitReply {
	t.mu.Lock()
	defer t.mu.Unlock()
	all := t.permitsLocked(id.Fragment(request.Fragment))
	reply := new(message.PermitReply)
	switch kept := all.find(request.Permit); {
	case kept == nil || kept.gone != nil:
	case request.Kind == message.PermitRequest_RETURN:
		all.remove(kept)
	case slices.ContainsFunc(kept.earlier, t.lastsLocked):
		t.recallLocked(kept)
	default:
		// The holder's clock may be slower by a tenth.
		if expires := time.Now().Add(term + term/8); expires.After(kept.expires) {
			kept.expires = expires
		}
		reply.TermNanos, kept.earlier = int64(term), nil
		t.reportEndedLocked(kept)
	}
	reply.Writers = all.writers
	return reply
}

// checkPermit fails unless the permit under which a request's claims were read has lasted until now.
func (t *tenure) checkPermit(request *message.LockRequest) error {
	if request.Permit == 0 {
		return nil
	}
	t.mu.Lock()
	lasts := len(request.Claims) == 1 && t.permits[id.Fragment(request.Claims[0].Fragment)].find(request.Permit) != nil
	t.mu.Unlock()
	if !lasts {
		return t.locksLost()
	}
	return nil
}

// lockPermitted reports whether it has locked all that a read brings along. If not, the home asks again before it
// commits, and learns the reason then.
func (t *tenure) lockPermitted(ctx context.Context, b *branch, request *message.ReadRequest) bool {
	for _, each := range request.Permitted {
		if each.Permit == 0 || t.checkPermit(each) != nil || t.acquire(ctx, b, request.Ticket, each.Claims[0]) != nil || t.checkPermit(each) != nil {
			return false
		}
	}
	return len(request.Permitted) > 0
}
