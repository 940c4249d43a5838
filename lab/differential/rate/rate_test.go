package rate

import (
	"fmt"
	"reflect"
	"testing"

	"github.com/plenumdb/plenum/lab/differential/compare"
	"github.com/plenumdb/plenum/lab/differential/draw"
	"github.com/plenumdb/plenum/lab/differential/judge"
)

// sampled returns the rates of cases of which so many in ten thousand have wrong rows.
func sampled(seed string, cases, wrong int) Rates {
	source, verdicts := draw.New(seed), make([]judge.Verdict, cases)
	for i := range verdicts {
		if source.Below(10000) < wrong {
			verdicts[i].Differences = compare.Differences{{Aspect: compare.Rows}}
		}
	}
	return Of("test", verdicts)
}

func TestTheFloorPassesChanceAndFailsARegression(t *testing.T) {
	const cases = 5000
	for _, test := range []struct{ wrong, regressed int }{{4000, 5200}, {500, 1100}, {50, 300}, {1, 100}} {
		recorded := sampled("recorded", 3*cases, test.wrong)
		for seed := range 20 {
			if short := sampled(fmt.Sprint(seed), cases, test.wrong).Shortfalls(recorded, cases); short != nil {
				t.Errorf("chance fails: %q", short)
			}
			if sampled(fmt.Sprint(seed), cases, test.regressed).Shortfalls(recorded, cases) == nil {
				t.Errorf("a rise from %d to %d wrong cases in ten thousand passes", test.wrong, test.regressed)
			}
		}
	}
}

func TestARunThatJudgesLittleFails(t *testing.T) {
	verdicts := []judge.Verdict{{}, {Ruling: judge.Ruling{Void: "MySQL refuses it"}}}
	if rates := Of("test", verdicts); rates.Judged != 1 || rates.Shortfalls(rates, len(verdicts)) == nil {
		t.Errorf("%+v passes", rates)
	}
}

func TestTheTableIsReadAsItIsWritten(t *testing.T) {
	want := Table{{"queries", 400, [...]float64{0.25, 0.5, 0.75, 1, 1}}}
	page, err := want.Replace("Before\n\n" + Table{{Generator: "old", Judged: 1}}.String() + "\nAfter\n")
	if err != nil || page != "Before\n\n"+want.String()+"\nAfter\n" {
		t.Errorf("got %q (%v)", page, err)
	}
	if got, err := Find(page); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v (%v)", got, err)
	}
}

func FuzzFind(f *testing.F) {
	f.Add("| queries | 400 | 1% | 2% | 3% | 4% | 5% |\n")
	f.Add("| queries | 0 | NaN% |\n")
	f.Fuzz(func(t *testing.T, rows string) {
		table, _ := Find(header() + rows)
		for _, rates := range table {
			if least := floor(rates.Shares[0], rates.Judged, 100); !(least <= 1) {
				t.Errorf("%q gives the floor %v", rows, least)
			}
		}
	})
}
