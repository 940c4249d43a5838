// Package settle lets an administrator decide a transaction that its protocol cannot finish, because the site that knows
// the outcome is gone for good. It refuses whenever a member that can be reached knows better.
package settle

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/plenumdb/plenum/cluster/inquiry"
	"github.com/plenumdb/plenum/cluster/members"
	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn"
	"github.com/plenumdb/plenum/txn/locate"
)

// Messenger sends the messages of commit protocols.
type Messenger interface {
	// Tell sends one in the name of a member that is gone.
	Tell(ctx context.Context, plan *message.CommitPlan, from, to commit.Member, told commit.Message) error
}

// Settler settles transactions.
type Settler struct {
	Node      *transport.Node
	Editor    members.Editor
	Inquirer  *inquiry.Inquirer
	Locator   *locate.Locator
	Messenger Messenger
}

// A blockage is a transaction in doubt that its reachable members cannot finish.
type blockage struct {
	plan *message.CommitPlan
	// absent are the sites, all down, that the protocol waits for, and speaker is the member at the first.
	absent  []id.Site
	speaker commit.Member
	// records are those of the members in doubt.
	records map[commit.Member]*message.CommitRecord
}

// Settle gives a blocked transaction the outcome that an administrator has chosen, and returns the warning that it
// has recorded. The sites that could have decided otherwise are shut out for good, unless that would lose data.
func (s Settler) Settle(ctx context.Context, blocked id.Txn, outcome commit.Outcome, by string) (warning string, _ error) {
	s.Node.Refresh(ctx)
	b, err := s.examine(ctx, blocked, outcome)
	if err != nil {
		return "", err
	}
	var kept []id.Site
	for _, site := range b.absent {
		err := s.Editor.Change(ctx, site, func(c *catalog.Catalog, row *catalog.Site) error {
			switch {
			case row.State.ShutOut():
			case members.Safety{Roster: s.Editor.Roster}.CheckDispensable(c, site) == nil:
				row.State = catalog.Excluded
			default:
				kept = append(kept, site)
			}
			return nil
		})
		if err != nil {
			return "", err
		}
	}

	warning = fmt.Sprintf("transaction %v was made to %v without %s, which may have decided otherwise; ", blocked, outcome, id.DescribeSites(b.absent))
	if len(kept) == 0 {
		warning += "it is shut out for good"
	} else {
		warning += fmt.Sprintf("%s has data that no other has, so it may return, and its part of the transaction must then be checked", id.DescribeSites(kept))
	}
	// The record comes first, under the lock, so that two administrators cannot tell two members different things.
	err = s.Editor.Change(ctx, b.absent[0], func(_ *catalog.Catalog, row *catalog.Site) (err error) {
		if b, err = s.examine(ctx, blocked, outcome); err == nil && s.settlement(blocked) == nil {
			row.Settlements = append(slices.Clone(row.Settlements),
				catalog.Settlement{Txn: blocked, Committed: outcome == commit.Commit, By: by, At: time.Now().UTC(), Warning: warning})
		}
		return err
	})
	if err != nil {
		return "", err
	}
	s.Editor.Log.Warn("a transaction was settled by hand", "by", by, "warning", warning)
	return warning, s.impose(ctx, b, outcome)
}

// Settlements lists the transactions that have been settled, oldest first.
func (s Settler) Settlements() (all []catalog.Settlement) {
	for _, row := range s.Editor.Home.Catalog().Sites {
		all = append(all, row.Settlements...)
	}
	slices.SortFunc(all, func(a, b catalog.Settlement) int { return a.At.Compare(b.At) })
	return all
}

func (s Settler) settlement(blocked id.Txn) *catalog.Settlement {
	for _, settlement := range s.Settlements() {
		if settlement.Txn == blocked {
			return &settlement
		}
	}
	return nil
}

