package golden

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/differential/compare"
	"github.com/plenumdb/plenum/lab/differential/generate"
	"github.com/plenumdb/plenum/lab/differential/judge"
	"github.com/plenumdb/plenum/lab/differential/play"
	"github.com/plenumdb/plenum/lab/differential/script"
)

func TestTheListMayOnlyShrink(t *testing.T) {
	const unchanged = compare.All
	for _, test := range []struct{ known, found, fresh, mended compare.Aspects }{
		{0, 0, 0, unchanged},
		{compare.Warnings, compare.Warnings, 0, unchanged},
		{0, compare.Types, compare.Types, unchanged},
		{compare.Warnings, compare.Warnings | compare.Rows, compare.Rows, unchanged},
		{compare.Rows, compare.Refused, compare.Refused, unchanged},
		{compare.Rows, compare.Types, compare.Types, unchanged},
		{compare.Refused, compare.Rows | compare.Types, compare.Rows, unchanged},
		{compare.Refused, compare.Refused | compare.Warnings, compare.Warnings, unchanged},
		{compare.Rows, 0, 0, 0},
		{compare.Rows, compare.Spelling, 0, compare.Spelling},
		{compare.Rows | compare.Types, compare.Types, 0, compare.Types},
		{compare.Refused, compare.Types, 0, compare.Types},
	} {
		verdict := judge.Verdict{Case: script.Case{Name: "c"}}
		for _, aspect := range test.found.Each() {
			verdict.Differences = append(verdict.Differences, compare.Difference{Aspect: aspect})
		}
		review, fresh := Known{"c": test.known}.Review([]judge.Verdict{verdict}), compare.Aspects(0)
		for _, verdict := range review.New {
			fresh |= verdict.Differences.Aspects()
		}
		mended, changed := review.Mended["c"]
		if !changed {
			mended = unchanged
		}
		if fresh != test.fresh || mended != test.mended {
			t.Errorf("known %q and found %q: %q is new, and %v is mended", test.known, test.found, fresh, review.Mended)
		}
	}
	if review := (Known{"gone": compare.Rows}).Review(nil); len(review.Mended) != 1 {
		t.Error("an entry without a case stays on the list")
	}
}

func TestCasesAreReadAsTheyWereWritten(t *testing.T) {
	file := File{Path: filepath.Join(t.TempDir(), "cases"+Extension)}
	for _, generator := range generate.All {
		for number := range 60 {
			c := generate.Origin{Generator: generator, Number: number}.Case()
			ruling := judge.Ruling{MySQL: play.Transcript{Answers: make([]play.Answer, len(c.Statements))}, Undefined: compare.Warnings}
			file.Recordings = append(file.Recordings, Recording{c, ruling})
		}
	}
	if err := file.Write(); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(file.Path); err != nil || !reflect.DeepEqual(got, file) {
		t.Errorf("the file has changed on its way (%v)", err)
	}
}

func TestADamagedFileIsRefusedByItsLine(t *testing.T) {
	path := filepath.Join(t.TempDir(), "cases"+Extension)
	for _, second := range []string{`{"name":`, `{"colour":"b"}`, `{"name":"b","statements":[{"sql":"DO 0"}]}`} {
		if err := os.WriteFile(path, []byte("{\"name\":\"a\"}\n"+second), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Read(path); err == nil || !strings.Contains(err.Error(), ":2:") {
			t.Errorf("%s gives %v", second, err)
		}
	}
}
