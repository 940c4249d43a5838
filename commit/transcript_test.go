package commit_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/plenumdb/plenum/commit"
)

// A scenario is a rehearsal whose transcript is kept in testdata. Its script
// states the outcomes, so that -update cannot bless a wrong one.
type scenario struct {
	name   string
	moral  string
	plan   commit.Plan
	script func(r *rehearsal)
}

func TestTranscripts(t *testing.T) {
	for _, s := range slices.Concat(twoPhaseScenarios(), threePhaseScenarios(), raftScenarios()) {
		name := s.plan.Protocol.String() + "/" + s.name
		t.Run(name, func(t *testing.T) {
			r := rehearse(t, s.plan)
			s.script(r)
			if len(r.traps) > 0 || len(r.losses) > 0 {
				t.Fatalf("a scripted failure never happened:\n%s", &r.narrated)
			}
			compareTranscript(t, name, fmt.Sprintf("# %s\n%s\n%s", s.moral, showMembers(s.plan), &r.narrated))
		})
	}
}

// plainly is the script of a run without failures, in which the given members
// have lost their locks.
func plainly(outcome string, unable ...commit.Member) func(*rehearsal) {
	return func(r *rehearsal) {
		for _, member := range unable {
			r.loseLocks(member)
		}
		r.start()
		r.expect(outcome)
		r.settle()
	}
}

const (
	threeCommit = "committed committed committed; client: commit"
	threeAbort  = "aborted aborted aborted; client: abort"
)

func raftScenarios() []scenario {
	plan := raft("xww")
	return []scenario{
		{"commit", "The client waits for one round of forced writes; the decision follows unforced.", plan,
			plainly("- committed committed; client: commit")},
		{"no-vote", "A group's no is a record in its log.", plan, plainly("- aborted aborted; client: abort", 1)},
		{"home-crash", "The prepare records are the commit, so the groups finish without the home.", plan, func(r *rehearsal) {
			r.crashAt(0, commit.AfterVotes)
			r.start()
			r.expect("down prepared prepared; client: unknown")
			r.wait(3)
			r.expect("down committed committed; client: unknown")
		}},
		{"home-crash-before-all-prepare", "A group that is asked before it has voted refuses for good.", plan, func(r *rehearsal) {
			r.lose(commit.KindPrepare, 0, 1)
			r.start()
			r.crash(0)
			r.wait(3)
			r.arriveLate()
			r.expect("down aborted aborted; client: unknown")
		}},
		{"lost-vote", "The home may not abort on a timeout: the missing yes exists, so this has committed.", plan, func(r *rehearsal) {
			r.lose(commit.KindYes, 1, 0)
			r.start()
			r.wait(2)
			r.expect("- committed committed; client: commit")
			r.settle()
		}},
		{"lost-prepare", "The home aborts only once a group has refused for good.", plan, func(r *rehearsal) {
			r.lose(commit.KindPrepare, 0, 1)
			r.start()
			r.wait(2)
			r.arriveLate()
			r.expect("- aborted aborted; client: abort")
			r.settle()
		}},
		{"leader-change", "A new leader finds only the prepare record, and works the outcome out again.", plan, func(r *rehearsal) {
			r.start()
			r.crash(1)
			r.restart(1)
			r.expect("- committed committed; client: commit")
			r.settle()
		}},
		{"group-down", "A group without a majority blocks the others, and the client's answer.", plan, func(r *rehearsal) {
			r.lose(commit.KindYes, 1, 0)
			r.crashAt(1, commit.AfterVote)
			r.start()
			r.wait(3)
			r.expect("- down prepared; client: unknown")
			r.restart(1)
			r.wait(1)
			r.expect("- committed committed; client: commit")
			r.settle()
		}},
	}
}
