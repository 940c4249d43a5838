package simulator

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/lab/workload"
)

// changeTime is how long a change is given, whatever strikes meanwhile.
const changeTime = 3 * time.Minute

// changes are the ALTER TABLE statements and the removals of a run. They go on through healing.
type changes struct {
	running sync.WaitGroup
	// removing is set while a site leaves. They do so one at a time.
	removing atomic.Bool

	mu     sync.Mutex
	failed error
}

var changeFaults = []fault{
	change("alter", (*cluster).alter),
	change("alter twice", func(c *cluster, _ *machine, random *rand.Rand) error {
		return errors.Join(c.alter(nil, random), c.alter(nil, random))
	}),
	change("join", func(c *cluster, _ *machine, random *rand.Rand) error { return c.join(random) }),
	change("remove", func(c *cluster, victim *machine, random *rand.Rand) error { return c.remove(victim, false, random) }),
	change("replace", func(c *cluster, victim *machine, random *rand.Rand) error { return c.remove(victim, true, random) }),
}

// change makes a fault that begins a change, and mostly has another fault fall into it.
func change(name string, begin func(c *cluster, victim *machine, random *rand.Rand) error) fault {
	return fault{name, func(c *cluster, victim, _ *machine, random *rand.Rand) error {
		// Over fast links a small table has moved in a moment.
		delay := between(random, time.Millisecond, 15*time.Millisecond)
		for _, m := range c.machines {
			c.harm(m, condition{delay: delay}, c.machines...)
		}
		if err := begin(c, victim, random); err != nil || random.IntN(4) == 0 {
			return err
		}
		time.Sleep(between(random, 0, 200*delay))
		return c.strike(harms, random)
	}}
}

func (c *cluster) inBackground(work func(context.Context) error) {
	c.changes.running.Go(func() {
		err := within(changeTime, work)
		c.changes.mu.Lock()
		defer c.changes.mu.Unlock()
		c.changes.failed = errors.Join(c.changes.failed, err)
	})
}

// awaitChanges waits until every change has ended, and the balancer has done what follows from them.
func (c *cluster) awaitChanges() error {
	if c.changes.running.Wait(); c.changes.failed != nil {
		return c.changes.failed
	}
	return within(changeTime, func(ctx context.Context) error { return workload.AwaitMoves(ctx, c.pools) })
}

func (c *cluster) alter(_ *machine, random *rand.Rand) error {
	statement, pool := c.alteration(random), pick(random, c.pools...)
	c.inBackground(func(ctx context.Context) error {
		done, err := workload.Alter(ctx, pool, statement)
		c.tell("%s: done %v", statement, done)
		return errors.Join(err, ctx.Err())
	})
	return nil
}

// furtherEngines are those that the tables may be altered to, besides their own.
func (s scenario) furtherEngines() (further []string) {
	for _, engine := range engines {
		if s.workload.Scheduler == "" {
			further = append(further, engine)
		} else if !onlyLocks(engine) {
			further = append(further, scheduled(engine, s.workload.Scheduler))
		}
	}
	return further
}

// join adds a site, through one that runs. It goes on joining by itself.
func (c *cluster) join(random *rand.Rand) error {
	contacts := slices.DeleteFunc(c.members(), func(m *machine) bool { return m.process() == nil })
	if len(contacts) == 0 {
		return nil
	}
	contact, m := pick(random, contacts...), c.addMachine()
	m.contact = contact.site
	if err := m.boot(); err != nil {
		// The contact was cut off or has crashed. Nothing was made, and the next site takes the id.
		c.tell("%v", err)
		c.machines = c.machines[:len(c.machines)-1]
		return nil
	}
	c.tell("site %d joins through site %d", m.site, contact.site)
	return nil
}

// serves gives a site that is joining some time to finish.
func (m *machine) serves() bool {
	p := m.process()
	return p != nil && within(5*time.Second, p.Ready) == nil
}

// spare returns a member that serves, and has no clients yet.
func (c *cluster) spare() *machine {
	for _, m := range c.members() {
		if !m.leaving && c.homeOf(m) < 0 && m.serves() {
			return m
		}
	}
	return nil
}

func (c *cluster) homeOf(m *machine) int {
	for i := range c.homes {
		if c.homes[i].Load() == uint32(m.site) {
			return i
		}
	}
	return -1
}

// remove retires a site, alive or dead, once there is another to take its place. A dead one comes back at the healing.
func (c *cluster) remove(victim *machine, dead bool, random *rand.Rand) error {
	if victim.leaving || c.changes.removing.Load() {
		return nil
	}
	if home := c.homeOf(victim); home >= 0 {
		successor := c.spare()
		if successor == nil {
			err := c.join(random)
			if successor = c.spare(); successor == nil {
				return err
			}
		}
		c.homes[home].Store(uint32(successor.site))
	} else if !victim.serves() {
		return nil // It may not have joined yet.
	}
	if victim.leaving = true; dead {
		victim.end(victim.process(), killed)
	}
	c.changes.removing.Store(true)
	c.tell("removing site %d", victim.site)
	c.inBackground(func(ctx context.Context) error {
		defer c.changes.removing.Store(false)
		if err := workload.RemoveSite(ctx, c.pools, int(victim.site)); err != nil {
			return err
		}
		c.tell("site %d is retired", victim.site)
		for !victim.retired.Load() {
			if time.Sleep(100 * time.Millisecond); ctx.Err() != nil {
				return fmt.Errorf("site %d has not learnt that it is retired", victim.site)
			}
		}
		return nil
	})
	return nil
}
