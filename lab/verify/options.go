package verify

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/plenumdb/plenum/lab/history"
	"github.com/plenumdb/plenum/lab/workload"
)

const (
	maxClients    = 200
	maxPartitions = 32
	// A pass takes one committed write for each second of the run, and never fewer than this.
	fewestWrites = 20
)

// Options are the flags of plenum verify, as typed. Empty and zero mean the default where a comment gives one.
type Options struct {
	Duration time.Duration
	Workload string
	// Engine and Commit are lists. By default the server chooses.
	Engine, Commit       string
	Scheduler, Isolation string
	// Faults is a list: by default all, or none with DSNs.
	Faults         string
	Seed           uint64
	Sites, Clients int
	// Partitions is by default the number of sites, or 1 with DSNs.
	Partitions   int
	SkipRealTime bool
	// DSNs name the servers to test in place of a new cluster.
	DSNs []string
	// History is where to save it: by default in a new temporary folder.
	History string
	// Binary is the plenum executable that runs the sites.
	Binary string
	// Command is the command line that repeats the run, without passwords.
	Command string
}

// plan is what the options come to.
type plan struct {
	workload workload.Config
	faults   []fault
}

func (o Options) plan() (plan, error) {
	if err := o.checkNumbers(); err != nil {
		return plan{}, err
	}
	config := workload.Config{
		Name: history.Workload(strings.ToLower(o.Workload)), Seed: o.Seed, Clients: o.Clients, Partitions: o.Partitions,
		MinWrites: max(fewestWrites, int(o.Duration.Seconds())), SkipRealTime: o.SkipRealTime,
	}
	if !slices.Contains(history.Workloads(), config.Name) {
		return plan{}, fmt.Errorf("there is no workload %q; choose append, bank or register", o.Workload)
	}
	if o.SkipRealTime && config.Name == history.Register {
		return plan{}, errors.New("the register workload tests real-time order, so it cannot skip it")
	}
	foreign, defaultFaults := len(o.DSNs) > 0, "all"
	if foreign {
		config.Partitions, defaultFaults = cmp.Or(o.Partitions, 1), "none"
	} else {
		config.Setup = []string{workload.EagerReadLeases}
	}
	if err := o.planChoices(&config); err != nil {
		return plan{}, err
	}
	faults, err := parseFaults(cmp.Or(o.Faults, defaultFaults), o.Sites)
	if err == nil && foreign && len(faults) > 0 {
		err = errors.New("--faults cannot be used with --dsn: verify harms only sites that it has started")
	}
	return plan{config, faults}, err
}

func (o Options) checkNumbers() error {
	switch {
	case o.Duration <= 0:
		return fmt.Errorf("--duration must be positive, not %v", o.Duration)
	case o.Clients < 1 || o.Clients > maxClients:
		return fmt.Errorf("--clients must be between 1 and %d, not %d", maxClients, o.Clients)
	case o.Partitions < 0 || o.Partitions > maxPartitions:
		return fmt.Errorf("--partitions must be between 1 and %d, not %d", maxPartitions, o.Partitions)
	case o.Sites < 1 || o.Sites > maxPartitions:
		return fmt.Errorf("--sites must be between 1 and %d, not %d", maxPartitions, o.Sites)
	}
	return nil
}
