package simulator

import (
	"flag"
	"os"
	"slices"
	"testing"
)

var (
	firstSeed = flag.Uint64("seed", 0, "the seed of the first run")
	runs      = flag.Uint64("runs", usualRuns(), "how many seeds to run")
)

func long() bool { return os.Getenv("PLENUM_LONG_TESTS") != "" }

func usualRuns() uint64 {
	if long() {
		return 6 * uint64(len(engines))
	}
	return uint64(slices.Index(engines, "ENGINE=CENTRAL") + 1) // By then each engine has had a turn.
}

func TestSeeds(t *testing.T) { runSeeds(t, *runs, newScenario) }

// TestChanges has nothing but changes of tables and of the cluster, with other faults falling into them.
func TestChanges(t *testing.T) {
	runSeeds(t, max(*runs/5, 1), func(seed uint64) scenario {
		s := newScenario(5 * seed) // That still takes the engines in turn, and reaches the schedulers sooner.
		s.faults = changeFaults
		return s
	})
}

func runSeeds(t *testing.T, count uint64, choose func(seed uint64) scenario) {
	committed := 0
	for seed := *firstSeed; seed < *firstSeed+count; seed++ {
		s := choose(seed)
		r := simulate(t, s)
		if r.err != nil {
			t.Errorf("%v\n%s\n%v", s, r.story, r.err)
			continue
		}
		for _, surprise := range r.verdict.Surprises {
			t.Errorf("%v\n%s\nan undocumented error: %+v", s, r.story, surprise)
		}
		committed += r.verdict.Counts.Committed
		t.Logf("seed %d: %+v\n%s", seed, r.verdict.Counts, r.story)
	}
	t.Logf("%d runs committed %d transactions", count, committed)
}
