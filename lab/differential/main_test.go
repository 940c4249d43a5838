package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/differential/golden"
	"github.com/plenumdb/plenum/lab/differential/launch"
	"github.com/plenumdb/plenum/lab/differential/rate"
)

func TestMain(m *testing.M) {
	time.Local = time.UTC
	os.Exit(m.Run())
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Plenum plays MySQL's part here. A recording that is then edited stands for a fault.
func TestADifferenceFailsUntilItIsAcceptedAndAgainWhenItHasGone(t *testing.T) {
	server, dir := must(launch.Plenum(1)), t.TempDir()
	defer server.Close()
	expect := func(failure string, arguments ...string) string {
		t.Helper()
		var out strings.Builder
		err := run(t.Context(), append(arguments, "--mysql", server.DSN, "--plenum", server.DSN, "--recordings", dir), &out)
		if (err == nil) != (failure == "") || err != nil && !strings.Contains(err.Error(), failure) {
			t.Fatalf("%v gives %v, want %q\n%s", arguments, err, failure, &out)
		}
		return out.String()
	}
	sql, recording := filepath.Join(dir, "sum.sql"), filepath.Join(dir, corpus+golden.Extension)
	must(0, os.WriteFile(sql, []byte("SELECT 40 + 2 AS v;\n"), 0o600))
	must(0, golden.Known{}.Write(dir))
	expect("", "play", sql)
	expect("", "record", sql)
	expect("recorded already", "record", sql)
	expect("", "record", "--check")
	expect("", "replay")

	must(0, os.WriteFile(recording, []byte(strings.ReplaceAll(string(must(os.ReadFile(recording))), `"42"`, `"43"`)), 0o600))
	expect("answers otherwise", "record", "--check")
	if out := expect("2 cases have new differences", "replay"); !strings.Contains(out, "MySQL:  (43)\n--   Plenum: (42)") {
		t.Errorf("the report is\n%s", out)
	}
	expect("2 cases have new differences", "replay", "--prune")
	expect("1 cases have new differences", "replay", "--accept", "answers/sum")
	expect("", "replay", "--accept", "answers/sum/prepared")
	expect("", "replay")

	expect("", "record")
	expect("2 cases have improved", "replay")
	expect("", "replay", "--prune")
	if known := must(golden.ReadKnown(dir)); len(known) > 0 {
		t.Errorf("%v is left on the list", known)
	}
}

func TestTheManualHasRatesAndTheReadmeQuotesThem(t *testing.T) {
	table := must(rate.Find(string(must(os.ReadFile("../../docs/differential.md")))))
	if len(table) != len(usualCases) {
		t.Errorf("the manual has the rates\n%s", table)
	}
	readme := strings.Join(strings.Fields(string(must(os.ReadFile("../../README.md")))), " ")
	if headline := table.Headline(); !strings.Contains(readme, headline) {
		t.Errorf("the README should say %q", headline)
	}
}
