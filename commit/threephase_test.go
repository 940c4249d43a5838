package commit_test

import (
	"slices"

	"github.com/plenumdb/plenum/commit"
)

func threePhaseScenarios() []scenario { return slices.Concat(threePhaseCrashes(), terminationRules()) }

func threePhaseCrashes() []scenario {
	plan, witnessed := threePhase(commit.E3PC, "www"), threePhase(commit.E3PC, "wwx")
	homeDies := func(point commit.CrashPoint, without, after string) func(*rehearsal) {
		return func(r *rehearsal) {
			r.crashAt(0, point)
			r.start()
			r.wait(3)
			r.expect(without)
			r.restart(0)
			r.wait(1)
			r.expect(after)
			r.settle()
		}
	}
	return []scenario{
		{"commit", "The home decides once a majority is pre-committed.", plan, plainly(threeCommit)},
		{"no-vote", "Before its pre-commit the home may abort alone.", plan, plainly(threeAbort, 1)},
		{"witness-commit", "Two writers are a majority of three, so the witness hears nothing.", witnessed,
			plainly("committed committed -; client: commit")},
		{"coordinator-crash-after-votes", "Where 2PC blocks, the survivors elect a coordinator and abort.", plan,
			homeDies(commit.AfterVotes, "down aborted aborted; client: unknown", "aborted aborted aborted; client: unknown")},
		{"coordinator-crash-after-first-precommit", "The latest attempt among the survivors is a pre-commit, so they commit.", plan,
			homeDies(commit.AfterFirstPreCommit, "down committed committed; client: unknown", "committed committed committed; client: unknown")},
		{"coordinator-crash-after-decision", "The survivors reach the decision that they never heard.", plan,
			homeDies(commit.AfterDecision, "down committed committed; client: commit", threeCommit)},
		{"coordinator-crash-after-first-commit", "A member that knows the outcome ends the election.", plan,
			homeDies(commit.AfterFirstCommit, "down committed committed; client: commit", threeCommit)},
		{"witness-coordinator-crash", "The witness gives the surviving writer a majority.", witnessed,
			homeDies(commit.AfterFirstPreCommit, "down committed committed; client: unknown", "committed committed committed; client: unknown")},
		{"participant-crash-before-vote", "A missing vote aborts.", plan, func(r *rehearsal) {
			r.crashAt(1, commit.BeforeVote)
			r.start()
			r.wait(2)
			r.expect("aborted down aborted; client: abort")
		}},
		{"participant-crash-after-vote", "A majority commits without the participant, which catches up.", plan, func(r *rehearsal) {
			r.crashAt(1, commit.AfterVote)
			r.start()
			r.expect("committed down committed; client: commit")
			r.restart(1)
			r.wait(1)
			r.expect(threeCommit)
			r.settle()
		}},
		{"no-majority", "One member of three blocks until a second returns.", plan, func(r *rehearsal) {
			r.crashAt(2, commit.AfterVote)
			r.crashAt(0, commit.AfterFirstPreCommit)
			r.start()
			r.wait(5)
			r.expect("down prepared down; client: unknown")
			r.restart(2)
			r.wait(1)
			r.expect("down aborted aborted; client: unknown")
		}},
		{"late-precommit", "A member that has reported to a later attempt ignores the home's pre-commit.", plan, func(r *rehearsal) {
			r.lose(commit.KindPreCommit, 0, 1)
			r.lose(commit.KindPreCommit, 0, 2)
			r.lose(commit.KindPreAbort, 2, 1)
			r.start()
			r.crash(0)
			r.wait(3)
			r.expect("down prepared pre-aborted; client: unknown")
			r.arriveLate()
			r.expect("down aborted aborted; client: unknown")
		}},
	}
}

// terminationRules plays the same failures under different rules.
func terminationRules() []scenario {
	plan := func(rule commit.Termination) commit.Plan { return threePhase(rule, "www") }
	partition := func(r *rehearsal) {
		r.cutAfter(0, reaches(commit.AfterFirstPreCommit), 1)
		r.start()
		r.wait(5)
	}
	twoPartitions := func(r *rehearsal) {
		r.cutAfter(0, reaches(commit.AfterVotes), 0)
		r.cutAfter(2, logs(commit.PreAborted), 1)
		r.lose(commit.KindPreAbort, 2, 0)
		r.start()
		r.wait(5)
	}
	return []scenario{
		{"partition-basic", "Each side takes the other for dead, and they decide differently.", plan(commit.Basic), func(r *rehearsal) {
			r.maySplit = true
			partition(r)
			r.expect("committed aborted committed; client: commit")
		}},
		{"partition-e3pc", "The majority commits, and the minority waits to hear of it.", plan(commit.E3PC), func(r *rehearsal) {
			partition(r)
			r.expect("committed prepared committed; client: commit")
			r.heal()
			r.wait(1)
			r.expect(threeCommit)
			r.settle()
		}},
		{"two-partitions-majority", "Skeen's rule blocks a majority that holds a pre-commit and a pre-abort.", plan(commit.Majority), func(r *rehearsal) {
			twoPartitions(r)
			r.expect("pre-committed prepared pre-aborted; client: unknown")
			r.heal()
			r.wait(5)
			r.expect(threeAbort)
		}},
		{"two-partitions-e3pc", "The same majority follows the later of the two attempts.", plan(commit.E3PC), func(r *rehearsal) {
			twoPartitions(r)
			r.expect("aborted prepared aborted; client: abort")
		}},
		{"lone-survivor-basic", "Basic termination needs no majority.", plan(commit.Basic), func(r *rehearsal) {
			r.crashAt(2, commit.AfterVote)
			r.crashAt(0, commit.AfterVotes)
			r.start()
			r.wait(5)
			r.expect("down aborted down; client: unknown")
		}},
		{"outbid-basic", "A live member that has joined a later attempt says so, or the home would commit over its head.", plan(commit.Basic), func(r *rehearsal) {
			r.crashAt(2, commit.AfterVote)
			r.lose(commit.KindPreCommit, 0, 1)
			r.start()
			r.crashAfter(2, sends(commit.KindStateRequest))
			r.restart(2)
			r.arriveLate()
			r.wait(1)
			r.expect("pre-committed prepared down; client: unknown")
			r.crash(0)
			r.wait(5)
			r.expect("down aborted down; client: unknown")
		}},
		{"total-failure-basic", "After a total failure the missing member may have decided, so the others wait for it.", plan(commit.Basic), func(r *rehearsal) {
			r.crashAt(1, commit.AfterVote)
			r.crashAt(2, commit.AfterVote)
			r.crashAt(0, commit.AfterDecision)
			r.start()
			r.wait(1)
			r.restart(1)
			r.restart(2)
			r.wait(1)
			r.expect("down prepared prepared; client: unknown")
			r.restart(0)
			r.wait(4)
			r.expect("committed committed committed; client: unknown")
			r.settle()
		}},
	}
}
