package txn

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn/route"
)

// This file is the home's part in timestamp ordering.
//
// The participant that gets a transaction's first request chooses its timestamp. So that request is after all that
// has happened there, whatever the wall clocks say, and statements on one hot row queue up instead of aborting. If
// the request goes on to further copies, and one has seen a later timestamp on its keys, the transaction starts over
// with a new one: it has not yet shown its client anything.

const (
	// retriesWithTimestamp is the number of failed attempts after which a transaction goes by locks.
	retriesWithTimestamp = 2
	// extraTimestamps is how often a first request starts over, besides once for each copy.
	extraTimestamps = 3
)

// timestampState is a transaction's place in timestamp ordering.
type timestampState struct {
	// first is the first fragment that the transaction has used.
	first atomic.Pointer[catalog.Fragment]
	// byLocks says that it takes locks in all fragments, and no timestamp.
	byLocks atomic.Bool
	// since is when it asked for a timestamp, and so no later than that.
	since atomic.Uint64
	// choosing is held during the first request, until the timestamp is chosen.
	choosing latch.Latch
	chosen   atomic.Bool

	// These are guarded by the transaction's mutex.
	timestamp uint64
	// provisional says that the transaction can still start over, and heard lists the copies that have made it.
	provisional bool
	heard       []id.Participant
}

func (tx *Tx) goesByLocks() bool {
	return tx.options.Internal || tx.options.Retries >= retriesWithTimestamp || tx.order.byLocks.Load()
}

var schedulings = map[catalog.Scheduler]message.Scheduling{
	catalog.Timestamp:    message.Scheduling_BY_TIMESTAMP,
	catalog.Thomas:       message.Scheduling_BY_TIMESTAMP_THOMAS,
	catalog.Multiversion: message.Scheduling_BY_MULTIVERSION,
}

// scheduling says how spans of a fragment are claimed. A schema is always locked.
func (tx *Tx) scheduling(fragment *catalog.Fragment, spans []*message.Span) message.Scheduling {
	switch {
	case fragment.Scheduler == catalog.Locking || len(spans) == 0:
		return message.Scheduling_BY_LOCKS
	case tx.goesByLocks():
		return message.Scheduling_BY_LOCKS_AMONG_TIMESTAMPS
	default:
		return schedulings[fragment.Scheduler]
	}
}

// admit fails if the rows of a fragment cannot be used together with those that the transaction has used so far.
func (tx *Tx) admit(fragment *catalog.Fragment) error {
	if tx.options.Internal || tx.order.first.CompareAndSwap(nil, fragment) {
		return nil
	}
	first := tx.order.first.Load()
	if (first.Scheduler == catalog.Locking) == (fragment.Scheduler == catalog.Locking) {
		return nil
	}
	err := Errorf(Unsupported, "a table with the scheduler %s in a transaction that has used one with the scheduler %s; use two transactions",
		cmp.Or(fragment.Scheduler, "locking"), cmp.Or(first.Scheduler, "locking"))
	err.Fragment = fragment.ID
	return err
}

// admitSchemaLock comes before a fragment's schema is locked. An exclusive lock stands for locks on all rows, so a
// transaction cannot have both that and a timestamp.
func (tx *Tx) admitSchemaLock(fragment *catalog.Fragment, access Access) error {
	if fragment.Scheduler == catalog.Locking || access != Exclusive {
		return nil
	}
	if tx.order.since.Load() != 0 {
		return Errorf(Unsupported, "locking a table in a transaction that has a timestamp")
	}
	tx.order.byLocks.Store(true)
	return nil
}

// schedule is follow for an operation on rows. It chooses the timestamp if this is the first to need one.
func (tx *Tx) schedule(ctx context.Context, fragment *catalog.Fragment, access Access, operate func(route.Route) (id.Participant, error)) error {
	if err := tx.admit(fragment); err != nil {
		return err
	}
	o := &tx.order
	if fragment.Scheduler != catalog.Locking && access.locks() && !tx.goesByLocks() && !o.chosen.Load() {
		o.choosing.Lock()
		if !o.chosen.Load() {
			defer o.choosing.Unlock()
			return tx.chooseTimestamp(ctx, fragment, access, operate)
		}
		o.choosing.Unlock()
	}
	return tx.follow(ctx, fragment, access, operate)
}

func (tx *Tx) chooseTimestamp(ctx context.Context, fragment *catalog.Fragment, access Access, operate func(route.Route) (id.Participant, error)) error {
	o := &tx.order
	o.since.CompareAndSwap(0, uint64(tx.home.clock.Now()))
	// To start over is to release everything, so there must be nothing else to lose.
	provisional := len(tx.readers(nil)) == 0
	tx.mu.Lock()
	o.provisional = provisional
	tx.mu.Unlock()

	left := len(fragment.Sites) + extraTimestamps
	err := tx.follow(ctx, fragment, access, func(r route.Route) (id.Participant, error) {
		for ; ; left-- {
			culprit, err := operate(r)
			if !provisional || left == 0 || message.CauseOf(err) != message.Cause_TOO_LATE {
				return culprit, err
			}
			tx.startOver(culprit)
		}
	})
	if provisional && (isKind(err, LockTimeout) || isKind(err, SchemaChanged)) {
		// The transaction goes on, and not every copy has had its say.
		tx.startOver()
	}
	tx.mu.Lock()
	defer tx.mu.Unlock()
	o.provisional = false
	o.chosen.Store(o.timestamp != 0)
	return err
}

// startOver gives up the timestamp. A refusal has brought the clock of the copy that made it, so the next one lies
// after all that had been acknowledged there.
func (tx *Tx) startOver(refusers ...id.Participant) {
	tx.release(false)
	tx.mu.Lock()
	defer tx.mu.Unlock()
	for participant := range tx.branches {
		tx.branches[participant] = 0
	}
	tx.order.timestamp, tx.order.heard = 0, append(tx.order.heard, refusers...)
}

// stamp completes a ticket. The transaction's mutex must be held.
func (o *timestampState) stamp(ticket *message.Ticket) *message.Ticket {
	ticket.Timestamp = o.timestamp
	ticket.Provisional = o.provisional && !slices.Contains(o.heard, id.Participant(ticket.Participant))
	return ticket
}

// noteTimestamp takes the timestamp that a participant has chosen for a claim.
func (tx *Tx) noteTimestamp(claim *message.Claim, timestamp uint64) {
	if timestamp != 0 && claim.Scheduling != message.Scheduling_BY_LOCKS && !tx.order.chosen.Load() {
		tx.mu.Lock()
		defer tx.mu.Unlock()
		tx.order.timestamp = timestamp
	}
}

// oldestRead returns a moment before which the transaction needs no versions, or 0 if it needs no old ones.
func (tx *Tx) oldestRead() uint64 {
	at, since := tx.snapshot.at.Load(), tx.order.since.Load()
	if at == 0 || since == 0 {
		return at + since
	}
	return min(at, since)
}
