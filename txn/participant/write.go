package participant

import (
	"context"
	"encoding/binary"
	"time"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage"
)

// ReadMargin is how far ahead a participant that was only read sets its ceiling: the time within which the writers
// must take their timestamps.
const ReadMargin = 3 * time.Second

func (t *tenure) confirm(_ context.Context, request *message.ConfirmRequest) (*message.ConfirmReply, error) {
	ceiling, err := t.confirmLocks(id.Txn(request.Ticket.Txn), request.Ticket.Grant, time.Duration(request.MarginNanos))
	return &message.ConfirmReply{Ceiling: uint64(ceiling)}, err
}

// confirmLocks checks that a transaction has held its locks without a break, and returns a ceiling up to which it
// may commit. With no margin the transaction has nothing to commit, and its locks are released.
func (t *tenure) confirmLocks(txn id.Txn, grant uint64, margin time.Duration) (clock.Timestamp, error) {
	ceiling := t.clock.Now().Add(margin)
	if err := t.promise(ceiling); err != nil {
		return 0, err
	}
	t.mu.Lock()
	b := t.branches[txn]
	held := b != nil && b.grant == grant && !b.isBound()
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
func (t *tenure) stage(ctx context.Context, request *message.WriteRequest) (*message.WriteReply, error) {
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
	return &message.WriteReply{Grant: b.grant}, nil
}

// commitOnePhase commits a transaction that writes nowhere else, and takes effect once however often it is asked.
// Unless it fails with a cause that sends the caller elsewhere, the failure is final: the branch is gone, and the
// request's grant with it.
func (t *tenure) commitOnePhase(ctx context.Context, request *message.WriteRequest) (*message.WriteReply, error) {
	txn := id.Txn(request.Ticket.Txn)
	t.mu.Lock()
	b := t.branches[txn]
	t.mu.Unlock()
	if b == nil || b.grant != request.Ticket.Grant {
		return t.outcome(txn, nil)
	}

	var refusal error
	for _, claim := range request.Claims {
		if refusal = t.acquire(ctx, b, request.Ticket, claim); refusal != nil {
			break
		}
	}
	t.mu.Lock()
	loose := t.looseLocked(b)
	if loose && refusal == nil && !t.bindLocked(b, request.Ceiling) {
		refusal = message.Fail(message.Cause_CEILING_PASSED, "the commit took longer than its reads were guaranteed for")
	}
	if loose && refusal == nil {
		b.changes, b.applying = request.Changes, true
	} else if loose {
		t.dropLocked(b)
	}
	t.mu.Unlock()

	if !loose || refusal != nil {
		select {
		case <-b.ended:
			return t.outcome(txn, refusal)
		case <-t.alive.Done():
			return nil, t.host.notServing(t.id)
		}
	}
	command := &message.OnePhase{Txn: uint64(txn), Timestamp: uint64(b.timestamp), Changes: request.Changes}
	if err := t.log.write(&message.Entry{Command: &message.Entry_OnePhase{OnePhase: command}}, forced); err != nil {
		return nil, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.outcomes = append(t.outcomes, txn)
	t.dropLocked(b)
	return &message.WriteReply{Timestamp: command.Timestamp}, nil
}

// outcome answers for a one-phase commit whose branch is gone: it has committed, or it never will.
func (t *tenure) outcome(txn id.Txn, refusal error) (*message.WriteReply, error) {
	if stored := t.space.Record(storage.Outcomes, recordName(uint64(txn))); stored != nil {
		return &message.WriteReply{Timestamp: binary.BigEndian.Uint64(stored)}, nil
	}
	if err := t.locksLost(); refusal == nil || message.CauseOf(err) != message.Cause_LOCKS_LOST {
		return nil, err
	}
	return nil, refusal
}