// examine asks all members of a transaction, and fails unless it is blocked and nothing speaks against the outcome.
func (s Settler) examine(ctx context.Context, blocked id.Txn, outcome commit.Outcome) (*blockage, error) {
	refuse := func(format string, args ...any) error {
		return txn.Errorf(txn.Refused, "transaction %v cannot be settled: %s", blocked, fmt.Sprintf(format, args...))
	}
	earlier := s.settlement(blocked)
	if earlier != nil && earlier.Committed != (outcome == commit.Commit) {
		return nil, refuse("%s has settled it the other way", earlier.By)
	}
	replies, err := s.Inquirer.AskAll(ctx, &message.Inquiry{Txn: uint64(blocked)})
	if err != nil {
		return nil, err
	}
	b := &blockage{records: map[commit.Member]*message.CommitRecord{}}
	for _, reply := range replies {
		for _, report := range reply.Reports {
			for _, open := range report.Commits {
				if known := (commit.Record{State: commit.State(open.Record.State)}).Outcome(); known != commit.Undecided {
					return nil, refuse("its outcome is %v, as %v knows and tells the others", known, id.Participant(report.Participant))
				}
				b.plan = open.Record.Plan
			}
		}
	}
	if b.plan == nil {
		return nil, refuse("it is not in doubt at any site that can be reached; see plenum.in_doubt")
	}
	if reason := s.findAbsent(b); reason != "" {
		return nil, refuse("%s", reason)
	}
	for place, member := range b.plan.Members {
		name := id.Participant(member.Participant)
		report := replies.Of(name)
		switch {
		case commit.Role(member.Role) != commit.Writer && report.GetCommits() == nil:
		case report == nil && (name.IsGroup() || !slices.Contains(b.absent, name.Site()) && !s.Editor.Home.Catalog().StateOf(name.Site()).ShutOut()):
			return nil, refuse("%v may know the outcome, and cannot be reached", name)
		case report == nil:
		case len(report.Commits) == 0 || commit.Role(member.Role) == commit.Writer && !report.Commits[0].Record.VotedYes:
			return nil, refuse("%v has not voted yes, so it aborts by itself", name)
		default:
			if reason := s.objection(report.Commits[0], outcome); reason != "" {
				return nil, refuse("%v %s", name, reason)
			}
			b.records[commit.Member(place)] = report.Commits[0].Record
		}
	}
	return b, nil
}

// findAbsent notes whom the protocol cannot do without, or says why there is nobody.
func (s Settler) findAbsent(b *blockage) (reason string) {
	plan := commit.Plan{
		Protocol: commit.Protocol(b.plan.Protocol), Topology: commit.Topology(b.plan.Topology), Roles: make([]commit.Role, len(b.plan.Members)),
	}
	hasDecider := plan.Protocol == commit.TwoPhase && plan.Topology != commit.Distributed
	for place, member := range slices.Backward(b.plan.Members) {
		name := id.Participant(member.Participant)
		needed := commit.Role(member.Role) == commit.Writer || plan.Protocol == commit.ThreePhase
		if hasDecider {
			needed = commit.Member(place) == plan.Coordinator()
		}
		if needed && !name.IsGroup() && !s.Node.Up(name.Site()) {
			b.absent, b.speaker = slices.Insert(b.absent, 0, name.Site()), commit.Member(place)
		}
	}
	switch {
	case plan.Protocol == commit.Raft:
		return "its groups finish it by themselves as soon as each has a majority"
	case plan.Protocol == commit.ThreePhase && 2*len(b.absent) < len(b.plan.Members):
		return "a majority of its members is left, and finishes it"
	case len(b.absent) == 0:
		return "its coordinator is not a site that is down"
	}
	return ""
}

// objection says what a member's state has against an outcome.
func (s Settler) objection(open *message.OpenCommit, outcome commit.Outcome) string {
	state := commit.State(open.Record.State)
	if state == commit.PreCommitted && outcome == commit.Abort || state == commit.PreAborted && outcome == commit.Commit {
		return fmt.Sprintf("is %v", state)
	}
	for _, awaited := range open.WaitingFor {
		name := id.Participant(awaited)
		if commit.Protocol(open.Record.Plan.Protocol) == commit.TwoPhase && s.Locator.MajorityUp(name) {
			return fmt.Sprintf("waits for %v, which is up", name)
		}
	}
	return ""
}

// impose tells the members in doubt the outcome, in the name of one that is absent, until none is in doubt.
func (s Settler) impose(ctx context.Context, b *blockage, outcome commit.Outcome) error {
	blocked, decision := id.Txn(b.plan.Txn), commit.Message{Kind: commit.KindAbort}
	if outcome == commit.Commit {
		decision.Kind = commit.KindCommit
		for _, record := range b.records {
			decision.Timestamp = max(decision.Timestamp, record.PrepareTimestamp, record.CommitTimestamp)
		}
	}
	for deadline := time.Now().Add(inquiry.Patience); time.Now().Before(deadline); {
		for member := range b.records {
			_ = s.Messenger.Tell(ctx, b.plan, b.speaker, member, decision) // What counts is the answer below.
		}
		replies := s.Inquirer.Ask(ctx, &message.Inquiry{Txn: b.plan.Txn})
		for member := range b.records {
			report := replies.Of(id.Participant(b.plan.Members[member].Participant))
			if report != nil && !slices.ContainsFunc(report.Commits, undecided) {
				delete(b.records, member)
			}
		}
		if len(b.records) == 0 {
			return nil
		}
		if err := clock.Sleep(ctx, inquiry.Pause); err != nil {
			return err
		}
	}
	return txn.Errorf(txn.OutcomeUnknown, "the settlement of transaction %v is recorded, but has not reached all its members", blocked)
}

func undecided(open *message.OpenCommit) bool {
	return commit.Record{State: commit.State(open.Record.State)}.Outcome() == commit.Undecided
}
