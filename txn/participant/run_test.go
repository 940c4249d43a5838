package participant

import (
	"testing"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// Until its first event, a recovered machine is as idle as one that has forgotten. The sweeper must tell them apart.
func TestTheSweeperIsOfferedOnlyWhatTheMachineHasForgotten(t *testing.T) {
	plan := &message.CommitPlan{Txn: 1, Protocol: uint32(commit.Raft), Members: []*message.CommitMember{
		{Participant: uint32(id.Disk(1)), Role: uint32(commit.Witness)},
		{Participant: uint32(id.Group(1)), Role: uint32(commit.Writer)},
		{Participant: uint32(id.Group(2)), Role: uint32(commit.Writer)},
	}}
	group := &commits{epoch: &epoch{participant: &participant{id: id.Group(1)}}, runs: map[id.Txn]*run{}}
	group.recoverRun(encodeRecord(plan, commit.Record{State: commit.Committed, VotedYes: true}))
	r := group.runs[1]
	r.events = append(r.events, r.machine.Settled)

	for e := r.next(); e != nil; e = r.next() {
		if r.view.forgotten {
			t.Fatalf("the record is offered with %d events to go", len(r.events)+1)
		}
		if err := r.carryOut(e()); err != nil {
			t.Fatal(err)
		}
	}
	if !r.view.forgotten || group.runs[1] != r {
		t.Fatal("the forgotten run does not wait for the sweeper")
	}
}
