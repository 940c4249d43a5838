package commit_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/commit"
)

// TestSearchFindsKnownFlaws shows that the search can fail. Each flaw has a twin
// that differs only in lacking it, and that must pass within the same bounds.
func TestSearchFindsKnownFlaws(t *testing.T) {
	central := twoPhase(commit.Central, commit.PresumeAbort, "www")
	e3pc := threePhase(commit.E3PC, "www")
	for _, test := range []struct {
		name          string
		flawed, sound setup
		budget        budget
		mustFinish    func(memberSet, []*view) bool
		want          string
	}{
		{
			name:   "basic-3pc-splits",
			flawed: setup{plan: threePhase(commit.Basic, "www")}, sound: setup{plan: e3pc},
			budget: budget{attempts: 1, partitions: 1},
			want:   "split decision",
		},
		{
			name:   "skeen-blocks-a-majority",
			flawed: setup{plan: threePhase(commit.Majority, "www")}, sound: setup{plan: e3pc},
			budget: budget{attempts: 1, partitions: 2}, mustFinish: anyMajority,
			want: "are blocked",
		},
		{
			name:   "2pc-blocks-a-majority",
			flawed: setup{plan: central}, sound: setup{plan: e3pc},
			budget: budget{crashes: 1}, mustFinish: anyMajority,
			want: "members [1 2] are blocked",
		},
		{
			name:   "planted-yes-before-flush",
			flawed: setup{plan: central, skipsFlush: commit.Prepared}, sound: setup{plan: central},
			budget: budget{crashes: 1},
			want:   "split decision",
		},
		{
			name:   "planted-commit-before-flush",
			flawed: setup{plan: central, skipsFlush: commit.Committed}, sound: setup{plan: central},
			budget: budget{crashes: 1},
			want:   "committed writes lost",
		},
		{
			name:   "planted-raft-yes-before-flush",
			flawed: setup{plan: raft("xww"), latest: 1, skipsFlush: commit.Prepared}, sound: setup{plan: raft("xww"), latest: 1},
			budget: budget{crashes: 1},
			want:   "wrong answer to the client",
		},
	} {
		t.Run(test.name, func(t *testing.T) {
			mustFindNothing(t, &search{setup: test.sound, network: punctual, budget: test.budget, mustFinish: test.mustFinish})

			flawed := search{setup: test.flawed, network: punctual, budget: test.budget, mustFinish: test.mustFinish}
			flawed.safetyOnly = test.mustFinish == nil
			found := flawed.run()
			if found == nil {
				t.Fatalf("nothing found in %d states", flawed.states)
			}
			if !strings.Contains(found.violation, test.want) {
				t.Fatalf("found %q, want %q:\n%s", found.violation, test.want, found.story)
			}
			compareTranscript(t, "found/"+test.name, fmt.Sprintf("# Found by the search: %s\n%s\n%s",
				found.violation, showMembers(test.flawed.plan), found.story))
		})
	}
}
