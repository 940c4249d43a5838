package participant

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn/lock"
)

// A branch is a transaction's part at one participant.
//
// It may be dropped at any time until it is bound, which is when it takes a timestamp to prepare or to commit. From
// then on only the log ends it.
type branch struct {
	txn   id.Txn
	grant uint64
	owner *lock.Owner
	order order
	// ended is closed when the branch is gone, and its writes are durable or dropped.
	ended chan struct{}

	// checked holds the schema versions that are locked, and known to be current.
	checked map[id.Fragment]uint64
	// writesTo lists the fragments in which it has asked for an exclusive lock.
	writesTo []id.Fragment
	// ceiling is the greatest commit timestamp that the branch has allowed as a reader.
	ceiling clock.Timestamp
	// changes came with the request that has stagedStep.
	changes    *message.Changes
	stagedStep uint64

	timestamp clock.Timestamp
	// plan is nil for a commit in one phase.
	plan *message.CommitPlan
	// applying says that the writes may be visible before they are durable.
	applying bool
}

func (b *branch) isBound() bool { return b.timestamp != 0 }

func (b *branch) mayWriteTo(fragment id.Fragment) bool {
	// One that was prepared before the tenure began has only its changes to show.
	ofFragment := func(row *message.Row) bool { return catalog.FragmentOf(row.Key) == fragment }
	return slices.Contains(b.writesTo, fragment) || b.writesTo == nil && slices.ContainsFunc(b.changes.GetWrites(), ofFragment)
}

func (t *tenure) addBranchLocked(txn id.Txn, held []*message.Lock) *branch {
	t.lastGrant++
	b := &branch{
		txn: txn, grant: t.lastGrant, owner: t.locks.Join(txn, held),
		ended: make(chan struct{}), checked: map[id.Fragment]uint64{},
	}
	t.branches[txn] = b
	return b
}

// join returns the branch that a ticket belongs to, and makes one for a transaction's first request.
func (t *tenure) join(ticket *message.Ticket) (*branch, error) {
	t.mu.Lock()
	b := t.branches[id.Txn(ticket.Txn)]
	first := b == nil && ticket.Grant == 0
	if first && !t.draining && !t.closed {
		b = t.addBranchLocked(id.Txn(ticket.Txn), nil)
	}
	t.mu.Unlock()
	switch {
	case b == nil && first:
		return nil, t.host.notServing(t.id)
	case b == nil || ticket.Grant != 0 && ticket.Grant != b.grant:
		return nil, t.locksLost()
	}
	return b, nil
}

// lastsLocked tells whether the branch still exists.
func (t *tenure) lastsLocked(b *branch) bool { return t.branches[b.txn] == b }

// looseLocked tells whether the branch still exists and is not bound.
func (t *tenure) looseLocked(b *branch) bool { return t.lastsLocked(b) && !b.isBound() }

// bindLocked gives the branch a timestamp, unless that would pass the ceiling. It happens under the mutex under
// which readers look for bound branches, so a reader either waits for the branch or is earlier than it.
func (t *tenure) bindLocked(b *branch, ceiling uint64) bool {
	if owner := b.order.owner; owner != nil {
		// Its own timestamp is below every ceiling, but must be ahead of the collection of old versions.
		if owner.Timestamp <= t.collecting {
			return false
		}
		b.timestamp, t.bound[b] = owner.Timestamp, struct{}{}
		return true
	}
	now := t.clock.Now()
	if ceiling != 0 && uint64(now) > ceiling {
		return false
	}
	b.timestamp, t.bound[b] = now, struct{}{}
	return true
}

func (t *tenure) dropLocked(b *branch) {
	if !t.lastsLocked(b) {
		return
	}
	delete(t.branches, b.txn)
	delete(t.bound, b)
	t.leaveOrderLocked(b)
	t.locks.Release(b.owner)
	close(b.ended)
}

// abandonLocked drops a loose branch whose transaction may yet commit elsewhere, at a time up to its ceiling.
func (t *tenure) abandonLocked(b *branch) {
	t.clock.Observe(b.ceiling)
	t.dropLocked(b)
}

