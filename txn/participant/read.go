package participant

import (
	"bytes"
	"context"
	"encoding/binary"
	"slices"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage"
)

func (t *tenure) read(ctx context.Context, request *message.ReadRequest) (reply *message.ReadReply, err error) {
	switch kind := request.Kind; {
	case kind == message.ReadKind_LOCKED && byTimestamp(request.Claim):
		reply, err = t.readInOrder(ctx, request)
	case kind == message.ReadKind_LOCKED || kind == message.ReadKind_LOCKED_ELSEWHERE:
		reply, err = t.readNewest(ctx, request)
	default:
		reply, err = t.readSnapshot(ctx, request)
	}
	if err != nil {
		return nil, err
	}
	// These checks come last, since they must hold for the whole of the read.
	if at := max(request.Snapshot, reply.Snapshot); at != 0 && at < t.horizon.Load() {
		return nil, message.Fail(message.Cause_SNAPSHOT_TOO_OLD, "the snapshot is too old: %v has removed its versions", t.id)
	}
	return reply, t.log.Verify()
}

func (t *tenure) readSeveral(ctx context.Context, several *message.ReadRequests) (*message.ReadReplies, error) {
	replies := make([]*message.ReadReply, len(several.Requests))
	for i, request := range several.Requests {
		var err error
		if replies[i], err = t.admitRead(ctx, request); err != nil {
			return nil, err
		}
		// A ticket without a grant makes a new branch if the last read's has been dropped.
		if replies[i].Grant != replies[0].Grant {
			return nil, t.locksLost()
		}
	}
	return &message.ReadReplies{Replies: replies}, nil
}

func sharedTicket(several *message.ReadRequests) *message.Ticket {
	if len(several.Requests) == 0 {
		return nil
	}
	return several.Requests[0].Ticket
}

func (t *tenure) page(request *message.ReadRequest, at clock.Timestamp) storage.Page {
	return t.space.Read(storage.Query{
		Spans: request.Claim.GetSpans(), At: at,
		Reverse: request.Reverse, Tombstones: request.Tombstones, Limit: max(int(request.Limit), 1),
	})
}

func (t *tenure) readNewest(ctx context.Context, request *message.ReadRequest) (*message.ReadReply, error) {
	reply := new(message.ReadReply)
	if request.Kind == message.ReadKind_LOCKED {
		b, err := t.join(request.Ticket)
		if err != nil {
			return nil, err
		}
		reply.PermittedLocked = t.lockPermitted(ctx, b, request)
		if err := t.acquire(ctx, b, request.Ticket, request.Claim); err != nil {
			return nil, err
		}
		reply.Grant = b.grant
	} else if err := t.awaitWriters(ctx, request, anyWriter); err != nil {
		// The lock site may learn of a commit, and give its locks away, before this copy does.
		return nil, err
	}
	page := t.page(request, clock.Newest)
	reply.Rows, reply.More = page.Rows, page.More
	if t.id.IsGroup() {
		return reply, nil
	}
	// A disk takes some writes without a lock, and shows them just before they are durable.
	return reply, t.awaitWriters(ctx, request, func(b *branch) bool { return b.applying })
}

func (t *tenure) readSnapshot(ctx context.Context, request *message.ReadRequest) (*message.ReadReply, error) {
	reply, at := new(message.ReadReply), clock.Timestamp(request.Snapshot)
	if request.Kind == message.ReadKind_PRESENT || request.Uncertain {
		// Whatever its timestamp, a writer that is bound by now may have been acknowledged before the read began.
		if err := t.awaitWriters(ctx, request, anyWriter); err != nil {
			return nil, err
		}
	}
	if request.Kind == message.ReadKind_PRESENT {
		reply.Complete = len(t.partners()) == 0
		at = t.clock.Now()
	}
	t.clock.Observe(at)
	if err := t.promise(at); err != nil {
		return nil, err
	}
	if err := t.admitSnapshot(ctx, request, at); err != nil {
		return nil, err
	}
	if err := t.awaitWriters(ctx, request, func(b *branch) bool { return b.timestamp <= at }); err != nil {
		return nil, err
	}

	page := t.page(request, at)
	version, err := t.checkSchema(request.Claim, at)
	if err != nil {
		return nil, err
	}
	if request.Uncertain && page.Newer {
		return nil, message.Fail(message.Cause_SNAPSHOT_UNCERTAIN, "%v could not be reached when the snapshot was taken", t.id)
	}
	reply.Rows, reply.More, reply.Snapshot, reply.SchemaVersion = page.Rows, page.More, uint64(at), version
	return reply, nil
}

