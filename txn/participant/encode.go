package participant

import (
	"fmt"
	"slices"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// newMachine returns the machine of a participant in a plan, and its place there.
func newMachine(plan *message.CommitPlan, self id.Participant) (*commit.Machine, commit.Member, error) {
	decoded := commit.Plan{
		Protocol: commit.Protocol(plan.Protocol), Presumption: commit.Presumption(plan.Presumption),
		Topology: commit.Topology(plan.Topology), Termination: commit.Termination(plan.Termination),
	}
	for _, member := range plan.Members {
		decoded.Roles = append(decoded.Roles, commit.Role(member.Role))
	}
	member := commit.Member(slices.IndexFunc(plan.Members, func(m *message.CommitMember) bool {
		return id.Participant(m.Participant) == self
	}))
	machine, err := commit.New(decoded, member)
	if err != nil {
		return nil, 0, fmt.Errorf("transaction %v at %v: %w", id.Txn(plan.Txn), self, err)
	}
	return machine, member, nil
}

func encodeRecord(plan *message.CommitPlan, r commit.Record) *message.CommitRecord {
	return &message.CommitRecord{
		Plan: plan, State: uint32(r.State), VotedYes: r.VotedYes,
		PrepareTimestamp: r.PrepareTimestamp, CommitTimestamp: r.CommitTimestamp, Elected: r.Elected, Attempt: r.Attempt,
	}
}

func decodeRecord(r *message.CommitRecord) commit.Record {
	return commit.Record{
		State: commit.State(r.State), VotedYes: r.VotedYes,
		PrepareTimestamp: r.PrepareTimestamp, CommitTimestamp: r.CommitTimestamp, Elected: r.Elected, Attempt: r.Attempt,
	}
}

func encodeMessage(plan *message.CommitPlan, from, to commit.Member, m commit.Message) *message.CommitMessage {
	return &message.CommitMessage{
		Plan: plan, From: uint32(from), To: uint32(to), Kind: uint32(m.Kind), Timestamp: m.Timestamp,
		Attempt: m.Attempt, State: uint32(m.State), LastAttempt: m.LastAttempt, Restarted: m.Restarted,
	}
}

func decodeMessage(m *message.CommitMessage) commit.Message {
	return commit.Message{
		Kind: commit.Kind(m.Kind), Timestamp: m.Timestamp,
		Attempt: m.Attempt, State: commit.State(m.State), LastAttempt: m.LastAttempt, Restarted: m.Restarted,
	}
}