// acquire locks a claim.
func (t *tenure) acquire(ctx context.Context, b *branch, ticket *message.Ticket, claim *message.Claim) error {
	if byTimestamp(claim) {
		return t.admitUnread(ctx, b, ticket, claim)
	}
	t.noteLocksAmongTimestamps(b, claim)
	if claim.Exclusive {
		if err := t.admitWriter(ctx, b, claim); err != nil {
			return err
		}
	}
	if err := t.lockSchema(ctx, b, ticket, claim); err != nil {
		return err
	}
	for _, span := range claim.Spans {
		if err := t.lockSpan(ctx, b, ticket, span, claim.Exclusive); err != nil {
			return err
		}
	}
	return nil
}

// lockSchema keeps the fragment's schema from changing under the transaction, and checks that it has not already.
func (t *tenure) lockSchema(ctx context.Context, b *branch, ticket *message.Ticket, claim *message.Claim) error {
	fragment, exclusive := id.Fragment(claim.Fragment), claim.Exclusive && len(claim.Spans) == 0
	t.mu.Lock()
	version, checked := b.checked[fragment]
	t.mu.Unlock()
	if checked && version == claim.SchemaVersion && !exclusive {
		return nil
	}
	if err := t.lockSpan(ctx, b, ticket, message.Point(catalog.Prefix(fragment)), exclusive); err != nil {
		return err
	}
	if _, err := t.checkSchema(claim, clock.Newest); err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	b.checked[fragment] = claim.SchemaVersion
	return nil
}

// A wait for a lock that a prepared transaction holds must end with the tenure; close sees to that by dropping the
// waiter's branch.
func (t *tenure) lockSpan(ctx context.Context, b *branch, ticket *message.Ticket, span *message.Span, exclusive bool) error {
	err := t.locks.Acquire(ctx, b.owner, span, exclusive, ticket)
	if ticket.LockTimeoutNanos <= 0 && errors.Is(err, lock.ErrTimeout) {
		t.awaitCommitting(ctx, b, span, exclusive, ticket)
		err = t.locks.Acquire(ctx, b.owner, span, exclusive, ticket)
	}
	return t.waitFailure(err)
}

// decisionWait is how long a request that is not to wait gives a prepared transaction, whose client may already have
// been told that it has committed.
const decisionWait = time.Second

// awaitCommitting waits for the bound branches that are in the way of a lock.
func (t *tenure) awaitCommitting(ctx context.Context, b *branch, span *message.Span, exclusive bool, ticket *message.Ticket) {
	t.mu.Lock()
	bound := slices.Collect(maps.Keys(t.bound))
	t.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, decisionWait)
	defer cancel()
	for _, other := range bound {
		if !t.locks.Blocks(other.owner, b.owner, span, exclusive, ticket) {
			continue
		}
		select {
		case <-other.ended:
		case <-ctx.Done():
		}
	}
}

// waitFailure turns the way in which a wait has ended into what the home is told.
func (t *tenure) waitFailure(err error) error {
	switch {
	case errors.Is(err, lock.ErrReleased):
		return t.locksLost()
	case errors.Is(err, lock.ErrTimeout):
		return message.Fail(message.Cause_LOCK_TIMEOUT, "another transaction holds the lock")
	default:
		return err
	}
}

func (t *tenure) lock(ctx context.Context, request *message.LockRequest) (*message.LockReply, error) {
	if err := t.checkPermit(request); err != nil {
		return nil, err
	}
	b, err := t.join(request.Ticket)
	if err != nil {
		return nil, err
	}
	for _, claim := range request.Claims {
		if err := t.acquire(ctx, b, request.Ticket, claim); err != nil {
			return nil, err
		}
	}
	if err := t.checkPermit(request); err != nil {
		return nil, err
	}
	return &message.LockReply{Grant: b.grant, Timestamp: t.timestampOf(b)}, t.log.Verify()
}

// release ends a branch that is not bound. The request has brought the home's clock, which is past the commit
// timestamp if the home knows it.
func (t *tenure) release(_ context.Context, request *message.ReleaseRequest) (*message.Nothing, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch b := t.branches[id.Txn(request.Ticket.Txn)]; {
	case b == nil || b.isBound():
	case request.InDoubt:
		t.abandonLocked(b)
	default:
		t.dropLocked(b)
	}
	return &message.Nothing{}, nil
}