// checkSchema fails if the fragment's schema is now newer than the claim's, and returns its version as of at.
func (t *tenure) checkSchema(claim *message.Claim, at clock.Timestamp) (uint64, error) {
	key := catalog.Prefix(id.Fragment(claim.GetFragment()))
	fence := t.space.Row(key, clock.Newest)
	if fenceVersion(fence) > claim.GetSchemaVersion() {
		return 0, message.Fail(message.Cause_SCHEMA_CHANGED, "the table's definition has changed")
	}
	if fence.GetTimestamp() > uint64(at) {
		fence = t.space.Row(key, at)
	}
	return fenceVersion(fence), nil
}

// Fence returns the row that makes participants refuse requests made under an older version of a fragment's schema.
func Fence(fragment *catalog.Fragment) *message.Row {
	return &message.Row{Key: catalog.Prefix(fragment.ID), Value: binary.AppendUvarint(nil, fragment.Version)}
}

func fenceVersion(fence *message.Row) uint64 {
	version, _ := binary.Uvarint(fence.GetValue())
	return version
}

func anyWriter(*branch) bool { return true }

// awaitWriters waits for the chosen among the branches that are bound now and write to the request's claim.
func (t *tenure) awaitWriters(ctx context.Context, request *message.ReadRequest, chosen func(*branch) bool) error {
	var writers []*branch
	t.mu.Lock()
	for b := range t.bound {
		if chosen(b) && touches(b.changes.GetWrites(), request.Claim) {
			writers = append(writers, b)
		}
	}
	t.mu.Unlock()
	if len(writers) == 0 {
		return nil
	}
	ctx, done := t.whileAlive(ctx)
	defer done()
	timeout := time.NewTimer(time.Duration(request.Ticket.LockTimeoutNanos))
	defer timeout.Stop()
	for _, b := range writers {
		select {
		case <-b.ended:
		case <-timeout.C:
			return message.Fail(message.Cause_LOCK_TIMEOUT, "transaction %v has written these rows and is in doubt", b.txn)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

// touches tells whether any of the sorted writes is to the claim's spans or to its fragment's schema.
func touches(writes []*message.Row, claim *message.Claim) bool {
	written := func(span *message.Span) bool {
		i, _ := slices.BinarySearchFunc(writes, span.Start, func(row *message.Row, key []byte) int {
			return bytes.Compare(row.Key, key)
		})
		return i < len(writes) && span.Contains(writes[i].Key)
	}
	return slices.ContainsFunc(claim.GetSpans(), written) ||
		written(message.Point(catalog.Prefix(id.Fragment(claim.GetFragment()))))
}

// present helps a home to choose the timestamp of a snapshot.
func (t *tenure) present(context.Context, *message.Ticket) (*message.PresentReply, error) {
	partners := t.partners()
	return &message.PresentReply{Timestamp: uint64(t.clock.Now()), Partners: partners}, t.log.Verify()
}

// partners lists the other writers of the transactions that are prepared here. Such a transaction may have been
// acknowledged with a timestamp that this site's clock has not reached.
func (t *tenure) partners() (partners []uint32) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for b := range t.bound {
		for _, member := range b.plan.GetMembers() {
			other := member.Participant
			if commit.Role(member.Role) == commit.Writer && other != uint32(t.id) && !slices.Contains(partners, other) {
				partners = append(partners, other)
			}
		}
	}
	return partners
}
