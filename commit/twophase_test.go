package commit_test

import (
	"slices"

	"github.com/plenumdb/plenum/commit"
)

func twoPhaseScenarios() []scenario {
	return slices.Concat(twoPhaseVariants(), twoPhaseFailures(), topologyFailures())
}

func twoPhaseVariants() []scenario {
	central := func(presumption commit.Presumption) commit.Plan { return twoPhase(commit.Central, presumption, "www") }
	shaped := func(topology commit.Topology, letters string) commit.Plan {
		return twoPhase(topology, commit.PresumeAbort, letters)
	}
	return []scenario{
		{"presume-nothing-commit", "Both outcomes are forced and acknowledged.", central(commit.PresumeNothing), plainly(threeCommit)},
		{"presume-nothing-abort", "Both outcomes are forced and acknowledged.", central(commit.PresumeNothing), plainly(threeAbort, 1)},
		{"presume-abort-commit", "A commit costs as much as under presumed nothing.", central(commit.PresumeAbort), plainly(threeCommit)},
		{"presume-abort-abort", "An abort is neither forced nor acknowledged.", central(commit.PresumeAbort), plainly(threeAbort, 1)},
		{"presume-commit-commit", "The coordinator forces a record first, and the commit is not acknowledged.",
			central(commit.PresumeCommit), plainly(threeCommit)},
		{"presume-commit-abort", "An abort is forced and acknowledged.", central(commit.PresumeCommit), plainly(threeAbort, 1)},
		{"reader", "A reader votes, logs nothing, and hears no more.", shaped(commit.Central, "wwr"),
			plainly("committed committed -; client: commit")},
		{"reader-ceiling", "A commit timestamp above a reader's ceiling aborts.", shaped(commit.Central, "wwr"), func(r *rehearsal) {
			r.sites[2].setup.lowCeiling = true
			plainly("aborted aborted -; client: abort")(r)
		}},
		{"linear-commit", "Votes go up the chain, its last member decides, and the decision comes back.",
			shaped(commit.Linear, "www"), plainly(threeCommit)},
		{"linear-abort", "A no goes both ways along the chain.", shaped(commit.Linear, "www"), plainly(threeAbort, 1)},
		{"tree-commit", "Member 1 votes and acknowledges for member 3 as well.", shaped(commit.Tree, "wwww"),
			plainly("committed " + threeCommit)},
		{"tree-abort", "A leaf's no climbs to the root.", shaped(commit.Tree, "wwww"), plainly("aborted "+threeAbort, 3)},
		{"distributed-commit", "Everyone hears every vote, and nobody announces a decision.",
			shaped(commit.Distributed, "www"), plainly(threeCommit)},
		{"distributed-abort", "Everyone hears the no.", shaped(commit.Distributed, "www"), plainly(threeAbort, 1)},
	}
}

