package participant

import (
	"context"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn/ordering"
)

// This file serves the claims that go by timestamps. Such a branch votes with its transaction's timestamp, as do
// all its partners, so that is what the versions get under every commit protocol.
//
// Transactions that go by locks may use the same fragment: schema changes, and statements that keep coming too late.
// Three things keep the two kinds in one order. A writer with a timestamp takes an intent in the lock table. A reader
// with a timestamp waits for the writers that are bound, as a snapshot does. And what a transaction had locked counts
// as read when it ends.

// order is a branch's part in timestamp ordering.
type order struct {
	// owner is nil unless the transaction has a timestamp, which came with the request that has step.
	owner *ordering.Owner
	step  uint64
	// among says that the transaction has no timestamp, and may have locks among those that do.
	among bool
}

func byTimestamp(claim *message.Claim) bool {
	scheduling := claim.GetScheduling()
	return scheduling != message.Scheduling_BY_LOCKS && scheduling != message.Scheduling_BY_LOCKS_AMONG_TIMESTAMPS
}

// operation describes what a claim does to each of its spans. Here is all that tells the three schedulers apart.
func operation(ticket *message.Ticket, claim *message.Claim, reads bool) ordering.Operation {
	o := ordering.Operation{Reads: reads || !claim.Exclusive, Writes: claim.Exclusive}
	switch {
	case ticket.Provisional:
	case claim.Scheduling == message.Scheduling_BY_TIMESTAMP_THOMAS:
		o.Tolerant = !o.Reads
	case claim.Scheduling == message.Scheduling_BY_MULTIVERSION:
		o.Tolerant = !o.Writes
	}
	return o
}

// newTimestamp returns a timestamp above the clock that no other transaction has. Its low bits are the site's id.
func (h *Host) newTimestamp() clock.Timestamp {
	for {
		last := h.disk.lastTimestamp.Load()
		next := (max(uint64(h.Node.Clock().Now()), last) | uint64(id.MaxSite)) + 1 + uint64(h.Node.Self())
		if h.disk.lastTimestamp.CompareAndSwap(last, next) {
			return clock.Timestamp(next)
		}
	}
}

