package participant

import (
	"context"
	"slices"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// What the participants do for a site or a group that goes away.

// Inquire reports on the commits of the participants that the site serves.
func (h *Host) Inquire(inquiry *message.Inquiry) (reports []*message.CommitReport) {
	for _, s := range h.servers() {
		report := s.report(inquiry)
		// Others act on the absence of a record, so a crash must not bring one back.
		s.log.flush()
		if s.log.Verify() == nil {
			reports = append(reports, report)
		}
	}
	return reports
}

func (s *server) report(inquiry *message.Inquiry) *message.CommitReport {
	// Branches come first, since a transaction leaves its branch for a run or an outcome, and never the other way.
	branches := s.branches.count()
	states := s.commits.states()
	report := &message.CommitReport{Participant: uint32(s.id), Idle: branches+len(states)+s.onePhase.count() == 0}
	asked := func(member *message.CommitMember) bool { return member.Participant == inquiry.Member }
	for _, state := range states {
		plan := state.run.plan
		if plan.Txn == inquiry.Txn || !state.decided() && slices.ContainsFunc(plan.Members, asked) {
			report.Commits = append(report.Commits, &message.OpenCommit{Record: encodeRecord(plan, state.record), WaitingFor: state.awaited(plan)})
		}
	}
	return report
}

// Tell sends a message of a commit protocol in the name of a member that is gone.
func (h *Host) Tell(ctx context.Context, plan *message.CommitPlan, from, to commit.Member, told commit.Message) error {
	m := encodeMessage(plan, from, to, told)
	return h.Locator.Call(ctx, id.Participant(recipient(m)), func(site id.Site) error {
		_, err := transport.Commit.Call(ctx, h.Node, site, m)
		return err
	})
}

// receive passes a message of a commit protocol on. A group is dropped only when it has no records, so it is answered
// for by a machine that has none and can get none. Whoever prepared late, or was away, would otherwise ask for ever.
func (h *Host) receive(ctx context.Context, from id.Site, m *message.CommitMessage) (*message.Nothing, error) {
	name := id.Participant(recipient(m))
	if !h.Dropped(name) {
		return addressed(h, recipient, commitsOf, (*commits).receive)(ctx, from, m)
	}
	machine, self, err := newMachine(m.Plan, name)
	if err != nil {
		return nil, err
	}
	for effects := machine.Receive(commit.Member(m.From), decodeMessage(m)); len(effects) > 0; effects = effects[1:] {
		switch effect := effects[0].(type) {
		case commit.AskVote:
			effects = append(effects, machine.Voted(commit.Vote{Choice: commit.No})...)
		case commit.Log:
			effects = append(effects, machine.Flushed()...)
		case commit.Send:
			_ = h.Tell(ctx, m.Plan, self, effect.To, effect.Message) // Whoever needs it asks again.
		}
	}
	return &message.Nothing{}, nil
}

// gone tells whether a participant will never ask for anything again.
func (h *Host) gone(name id.Participant) bool {
	return h.Dropped(name) || !name.IsGroup() && slices.Contains(h.Node.ShutOut(), name.Site())
}
