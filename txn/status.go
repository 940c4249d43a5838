package txn

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

const (
	keptDeadlocks = 100
	// traceWait bounds the wait for the last acknowledgement of a traced commit, which a dead site never sends.
	traceWait = 3 * time.Second
)

// Survey returns the status of every site that answers, in order.
func (s *Site) Survey(ctx context.Context, request *message.StatusRequest) []*message.Status {
	return slices.SortedFunc(maps.Values(transport.Status.CallAll(ctx, s.node, request)), func(a, b *message.Status) int {
		return cmp.Compare(a.Site, b.Site)
	})
}

func (s *Site) tellStatus(_ context.Context, _ id.Site, request *message.StatusRequest) (*message.Status, error) {
	status := &message.Status{
		Site: uint32(s.ID()), SqlAddress: s.SQLAddress(s.ID()),
		IsDeadlockCoordinator: s.detector.IsCoordinator(), PhantomCycles: s.detector.Phantoms(),
	}
	s.participants.Describe(request, status)
	if request.Waits {
		status.Waits = append(status.Waits, s.sessions.waits()...)
	}
	if request.Locks {
		for _, tx := range s.ledger.all() {
			status.Locks = append(status.Locks, tx.permittedLocks()...)
		}
	}
	if request.Transactions {
		for _, tx := range s.ledger.all() {
			if transaction := tx.status(); transaction != nil {
				status.Transactions = append(status.Transactions, transaction)
			}
		}
	}
	if request.Deadlocks {
		s.deadlocksMu.Lock()
		status.Deadlocks = slices.Clone(s.deadlocks)
		s.deadlocksMu.Unlock()
	}
	if txn := id.Txn(request.Trace); txn != 0 {
		unfinished := status.TraceUnfinished || s.ledger.find(txn) != nil
		status.Trace, status.TraceUnfinished = s.traces.Events(txn)
		status.TraceUnfinished = status.TraceUnfinished || unfinished
	}
	return status, nil
}

// status describes the transaction, unless it has ended.
func (tx *Tx) status() *message.TransactionStatus {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	state := "active"
	switch {
	case tx.ended:
		return nil
	case tx.committing:
		state = "committing"
	case tx.options.ReadOnly:
		state = "read only"
	}
	return &message.TransactionStatus{
		Txn: uint64(tx.id), Connection: tx.options.Connection, User: tx.options.User, State: state,
		AgeNanos: int64(time.Since(tx.started)), Statement: tx.statement, RowsWritten: tx.written.Load(),
	}
}

// Trace returns the messages and log writes of a traced transaction that has ended, causes before their effects.
func (s *Site) Trace(ctx context.Context, txn id.Txn) (events []*message.TraceEvent) {
	// A message can slip between the moments at which two sites are asked, so two surveys must agree.
	for previous, deadline := -1, time.Now().Add(traceWait); ctx.Err() == nil && time.Now().Before(deadline); {
		finished := true
		events = nil
		for _, status := range s.Survey(ctx, &message.StatusRequest{Trace: uint64(txn)}) {
			events, finished = append(events, status.Trace...), finished && !status.TraceUnfinished
		}
		if finished && len(events) == previous {
			break
		}
		if previous = len(events); !finished {
			previous = -1
			time.Sleep(2 * time.Millisecond)
		}
	}
	slices.SortStableFunc(events, func(a, b *message.TraceEvent) int { return cmp.Compare(a.Timestamp, b.Timestamp) })
	return events
}

// breakDeadlock aborts the victim of a deadlock, if it is still in the request whose wait the cycle shows.
func (s *Site) breakDeadlock(_ context.Context, _ id.Site, deadlock *message.Deadlock) (*message.Nothing, error) {
	if len(deadlock.Cycle) == 0 {
		return nil, message.Fail(message.Cause_INTERNAL, "a deadlock without a cycle")
	}
	victim := deadlock.Cycle[0]
	tx := s.ledger.find(id.Txn(victim.Txn))
	if tx == nil || !tx.condemn(victim.Step, id.Txn(deadlock.Cycle[1%len(deadlock.Cycle)].Txn)) {
		return &message.Nothing{}, nil
	}
	s.Metrics().Deadlocks.Inc()
	s.deadlocksMu.Lock()
	s.deadlocks = append(s.deadlocks[max(len(s.deadlocks)+1-keptDeadlocks, 0):], deadlock)
	s.deadlocksMu.Unlock()
	tx.release(false)
	return &message.Nothing{}, nil
}
