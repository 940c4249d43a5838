package commit_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/commit"
)

var update = flag.Bool("update", false, "rewrite the transcripts in testdata")

// compareTranscript checks a transcript against its file in testdata.
func compareTranscript(t *testing.T, name, got string) {
	t.Helper()
	path := filepath.Join("testdata", name+".txt")
	if *update {
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	want, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	if got != string(want) {
		t.Errorf("%s differs; if the change is meant, run with -update. Got:\n%s", path, got)
	}
}

// narrate describes an event and its effects, leaving out timers and crash
// points.
func narrate(member commit.Member, e event, effects []commit.Effect) string {
	what := [...]string{
		start: "starts the commit", consent: "is able to commit", dissent: "is unable to commit",
		timeout: "times out", restart: "restarts", settled: "is told that all is settled", pause: "is between events",
	}[e.kind]
	if e.kind == receive {
		what = fmt.Sprintf("gets %s from %d", showMessage(e.message), e.from)
	}
	lines := []string{fmt.Sprintf("%d %s", member, what)}
	for _, effect := range effects {
		if text := showEffect(effect); text != "" {
			lines = append(lines, text)
		}
	}
	return strings.Join(lines, "\n    ")
}

func showEffect(effect commit.Effect) string {
	switch effect := effect.(type) {
	case commit.Log:
		if effect.Forced {
			return "force " + showRecord(effect.Record)
		}
		return "write " + showRecord(effect.Record)
	case commit.Send:
		return fmt.Sprintf("send %s to %d", showMessage(effect.Message), effect.To)
	case commit.Release:
		return "release the data"
	case commit.Answer:
		return fmt.Sprintf("answer the client: %v%s", effect.Outcome, unlessZero(" @%d", effect.Timestamp))
	case commit.Forget:
		return "forget"
	default:
		return ""
	}
}

func showMessage(m commit.Message) string {
	text := m.Kind.String() + unlessZero(" #%d", m.Attempt)
	if m.Kind == commit.KindState {
		text += " = " + m.State.String() + unlessZero(" #%d", m.LastAttempt)
	}
	if m.Restarted {
		text += " (may have been down)"
	}
	return text + unlessZero(" @%d", m.Timestamp)
}

func showRecord(r commit.Record) string {
	if r.State == commit.Initial {
		return "no record"
	}
	text := r.State.String() + unlessZero(" #%d", r.Attempt) + unlessZero(" @%d", r.CommitTimestamp)
	if r.State == commit.Prepared {
		text += unlessZero(" @%d", r.PrepareTimestamp)
	}
	if r.Elected > r.Attempt {
		text += fmt.Sprintf(", joined #%d", r.Elected)
	}
	return "<" + text + ">"
}

func unlessZero(format string, number uint64) string {
	if number == 0 {
		return ""
	}
	return fmt.Sprintf(format, number)
}

// showMembers is the heading of a transcript.
func showMembers(plan commit.Plan) string {
	var members []string
	for member, role := range plan.Roles {
		members = append(members, fmt.Sprintf("%d %v", member, role))
	}
	return fmt.Sprintf("# Plan: %s. Members: %s. The home is 0.\n", showPlan(plan), strings.Join(members, ", "))
}
