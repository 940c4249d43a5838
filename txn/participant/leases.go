package participant

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn/readlease"
)

// earlierWritersWait is how long a new lease waits for the writers that came before it.
const earlierWritersWait = time.Second

// leases drives the leader's side of package readlease, which has the rules and their reasons. On a disk it does nothing.
type leases struct {
	*epoch
	started time.Time

	// mu is taken after that of branches, and never held during I/O.
	mu     sync.Mutex
	issuer *readlease.Issuer
	// writers holds the branches that the issuer knows.
	writers map[readlease.Writer]*branch
	// barriers holds a channel for each barrier that somebody waits at. It is closed when that is lifted.
	barriers map[readlease.Barrier]chan struct{}
}

func newLeases(e *epoch) *leases {
	return &leases{
		epoch: e, started: time.Now(), issuer: readlease.NewIssuer(e.host.Node.Self(), rand.Uint64()>>1+1),
		writers: map[readlease.Writer]*branch{}, barriers: map[readlease.Barrier]chan struct{}{},
	}
}

func (l *leases) now() readlease.Instant { return time.Since(l.started) }

// step tells the issuer of an event, and starts what that leads to. The caller is counted in the epoch's work, or is
// the goroutine that will close it.
func (l *leases) step(event func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	event()
	for _, effect := range l.issuer.Effects() {
		switch effect := effect.(type) {
		case readlease.Invalidate:
			l.work.Go(func() { l.invalidate(effect) })
		case readlease.Revoke:
			l.work.Go(func() { l.revoke(effect) })
		case readlease.Lift:
			if lifted := l.barriers[effect.Barrier]; lifted != nil {
				delete(l.barriers, effect.Barrier)
				close(lifted)
			}
		}
	}
}

func (l *leases) invalidate(effect readlease.Invalidate) {
	effect.Message.Applied = l.log.(groupLog).Applied()
	reply, _ := transport.Invalidate.Call(l.alive, l.host.Node, effect.Holder, effect.Message) // No answer is a refusal.
	l.step(func() { l.issuer.Answered(effect.Lease, reply.GetAccepted()) })
}

func (l *leases) revoke(effect readlease.Revoke) {
	request := &message.LeaseRequest{Fragment: uint32(effect.Lease.Fragment), Lease: effect.Lease.ID}
	if _, err := transport.RevokeLease.Call(l.alive, l.host.Node, effect.Holder, request); err != nil {
		time.Sleep(effect.Expires - l.now())
	}
	l.step(func() { l.issuer.Revoked(effect.Lease) })
}

// watch is called within step, and returns channels that are closed when the barriers are lifted.
func (l *leases) watch(barriers []readlease.Barrier) (lifted []chan struct{}) {
	for _, barrier := range barriers {
		if l.barriers[barrier] == nil {
			l.barriers[barrier] = make(chan struct{})
		}
		lifted = append(lifted, l.barriers[barrier])
	}
	return lifted
}

// answer serves a leaseholder's request.
func (l *leases) answer(ctx context.Context, holder id.Site, request *message.LeaseRequest) (reply *message.LeaseReply, _ error) {
	group, ok := l.log.(groupLog)
	if !ok {
		return nil, message.Fail(message.Cause_INTERNAL, "%v is no Raft group", l.id)
	}
	issuing := request.Kind == message.LeaseRequest_ISSUE
	if issuing {
		l.issue(ctx, holder, request)
	}
	if err := group.Verify(); err != nil {
		return nil, err
	}
	duration := group.Lease()
	l.step(func() { reply = l.issuer.Extend(request, l.now(), duration) })
	// These are read once writers are kept out, so they cover all that the leaseholder will not be told of.
	version := schemaVersionIn(readSchemaVersion(l.space, request.Fragment, clock.Newest))
	reply.Applied = group.Applied()
	if version != request.SchemaVersion {
		reply.DurationNanos = 0
	}
	if reply.DurationNanos > 0 && issuing && holder != l.host.Node.Self() {
		l.announce()
	}
	return reply, nil
}

// issue makes a new lease, and waits a while for the writers that came before it.
func (l *leases) issue(ctx context.Context, holder id.Site, request *message.LeaseRequest) {
	var earlier []*branch
	l.step(func() {
		for _, writer := range l.issuer.Issue(holder, request) {
			earlier = append(earlier, l.writers[writer])
		}
	})
	ctx, done := l.whileAlive(ctx)
	defer done()
	ctx, cancel := context.WithTimeout(ctx, earlierWritersWait)
	defer cancel()
	for _, b := range earlier {
		select {
		case <-b.ended:
			l.endWriter(b) // The branch says so itself, but perhaps only in a moment.
		case <-ctx.Done():
		}
	}
}

// hasLasted tells whether the lease under which a request's claims were read, if they were, is still there.
func (l *leases) hasLasted(request *message.LockRequest) bool {
	if request.Lease == 0 {
		return true
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(request.Claims) == 1 && l.issuer.Lasts(readlease.Name{Fragment: id.Fragment(request.Claims[0].Fragment), ID: request.Lease})
}

// admitWriter comes before every exclusive lock. It returns once no lease covers the claim, and none will for as long
// as the branch lasts.
func (l *leases) admitWriter(ctx context.Context, b *branch, claim *message.Claim) error {
	if !l.id.IsGroup() {
		return nil
	}
	var lifted []chan struct{}
	l.step(func() {
		// A branch ends before it calls endWriter. So one that has not ended by now will find itself here, and one that has
		// must not be entered, or it would count as a writer for ever. It gets no lock any more.
		select {
		case <-b.ended:
		default:
			l.writers[readlease.Writer(b.id)] = b
			lifted = l.watch(l.issuer.Write(readlease.Writer(b.id), id.Fragment(claim.Fragment), claim.Spans))
		}
	})
	for _, each := range lifted {
		select {
		case <-each:
		case <-b.ended:
			return l.locksLost()
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

// restoreWriter is admitWriter for a branch that was prepared in an earlier epoch, and so before any lease.
func (l *leases) restoreWriter(b *branch, fragment id.Fragment) {
	if l.id.IsGroup() {
		l.step(func() {
			l.writers[readlease.Writer(b.id)] = b
			l.issuer.Write(readlease.Writer(b.id), fragment, nil)
		})
	}
}

// endWriter is told of every branch that has ended.
func (l *leases) endWriter(b *branch) {
	if l.id.IsGroup() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.writers, readlease.Writer(b.id))
		l.issuer.End(readlease.Writer(b.id))
	}
}

// suspend returns once no lease is left, and none is issued until resume.
func (l *leases) suspend() {
	var lifted []chan struct{}
	l.step(func() { lifted = l.watch(l.issuer.Suspend()) })
	await(lifted...)
}

// refuseNew issues no further lease until resume.
func (l *leases) refuseNew() { l.step(l.issuer.Refuse) }

func (l *leases) resume() { l.step(l.issuer.Resume) }
