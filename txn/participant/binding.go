package participant

import (
	"context"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn/ordering"
)

// This file holds the steps by which a branch gets its place in the order of timestamps.

// ReadMargin is how far ahead a participant that was only read sets its ceiling: the time within which the writers
// must take their timestamps.
const ReadMargin = 3 * time.Second

func (t *branches) confirm(_ context.Context, request *message.ConfirmRequest) (*message.ConfirmReply, error) {
	ceiling, err := t.confirmLocks(id.Txn(request.Ticket.Txn), request.Ticket.Branch, time.Duration(request.MarginNanos))
	return &message.ConfirmReply{Ceiling: uint64(ceiling)}, err
}

// confirmLocks checks that a transaction has held its locks without a break, and returns a ceiling up to which it
// may commit. With no margin the transaction has nothing to commit, and its locks are released.
//
// The locks may be lost a moment later, before the transaction has its timestamp. That does no harm. If this epoch drops
// the branch without knowing the commit timestamp, it moves its clock to the ceiling, and the next epoch finds the ceiling
// in the log. Either way, whoever writes these rows afterwards commits after the reader.
func (t *branches) confirmLocks(txn id.Txn, branchID uint64, margin time.Duration) (clock.Timestamp, error) {
	ceiling := t.clock.Now().Add(margin)
	if err := t.ceiling.promise(ceiling); err != nil {
		return 0, err
	}
	t.mu.Lock()
	b := t.byTxn[txn]
	held := b != nil && b.id == branchID && !b.isBound()
	if held && margin == 0 {
		t.dropLocked(b)
	} else if held {
		b.ceiling = max(b.ceiling, ceiling)
	}
	t.mu.Unlock()
	if !held {
		return 0, t.locksLost()
	}
	return ceiling, t.log.Verify()
}

