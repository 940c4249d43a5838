package participant

import (
	"context"
	"errors"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn/lock"
)

// A locker serves the claims that go by two-phase locking.
type locker struct {
	*epoch
	branches *branches
	leases   *leases
}

func (l *locker) acquire(ctx context.Context, b *branch, ticket *message.Ticket, claim *message.Claim) error {
	if claim.Scheduling == message.Scheduling_BY_LOCKS_AMONG_TIMESTAMPS {
		l.branches.noteLocksAmongTimestamps(b)
	}
	// Leases yield first, so that their readers get their shared locks ahead of this writer.
	if claim.Exclusive {
		if err := l.leases.admitWriter(ctx, b, claim); err != nil {
			return err
		}
	}
	if err := l.lockSchema(ctx, b, ticket, claim); err != nil {
		return err
	}
	for _, span := range claim.Spans {
		if err := l.lockSpan(ctx, b, ticket, span, claim.Exclusive); err != nil {
			return err
		}
	}
	return nil
}

// lockSchema keeps the fragment's schema from changing under the transaction, and checks that it has not already.
func (l *locker) lockSchema(ctx context.Context, b *branch, ticket *message.Ticket, claim *message.Claim) error {
	fragment, exclusive := id.Fragment(claim.Fragment), claim.Exclusive && len(claim.Spans) == 0
	if !exclusive && l.branches.schemaChecked(b, fragment, claim.SchemaVersion) {
		return nil
	}
	if err := l.lockSpan(ctx, b, ticket, message.Point(catalog.Prefix(fragment)), exclusive); err != nil {
		return err
	}
	if _, err := checkSchema(l.space, claim, clock.Newest); err != nil {
		return err
	}
	l.branches.noteSchemaChecked(b, fragment, claim.SchemaVersion)
	return nil
}

func (l *locker) lockSpan(ctx context.Context, b *branch, ticket *message.Ticket, span *message.Span, exclusive bool) error {
	err := l.branches.locks.Acquire(ctx, b.owner, span, exclusive, ticket)
	if ticket.LockTimeoutNanos <= 0 && errors.Is(err, lock.ErrTimeout) {
		l.awaitCommitting(ctx, b, span, exclusive, ticket)
		err = l.branches.locks.Acquire(ctx, b.owner, span, exclusive, ticket)
	}
	return l.waitFailure(err)
}

// decisionWait is how long a request that is not to wait gives a prepared transaction, whose client may already have
// been told that it has committed.
const decisionWait = time.Second

// awaitCommitting waits for the bound branches that are in the way of a lock.
func (l *locker) awaitCommitting(ctx context.Context, b *branch, span *message.Span, exclusive bool, ticket *message.Ticket) {
	ctx, cancel := context.WithTimeout(ctx, decisionWait)
	defer cancel()
	for _, other := range l.branches.allBound() {
		if !l.branches.locks.Blocks(other.owner, b.owner, span, exclusive, ticket) {
			continue
		}
		select {
		case <-other.ended:
		case <-ctx.Done():
		}
	}
}

// waitFailure turns the way in which a wait has ended into what the home is told.
func (e *epoch) waitFailure(err error) error {
	switch {
	case errors.Is(err, lock.ErrReleased):
		return e.locksLost()
	case errors.Is(err, lock.ErrTimeout):
		return message.Fail(message.Cause_LOCK_TIMEOUT, "another transaction holds the lock")
	default:
		return err
	}
}
