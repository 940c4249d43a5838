package participant

import (
	"context"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// Describe adds to a site's status what its participants know.
func (h *Host) Describe(request *message.StatusRequest, status *message.Status) {
	for _, s := range h.servers() {
		if s.id.IsGroup() {
			status.Leads = append(status.Leads, uint32(s.id))
		}
		if request.Locks {
			status.Locks = append(status.Locks, s.branches.locks.Held()...)
		}
		if request.Waits {
			status.Waits = append(append(status.Waits, s.branches.locks.Waits()...), s.branches.order.Waits()...)
		}
		status.CommitRecords += uint64(s.onePhase.count())
		s.commits.describe(request, status)
	}
	for _, held := range status.Locks {
		held.Site = status.Site
	}
	for _, wait := range status.Waits {
		wait.Site = status.Site
	}
}

func (c *commits) describe(request *message.StatusRequest, status *message.Status) {
	c.mu.Lock()
	defer c.mu.Unlock()
	status.CommitRecords += uint64(len(c.runs))
	if r := c.runs[id.Txn(request.Trace)]; r != nil && (r.busy || !r.view.finished) {
		status.TraceUnfinished = true
	}
	if !request.Doubts {
		return
	}
	for _, r := range c.runs {
		if r.view.record.HoldsYes() {
			status.Doubts = append(status.Doubts, &message.Doubt{
				Txn: uint64(r.txn), Site: status.Site, Participant: uint32(c.id), AgeNanos: int64(time.Since(r.since)),
				Protocol: commit.Protocol(r.plan.Protocol).String(), State: r.view.record.State.String(),
				WaitingFor: r.view.awaited(r.plan),
			})
		}
	}
}

// heldLocks, unlike a site's status, never comes from a leader that has been deposed.
func (t *branches) heldLocks(context.Context, *message.Ticket) (*message.Status, error) {
	return &message.Status{Locks: t.locks.Held()}, t.log.Verify()
}