// stage keeps a transaction's changes for the vote that will be asked for.
func (t *branches) stage(ctx context.Context, request *message.WriteRequest) (*message.WriteReply, error) {
	b, err := t.join(request.Ticket)
	if err != nil {
		return nil, err
	}
	if purges := request.Changes.GetPurges(); len(purges) > 0 {
		// A copy that takes writes without a lock could apply an earlier one after the purge, and keep it for ever.
		purged := &message.ReadRequest{Ticket: request.Ticket, Claim: &message.Claim{Spans: purges}}
		if err := t.awaitWriters(ctx, purged, func(other *branch) bool { return other != b }); err != nil {
			return nil, err
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	// A late request must not replace the changes of a later one, which may have other absences.
	valid := !b.isBound() && request.Ticket.Step >= b.stagedStep
	if valid && request.Ticket.Timestamp != 0 {
		// A copy outside the write quorum learns the timestamp only now.
		_, valid = t.stampLocked(b, request.Ticket)
	}
	if valid {
		b.changes, b.stagedStep = request.Changes, request.Ticket.Step
	}
	return &message.WriteReply{Branch: b.id}, nil
}

// bindLocked gives the branch a timestamp, unless that would pass the ceiling. Readers look for bound branches under the
// same mutex, after they have moved the clock past their snapshot. So a reader either finds the branch and waits for
// it, or the branch takes its timestamp afterwards, from a clock that is past the snapshot. A branch that goes by
// timestamp ordering has an older one already, and readers meet it in the ordering table instead.
func (t *branches) bindLocked(b *branch, ceiling uint64) bool {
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

// bindToVote binds a branch that is to vote yes in a commit protocol, and returns it. It returns nil for a no.
func (t *branches) bindToVote(plan *message.CommitPlan, branchID uint64) *branch {
	t.mu.Lock()
	defer t.mu.Unlock()
	b := t.byTxn[id.Txn(plan.Txn)]
	if b == nil || b.id != branchID || b.changes == nil || b.isBound() || !t.bindLocked(b, plan.Ceiling) {
		return nil
	}
	b.plan = plan
	return b
}

// bindToCommit binds a branch for a commit in one phase, and tells whether the caller is the one to write that. If there
// is a refusal, or the ceiling gives one, the branch is dropped instead. One that is gone or bound is left as it is.
func (t *branches) bindToCommit(b *branch, request *message.WriteRequest, refusal error) (bound bool, _ error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byTxn[b.txn] != b || b.isBound() {
		return false, refusal
	}
	if refusal == nil && !t.bindLocked(b, request.Ceiling) {
		refusal = message.Fail(message.Cause_CEILING_PASSED, "the commit took longer than its reads were guaranteed for")
	}
	if refusal != nil {
		t.dropLocked(b)
		return false, refusal
	}
	b.changes, b.applying = request.Changes, true
	return true, nil
}

// beginApplying is told that the writes of a prepared transaction are about to become visible.
func (t *branches) beginApplying(txn id.Txn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if b := t.byTxn[txn]; b != nil {
		b.applying = true
	}
}

// prepared returns what the log must hold of a bound branch, for restore.
func (t *branches) prepared(txn id.Txn) *message.Prepared {
	b := t.find(txn)
	return &message.Prepared{Changes: b.changes, Locks: t.locks.HeldBy(b.owner)}
}

// restore brings back a branch that an earlier epoch has prepared, before anything is served.
func (t *branches) restore(plan *message.CommitPlan, prepared *message.Prepared, timestamp clock.Timestamp) {
	t.mu.Lock()
	defer t.mu.Unlock()
	b := t.addLocked(id.Txn(plan.Txn), prepared.Locks)
	b.changes, b.plan, b.timestamp = prepared.Changes, plan, timestamp
	t.bound[b] = struct{}{}
	for _, row := range prepared.Changes.GetWrites() {
		t.leases.restoreWriter(b, catalog.FragmentOf(row.Key))
	}
	// Its intents say what it writes by timestamp. The floor of the table stands for its reads.
	for _, held := range prepared.Locks {
		if !held.Intent {
			continue
		}
		if b.order.owner == nil {
			b.order.owner = &ordering.Owner{Txn: b.txn, Timestamp: timestamp}
		}
		t.order.Restore(b.order.owner, held.Span)
	}
	b.order.among = b.order.owner == nil
}

// limitCollection returns the horizon up to which versions may be collected, at most the given one. A write may be
// applied after a later delete, whose tombstone must still be there: one that is bound holds the horizon back, and
// none is bound behind it.
func (t *branches) limitCollection(horizon clock.Timestamp) clock.Timestamp {
	t.mu.Lock()
	defer t.mu.Unlock()
	for b := range t.bound {
		horizon = min(horizon, b.timestamp-1)
	}
	t.collecting = max(t.collecting, horizon)
	return horizon
}

// order is a branch's part in timestamp ordering.
type order struct {
	// owner is nil unless the transaction has a timestamp, which came with the request that has step.
	owner *ordering.Owner
	step  uint64
	// among says that the transaction has no timestamp, and may have locks among those that do.
	among bool
}

// stamp gives a branch the timestamp in a ticket, or a new one if the ticket has none. A branch has another
// only if its home has not heard the reply that named it, and then what was admitted under that is void.
func (t *branches) stamp(b *branch, ticket *message.Ticket) (_ *ordering.Owner, valid bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.stampLocked(b, ticket)
}

func (t *branches) stampLocked(b *branch, ticket *message.Ticket) (_ *ordering.Owner, valid bool) {
	timestamp, old := clock.Timestamp(ticket.Timestamp), b.order.owner
	switch {
	case t.byTxn[b.txn] != b:
		return nil, false
	case old != nil && (timestamp == old.Timestamp || ticket.Step == b.order.step):
		return old, true
	case b.isBound() || ticket.Step < b.order.step:
		return nil, false
	case old != nil:
		t.order.Release(old)
	}
	if timestamp == 0 {
		timestamp = t.host.newTimestamp()
	}
	t.clock.Observe(timestamp)
	b.order.owner, b.order.step = &ordering.Owner{Txn: b.txn, Timestamp: timestamp}, ticket.Step
	return b.order.owner, true
}

// timestampOf returns the timestamp that stamp has given a branch, or 0.
func (t *branches) timestampOf(b *branch) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if b.order.owner == nil {
		return 0
	}
	return uint64(b.order.owner.Timestamp)
}

// noteLocksAmongTimestamps comes before a branch takes locks in a fragment where others go by timestamps.
func (t *branches) noteLocksAmongTimestamps(b *branch) {
	t.mu.Lock()
	defer t.mu.Unlock()
	b.order.among = true
}

// leaveOrderLocked comes before a branch gives up its locks. The clock is then past its commit timestamp.
func (t *branches) leaveOrderLocked(b *branch) {
	if b.order.owner != nil {
		t.order.Release(b.order.owner)
	} else if b.order.among {
		now := t.clock.Now()
		for _, held := range t.locks.HeldBy(b.owner) {
			t.order.NoteRead(held.Span, now)
		}
	}
}
