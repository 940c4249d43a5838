package txn

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/metrics"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn/participant"
	"github.com/plenumdb/plenum/txn/route"
)

// slowestWrite is the rate, in bytes per second, that a large transaction is allowed to be logged at.
const slowestWrite = 2 << 20

// Commit ends the transaction. If it returns nil the transaction has committed, and with an Error of the kind
// OutcomeUnknown it may have. With any other error it has not, and never will.
func (tx *Tx) Commit(ctx context.Context) (err error) {
	applyTemporary := tx.setTemporaryAside()
	defer func() {
		if err == nil {
			applyTemporary()
		}
		tx.countCommit(err)
		tx.end(isKind(err, OutcomeUnknown))
	}()
	tx.mu.Lock()
	tx.committing = true
	tx.mu.Unlock()
	tx.leased.Finish(ctx, tx.writes.len() > 0)
	if err = tx.failed(); err != nil {
		return err
	}
	if tx.writes.len() == 0 {
		readers := tx.readers(nil)
		if len(readers) == 0 {
			return nil
		}
		if _, err = tx.confirm(ctx, readers, 0); err == nil {
			tx.forgetBranches(readers...)
		}
		return err
	}
	if err = tx.commitWrites(ctx); err == nil && tx.catalog != nil {
		// A site that lags is no danger: participants refuse its requests, and then it catches up.
		tx.home.catalog.Spread(ctx)
	}
	return err
}

// shares holds the changes of each participant that commits some.
type shares map[id.Participant]*message.Changes

func (s shares) writers() []id.Participant { return slices.Sorted(maps.Keys(s)) }

func (tx *Tx) commitWrites(ctx context.Context) error {
	changes := tx.writes.byFragment()
	d := &detour{tx: tx}
	for {
		shares, stuck := divide(changes, d)
		if stuck != nil {
			if err := d.wait(ctx, stuck); err != nil {
				return err
			}
			continue
		}
		writers := shares.writers()
		// A lone participant can take the missing locks with the commit. Otherwise all locks must be held before any
		// is confirmed, or the transaction would not be two-phase.
		alone := len(writers) == 1 && tx.hasBranchAt(writers[0]) && len(tx.readers(shares)) == 0
		if len(tx.unlocked) > 0 && !alone {
			if err := tx.EndStatement(ctx); err != nil {
				return err
			}
			continue
		}
		if len(writers) == 1 {
			return tx.commitOnePhase(ctx, writers[0], shares)
		}
		if again, err := tx.commitByProtocol(ctx, shares, d); !again {
			return err
		}
	}
}

// divide gives each participant its share of the changes, or returns a fragment that cannot be written now.
func divide(changes []fragmentChanges, view route.View) (_ shares, stuck *catalog.Fragment) {
	divided := shares{}
	for _, change := range changes {
		fragment := change.fragment
		writers, absent, found := route.Writers(&fragment.Placement, view)
		if !found {
			return nil, fragment
		}
		absence := &message.Absence{Fragment: uint32(fragment.ID)}
		for _, site := range absent {
			absence.Sites = append(absence.Sites, uint32(site))
		}
		for _, writer := range writers {
			share := cmp.Or(divided[writer], new(message.Changes))
			divided[writer] = share
			if writer.IsGroup() || slices.Contains(fragment.Sites, writer.Site()) {
				share.Writes, share.Purges = append(share.Writes, change.rows...), append(share.Purges, change.purges...)
			} else if first := change.rows[0]; len(first.Key) == catalog.PrefixLength {
				// A lock site without a copy takes only the schema version, which it checks requests against.
				share.Writes = append(share.Writes, first)
			}
			if len(absent) > 0 {
				share.Absences = append(share.Absences, absence)
			}
		}
	}
	return divided, nil
}

// readers lists the participants that hold locks and have no share.
func (tx *Tx) readers(shares shares) (readers []id.Participant) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	for participant, branch := range tx.branches {
		if branch != 0 && shares[participant] == nil {
			readers = append(readers, participant)
		}
	}
	slices.Sort(readers)
	return readers
}

// patience is the extra time that each step of the commit may take.
func (tx *Tx) patience() time.Duration {
	return time.Duration(tx.writes.bytes) * time.Second / slowestWrite
}