// stampLocked gives a branch the timestamp in a ticket, or a new one if the ticket has none. A branch has another
// only if its home has not heard the reply that named it, and then what was admitted under that is void.
func (t *tenure) stampLocked(b *branch, ticket *message.Ticket) (_ *ordering.Owner, valid bool) {
	timestamp, old := clock.Timestamp(ticket.Timestamp), b.order.owner
	switch {
	case t.branches[b.txn] != b:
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

// admit is acquire for a claim that goes by timestamps. It returns the transaction's.
func (t *tenure) admit(ctx context.Context, b *branch, ticket *message.Ticket, claim *message.Claim, o ordering.Operation) (clock.Timestamp, error) {
	if err := t.lockSchema(ctx, b, ticket, claim); err != nil {
		return 0, err
	}
	for i := 0; o.Writes && i < len(claim.Spans); i++ {
		if err := t.locks.Intend(ctx, b.owner, claim.Spans[i], ticket); err != nil {
			return 0, t.waitFailure(err)
		}
	}
	t.mu.Lock()
	owner, valid := t.stampLocked(b, ticket)
	t.mu.Unlock()
	if !valid {
		return 0, t.locksLost()
	}
	for _, o.Span = range claim.Spans {
		if err := t.order.Admit(ctx, owner, o, ticket); err != nil {
			return 0, t.waitFailure(err)
		}
	}
	if ticket.Timestamp == 0 {
		// The site must not choose it again after a restart.
		if err := t.host.disk.promise(owner.Timestamp); err != nil {
			return 0, err
		}
	}
	// The next tenure's floor is to lie above this.
	if err := t.promise(owner.Timestamp); err != nil {
		return 0, err
	}
	return owner.Timestamp, t.checkFence(claim, owner.Timestamp)
}

// checkFence refuses a transaction that is older than the fragment's schema, and so than its indexes.
func (t *tenure) checkFence(claim *message.Claim, at clock.Timestamp) error {
	if claim.SchemaVersion == 0 {
		return nil
	}
	fence := t.space.Row(catalog.Prefix(id.Fragment(claim.Fragment)), clock.Newest)
	if fence.GetTimestamp() < uint64(at) {
		return nil
	}
	failure := message.Fail(message.Cause_TOO_LATE,
		"the transaction with timestamp %d comes too late: the table's definition was changed at timestamp %d", at, fence.Timestamp)
	failure.Span = message.Point(fence.Key)
	return failure
}

// checkHorizon comes after a look at the versions.
func (t *tenure) checkHorizon(claim *message.Claim, at clock.Timestamp) error {
	horizon := t.horizon.Load()
	if uint64(at) >= horizon {
		return nil
	}
	failure := message.Fail(message.Cause_TOO_LATE,
		"the transaction with timestamp %d comes too late: %v has removed the versions before timestamp %d", at, t.id, horizon)
	failure.Span = message.Point(catalog.Prefix(id.Fragment(claim.Fragment)))
	return failure
}

// admitUnread admits a claim whose rows are not read here, such as a blind write.
func (t *tenure) admitUnread(ctx context.Context, b *branch, ticket *message.Ticket, claim *message.Claim) error {
	o := operation(ticket, claim, false)
	at, err := t.admit(ctx, b, ticket, claim, o)
	if err != nil {
		return err
	}
	// A range is claimed only for a read, and the copy that serves that looks at the versions.
	points := slices.DeleteFunc(slices.Clone(claim.Spans), func(span *message.Span) bool { return o.Tolerant || !span.IsPoint() })
	if err := t.checkVersions(o, at, points, false); err != nil {
		return err
	}
	return t.checkHorizon(claim, at)
}

// checkVersions fails at the first key of the spans that has a version after at.
func (t *tenure) checkVersions(o ordering.Operation, at clock.Timestamp, spans []*message.Span, reverse bool) error {
	const rowsPerPage = 1024
	if reverse {
		spans = slices.Clone(spans)
		slices.Reverse(spans)
	}
	for _, o.Span = range spans {
		for rest, more := o.Span, true; more; {
			page := t.space.Read(storage.Query{Spans: []*message.Span{rest}, At: clock.Newest, Reverse: reverse, Tombstones: true, Limit: rowsPerPage})
			for _, row := range page.Rows {
				if row.Timestamp > uint64(at) {
					return ordering.Overwritten(o, at, message.Point(row.Key), clock.Timestamp(row.Timestamp))
				}
			}
			if more = page.More; more && reverse {
				rest = &message.Span{Start: rest.Start, End: page.Rows[len(page.Rows)-1].Key}
			} else if more {
				rest = &message.Span{Start: message.After(page.Rows[len(page.Rows)-1].Key), End: rest.End}
			}
		}
	}
	return nil
}

// readInOrder reads the versions of the transaction's time.
func (t *tenure) readInOrder(ctx context.Context, request *message.ReadRequest) (*message.ReadReply, error) {
	b, err := t.join(request.Ticket)
	if err != nil {
		return nil, err
	}
	o := operation(request.Ticket, request.Claim, true)
	at, err := t.admit(ctx, b, request.Ticket, request.Claim, o)
	if err != nil {
		return nil, err
	}
	// The table knows nothing of writers that go by locks, or of those whose write quorum is elsewhere. One that is
	// bound may have been acknowledged, whatever its timestamp here.
	if err := t.awaitWriters(ctx, request, func(other *branch) bool { return !o.Tolerant || other.timestamp <= at }); err != nil {
		return nil, err
	}
	page := t.page(request, at)
	if page.Newer && !o.Tolerant {
		if err := t.checkVersions(o, at, request.Claim.Spans, request.Reverse); err != nil {
			return nil, err
		}
	}
	if !t.id.IsGroup() {
		// A disk shows a write just before it is durable.
		if err := t.awaitWriters(ctx, request, func(other *branch) bool { return other.applying && other.timestamp <= at }); err != nil {
			return nil, err
		}
	}
	return &message.ReadReply{Rows: page.Rows, More: page.More, Grant: b.grant, Timestamp: uint64(at)}, t.checkHorizon(request.Claim, at)
}

// admitSnapshot waits for the writers with a timestamp up to at, and keeps further ones out.
func (t *tenure) admitSnapshot(ctx context.Context, request *message.ReadRequest, at clock.Timestamp) error {
	if request.Claim.GetScheduling() == message.Scheduling_BY_LOCKS {
		return nil
	}
	reader := &ordering.Owner{Txn: id.Txn(request.Ticket.Txn), Timestamp: at + 1}
	for _, span := range request.Claim.Spans {
		if err := t.order.Admit(ctx, reader, ordering.Operation{Span: span, Reads: true, Tolerant: true}, request.Ticket); err != nil {
			return t.waitFailure(err)
		}
	}
	return nil
}

// noteLocksAmongTimestamps comes before a claim is locked.
func (t *tenure) noteLocksAmongTimestamps(b *branch, claim *message.Claim) {
	if claim.Scheduling == message.Scheduling_BY_LOCKS_AMONG_TIMESTAMPS {
		t.mu.Lock()
		defer t.mu.Unlock()
		b.order.among = true
	}
}

// timestampOf returns the timestamp of a branch's transaction, or 0.
func (t *tenure) timestampOf(b *branch) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if b.order.owner == nil {
		return 0
	}
	return uint64(b.order.owner.Timestamp)
}

// restoreOrder brings back the writes of a prepared branch from its intents. The floor stands for its reads.
func (t *tenure) restoreOrder(b *branch, held []*message.Lock) {
	for _, lock := range held {
		if !lock.Intent {
			continue
		}
		if b.order.owner == nil {
			b.order.owner = &ordering.Owner{Txn: b.txn, Timestamp: b.timestamp}
		}
		t.order.Restore(b.order.owner, lock.Span)
	}
	b.order.among = b.order.owner == nil
}

// leaveOrderLocked comes before a branch gives up its locks. The clock is then past its commit timestamp.
func (t *tenure) leaveOrderLocked(b *branch) {
	if b.order.owner != nil {
		t.order.Release(b.order.owner)
	} else if b.order.among {
		now := t.clock.Now()
		for _, held := range t.locks.HeldBy(b.owner) {
			t.order.NoteRead(held.Span, now)
		}
	}
}

// limitCollection returns the horizon up to which versions may be collected, at most the given one. A write may be
// applied after a later delete, whose tombstone must still be there: one that is bound holds the horizon back, and
// none is bound behind it.
func (t *tenure) limitCollection(horizon clock.Timestamp) clock.Timestamp {
	t.mu.Lock()
	defer t.mu.Unlock()
	for b := range t.bound {
		horizon = min(horizon, b.timestamp-1)
	}
	t.collecting = max(t.collecting, horizon)
	return horizon
}

// waits lists the requests that wait for a lock or for an older writer.
func (t *tenure) waits() []*message.Wait { return append(t.locks.Waits(), t.order.Waits()...) }
