package txn

import (
	"errors"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/metrics"
	"github.com/plenumdb/plenum/txn/trace"
)

func counted(protocol commit.Protocol) metrics.Protocol {
	switch protocol {
	case commit.TwoPhase:
		return metrics.TwoPhase
	case commit.ThreePhase:
		return metrics.ThreePhase
	default:
		return metrics.Raft
	}
}

// countCommit counts a transaction by what Commit returns.
func (tx *Tx) countCommit(err error) {
	if tx.options.Internal || errors.Is(err, errEnded) {
		return
	}
	outcome := "committed"
	switch {
	case err == nil:
		tx.home.Metrics().Committed(tx.protocol)
	case isKind(err, OutcomeUnknown):
		outcome = "unknown"
		tx.home.Metrics().UnknownOutcomes.Inc()
	default:
		outcome = "aborted"
		tx.home.Metrics().Aborted(causeOf(err))
	}
	if tx.options.Trace && tx.protocol != metrics.ReadOnly {
		tx.home.traces.Ended(trace.Commit{Txn: tx.id, User: tx.options.User, Protocol: tx.protocol.String(), Outcome: outcome})
	}
}

// countRollback counts a transaction that is about to be rolled back, unless it has ended already.
func (tx *Tx) countRollback() {
	tx.mu.Lock()
	ended, failure := tx.ended, tx.failure
	tx.mu.Unlock()
	if !ended && !tx.options.Internal {
		tx.home.Metrics().Aborted(causeOf(failure))
	}
}

func causeOf(failure error) metrics.Cause {
	switch {
	case failure == nil:
		return metrics.Rollback
	case isKind(failure, Deadlock):
		return metrics.Deadlock
	case isKind(failure, Retry):
		return metrics.Conflict
	case isKind(failure, Unreachable):
		return metrics.Unreachable
	}
	return metrics.Other
}
