package simulator

import (
	"flag"
	"os"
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
	return uint64(len(engines))
}

func TestSeeds(t *testing.T) {
	committed := 0
	for seed := *firstSeed; seed < *firstSeed+*runs; seed++ {
		s := newScenario(seed)
		r := simulate(t, s)
		if r.err != nil {
			t.Errorf("%v\n%s\n%v", s, r.story, r.err)
			continue
		}
		for _, surprise := range r.verdict.Surprises {
			t.Errorf("%v\n%s\nan undocumented error: %+v", s, r.story, surprise)
		}
		committed += r.verdict.Counts.Committed
		t.Logf("seed %d: %+v", seed, r.verdict.Counts)
	}
	t.Logf("%d runs committed %d transactions", *runs, committed)
}
