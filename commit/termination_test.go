package commit_test

import (
	"slices"
	"testing"

	"github.com/plenumdb/plenum/commit"
)

// These cases need more members or attempts than the quick search has.

// A candidate is the highest of four writers, which wins any election at once.
type candidate struct{ *commit.Machine }

// elected returns a candidate that has recovered and is polling, and its attempt.
func elected(t *testing.T, rule commit.Termination, record commit.Record) (candidate, uint64) {
	t.Helper()
	c := candidate{newMachine(t, threePhase(rule, "wwww"), 3)}
	record.VotedYes = true
	effects := flushAll(c.Machine, c.Recover(record))
	request := slices.IndexFunc(effects, sends(commit.KindStateRequest))
	if request < 0 {
		t.Fatalf("no state request in %v", effects)
	}
	return c, effects[request].(commit.Send).Message.Attempt
}

// hears gives the candidate one message from each sender, and checks its state.
func (c candidate) hears(t *testing.T, message commit.Message, senders []commit.Member, want commit.State) {
	t.Helper()
	for _, from := range senders {
		flushAll(c.Machine, c.Receive(from, message))
	}
	if c.State() != want {
		t.Fatalf("%v after %s from %v, want %v", c.State(), showMessage(message), senders, want)
	}
}

func TestOnlyRepliesToTheCurrentAttemptCount(t *testing.T) {
	const earlier = 7
	c, attempt := elected(t, commit.E3PC, commit.Record{State: commit.Prepared, Elected: earlier})
	report := commit.Message{Kind: commit.KindState, State: commit.Prepared, Attempt: earlier}
	c.hears(t, report, []commit.Member{0, 1, 2}, commit.Prepared)
	report.Attempt = attempt
	c.hears(t, report, []commit.Member{1, 1}, commit.Prepared)
	c.hears(t, report, []commit.Member{2}, commit.PreAborted)

	ack := commit.Message{Kind: commit.KindPreAck, Attempt: earlier}
	c.hears(t, ack, []commit.Member{0, 1, 2}, commit.PreAborted)
	ack.Attempt = attempt
	c.hears(t, ack, []commit.Member{1, 1}, commit.PreAborted)
	c.hears(t, ack, []commit.Member{2}, commit.Aborted)
}

func TestSkeensRuleEndsAnEvenSplitOfAllMembers(t *testing.T) {
	c, attempt := elected(t, commit.Majority, commit.Record{State: commit.PreCommitted, Elected: 1, Attempt: 1})
	report := commit.Message{Kind: commit.KindState, Attempt: attempt, State: commit.PreAborted, LastAttempt: 6}
	c.hears(t, report, []commit.Member{1, 2}, commit.PreCommitted)
	report.State, report.LastAttempt = commit.PreCommitted, 1
	c.hears(t, report, []commit.Member{0}, commit.PreAborted)
}
