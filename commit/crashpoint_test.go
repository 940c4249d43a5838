package commit_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/plenumdb/plenum/commit"
)

func TestReachesForetellsTheCrashPoints(t *testing.T) {
	for _, plan := range everyPlan() {
		r := rehearse(t, plan)
		r.start()
		for member := range commit.Member(len(plan.Roles)) {
			for _, point := range commit.CrashPoints() {
				got, want := slices.ContainsFunc(r.effects[member], reaches(point)), plan.Reaches(member, point)
				if got != want {
					t.Errorf("%s: member %d reaches %v: %v, but Reaches says %v", showPlan(plan), member, point, got, want)
				}
			}
		}
	}
}

func TestCrashPointsFallWhereTheirNamesSay(t *testing.T) {
	for _, plan := range everyPlan() {
		r := rehearse(t, plan)
		r.start()
		effects := r.effects[plan.Coordinator()]
		for _, test := range []struct {
			point commit.CrashPoint
			kind  commit.Kind
			sent  int
		}{
			{commit.AfterVotes, commit.KindPreCommit, 0},
			{commit.AfterFirstPreCommit, commit.KindPreCommit, 1},
			{commit.AfterDecision, commit.KindCommit, 0},
			{commit.AfterFirstCommit, commit.KindCommit, 1},
		} {
			if !plan.Reaches(plan.Coordinator(), test.point) {
				continue
			}
			sent := 0
			for _, effect := range effects[:slices.IndexFunc(effects, reaches(test.point))] {
				if sends(test.kind)(effect) {
					sent++
				}
			}
			if sent != test.sent {
				t.Errorf("%s: %d of %v sent before %v, want %d", showPlan(plan), sent, test.kind, test.point, test.sent)
			}
		}
	}
}

// This reaches the plans of five members, which are too big for the search.
func TestEveryCrashPointEndsAtomically(t *testing.T) {
	for _, plan := range everyPlan() {
		for member := range commit.Member(len(plan.Roles)) {
			for _, point := range commit.CrashPoints() {
				if plan.Reaches(member, point) {
					t.Run(fmt.Sprintf("%s/%d/%v", showPlan(plan), member, point), func(t *testing.T) {
						crashAndRecover(t, plan, member, point)
					})
				}
			}
		}
	}
}

func crashAndRecover(t *testing.T, plan commit.Plan, member commit.Member, point commit.CrashPoint) {
	r := rehearse(t, plan)
	r.crashAt(member, point)
	r.start()
	if !r.sites[member].down {
		t.Fatalf("no crash:\n%s", &r.narrated)
	}
	r.wait(patience / 2)

	survivable := plan.Protocol == commit.ThreePhase && len(plan.Roles) > 2 ||
		plan.Protocol == commit.Raft && member == commit.Home
	for _, s := range r.sites {
		if survivable && !s.down && s.record().HoldsYes() {
			t.Fatalf("member %d is blocked:\n%s", s.self, &r.narrated)
		}
	}

	r.restart(member)
	r.wait(patience / 2)
	r.settle()
	want := r.sites[writersOf(plan)[0]].outcome
	if point == commit.AfterDecision || point == commit.AfterFirstCommit {
		want = commit.Commit
	}
	for _, writer := range writersOf(plan) {
		if got := r.sites[writer].outcome; got != want {
			t.Fatalf("member %d ends in %v, want %v:\n%s", writer, got, want, &r.narrated)
		}
	}
}
