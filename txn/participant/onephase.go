package participant

import (
	"context"
	"encoding/binary"
	"slices"
	"sync"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage"
)

// onePhase commits the transactions that write nowhere else, with one entry of the log.
//
// The entry also stores the outcome, until the home is done with the transaction. A home that has lost the reply asks
// again, perhaps in another epoch. That finds the outcome if the entry was written. If it finds neither the outcome nor
// the branch, the entry never will be: only the branch could write it, and a new leader has applied all that its
// predecessors' logs can still commit.
type onePhase struct {
	*epoch
	branches *branches
	claims   *claims

	mu sync.Mutex
	// outcomes lists the transactions on the shelf of that name.
	outcomes []id.Txn
}

func newOnePhase(e *epoch, branches *branches, claims *claims) *onePhase {
	o := &onePhase{epoch: e, branches: branches, claims: claims}
	for name := range e.space.Records(storage.Outcomes, nil) {
		o.outcomes = append(o.outcomes, id.Txn(binary.BigEndian.Uint64(name)))
	}
	return o
}

// commit takes effect once however often it is asked. Unless it fails with a cause that sends the caller elsewhere, the
// failure is final.
func (o *onePhase) commit(ctx context.Context, request *message.WriteRequest) (*message.WriteReply, error) {
	txn := id.Txn(request.Ticket.Txn)
	b := o.branches.find(txn)
	if b == nil || b.id != request.Ticket.Branch {
		return o.outcome(txn, nil)
	}
	bound, refusal := o.branches.bindToCommit(b, request, o.claims.acquireAll(ctx, b, request.Ticket, request.Claims))
	if !bound {
		// Another copy of the request may be writing the entry.
		select {
		case <-b.ended:
			return o.outcome(txn, refusal)
		case <-o.alive.Done():
			return nil, o.notServing()
		}
	}
	command := &message.OnePhase{Txn: uint64(txn), Timestamp: uint64(b.timestamp), Changes: request.Changes}
	if err := o.log.write(&message.Entry{Command: &message.Entry_OnePhase{OnePhase: command}}, forced); err != nil {
		return nil, err
	}
	// The outcome is listed before the branch goes, so the participant does not look idle in between.
	o.mu.Lock()
	o.outcomes = append(o.outcomes, txn)
	o.mu.Unlock()
	o.branches.drop(txn)
	return &message.WriteReply{Timestamp: command.Timestamp}, nil
}

// outcome answers for a commit whose branch is gone: it has committed, or it never will.
func (o *onePhase) outcome(txn id.Txn, refusal error) (*message.WriteReply, error) {
	if stored := o.space.Record(storage.Outcomes, recordName(uint64(txn))); stored != nil {
		return &message.WriteReply{Timestamp: binary.BigEndian.Uint64(stored)}, nil
	}
	if err := o.locksLost(); refusal == nil || message.CauseOf(err) != message.Cause_LOCKS_LOST {
		return nil, err
	}
	return nil, refusal
}

func (o *onePhase) count() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return len(o.outcomes)
}

// takeEnded takes the outcomes that nobody will ask for off the list, and returns them for their records to be deleted.
func (o *onePhase) takeEnded(homes Homes) (txns []uint64) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.outcomes = slices.DeleteFunc(o.outcomes, func(txn id.Txn) bool {
		ended := homes.ended(txn)
		if ended {
			txns = append(txns, uint64(txn))
		}
		return ended
	})
	return txns
}
