package schedule

import (
	"strings"
	"testing"
)

func TestTextbookSchedules(t *testing.T) {
	for _, example := range []struct {
		text    string
		correct bool
		lines   []string
	}{
		{"r1[x] w1[x] c1 r2[x] c2", true, []string{"Serial order: T1, T2", "Strict: yes", "Strict two-phase locking: yes", "Timestamp ordering: yes"}},
		{"r1[x] r2[x] w1[x] w2[x] c1 c2", false, []string{"T2 -> T1 r2[x] before w1[x]", "Cycle: T1 -> T2 -> T1", "Quasi-serializable: no", "FAIL: the schedule is not serializable"}},
		{"r1[x] w2[x] w1[x] c2 a1", true, []string{"aborted, and so left out: T1", "Serial order: T2", "Two-phase locking: no"}},
		{"w1[x] r2[x] c2 c1", true, []string{"Recoverable: no (r2[x] reads from T1, and T2 commits when T1 has not)"}},
		{"w1[x] r2[x] c2 a1", false, []string{"Serializable: yes", "FAIL: T2 commits although r2[x] read from T1, which aborts"}},
		{"w1[x] r2[x] c1 c2", true, []string{"Recoverable: yes", "Avoids cascading aborts: no"}},
		{"w1[x] w2[x] c1 c2", true, []string{"Avoids cascading aborts: yes", "Strict: no (w2[x] follows w1[x] before T1 has ended)"}},
		{"w1[x] a1 r2[x] c2", true, []string{"Recoverable: yes", "Strict: yes"}},
		{"w2[x] r3[x] r1[y] w2[y]", true, []string{"Serial order: T1, T2, T3", "Two-phase locking: no (T2 must release x for r3[x]", "Timestamp ordering: yes"}},
		{"r1[y] w2[x] c2 r1[x] c1", true, []string{"Strict two-phase locking: yes", "Timestamp ordering: no (r1[x] comes too late"}},
		{"w2[x] c2 r1[x] c1", true, []string{"Timestamp ordering: no", "by arrival, not by number: yes"}},
		{"r1[x] w2[x] w1[x]", false, []string{"Timestamp ordering: no", "with Thomas's write rule: yes (it skips w1[x])"}},
		{"A: w1[x] c1 r2[x] c2\nB: w2[y] c2 r1[y] c1", false, []string{"w2[y] before r1[y] at B", "Quasi-serializable: no", "Strict: yes", "Strict two-phase locking: no"}},
		{"A: w1[x] r2[x]\nB: r3[z] w2[y] r3[y] w1[z]", false, []string{"Cycle: T1 -> T2 -> T3 -> T1", "in the order T1, T2)", "only quasi-serializable"}},
		{"A: w1[x] r2[x]\nB: w2[y] r3[y] r3[z] w1[z]", false, []string{"Quasi-serializable: no (the global transactions cannot run one after another: T1 -> T2 -> T1)"}},
		{"A: w1[x] c1\nB: w1[y] a1", false, []string{"Atomic: no (T1 commits at A and aborts at B)"}},
	} {
		analysis := mustParse(t, example.text).Analyze()
		report := strings.Join(strings.Fields(analysis.String()), " ")
		for _, line := range example.lines {
			if !strings.Contains(report, line) || analysis.Correct() != example.correct {
				t.Errorf("%s: want correct=%v and %q in:\n%s", example.text, example.correct, line, analysis)
			}
		}
	}
}

func TestDOTMarksOnlyTheCycle(t *testing.T) {
	const want = `digraph precedence {
  rankdir=LR;
  T1;
  T2;
  T3;
  T1 -> T2 [label="r1[x] before w2[x]", color=red, fontcolor=red];
  T2 -> T1 [label="w2[y] before r1[y]", color=red, fontcolor=red];
  T2 -> T3 [label="w2[y] before r3[y]"];
}
`
	if got := mustParse(t, "r1[x] w2[x] w2[y] r1[y] r3[y]").Analyze().DOT(); got != want {
		t.Errorf("got:\n%s", got)
	}
}
