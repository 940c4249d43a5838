// Package simulator runs whole clusters of the production code inside a test, on the fake time of testing/synctest.
//
// Only the hardware is replaced: a network that delays, holds back and breaks connections, and disks in memory that
// lose what was not flushed. Clients speak SQL over that network, and the checkers of `plenum verify` judge what they
// saw. A seed fixes the scenario and the faults, but not the order in which goroutines run, so a failure may need
// some repetitions of its seed to come back.
//
// A run also fails if a goroutine outlives it. That cannot be checked when a disk has failed: the site's process
// would have exited, and here its goroutines are left blocked.
package simulator

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/plenumdb/plenum/lab/workload"
)

// recoveryTime is how long a healed cluster is given for each of the checks that end a run.
const recoveryTime = time.Minute

// A result is what came of a run.
type result struct {
	// verdict is nil if the run did not get that far.
	verdict *workload.Verdict
	err     error
	story   string
	halts   int
}

func simulate(t *testing.T, s scenario) (r result) {
	defer func() {
		if r.halts > 0 {
			_ = recover() // The bubble complains of the goroutines that the halted sites have left.
		}
	}()
	synctest.Test(t, func(*testing.T) {
		c, err := newCluster(s.sites, rand.New(rand.NewPCG(s.seed, 1)))
		if r.err = err; err != nil {
			return
		}
		r.verdict, r.err = c.run(s)
		c.close()
		r.err = errors.Join(r.err, c.needlessHalts())
		c.mu.Lock()
		defer c.mu.Unlock()
		r.story, r.halts = strings.Join(c.events, "\n"), len(c.halts)
	})
	return r
}

func (c *cluster) run(s scenario) (*workload.Verdict, error) {
	w, err := workload.New(s.workload, c.pools)
	if err != nil {
		return nil, err
	}
	c.alteration = func(random *rand.Rand) string { return w.Alteration(random, s.furtherEngines()...) }
	if err := errors.Join(c.heal(), within(recoveryTime, w.Create)); err != nil {
		return nil, fmt.Errorf("setting up: %w", err)
	}
	if err := during(
		func() error { return c.suffer(s.faultCount, s.faults, rand.New(rand.NewPCG(s.seed, 2))) },
		func(ctx context.Context) error {
			w.Run(ctx)
			return nil
		},
	); err != nil {
		return nil, err
	}
	recovery := during(func() error {
		for _, check := range []func(context.Context) error{
			w.Resume, w.ReadFinal, func(ctx context.Context) error { return workload.AwaitQuiet(ctx, c.pools) }, c.awaitTidy,
		} {
			if err := within(recoveryTime, check); err != nil {
				return fmt.Errorf("after healing: %w", err)
			}
		}
		return nil
	}, c.keepUp)
	verdict, err := w.Verdict()
	if err != nil {
		return nil, errors.Join(err, recovery)
	}
	return verdict, errors.Join(verdict.Err(), recovery)
}

// awaitTidy waits until finished transactions have left no record behind.
func (c *cluster) awaitTidy(ctx context.Context) (left error) {
	for ; ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
		var records, down int
		err := c.pools[0].QueryRowContext(ctx, "SELECT SUM(commit_records), SUM(state <> 'up') FROM plenum.sites").Scan(&records, &down)
		if err == nil && records+down == 0 {
			return nil
		}
		left = errors.Join(err, fmt.Errorf("%d records are left, and %d sites down", records, down))
	}
	return left
}

func within(limit time.Duration, step func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	return step(ctx)
}

// during runs background for as long as foreground takes.
func during(foreground func() error, background func(context.Context) error) error {
	ctx, cancel := context.WithCancel(context.Background())
	result := make(chan error)
	go func() { result <- background(ctx) }()
	err := foreground()
	cancel()
	return errors.Join(err, <-result)
}
