package ordering

import (
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/message"
)

// Waits lists the waiting requests and whom they wait for, without their site. Together with waits for locks they
// can be part of a deadlock.
func (t *Table) Waits() (waits []*message.Wait) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for place, r := range t.queue {
		wait := &message.Wait{
			Txn: uint64(r.owner.Txn), Id: r.id, AgeNanos: int64(time.Since(r.since)),
			Lock: &message.Lock{Span: r.Span, Exclusive: r.Writes, Intent: r.Writes},
			Step: r.ticket.Step, Work: r.ticket.Work, Began: r.ticket.Began,
		}
		for _, other := range t.writers {
			if r.waitsFor(other) {
				wait.Blockers = append(wait.Blockers, uint64(other.Txn))
			}
		}
		for _, earlier := range slices.Backward(t.queue[:place]) {
			if r.queuesBehind(earlier) {
				if wait.Blockers = append(wait.Blockers, uint64(earlier.owner.Txn)); earlier.Writes && earlier.Span.Covers(r.Span) {
					break // Its edges lead on to the rest, and a long queue stays a chain.
				}
			}
		}
		slices.Sort(wait.Blockers)
		wait.Blockers = slices.Compact(wait.Blockers)
		waits = append(waits, wait)
	}
	return waits
}
