package txn

import (
	"slices"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
)

// CommitSettings choose how a transaction with several writers commits. They hold the values of the session
// variables in lower case, and an empty one stands for the default.
type CommitSettings struct {
	Protocol, Presume, Topology, Termination string
}

// admits fails if the settings cannot commit a transaction that has locks in the fragment.
func (s CommitSettings) admits(fragment *catalog.Fragment) error {
	if s.Protocol == commit.Raft.String() && fragment.Engine != catalog.Raft {
		err := Errorf(Unsupported, "plenum_commit='raft' with a table of ENGINE=%s; use 'auto', '2pc' or '3pc'", fragment.Engine)
		err.Fragment = fragment.ID
		return err
	}
	return nil
}

// plan returns the plan for the given writers, without its roles.
func (s CommitSettings) plan(writers []id.Participant) commit.Plan {
	auto := commit.Raft
	if slices.ContainsFunc(writers, func(writer id.Participant) bool { return !writer.IsGroup() }) {
		auto = commit.ThreePhase
	}
	return commit.Plan{
		Protocol:    named(s.Protocol, auto, commit.TwoPhase, commit.ThreePhase, commit.Raft),
		Presumption: named(s.Presume, commit.PresumeAbort, commit.PresumeNothing, commit.PresumeCommit),
		Topology:    named(s.Topology, commit.Central, commit.Linear, commit.Tree, commit.Distributed),
		Termination: named(s.Termination, commit.E3PC, commit.Majority, commit.Basic),
	}
}

func named[Choice interface{ String() string }](name string, fallback Choice, others ...Choice) Choice {
	for _, choice := range others {
		if choice.String() == name {
			return choice
		}
	}
	return fallback
}
