package simulator

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/plenumdb/plenum/lab/history"
	"github.com/plenumdb/plenum/lab/workload"
)

// A scenario is what a seed stands for.
type scenario struct {
	seed     uint64
	sites    int
	workload workload.Config
	// faults are those to choose from, faultCount times.
	faults     []fault
	faultCount int
}

const (
	raftEngine   = "ENGINE=RAFT"
	unreplicated = `ENGINE=ROWA ENGINE_ATTRIBUTE='{"copies":1}'`
)

// engines lists table options. RAFT and MAJORITY come more often, because they go on working through more faults.
var engines = []string{
	raftEngine, "ENGINE=MAJORITY", "ENGINE=ROWA", raftEngine, "ENGINE=PRIMARY_COPY",
	`ENGINE=QUORUM ENGINE_ATTRIBUTE='{"sites":[1,2,3],"weights":[2,1,1],"read_quorum":2,"write_quorum":3}'`,
	"ENGINE=CENTRAL", raftEngine, `ENGINE=PRIMARY_COPY ENGINE_ATTRIBUTE='{"reads":"any"}'`,
	unreplicated, "ENGINE=MAJORITY",
}

func session(protocol, presumption, topology, termination string) []string {
	return []string{fmt.Sprintf(
		"SET plenum_commit = '%s', plenum_2pc_presume = '%s', plenum_2pc_topology = '%s', plenum_3pc_termination = '%s'",
		protocol, presumption, topology, termination)}
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// newScenario takes the engines in turn, and the rest by chance. With RAFT tables alone, auto means raft.
func newScenario(seed uint64) scenario {
	random := rand.New(rand.NewPCG(seed, 0))
	config := workload.Config{
		Name:     pick(random, history.Append, history.Append, history.Append, history.Bank, history.Register),
		Database: "simulated", Engines: []string{engines[seed%uint64(len(engines))]},
		Seed: seed, Think: 150 * time.Millisecond, MinWrites: 5,
	}
	if random.IntN(4) == 0 {
		config.Engines = append(config.Engines, pick(random, engines...))
	}
	if seed%5 != 0 {
		config.Setup = []string{workload.EagerReadLeases}
	}
	for range 3 {
		config.Sessions = append(config.Sessions, session(
			pick(random, "auto", "2pc", "2pc", "3pc"), pick(random, "abort", "nothing", "commit"),
			pick(random, "central", "linear", "tree", "distributed"), pick(random, "e3pc", "majority")))
	}
	s := scenario{seed: seed, sites: pick(random, 3, 3, 3, 3, 3, 5), workload: config, faults: faults, faultCount: 3}
	// Every second round through the engines goes by timestamps where it can, with the schedulers in turn.
	if round := seed / uint64(len(engines)); round%2 == 1 && !slices.ContainsFunc(config.Engines, onlyLocks) {
		s.schedule(schedulers[round/2%uint64(len(schedulers))])
	}
	return s
}

var schedulers = []string{history.Timestamp, history.Thomas, history.Multiversion}

func onlyLocks(engine string) bool {
	return strings.Contains(engine, "PRIMARY_COPY") || strings.Contains(engine, "CENTRAL")
}

// schedule gives all tables a scheduler.
func (s *scenario) schedule(scheduler string) {
	s.workload.Scheduler = scheduler
	for i, engine := range s.workload.Engines {
		s.workload.Engines[i] = scheduled(engine, scheduler)
	}
}

// scheduled adds a scheduler to table options.
func scheduled(engine, scheduler string) string {
	if open, found := strings.CutSuffix(engine, "}'"); found {
		return fmt.Sprintf(`%s,"scheduler":%q}'`, open, scheduler)
	}
	return fmt.Sprintf(`%s ENGINE_ATTRIBUTE='{"scheduler":%q}'`, engine, scheduler)
}

func (s scenario) String() string {
	return fmt.Sprintf("seed %d: %s on %d sites with %q under %q", s.seed, s.workload.Name, s.sites, s.workload.Engines, s.workload.Sessions)
}
