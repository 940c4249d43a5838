package compare

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/plenumdb/plenum/lab/choice"
)

// Options say what to compare, and under which load.
type Options struct {
	// Binary is the path of the plenum executable, and Version goes into the report.
	Binary, Version string
	// Engines, Commits and Schedulers are lists, of which every valid combination runs. If all are empty, the
	// telling combinations do.
	Engines, Commits, Schedulers string
	// Faults is "all", "none" or a list of FaultNames.
	Faults         string
	Sites, Clients int
	// Reads is the share of transactions that only read, and Contention the share that use the few hot accounts.
	Reads, Contention float64
	// Delay holds up every message between two sites.
	Delay time.Duration
	// Duration is how long the healthy cluster is measured, and Outage how long each fault lasts.
	Duration, Outage time.Duration
	// HTML and JSON name the files to write. An empty one is left out.
	HTML, JSON string
}

const (
	// leastSites is the smallest cluster of which a majority survives a fault.
	leastSites, mostSites = 3, 15
	mostClients           = 1000
	// longestDelay keeps a round trip well inside a Raft leader's lease.
	longestDelay = 100 * time.Millisecond
	shortestTime = 500 * time.Millisecond
	longestTime  = time.Hour
)

func (o Options) check() error {
	isShare := func(share float64) bool { return 0 <= share && share <= 1 }
	switch {
	case o.Sites < leastSites || o.Sites > mostSites:
		return fmt.Errorf("--sites must be between %d and %d, not %d", leastSites, mostSites, o.Sites)
	case o.Clients < 1 || o.Clients > mostClients:
		return fmt.Errorf("--clients must be between 1 and %d, not %d", mostClients, o.Clients)
	case !isShare(o.Reads):
		return fmt.Errorf("--reads is a share between 0 and 1, not %v", o.Reads)
	case !isShare(o.Contention):
		return fmt.Errorf("--contention is a share between 0 and 1, not %v", o.Contention)
	case o.Delay < 0 || o.Delay > longestDelay:
		return fmt.Errorf("--delay must be between 0 and %v, not %v", longestDelay, o.Delay)
	case o.Duration < shortestTime || o.Duration > longestTime:
		return fmt.Errorf("--duration must be between %v and %v, not %v", shortestTime, longestTime, o.Duration)
	case o.Outage < shortestTime || o.Outage > longestTime:
		return fmt.Errorf("--outage must be between %v and %v, not %v", shortestTime, longestTime, o.Outage)
	}
	return nil
}

// A combination is what one cluster runs. Its protocol is never auto.
type combination struct {
	engine    choice.Engine
	protocol  choice.Protocol
	scheduler string
}

func (c combination) String() string {
	return fmt.Sprintf("%s, %s, %s", c.engine.Name, c.protocol, c.scheduler)
}

// telling lists the default combinations. Each differs from another in one choice.
var telling = []Options{
	{Engines: "raft", Commits: "raft,2pc"},
	{Engines: "majority", Commits: "3pc,2pc"},
	{Engines: "rowa", Commits: "2pc"},
	{Engines: "raft", Schedulers: "timestamp,multiversion"},
}

// combinations returns what is to run, and why each of the rest cannot.
func (o Options) combinations() (valid []combination, skipped []string, _ error) {
	lists := []Options{o}
	if o.Engines == "" && o.Commits == "" && o.Schedulers == "" {
		lists = telling
	}
	for _, list := range lists {
		all, err := list.product()
		if err != nil {
			return nil, nil, err
		}
		for _, c := range all {
			if obstacle := c.obstacle(); obstacle != "" && !slices.Contains(skipped, obstacle) {
				skipped = append(skipped, obstacle)
			} else if obstacle == "" && !slices.Contains(valid, c) {
				valid = append(valid, c)
			}
		}
	}
	if len(valid) == 0 {
		return nil, nil, errors.New("nothing to compare: " + cmp.Or(strings.Join(skipped, "; "), "a list is empty"))
	}
	return valid, skipped, nil
}

func (o Options) product() (all []combination, _ error) {
	// Here "all" is the three protocols. Their variants are 2pc/all and 3pc/all.
	commits := choice.Split(cmp.Or(o.Commits, "auto"))
	for i, name := range commits {
		if choice.MeansAll(name) {
			commits[i] = "raft,3pc,2pc"
		}
	}
	engines, engineErr := choice.Engines(cmp.Or(o.Engines, "raft"), false)
	protocols, protocolErr := choice.Protocols(strings.Join(commits, ","), true)
	schedulers, schedulerErr := choice.Schedulers(cmp.Or(o.Schedulers, choice.Locking))
	if err := cmp.Or(engineErr, protocolErr, schedulerErr); err != nil {
		return nil, err
	}
	for _, engine := range engines {
		for _, protocol := range protocols {
			if protocol.Name == "auto" {
				if protocol.Name = "3pc"; engine.Keyword == raftEngine {
					protocol.Name = "raft"
				}
			}
			for _, scheduler := range schedulers {
				all = append(all, combination{engine, protocol, scheduler})
			}
		}
	}
	return all, nil
}

const raftEngine = "RAFT"

func (c combination) obstacle() string {
	switch {
	case c.protocol.Name == "raft" && c.engine.Keyword != raftEngine:
		return "the commit protocol raft works only with the engine raft"
	case !c.engine.Takes(c.scheduler):
		return fmt.Sprintf("the engine %s works only with the scheduler locking", c.engine.Name)
	}
	return ""
}

func (o Options) faults() (chosen []fault, _ error) {
	names := choice.Split(o.Faults)
	if slices.Equal(names, []string{"none"}) {
		return nil, nil
	}
	for _, name := range names {
		if !choice.MeansAll(name) && !slices.Contains(FaultNames(), name) {
			return nil, fmt.Errorf("there is no fault %q; choose from %s, or all, or none", name, strings.Join(FaultNames(), ", "))
		}
	}
	for _, f := range faults {
		if slices.Contains(names, f.name) || slices.ContainsFunc(names, choice.MeansAll) {
			chosen = append(chosen, f)
		}
	}
	return chosen, nil
}
