package commit_test

import (
	"slices"
	"testing"

	"github.com/plenumdb/plenum/commit"
)

func newMachine(t *testing.T, plan commit.Plan, self commit.Member) *commit.Machine {
	t.Helper()
	machine, err := commit.New(plan, self)
	if err != nil {
		t.Fatal(err)
	}
	return machine
}

func endsInForcedWrite(effects []commit.Effect) bool {
	if len(effects) == 0 {
		return false
	}
	write, ok := effects[len(effects)-1].(commit.Log)
	return ok && write.Forced
}

// flushAll completes a batch of effects, flushing each forced write at once.
func flushAll(m *commit.Machine, effects []commit.Effect) []commit.Effect {
	for batch := effects; endsInForcedWrite(batch); {
		batch = m.Flushed()
		effects = append(effects, batch...)
	}
	return effects
}

// The search flushes each forced write before the member's next event. A driver
// need not, and this shows that it makes no difference to the effects.
func TestEventsMayOvertakeAFlush(t *testing.T) {
	events := []func(*commit.Machine) []commit.Effect{
		func(m *commit.Machine) []commit.Effect { return m.Receive(0, commit.Message{Kind: commit.KindPrepare}) },
		func(m *commit.Machine) []commit.Effect { return m.Voted(commit.Vote{Choice: commit.Yes, Timestamp: 5}) },
		func(m *commit.Machine) []commit.Effect { return m.Receive(2, commit.Message{Kind: commit.KindInquire}) },
		(*commit.Machine).Timeout,
		func(m *commit.Machine) []commit.Effect {
			return m.Receive(0, commit.Message{Kind: commit.KindCommit, Timestamp: 7})
		},
		func(m *commit.Machine) []commit.Effect { return m.Receive(2, commit.Message{Kind: commit.KindInquire}) },
		(*commit.Machine).Settled,
	}

	for _, plan := range everyPlan() {
		if len(plan.Roles) < 3 || plan.Roles[1] != commit.Writer {
			continue
		}
		prompt, slow := newMachine(t, plan, 1), newMachine(t, plan, 1)
		var want, got []commit.Effect
		for _, event := range events {
			want = append(want, flushAll(prompt, event(prompt))...)
			effects := event(slow)
			if endsInForcedWrite(got) && (len(effects) > 0 || slow.Idle() || slow.Finished()) {
				t.Fatalf("%s: the machine moves on before its flush, with %v", showPlan(plan), effects)
			}
			got = append(got, effects...)
		}
		if got = flushAll(slow, got); !slices.Equal(got, want) {
			t.Errorf("%s: with a slow disk\n%v\nwith a prompt one\n%v", showPlan(plan), got, want)
		}
	}
}

func TestMisplacedEventsAreIgnored(t *testing.T) {
	plan, prepare := threePhase(commit.E3PC, "www"), commit.Message{Kind: commit.KindPrepare}
	m := newMachine(t, plan, 1)
	effects := slices.Concat(m.Start(), m.Recover(commit.Record{}), m.Voted(commit.Vote{Choice: commit.Yes}),
		m.Timeout(), m.Settled(), m.Flushed(), m.Receive(1, prepare), m.Receive(3, prepare), m.Receive(0, commit.Message{}))
	if len(effects) > 0 || !m.Idle() {
		t.Errorf("a fresh participant has effects %v, and Idle is %v", effects, m.Idle())
	}

	home := newMachine(t, plan, commit.Home)
	home.Start()
	if effects := slices.Concat(home.Start(), home.Recover(commit.Record{State: commit.Committed})); len(effects) > 0 {
		t.Errorf("a started home has effects %v", effects)
	}
}

func TestVoteThatDoesNotSuitTheRoleIsNo(t *testing.T) {
	plan := twoPhase(commit.Central, commit.PresumeAbort, "wwr")
	for member, choice := range map[commit.Member]commit.Choice{1: commit.ReadOnly, 2: commit.Yes} {
		m := newMachine(t, plan, member)
		m.Receive(commit.Home, commit.Message{Kind: commit.KindPrepare})
		if effects := m.Voted(commit.Vote{Choice: choice}); !slices.ContainsFunc(effects, sends(commit.KindNo)) {
			t.Errorf("a %v that votes %v has effects %v", plan.Roles[member], choice, effects)
		}
	}
}

func TestMemberInDoubtSaysWhomItWaitsFor(t *testing.T) {
	for _, test := range []struct {
		plan    commit.Plan
		crashes commit.Member
		point   commit.CrashPoint
		asked   commit.Member
	}{
		{twoPhase(commit.Central, commit.PresumeAbort, "www"), 0, commit.AfterVotes, 1},
		{twoPhase(commit.Linear, commit.PresumeAbort, "www"), 2, commit.AfterVotes, 0},
		{twoPhase(commit.Distributed, commit.PresumeAbort, "www"), 2, commit.BeforeVote, 1},
		{threePhase(commit.E3PC, "ww"), 0, commit.AfterVotes, 1},
		{raft("xww"), 2, commit.BeforeVote, 1},
	} {
		r := rehearse(t, test.plan)
		r.crashAt(test.crashes, test.point)
		r.start()
		for range patience {
			m := r.sites[test.asked].machine
			if !m.InDoubt() || m.State() != commit.Prepared || !slices.Equal(m.WaitingFor(), []commit.Member{test.crashes}) {
				t.Fatalf("%s: at tick %d member %d is %v and waits for %v, want prepared and [%d]",
					showPlan(test.plan), r.now, test.asked, m.State(), m.WaitingFor(), test.crashes)
			}
			r.wait(1)
		}
	}
}
