package verify

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
	"github.com/plenumdb/plenum/lab/workload"
)

const (
	// spareSites is how many sites can join in one run, and mostExtraSites by how many the cluster grows at a time.
	spareSites, mostExtraSites = 32, 2
	// changePatience is how long a change may take, whatever strikes meanwhile.
	changePatience = 2 * time.Minute
)

// A change goes on in the background while other faults strike.
type change struct {
	ended chan struct{}
	// These are set before ended is closed.
	outcome string
	err     error
}

func (n *nemesis) begin(ctx context.Context, work func(context.Context) (outcome string, _ error)) {
	c := &change{ended: make(chan struct{})}
	n.underWay = c
	go func() {
		defer close(c.ended)
		ctx, cancel := context.WithTimeout(ctx, changePatience)
		defer cancel()
		c.outcome, c.err = work(ctx)
	}()
}

func (n *nemesis) finishChange(ctx context.Context) error {
	c := n.underWay
	if n.underWay = nil; c == nil {
		return nil
	}
	if <-c.ended; c.err != nil || ctx.Err() != nil {
		return errors.Join(c.err, n.checkDeaths())
	}
	n.note(c.outcome)
	return nil
}

func (n *nemesis) alter(ctx context.Context) (string, error) {
	statement, at := n.workload.Alteration(n.random), n.random.IntN(len(n.sites))
	n.begin(ctx, func(ctx context.Context) (string, error) {
		done, err := workload.Alter(ctx, n.sites[at], statement)
		if done {
			return "the table was altered", nil
		}
		return "the alteration was cut short", errors.Join(err, ctx.Err())
	})
	return fmt.Sprintf("at site %d, %s", n.homes[at].Load().ID, statement), nil
}

// join adds a site. The balancer then moves rows to it, while further faults strike.
func (n *nemesis) join(ctx context.Context) (string, error) {
	if len(n.cluster.Members()) >= len(n.homes)+mostExtraSites {
		return n.remove(ctx)
	}
	site, err := n.cluster.Add()
	if err == nil {
		err = site.Start()
	}
	if err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(ctx, recoveryPatience)
	defer cancel()
	return fmt.Sprintf("site %d has joined", site.ID), site.Ready(ctx)
}

func (n *nemesis) remove(ctx context.Context) (string, error) { return n.retire(ctx, false) }

// replace removes a site that is dead. If that is not done by the healing, the site comes back meanwhile.
func (n *nemesis) replace(ctx context.Context) (string, error) { return n.retire(ctx, true) }

// retire removes a site, after another has joined if the cluster is no larger than it began.
func (n *nemesis) retire(ctx context.Context, dead bool) (string, error) {
	if len(n.cluster.Members()) <= len(n.homes) {
		joined, err := n.join(ctx)
		if err != nil {
			return "", err
		}
		n.note(joined)
	}
	victim, what := n.anySite(), "removing site %d"
	n.rehouse(victim)
	if n.removed[victim] = true; dead {
		n.killed[victim], what = true, "killed site %d, and removing it"
		victim.Kill()
	}
	n.begin(ctx, func(ctx context.Context) (string, error) {
		if err := workload.RemoveSite(ctx, n.sites, victim.ID); err != nil {
			return "", err
		}
		for ; !victim.Retired(); sleep(ctx, 50*time.Millisecond) {
			if ctx.Err() != nil {
				return "", fmt.Errorf("site %d is retired, and has not exited for that reason", victim.ID)
			}
		}
		return fmt.Sprintf("site %d is retired", victim.ID), nil
	})
	return fmt.Sprintf(what, victim.ID), nil
}

// rehouse sends the next connections of a site's clients to a site that has none. Those that are open stay to the end.
func (n *nemesis) rehouse(leaving *localcluster.Site) {
	var homes []*localcluster.Site
	for i := range n.homes {
		homes = append(homes, n.homes[i].Load())
	}
	vacant := slices.DeleteFunc(n.cluster.Members(), func(site *localcluster.Site) bool { return slices.Contains(homes, site) })
	if at := slices.Index(homes, leaving); at >= 0 {
		n.homes[at].Store(vacant[0])
	}
}
