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
	for _, t := range h.tenures() {
		if t.id.IsGroup() {
			status.Leads = append(status.Leads, uint32(t.id))
		}
		if request.Locks {
			status.Locks = append(status.Locks, t.locks.Held()...)
		}
		if request.Waits {
			status.Waits = append(status.Waits, t.waits()...)
		}
		t.describeCommits(request, status)
	}
	for _, held := range status.Locks {
		held.Site = status.Site
	}
	for _, wait := range status.Waits {
		wait.Site = status.Site
	}
}

func (t *tenure) describeCommits(request *message.StatusRequest, status *message.Status) {
	t.mu.Lock()
	defer t.mu.Unlock()
	status.CommitRecords += uint64(len(t.runs) + len(t.outcomes))
	if r := t.runs[id.Txn(request.Trace)]; r != nil && (r.busy || !r.view.finished) {
		status.TraceUnfinished = true
	}
	if !request.Doubts {
		return
	}
	for _, r := range t.runs {
		if !r.view.record.HoldsYes() {
			continue
		}
		doubt := &message.Doubt{
			Txn: uint64(r.txn), Site: status.Site, Participant: uint32(t.id), AgeNanos: int64(time.Since(r.since)),
			Protocol: commit.Protocol(r.plan.Protocol).String(), State: r.view.record.State.String(),
		}
		for _, member := range r.view.waitingFor {
			doubt.WaitingFor = append(doubt.WaitingFor, r.plan.Members[member].Participant)
		}
		status.Doubts = append(status.Doubts, doubt)
	}
}

// heldLocks, unlike a site's status, never comes from a leader that has been deposed.
func (t *tenure) heldLocks(context.Context, *message.Ticket) (*message.Status, error) {
	return &message.Status{Locks: t.locks.Held()}, t.log.Verify()
}
