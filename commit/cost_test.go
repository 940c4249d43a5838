package commit_test

import (
	"testing"

	"github.com/plenumdb/plenum/commit"
)

type cost struct{ messages, forcedWrites int }

// cost counts the effects so far.
func (r *rehearsal) cost() cost {
	var total cost
	for _, effects := range r.effects {
		for _, effect := range effects {
			if _, ok := effect.(commit.Send); ok {
				total.messages++
			}
			if write, ok := effect.(commit.Log); ok && write.Forced {
				total.forcedWrites++
			}
		}
	}
	return total
}

// checkCost also lets every timer run out, as one that outlived the transaction
// would add to its cost.
func checkCost(t *testing.T, r *rehearsal, want cost) {
	t.Helper()
	r.start()
	r.wait(patience)
	r.settle()
	if got := r.cost(); got != want {
		t.Errorf("%s costs %+v, want %+v", showPlan(r.sites[0].setup.plan), got, want)
	}
}

func TestCostOfCommit(t *testing.T) {
	for n := 2; n <= maxMembers; n++ {
		writers := "wwwww"[:n]
		check := func(plan commit.Plan, messages, forcedWrites int) {
			t.Helper()
			checkCost(t, rehearse(t, plan), cost{messages, forcedWrites})
		}
		for _, topology := range []commit.Topology{commit.Central, commit.Tree} {
			check(twoPhase(topology, commit.PresumeNothing, writers), 4*(n-1), 2*n-1)
			check(twoPhase(topology, commit.PresumeAbort, writers), 4*(n-1), 2*n-1)
			check(twoPhase(topology, commit.PresumeCommit, writers), 3*(n-1), n+1)
		}
		for _, presumption := range []commit.Presumption{commit.PresumeNothing, commit.PresumeAbort} {
			check(twoPhase(commit.Linear, presumption, writers), 2*(n-1), 2*n-1)
			check(twoPhase(commit.Distributed, presumption, writers), n*(n-1), 2*n)
		}
		check(twoPhase(commit.Linear, commit.PresumeCommit, writers), 2*(n-1), n)
		check(twoPhase(commit.Distributed, commit.PresumeCommit, writers), n*(n-1), n)
		for _, termination := range terminations {
			check(threePhase(termination, writers), 6*(n-1), 3*n-1)
		}
		if n < maxMembers {
			// The home is one more member, though it usually shares a site with a leader.
			check(raft("x"+writers), 3*n, n)
		}
	}
}

func TestCostOfReadersAndWitnesses(t *testing.T) {
	// Two writers alone cost {4, 3} under 2PC and {6, 5} under 3PC.
	checkCost(t, rehearse(t, twoPhase(commit.Central, commit.PresumeAbort, "wwrr")), cost{4 + 2*2, 3})
	checkCost(t, rehearse(t, threePhase(commit.E3PC, "wwx")), cost{6, 5})
	// A home without data costs as much as one with.
	checkCost(t, rehearse(t, twoPhase(commit.Central, commit.PresumeAbort, "xww")), cost{8, 5})
	checkCost(t, rehearse(t, threePhase(commit.E3PC, "xww")), cost{12, 8})
}

// One participant votes no, and the other n-2 vote yes and are told to abort.
func TestCostOfAbort(t *testing.T) {
	for n := 2; n <= maxMembers; n++ {
		for presumption, want := range map[commit.Presumption]cost{
			commit.PresumeAbort:   {2*(n-1) + (n - 2), n - 2},
			commit.PresumeNothing: {2*(n-1) + 2*(n-2), 2*(n-2) + 1},
			commit.PresumeCommit:  {2*(n-1) + 2*(n-2), 2*(n-2) + 2},
		} {
			r := rehearse(t, twoPhase(commit.Central, presumption, "wwwww"[:n]))
			r.loseLocks(1)
			checkCost(t, r, want)
		}
	}
}