// confirm checks that readers still have the transaction's locks, and returns the greatest commit timestamp that all
// of them allow, or 0 if there are none. Without a margin, they release the locks.
func (tx *Tx) confirm(ctx context.Context, readers []id.Participant, margin time.Duration) (ceiling uint64, _ error) {
	kind := confirming
	if margin == 0 {
		kind = unlocking
	}
	var mu sync.Mutex
	errs := inParallel(readers, func(reader id.Participant) error {
		return tx.ask(ctx, reader, kind, func(site id.Site, ticket *message.Ticket) (uint64, error) {
			reply, err := transport.Confirm.Call(ctx, tx.home.node, site, &message.ConfirmRequest{Ticket: ticket, MarginNanos: int64(margin)})
			mu.Lock()
			defer mu.Unlock()
			if err == nil && (ceiling == 0 || reply.Ceiling < ceiling) {
				ceiling = reply.Ceiling
			}
			return 0, err
		})
	})
	for i, err := range errs {
		if err != nil {
			return 0, tx.explainLoss(err, readers[i])
		}
	}
	return ceiling, nil
}

// explainLoss explains the failure of a participant that holds locks. If it is a copy that has gone, another try
// may well do without it.
func (tx *Tx) explainLoss(err error, failed id.Participant) error {
	if !failed.IsGroup() && message.CauseOf(err) == message.Cause_UNREACHABLE {
		return Errorf(Retry, "%v, which held locks of the transaction, cannot be reached", failed)
	}
	var fragment id.Fragment
	if tx.writes.len() > 0 {
		for _, change := range tx.writes.byFragment() {
			if change.fragment.Group == failed {
				fragment = change.fragment.ID
			}
		}
	}
	return Explain(tx.home.locator, err, failed, fragment)
}

// commitOnePhase commits with one write to the log of the only writer.
func (tx *Tx) commitOnePhase(ctx context.Context, writer id.Participant, shares shares) error {
	tx.protocol = metrics.OnePhase
	ceiling, err := tx.confirm(ctx, tx.readers(shares), participant.ReadMargin+tx.patience())
	if err != nil {
		return err
	}
	request := &message.WriteRequest{Changes: shares[writer], Ceiling: ceiling}
	for _, missing := range tx.missingLocks() {
		request.Claims = append(request.Claims, tx.claim(missing.fragment, missing.spans, Exclusive))
	}
	if request.Ticket, err = tx.depart(writer, writing); err != nil {
		return err
	}
	if len(request.Claims) > 0 {
		// To give up the request would leave the outcome open. A release ends only a wait for these locks.
		defer context.AfterFunc(ctx, func() {
			_ = tx.abort(context.Cause(ctx))
			tx.release(false)
		})()
	}

	home, unanswered := tx.home, false
	err = home.locator.Insist(home.alive, writer, func(at id.Site) error {
		return tx.traced(writing, at, func() error {
			_, err := transport.CommitOnePhase.Call(home.alive, home.node, at, request)
			if err == nil && tx.options.Trace {
				home.traces.Log(tx.id, "committed", at, true)
			}
			unanswered = unanswered || err != nil && !isRefusal(err) && message.CauseOf(err) != message.Cause_NOT_LEADER
			return err
		})
	})
	// A deadlock's abort that came too late has changed nothing.
	switch reason := tx.arrive(request.Ticket, 0, err); {
	case err == nil:
		tx.forgetBranches(writer)
		return nil
	case unanswered && !isRefusal(err):
		return tx.outcomeUnknown()
	default:
		return tx.explainLoss(reason, writer)
	}
}

// isRefusal tells whether a participant has said that it has not committed in one phase, and will not.
func isRefusal(err error) bool {
	switch message.CauseOf(err) {
	case message.Cause_LOCKS_LOST, message.Cause_LOCK_TIMEOUT, message.Cause_SCHEMA_CHANGED, message.Cause_CEILING_PASSED,
		message.Cause_TOO_LATE:
		return true
	default:
		return false
	}
}

func (tx *Tx) outcomeUnknown() error {
	return Errorf(OutcomeUnknown, "the outcome of transaction %v is unknown: its participants stopped answering while it committed", tx.id)
}
