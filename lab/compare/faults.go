package compare

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/lab/localcluster"
)

// A fault strikes the last site, which has no special role in the first two fragments or as the lock site.
type fault struct {
	name, title string
	// kills is false if the site lives on with its clients, apart from the others.
	kills bool
	// strike returns as soon as the fault holds.
	strike func(*run, context.Context, *localcluster.Site) error
}

var faults = []fault{
	{"coordinator", "coordinator dies", true, (*run).crashInCommit},
	{"copy", "copy dies", true, (*run).kill},
	{"split", "network splits", false, (*run).isolate},
}

// FaultNames lists the values of --faults, in the order in which they strike.
func FaultNames() (names []string) {
	for _, f := range faults {
		names = append(names, f.name)
	}
	return names
}

// Title says in a few words what happened.
func (f FaultResult) Title() string { return faults[slices.Index(FaultNames(), f.Name)].title }

// suffer takes the cluster through a fault and back to health.
func (r *run) suffer(ctx context.Context, f fault) (result FaultResult, _ error) {
	victim := r.cluster.Site(r.Sites)
	sides := map[int]*View{1: &result.Majority}
	if f.kills {
		// With its clients gone the site coordinates nothing, and dies as a mere copy unless the fault arranges more.
		if err := r.load.shun(ctx, victim.ID); err != nil {
			return result, err
		}
	} else {
		result.Minority = new(View)
		sides[victim.ID] = result.Minority
	}
	if err := f.strike(r, ctx, victim); err != nil {
		return result, err
	}
	began, from := time.Now(), r.load.now()

	outage, endOutage := context.WithTimeout(ctx, r.Outage)
	defer endOutage()
	var watchers sync.WaitGroup
	failures := make([]error, r.Sites+1)
	for site, view := range sides {
		watchers.Go(func() { failures[site] = r.watch(ctx, outage, began, site, view) })
	}
	<-outage.Done()
	to := r.load.now()
	result.Name, result.Site, result.Began, result.Repaired = f.name, victim.ID, from.Seconds(), to.Seconds()
	result.Throughput = summarize(r.load.between(from, to), to-from).Throughput

	err := r.repair(ctx, f)
	watchers.Wait()
	return result, cmp.Or(err, errors.Join(failures...), r.load.failure(), sleep(ctx, warmUp))
}

func (r *run) repair(ctx context.Context, f fault) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if !f.kills {
		if err := r.resetLinks(ctx); err != nil {
			return err
		}
	}
	if err := r.cluster.Start(ctx); err != nil {
		return err
	}
	if err := r.settle(ctx); err != nil {
		return err
	}
	return r.load.shun(ctx, 0)
}

func (*run) kill(_ context.Context, victim *localcluster.Site) error {
	victim.Kill()
	return nil
}

func (r *run) isolate(ctx context.Context, victim *localcluster.Site) error {
	for other := 1; other < victim.ID; other++ {
		if _, err := r.pools[1].ExecContext(ctx, fmt.Sprintf("CALL plenum.cut(%d, %d)", other, victim.ID)); err != nil {
			return err
		}
	}
	return nil
}

// crashInCommit has the site coordinate a transfer between two hot accounts, and exit with all the votes in.
func (r *run) crashInCommit(ctx context.Context, victim *localcluster.Site) error {
	home, from, to := victim.ID, 0, 1
	if r.protocol.Topology == "linear" {
		// The coordinator is not the home, but the last of the chain.
		home, from, to = 1, r.Sites-2, r.Sites-1
	}
	t, err := r.newTeller(ctx, home, accountsTable)
	if err != nil {
		return err
	}
	if _, err := r.pools[victim.ID].ExecContext(ctx, "CALL plenum.crash_at('"+commit.AfterVotes.String()+"')"); err != nil && victim.Running() {
		t.close()
		return err
	}
	// The client may wait for its answer long after the site has died, so it is one of those that the load waits for.
	exited := victim.Exited()
	r.load.clients.Go(func() {
		defer t.close()
		for deadline := time.Now().Add(patience); !t.broken && time.Now().Before(deadline); {
			select {
			case <-exited:
				return
			default:
			}
			if _, err := r.books.transfer(ctx, t, from, to, 1); err != nil {
				return
			}
		}
	})
	select {
	case <-exited:
		return nil
	case <-time.After(patience):
		return fmt.Errorf("site %d has not reached the crash point", victim.ID)
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
