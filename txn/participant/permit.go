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
	"github.com/plenumdb/plenum/internal/transport"
)

// A permit lets a member of a Raft group read one fragment at its own copy, without a message and without locks. It
// is a shared lock on the whole fragment that yields to any writer: before the writer may lock, the leader recalls the
// permit, and the holder takes ordinary locks for what its running transactions have read under it.
//
// A holder that does not answer is waited for until its permit has run out. No permit runs beyond the lease of the
// leader that issued it, and a leader that hands over recalls them first, so a successor need not know of any.
type permit struct {
	id     uint64
	holder id.Site
	// expires is no earlier than the holder stops to read.
	expires time.Time
	// gone is made when the permit is recalled, and closed when that is done.
	gone chan struct{}
}

// permits are those of one fragment. They are guarded by the tenure's mutex.
type permits struct {
	issued []*permit
	// writers counts the transactions that have come to write. It starts at random, so that a late copy of a request
	// cannot bring a permit back in another tenure.
	writers uint64
}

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
}

func (h *Host) answerPermit(ctx context.Context, from id.Site, request *message.PermitRequest) (*message.PermitReply, error) {
	answer := func(t *tenure, _ context.Context, request *message.PermitRequest) (*message.PermitReply, error) {
		return t.permit(from, request)
	}
	return addressed(h, (*message.PermitRequest).GetParticipant, answer)(ctx, from, request)
}

func (t *tenure) permit(holder id.Site, request *message.PermitRequest) (*message.PermitReply, error) {
	group, ok := t.log.(groupLog)
	if !ok {
		return nil, message.Fail(message.Cause_INTERNAL, "%v is no Raft group", t.id)
	}
	if err := group.Verify(); err != nil {
		return nil, err
	}
	term := group.Lease()
	reply := t.keepPermit(holder, request, term)
	// These are read once writers are kept out.
	fence := t.space.Row(catalog.Prefix(id.Fragment(request.Fragment)), clock.Newest)
	if reply.Applied = group.Applied(); fenceVersion(fence) != request.SchemaVersion {
		reply.TermNanos = 0
	}
	if reply.TermNanos > 0 && request.Kind == message.PermitRequest_ISSUE && holder != t.host.Node.Self() {
		t.announce()
	}
	return reply, nil
}

func (t *tenure) keepPermit(holder id.Site, request *message.PermitRequest, term time.Duration) *message.PermitReply {
	t.mu.Lock()
	defer t.mu.Unlock()
	fragment := id.Fragment(request.Fragment)
	if t.permits[fragment] == nil {
		t.permits[fragment] = &permits{writers: rand.Uint64()>>1 + 1}
	}
	all := t.permits[fragment]
	kept, reply := all.find(request.Permit), &message.PermitReply{Writers: all.writers}
	if kept == nil && request.Kind == message.PermitRequest_ISSUE && request.Writers == all.writers && t.isQuietLocked(fragment) {
		kept = &permit{id: request.Permit, holder: holder}
		all.issued = append(all.issued, kept)
	}
	switch {
	case kept == nil || kept.gone != nil:
	case request.Kind == message.PermitRequest_RETURN:
		all.remove(kept)
	default:
		// The holder's clock may be slower by a tenth.
		if expires := time.Now().Add(term + term/8); expires.After(kept.expires) {
			kept.expires = expires
		}
		reply.TermNanos = int64(term)
	}
	return reply
}

// isQuietLocked tells whether no transaction may be writing to a fragment, and the tenure is not about to end.
func (t *tenure) isQuietLocked(fragment id.Fragment) bool {
	for _, b := range t.branches {
		// One that was prepared before the tenure began has only its changes to show.
		ofFragment := func(row *message.Row) bool { return catalog.FragmentOf(row.Key) == fragment }
		if slices.Contains(b.writesTo, fragment) || b.writesTo == nil && slices.ContainsFunc(b.changes.GetWrites(), ofFragment) {
			return false
		}
	}
	return !t.recalling && !t.draining
}

// admitWriter comes before every exclusive lock. It returns once no permit for the fragment is left, and none is
// issued for as long as the branch lasts.
func (t *tenure) admitWriter(ctx context.Context, b *branch, fragment id.Fragment) error {
	t.mu.Lock()
	all := t.permits[fragment]
	if !slices.Contains(b.writesTo, fragment) {
		if b.writesTo = append(b.writesTo, fragment); all != nil {
			all.writers++
		}
	}
	recalls := t.recallLocked(fragment, all)
	t.mu.Unlock()
	for _, gone := range recalls {
		select {
		case <-gone:
		case <-b.ended:
			return t.locksLost()
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

// suspendPermits recalls all permits, and issues none until resume is called.
func (t *tenure) suspendPermits() (resume func()) {
	var recalls []chan struct{}
	t.mu.Lock()
	t.recalling = true
	for fragment, all := range t.permits {
		recalls = append(recalls, t.recallLocked(fragment, all)...)
	}
	t.mu.Unlock()
	await(recalls...)
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.recalling = false
	}
}

// recallLocked returns a channel for each permit of a fragment, which is closed when that is gone.
func (t *tenure) recallLocked(fragment id.Fragment, all *permits) (recalls []chan struct{}) {
	if all == nil {
		return nil
	}
	for _, p := range all.issued {
		if p.gone == nil {
			p.gone = make(chan struct{})
			t.work.Go(func() { t.recall(fragment, all, p) })
		}
		recalls = append(recalls, p.gone)
	}
	return recalls
}

func (t *tenure) recall(fragment id.Fragment, all *permits, p *permit) {
	request := &message.PermitRequest{Fragment: uint32(fragment), Permit: p.id}
	if _, err := transport.Recall.Call(t.alive, t.host.Node, p.holder, request); err != nil {
		time.Sleep(time.Until(p.expires)) // A permit that is recalled is not renewed.
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	all.remove(p)
	close(p.gone)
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
