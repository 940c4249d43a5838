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

// A scheduler serves the claims that go by timestamps. Such a branch votes with its transaction's timestamp, as do
// all its partners, so that is what the versions get under every commit protocol.
//
// Transactions that go by locks may use the same fragment: schema changes, and statements that keep coming too late.
// Three things keep the two kinds in one order. A writer with a timestamp takes an intent in the lock table. A reader
// with a timestamp waits for the writers that are bound, as a snapshot does. And what a transaction had locked counts
// as read when it ends.
type scheduler struct {
	*epoch
	branches *branches
	locker   *locker
	ceiling  *ceiling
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
		last := h.lastTimestamp.Load()
		next := (max(uint64(h.Node.Clock().Now()), last) | uint64(id.MaxSite)) + 1 + uint64(h.Node.Self())
		if h.lastTimestamp.CompareAndSwap(last, next) {
			return clock.Timestamp(next)
		}
	}
}

// admit does for such a claim what locking does for another. It returns the transaction's timestamp.
func (s *scheduler) admit(ctx context.Context, b *branch, ticket *message.Ticket, claim *message.Claim, o ordering.Operation) (clock.Timestamp, error) {
	if err := s.locker.lockSchema(ctx, b, ticket, claim); err != nil {
		return 0, err
	}
	for i := 0; o.Writes && i < len(claim.Spans); i++ {
		if err := s.branches.locks.Intend(ctx, b.owner, claim.Spans[i], ticket); err != nil {
			return 0, s.waitFailure(err)
		}
	}
	owner, valid := s.branches.stamp(b, ticket)
	if !valid {
		return 0, s.locksLost()
	}
	for _, o.Span = range claim.Spans {
		if err := s.branches.order.Admit(ctx, owner, o, ticket); err != nil {
			return 0, s.waitFailure(err)
		}
	}
	if ticket.Timestamp == 0 {
		// The site must not choose it again after a restart.
		if err := s.host.disk.ceiling.promise(owner.Timestamp); err != nil {
			return 0, err
		}
	}
	// The next epoch's floor is to lie above this.
	if err := s.ceiling.promise(owner.Timestamp); err != nil {
		return 0, err
	}
	return owner.Timestamp, s.checkSchemaAge(claim, owner.Timestamp)
}

// checkSchemaAge refuses a transaction that is older than the fragment's schema, and so than its indexes.
func (s *scheduler) checkSchemaAge(claim *message.Claim, at clock.Timestamp) error {
	if claim.SchemaVersion == 0 {
		return nil
	}
	version := readSchemaVersion(s.space, claim.Fragment, clock.Newest)
	if version.GetTimestamp() < uint64(at) {
		return nil
	}
	failure := message.Fail(message.Cause_TOO_LATE,
		"the transaction with timestamp %d comes too late: the table's definition was changed at timestamp %d", at, version.Timestamp)
	failure.Span = message.Point(version.Key)
	return failure
}

// checkHorizon comes after a look at the versions.
func (s *scheduler) checkHorizon(claim *message.Claim, at clock.Timestamp) error {
	horizon := s.horizon.Load()
	if uint64(at) >= horizon {
		return nil
	}
	failure := message.Fail(message.Cause_TOO_LATE,
		"the transaction with timestamp %d comes too late: %v has removed the versions before timestamp %d", at, s.id, horizon)
	failure.Span = message.Point(catalog.Prefix(id.Fragment(claim.Fragment)))
	return failure
}

// admitUnread admits a claim whose rows are not read here, such as a blind write.
func (s *scheduler) admitUnread(ctx context.Context, b *branch, ticket *message.Ticket, claim *message.Claim) error {
	o := operation(ticket, claim, false)
	at, err := s.admit(ctx, b, ticket, claim, o)
	if err != nil {
		return err
	}
	// A range is claimed only for a read, and the copy that serves that looks at the versions.
	points := slices.DeleteFunc(slices.Clone(claim.Spans), func(span *message.Span) bool { return o.Tolerant || !span.IsPoint() })
	if err := s.checkVersions(o, at, points, false); err != nil {
		return err
	}
	return s.checkHorizon(claim, at)
}

// checkVersions fails at the first key of the spans that has a version after at.
func (s *scheduler) checkVersions(o ordering.Operation, at clock.Timestamp, spans []*message.Span, reverse bool) error {
	const rowsPerPage = 1024
	if reverse {
		spans = slices.Clone(spans)
		slices.Reverse(spans)
	}
	for _, o.Span = range spans {
		for rest, more := o.Span, true; more; {
			page := s.space.Read(storage.Query{Spans: []*message.Span{rest}, At: clock.Newest, Reverse: reverse, Tombstones: true, Limit: rowsPerPage})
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

// read reads the versions of the transaction's time.
func (s *scheduler) read(ctx context.Context, request *message.ReadRequest) (*message.ReadReply, error) {
	b, err := s.branches.join(request.Ticket)
	if err != nil {
		return nil, err
	}
	o := operation(request.Ticket, request.Claim, true)
	at, err := s.admit(ctx, b, request.Ticket, request.Claim, o)
	if err != nil {
		return nil, err
	}
	// The table knows nothing of writers that go by locks, or of those whose write quorum is elsewhere. One that is
	// bound may have been acknowledged, whatever its timestamp here.
	if err := s.branches.awaitWriters(ctx, request, func(other *branch) bool { return !o.Tolerant || other.timestamp <= at }); err != nil {
		return nil, err
	}
	page := readPage(s.space, request, at)
	if page.Newer && !o.Tolerant {
		if err := s.checkVersions(o, at, request.Claim.Spans, request.Reverse); err != nil {
			return nil, err
		}
	}
	if !s.id.IsGroup() {
		// A disk shows a write just before it is durable.
		if err := s.branches.awaitWriters(ctx, request, func(other *branch) bool { return other.applying && other.timestamp <= at }); err != nil {
			return nil, err
		}
	}
	return &message.ReadReply{Rows: page.Rows, More: page.More, Branch: b.id, Timestamp: uint64(at)}, s.checkHorizon(request.Claim, at)
}

// admitSnapshot waits for the writers with a timestamp up to at, and keeps further ones out.
func (s *scheduler) admitSnapshot(ctx context.Context, request *message.ReadRequest, at clock.Timestamp) error {
	if request.Claim.GetScheduling() == message.Scheduling_BY_LOCKS {
		return nil
	}
	reader := &ordering.Owner{Txn: id.Txn(request.Ticket.Txn), Timestamp: at + 1}
	for _, span := range request.Claim.Spans {
		if err := s.branches.order.Admit(ctx, reader, ordering.Operation{Span: span, Reads: true, Tolerant: true}, request.Ticket); err != nil {
			return s.waitFailure(err)
		}
	}
	return nil
}