func twoPhaseFailures() []scenario {
	plan := twoPhase(commit.Central, commit.PresumeAbort, "www")
	return []scenario{
		{"coordinator-crash-after-votes", "Everyone is uncertain, and blocks until the coordinator returns.", plan, func(r *rehearsal) {
			r.crashAt(0, commit.AfterVotes)
			r.start()
			r.wait(6)
			r.expect("down prepared prepared; client: unknown")
			r.restart(0)
			r.wait(3)
			r.expect("aborted aborted aborted; client: unknown")
			r.settle()
		}},
		{"coordinator-crash-after-decision", "The participants see the same as after the votes, but the outcome is commit.", plan, func(r *rehearsal) {
			r.crashAt(0, commit.AfterDecision)
			r.start()
			r.wait(3)
			r.expect("down prepared prepared; client: unknown")
			r.restart(0)
			r.expect("committed committed committed; client: unknown")
			r.settle()
		}},
		{"coordinator-crash-after-first-commit", "One participant knows the decision, and that is enough.", plan, func(r *rehearsal) {
			r.crashAt(0, commit.AfterFirstCommit)
			r.start()
			r.wait(3)
			r.expect("down committed committed; client: commit")
		}},
		{"coordinator-crash-before-all-prepare", "A participant that has not voted can end the doubt by refusing.", plan, func(r *rehearsal) {
			r.lose(commit.KindPrepare, 0, 1)
			r.start()
			r.crash(0)
			r.wait(3)
			r.arriveLate()
			r.expect("down aborted aborted; client: unknown")
		}},
		{"presume-commit-coordinator-crash", "The first record lets a restarted coordinator abort without being asked.",
			twoPhase(commit.Central, commit.PresumeCommit, "xww"), func(r *rehearsal) {
				r.crashAt(0, commit.AfterVotes)
				r.start()
				r.restart(0)
				r.expect("aborted aborted aborted; client: unknown")
				r.settle()
			}},
		{"participant-crash-before-vote", "A missing vote aborts.", plan, func(r *rehearsal) {
			r.crashAt(1, commit.BeforeVote)
			r.start()
			r.wait(2)
			r.restart(1)
			r.expect(threeAbort)
			r.settle()
		}},
		{"participant-crash-after-vote", "The yes stands, and the participant asks for the outcome when it returns.", plan, func(r *rehearsal) {
			r.crashAt(1, commit.AfterVote)
			r.start()
			r.wait(1)
			r.expect("committed down committed; client: commit")
			r.restart(1)
			r.expect(threeCommit)
			r.settle()
		}},
		{"late-vote", "A yes that comes after the timeout changes nothing.", plan, func(r *rehearsal) {
			r.lose(commit.KindYes, 1, 0)
			r.start()
			r.wait(2)
			r.arriveLate()
			r.expect(threeAbort)
			r.settle()
		}},
		{"lost-and-repeated-commit", "The commit is repeated until acknowledged, and is harmless after it is forgotten.", plan, func(r *rehearsal) {
			r.lose(commit.KindCommit, 0, 1)
			r.lose(commit.KindAck, 2, 0)
			r.start()
			r.wait(1)
			r.settle()
			r.arriveLate()
			r.expect(threeCommit)
		}},
		{"partition", "A participant that is cut off waits; it never guesses.", plan, func(r *rehearsal) {
			r.cutAfter(0, reaches(commit.AfterDecision), 1)
			r.start()
			r.wait(3)
			r.expect("committed prepared committed; client: commit")
			r.heal()
			r.wait(1)
			r.expect(threeCommit)
			r.settle()
		}},
	}
}

func topologyFailures() []scenario {
	return []scenario{
		{"linear-decider-crash", "The home has passed on its yes, so it is as uncertain as the others.",
			twoPhase(commit.Linear, commit.PresumeAbort, "www"), func(r *rehearsal) {
				r.crashAt(2, commit.AfterDecision)
				r.start()
				r.wait(3)
				r.expect("prepared prepared down; client: unknown")
				r.restart(2)
				r.expect(threeCommit)
				r.settle()
			}},
		{"tree-branch-crash", "A leaf whose parent is down learns the outcome from the others.",
			twoPhase(commit.Tree, commit.PresumeAbort, "wwww"), func(r *rehearsal) {
				r.crashAt(1, commit.AfterVote)
				r.start()
				r.wait(3)
				r.expect("committed down committed committed; client: commit")
				r.restart(1)
				r.expect("committed " + threeCommit)
				r.settle()
			}},
		{"distributed-home-crash", "Once its vote has reached the others, they have no need of the home.",
			twoPhase(commit.Distributed, commit.PresumeAbort, "www"), func(r *rehearsal) {
				r.crashAt(0, commit.AfterVote)
				r.start()
				r.expect("down committed committed; client: unknown")
				r.restart(0)
				r.expect("committed committed committed; client: unknown")
				r.settle()
			}},
		{"distributed-missing-vote", "Nobody may abort on a timeout, so any silent writer blocks the rest.",
			twoPhase(commit.Distributed, commit.PresumeAbort, "www"), func(r *rehearsal) {
				r.crashAt(1, commit.BeforeVote)
				r.start()
				r.wait(3)
				r.expect("prepared down prepared; client: unknown")
				r.restart(1)
				r.wait(1)
				r.expect(threeAbort)
				r.settle()
			}},
	}
}
