package participant

import (
	"context"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage"
)

// A reader serves reads of every kind.
type reader struct {
	*epoch
	branches  *branches
	claims    *claims
	scheduler *scheduler
	ceiling   *ceiling
}

func (r *reader) read(ctx context.Context, request *message.ReadRequest) (*message.ReadReply, error) {
	if err := r.claims.admit(ctx, request.Claim); err != nil {
		return nil, err
	}
	return r.serve(ctx, request)
}

func (r *reader) serve(ctx context.Context, request *message.ReadRequest) (reply *message.ReadReply, err error) {
	switch kind := request.Kind; {
	case kind == message.ReadKind_LOCKED && byTimestamp(request.Claim):
		reply, err = r.scheduler.read(ctx, request)
	case kind == message.ReadKind_LOCKED || kind == message.ReadKind_LOCKED_ELSEWHERE:
		reply, err = r.readNewest(ctx, request)
	default:
		reply, err = r.readSnapshot(ctx, request)
	}
	if err != nil {
		return nil, err
	}
	// These checks come last, since they must hold for the whole of the read.
	if at := max(request.Snapshot, reply.Snapshot); at != 0 && at < r.horizon.Load() {
		return nil, message.Fail(message.Cause_SNAPSHOT_TOO_OLD, "the snapshot is too old: %v has removed its versions", r.id)
	}
	return reply, r.log.Verify()
}

func (r *reader) readSeveral(ctx context.Context, several *message.ReadRequests) (*message.ReadReplies, error) {
	replies := make([]*message.ReadReply, len(several.Requests))
	for i, request := range several.Requests {
		var err error
		if replies[i], err = r.read(ctx, request); err != nil {
			return nil, err
		}
		// A ticket without the id of a branch makes a new branch if the last read's has been dropped.
		if replies[i].Branch != replies[0].Branch {
			return nil, r.locksLost()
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

func readPage(space *storage.Space, request *message.ReadRequest, at clock.Timestamp) storage.Page {
	return space.Read(storage.Query{
		Spans: request.Claim.GetSpans(), At: at,
		Reverse: request.Reverse, Tombstones: request.Tombstones, Limit: max(int(request.Limit), 1),
	})
}

func (r *reader) readNewest(ctx context.Context, request *message.ReadRequest) (*message.ReadReply, error) {
	reply := new(message.ReadReply)
	if request.Kind == message.ReadKind_LOCKED {
		b, err := r.branches.join(request.Ticket)
		if err != nil {
			return nil, err
		}
		reply.LeasedLocked = r.claims.lockLeased(ctx, b, request)
		if err := r.claims.acquire(ctx, b, request.Ticket, request.Claim); err != nil {
			return nil, err
		}
		reply.Branch = b.id
	} else if err := r.branches.awaitWriters(ctx, request, anyWriter); err != nil {
		// The lock site may learn of a commit, and give its locks away, before this copy does.
		return nil, err
	}
	page := readPage(r.space, request, clock.Newest)
	reply.Rows, reply.More = page.Rows, page.More
	if r.id.IsGroup() {
		return reply, nil
	}
	// A disk takes some writes without a lock, and shows them just before they are durable.
	return reply, r.branches.awaitWriters(ctx, request, func(b *branch) bool { return b.applying })
}

func (r *reader) readSnapshot(ctx context.Context, request *message.ReadRequest) (*message.ReadReply, error) {
	reply, at := new(message.ReadReply), clock.Timestamp(request.Snapshot)
	if request.Kind == message.ReadKind_PRESENT || request.Uncertain {
		// Whatever its timestamp, a writer that is bound by now may have been acknowledged before the read began.
		if err := r.branches.awaitWriters(ctx, request, anyWriter); err != nil {
			return nil, err
		}
	}
	if request.Kind == message.ReadKind_PRESENT {
		reply.Complete = len(r.branches.partners()) == 0
		at = r.clock.Now()
	}
	r.clock.Observe(at)
	if err := r.ceiling.promise(at); err != nil {
		return nil, err
	}
	if err := r.scheduler.admitSnapshot(ctx, request, at); err != nil {
		return nil, err
	}
	if err := r.branches.awaitWriters(ctx, request, func(b *branch) bool { return b.timestamp <= at }); err != nil {
		return nil, err
	}

	page := readPage(r.space, request, at)
	version, err := checkSchema(r.space, request.Claim, at)
	if err != nil {
		return nil, err
	}
	if request.Uncertain && page.Newer {
		return nil, message.Fail(message.Cause_SNAPSHOT_UNCERTAIN, "%v could not be reached when the snapshot was taken", r.id)
	}
	reply.Rows, reply.More, reply.Snapshot, reply.SchemaVersion = page.Rows, page.More, uint64(at), version
	return reply, nil
}

// present helps a home to choose the timestamp of a snapshot.
func (r *reader) present(context.Context, *message.Ticket) (*message.PresentReply, error) {
	partners := r.branches.partners()
	return &message.PresentReply{Timestamp: uint64(r.clock.Now()), Partners: partners}, r.log.Verify()
}
