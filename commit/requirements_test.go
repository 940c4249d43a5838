package commit_test

import (
	"flag"
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/commit"
)

// The five requirements of atomic commit, and where the search checks them:
//
//  1. All members that decide, decide alike: judge.
//  2. A decision is never reversed: site.write and site.apply.
//  3. Commit needs every vote: judge.
//  4. If all vote yes and nothing fails, the decision is commit: search.check and
//     search.judge, in a flawless network.
//  5. Once failures stop, everyone decides: checkProgress.
//
// The same places check that every commit has the one right timestamp, that the
// client's answer is true, and that every record is forgotten in the end. That
// none is forgotten too soon follows from the rest, as the search goes on after.

var deep = flag.Bool("deep", false, "search with greater bounds, which takes minutes and gigabytes")

// A sweep searches some plans to the same bounds.
type sweep struct {
	plans       []commit.Plan
	network     network
	quick, deep budget
}

// onlyDeep is the quick budget of a sweep that is too big for everyday runs.
var onlyDeep = budget{crashes: -1}

func sweeps() []sweep {
	crashes := func(count int8) budget { return budget{crashes: count} }
	plans := func(terminations []commit.Termination, casts string) []commit.Plan {
		var plans []commit.Plan
		for letters := range strings.FieldsSeq(casts) {
			for _, termination := range terminations {
				plans = append(plans, threePhase(termination, letters))
			}
		}
		return plans
	}
	quorum, basic := []commit.Termination{commit.E3PC, commit.Majority}, []commit.Termination{commit.Basic}

	return []sweep{
		{twoPhasePlans(commit.Central, "ww www xww rww wwr"), hostile, crashes(2), crashes(4)},
		{twoPhasePlans(commit.Central, "wwww xwww xwwr wwrr"), hostile, crashes(0), crashes(2)},
		{twoPhasePlans(commit.Linear, "ww www xww"), hostile, crashes(2), crashes(4)},
		{twoPhasePlans(commit.Linear, "wwww xwww"), hostile, crashes(1), crashes(3)},
		// A tree of three is a star.
		{twoPhasePlans(commit.Tree, "wwww xwww"), hostile, crashes(1), crashes(2)},
		{twoPhasePlans(commit.Distributed, "ww www xww"), hostile, crashes(1), crashes(4)},
		{twoPhasePlans(commit.Distributed, "xwww"), hostile, onlyDeep, crashes(1)},
		{twoPhasePlans(commit.Distributed, "wwww"), hostile, onlyDeep, crashes(0)},
		{[]commit.Plan{raft("xww")}, hostile, crashes(2), crashes(4)},
		{[]commit.Plan{raft("xwww")}, hostile, crashes(0), crashes(1)},

		{plans(quorum, "ww wwx"), hostile, budget{crashes: 1, attempts: 1}, budget{crashes: 2, attempts: 2}},
		{plans(quorum, "www xww"), hostile, budget{crashes: 1, attempts: 1}, budget{crashes: 2, attempts: 1}},
		{plans(quorum, "wwx"), hostile, budget{attempts: 2}, budget{attempts: 3}},
		{plans(quorum, "www xww"), hostile, onlyDeep, budget{attempts: 2}},
		{plans(quorum, "wwww xwww"), hostile, onlyDeep, budget{attempts: 1}},
		// Without stray messages the search reaches longer chains of attempts.
		{plans(quorum, "www xww wwx"), punctual, budget{attempts: 3, partitions: 2}, budget{attempts: 4, partitions: 3}},
		{plans(quorum, "wwww xwww"), punctual, budget{attempts: 1, partitions: 1}, budget{attempts: 2, partitions: 1}},

		// Basic termination is safe only where silence means death.
		{plans(basic, "ww wwx"), punctual, budget{crashes: 3, attempts: 3}, budget{crashes: 5, attempts: 5}},
		{plans(basic, "www xww"), punctual, budget{crashes: 1, attempts: 2}, budget{crashes: 2, attempts: 2}},
		{plans(basic, "xww"), punctual, budget{crashes: 3, attempts: 1}, budget{crashes: 3, attempts: 2}},
		{plans(basic, "www"), punctual, onlyDeep, budget{crashes: 3, attempts: 1}},
	}
}

