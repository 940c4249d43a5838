package simulator

import "testing"

// The usual run of TestSeeds ends before the first round that goes by timestamps, so this takes a seed from each.
func TestEachScheduler(t *testing.T) {
	for i, scheduler := range schedulers {
		s := newScenario(uint64((2*i+1)*len(engines) + i))
		for s.workload.Scheduler != scheduler {
			s = newScenario(s.seed + 1)
		}
		if r := simulate(t, s); r.err != nil || len(r.verdict.Surprises) > 0 {
			t.Errorf("%v\n%s\n%v\n%+v", s, r.story, r.err, r.verdict)
		}
	}
}
