package integration

import (
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/compare"
)

// runCompare runs the command in a folder that also takes its temporary files.
func runCompare(t *testing.T, flags string) (folder, output string, status int) {
	t.Helper()
	folder = t.TempDir()
	command := plenum(t.Context(), t, append([]string{"compare"}, strings.Fields(flags)...)...)
	command.Dir, command.Env = folder, append(command.Env, "TMPDIR="+folder)
	printed, err := command.CombinedOutput()
	if _, exited := errors.AsType[*exec.ExitError](err); !exited {
		must(t, err)
	}
	return folder, string(printed), command.ProcessState.ExitCode()
}

// compared returns the runs of a comparison that has to pass, and the path of its page.
func compared(t *testing.T, flags string) (runs []compare.Result, page string) {
	t.Helper()
	takeTurn(t, clusterTurns)
	folder, output, status := runCompare(t, flags)
	if t.Log(output); status != 0 {
		t.Fatalf("the exit code is %d", status)
	}
	wantMentions(t, output, "[1/", "commits/s", "Wrote plenum-compare.html")
	if left, _ := filepath.Glob(filepath.Join(folder, "*")); len(left) != 2 {
		t.Errorf("want only the two reports, got %v", left)
	}
	data, err := os.ReadFile(filepath.Join(folder, "plenum-compare.json"))
	must(t, err)
	var report compare.Report
	must(t, json.Unmarshal(data, &report))
	for _, run := range report.Runs {
		for _, count := range []compare.Count{run.Cost.Messages, run.Cost.ForcedWrites} {
			if count.Measured != float64(count.Expected) {
				t.Errorf("%s: counted %v", run.Name(), count)
			}
		}
		h := run.Healthy
		if !run.Invariant.Holds || run.Invariant.Transfers == 0 || h.P50Millis <= 0 || h.P99Millis < h.P50Millis || h.Messages <= 0 || h.Syncs <= 0 {
			t.Errorf("%s: %+v, %+v", run.Name(), h, run.Invariant)
		}
	}
	return report.Runs, filepath.Join(folder, "plenum-compare.html")
}

func TestCompareShowsTwoPhaseCommitBlocking(t *testing.T) {
	t.Parallel()
	runs, _ := compared(t, "--engine rowa --commit 2pc --faults coordinator --clients 2 --reads 0 --duration 1s --outage 2s --delay 2ms")
	run := runs[0]
	if view := run.Faults[0].Majority; !view.BlockedUntilRepair || !view.Reads.GoesOn || view.Writes.GoesOn {
		t.Errorf("without the coordinator, which is a copy: %v", view)
	}
	if run.Invariant.Unknown == 0 {
		t.Error("the client of the coordinator cannot have learnt its outcome")
	}
	if run.Healthy.P50Millis < 4 {
		t.Errorf("a transfer takes %v ms, which is less than a delayed round trip", run.Healthy.P50Millis)
	}
}

func TestCompareShowsRaftGoingOn(t *testing.T) {
	t.Parallel()
	skipUnlessLong(t, "it waits through three outages")
	runs, page := compared(t, "--engine raft --clients 3 --delay 5ms --duration 1s --outage 5s")
	for _, f := range runs[0].Faults {
		if view := f.Majority; view.BlockedUntilRepair || !view.Reads.GoesOn || !view.Writes.GoesOn {
			t.Errorf("when the %s: %v", f.Title(), view)
		}
	}
	split := runs[0].Faults[2]
	if split.Minority.Reads.GoesOn || split.Minority.Writes.GoesOn || !split.Minority.Leaderless {
		t.Errorf("at the site that is cut off: %v", split.Minority)
	}
	if !slices.ContainsFunc(runs[0].Timeline, func(s compare.Sample) bool { return s.Seconds > split.Repaired && s.Writes > 0 }) {
		t.Error("the timeline shows no writes after the last repair")
	}

	b := openBrowser(t)
	b.visit("file://" + page)
	b.await(".timelines svg", "raft · raft", "coordinator dies", "copy dies", "network splits")
	b.photograph("report")
}

func TestCompareKeepsItsDelayThroughRepairs(t *testing.T) {
	t.Parallel()
	skipUnlessLong(t, "it waits through two outages")
	runs, _ := compared(t, "--engine majority --faults copy,split --clients 1 --reads 0 --delay 25ms --duration 1s --outage 1s")
	// A transfer takes three round trips at the least, so that no more than two end in a quarter of a second.
	for _, sample := range runs[0].Timeline {
		if sample.Writes > 8 {
			t.Errorf("%v transfers a second at %v s, with the faults %+v", sample.Writes, sample.Seconds, runs[0].Faults)
		}
	}
}

func TestCompareRefusesBadChoices(t *testing.T) {
	t.Parallel()
	for flags, mention := range map[string]string{
		"--engine myisam":             `no engine "myisam"`,
		"--engine rowa --commit raft": "works only with the engine raft",
		"--reads 50":                  "--reads is a share",
		"--html missing/report.html":  "missing/report.html",
	} {
		folder, output, status := runCompare(t, flags)
		if left, _ := os.ReadDir(folder); status != 2 || !strings.Contains(output, mention) || len(left) > 0 {
			t.Errorf("%s: exit code %d, files %v, output %q", flags, status, left, output)
		}
	}
}