func TestRequirementsHoldUnderFailures(t *testing.T) {
	searches, states := 0, 0
	for _, sweep := range sweeps() {
		bounds := sweep.quick
		if *deep {
			bounds = sweep.deep
		}
		if bounds == onlyDeep {
			continue
		}
		for _, plan := range sweep.plans {
			t.Run(fmt.Sprintf("%s/%v", showPlan(plan), sweep.network), func(t *testing.T) {
				for _, setup := range setupsUnderFailure(plan) {
					s := search{setup: setup, network: sweep.network, budget: bounds, mustFinish: promise(plan)}
					mustFindNothing(t, &s)
					t.Logf("%+v: %d states", bounds, s.states)
					searches, states = searches+1, states+s.states
				}
			})
		}
	}
	t.Logf("%d searches, %d states", searches, states)
}

func TestCommitsWhenNothingFails(t *testing.T) {
	for _, plan := range everyPlan() {
		if len(plan.Roles) > 4 {
			continue
		}
		t.Run(showPlan(plan), func(t *testing.T) {
			for _, setup := range everySetup(plan) {
				mustFindNothing(t, &search{setup: setup, network: flawless})
			}
		})
	}
}

func mustFindNothing(t *testing.T, s *search) {
	t.Helper()
	if found := s.run(); found != nil {
		t.Fatalf("%s, with %+v:\n%s", found.violation, s.setup, found.story)
	}
}

// everySetup gives each writer the greatest timestamp in turn, and then gives a
// reader too low a ceiling.
func everySetup(plan commit.Plan) []setup {
	var setups []setup
	for _, writer := range writersOf(plan) {
		setups = append(setups, setup{plan: plan, latest: writer})
	}
	if slices.Contains(plan.Roles, commit.Reader) {
		setups = append(setups, setup{plan: plan, latest: setups[0].latest, lowCeiling: true})
	}
	return setups
}

// setupsUnderFailure makes do with the last writer where the search is big.
func setupsUnderFailure(plan commit.Plan) []setup {
	setups := everySetup(plan)
	if len(plan.Roles) > 3 || plan.Protocol == commit.ThreePhase {
		return setups[len(writersOf(plan))-1:]
	}
	return setups
}

// promise says which groups the plan lets finish without the rest. This is where
// the protocols differ.
func promise(plan commit.Plan) func(memberSet, []*view) bool {
	return func(group memberSet, sites []*view) bool {
		holds := func(matches func(*view) bool) bool {
			return slices.ContainsFunc(sites, func(at *view) bool { return group.has(at.self) && matches(at) })
		}
		holdsState := func(state commit.State) bool {
			return holds(func(at *view) bool { return at.record().State == state })
		}
		switch {
		case holds(func(at *view) bool { return at.isWriter() && at.resolved() && !at.able }):
			return true // It knows the outcome, or can only refuse.
		case plan.Protocol == commit.Raft || plan.Topology == commit.Distributed:
			return !slices.ContainsFunc(sites, func(at *view) bool { return at.isWriter() && !group.has(at.self) })
		case plan.Protocol == commit.TwoPhase:
			return group.has(plan.Coordinator())
		case plan.Termination == commit.Basic:
			return holds(func(at *view) bool { return at.record().HoldsYes() && !at.wasDown })
		case plan.Termination == commit.Majority && holdsState(commit.PreCommitted) && holdsState(commit.PreAborted):
			return false
		default:
			return anyMajority(group, sites)
		}
	}
}

func anyMajority(group memberSet, sites []*view) bool {
	return 2*bits.OnesCount8(uint8(group)) > len(sites)
}
