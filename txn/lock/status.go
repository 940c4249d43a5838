package lock

import (
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/message"
)

// Held lists all locks, without their site.
func (t *Table) Held() []*message.LockStatus {
	t.mu.Lock()
	defer t.mu.Unlock()
	var held []*message.LockStatus
	for _, owner := range t.owners {
		age := int64(time.Since(owner.since))
		for lock := range owner.locks() {
			held = append(held, &message.LockStatus{Txn: uint64(owner.txn), Lock: lock, AgeNanos: age})
		}
	}
	return held
}

// Waits lists the waiting requests and whom they wait for, without their site.
func (t *Table) Waits() []*message.Wait {
	t.mu.Lock()
	defer t.mu.Unlock()
	var waits []*message.Wait
	for place, r := range t.queue {
		waits = append(waits, &message.Wait{
			Txn: uint64(r.owner.txn), Id: r.id, AgeNanos: int64(time.Since(r.since)),
			Lock:     &message.Lock{Span: r.span, Exclusive: r.exclusive},
			Blockers: r.blockers(t.queue[:place]),
			Step:     r.ticket.Step, Work: r.ticket.Work, Began: r.ticket.Began,
		})
	}
	return waits
}

func (r *request) blockers(ahead []*request) (blockers []uint64) {
	for _, blocker := range r.blockedBy {
		blockers = append(blockers, uint64(blocker.txn))
	}
	for _, earlier := range slices.Backward(ahead) {
		if !r.queuesBehind(earlier) {
			continue
		}
		blockers = append(blockers, uint64(earlier.owner.txn))
		if earlier.exclusive && !earlier.intent && earlier.span.Covers(r.span) {
			break // Its edges lead on to the rest, and a long queue stays a chain.
		}
	}
	slices.Sort(blockers)
	return slices.Compact(blockers)
}
