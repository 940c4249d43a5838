package simulator

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/message"
)

// A fault strikes a victim, and perhaps its link to another machine. It lasts until the cluster heals.
type fault struct {
	name   string
	strike func(c *cluster, victim, other *machine, random *rand.Rand) error
}

func between(random *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(random.Int64N(int64(most-least)))
}

func crash(name string, how ending) fault {
	return fault{name, func(_ *cluster, victim, _ *machine, _ *rand.Rand) error {
		victim.end(victim.process(), how)
		return nil
	}}
}

func arm(name string, what mishap) fault {
	return fault{name, func(_ *cluster, victim, _ *machine, _ *rand.Rand) error {
		if p := victim.process(); p != nil {
			p.disk.armed.Store(int32(what))
		}
		return nil
	}}
}

// harm sets the condition of a victim's links, in both directions.
func (c *cluster) harm(victim *machine, state condition, others ...*machine) {
	for _, other := range others {
		c.network.set(link{int(victim.site), int(other.site)}, state)
		c.network.set(link{int(other.site), int(victim.site)}, state)
	}
}

var faults = slices.Concat(harms, changeFaults)

var harms = []fault{
	crash("kill", killed),
	crash("power loss", powerLoss),
	arm("power loss in a flush", powerFails),
	arm("full disk", diskFull),
	arm("failed flush", flushFails),
	{"restart", func(_ *cluster, victim, _ *machine, _ *rand.Rand) error {
		victim.end(victim.process(), killed)
		return victim.boot()
	}},
	{"kill with slow logs", func(c *cluster, victim, _ *machine, random *rand.Rand) error {
		// Many commits are under way at the kill, and their recovery lasts long enough to meet the housekeeping.
		for _, m := range c.machines {
			m.slowness.Store(int64(between(random, 20*time.Millisecond, 200*time.Millisecond)))
		}
		time.Sleep(time.Second)
		victim.end(victim.process(), killed)
		time.Sleep(3 * time.Second)
		return nil
	}},
	{"power loss everywhere", func(c *cluster, _, _ *machine, _ *rand.Rand) error {
		for _, m := range c.machines {
			m.end(m.process(), powerLoss)
		}
		return nil
	}},
	{"crash point", func(_ *cluster, victim, _ *machine, random *rand.Rand) error {
		if p, points := victim.process(), commit.CrashPoints(); p != nil {
			return p.Site.Faults.CrashAt(points[random.IntN(len(points))].String())
		}
		return nil
	}},
	{"partition", func(c *cluster, victim, _ *machine, _ *rand.Rand) error {
		c.harm(victim, condition{silent: true}, c.machines...)
		return nil
	}},
	{"partition with slow commits", func(c *cluster, victim, _ *machine, random *rand.Rand) error {
		// With slow links, most of the time some commit is between two of its rounds.
		c.harm(victim, condition{delay: between(random, 10*time.Millisecond, 40*time.Millisecond)}, c.machines...)
		time.Sleep(between(random, 200*time.Millisecond, time.Second))
		c.harm(victim, condition{silent: true}, c.machines...)
		return nil
	}},
	{"cut link", func(c *cluster, victim, other *machine, _ *rand.Rand) error {
		c.harm(victim, condition{silent: true}, other)
		return nil
	}},
	{"one-way link", func(c *cluster, victim, other *machine, _ *rand.Rand) error {
		c.network.set(link{int(victim.site), int(other.site)}, condition{silent: true})
		return nil
	}},
	{"lost replies", func(_ *cluster, victim, other *machine, _ *rand.Rand) error {
		cut := &message.LinkFault{From: uint32(victim.site), To: uint32(other.site), Cut: true}
		victim.inject(cut)
		other.inject(cut)
		return nil
	}},
	{"slow link", func(c *cluster, victim, other *machine, random *rand.Rand) error {
		c.harm(victim, condition{delay: between(random, time.Millisecond, 400*time.Millisecond)}, other)
		return nil
	}},
	{"lossy links", func(c *cluster, victim, _ *machine, random *rand.Rand) error {
		c.harm(victim, condition{loss: random.Float64() / 10}, c.machines...)
		return nil
	}},
	{"clock skew", func(_ *cluster, victim, _ *machine, random *rand.Rand) error {
		victim.setSkew(between(random, -800*time.Millisecond, 800*time.Millisecond))
		return nil
	}},
	{"stall", func(c *cluster, victim, _ *machine, random *rand.Rand) error {
		// A leader that hangs in a write does not notice that it has lost its followers. Its clients still reach it.
		victim.stalledUntil.Store(time.Now().Add(between(random, 3*time.Second, 5*time.Second)).UnixNano())
		time.Sleep(100 * time.Millisecond)
		c.harm(victim, condition{silent: true}, c.machines...)
		time.Sleep(2 * time.Second)
		return nil
	}},
}

// suffer brings faults on the cluster, some of them together, and heals it after the last.
func (c *cluster) suffer(count int, chosen []fault, random *rand.Rand) error {
	for left := count; left > 0; left-- {
		time.Sleep(between(random, 200*time.Millisecond, 1500*time.Millisecond))
		if err := c.strike(chosen, random); err != nil {
			return err
		}
		if left > 1 && random.IntN(3) == 0 {
			continue
		}
		time.Sleep(between(random, 100*time.Millisecond, 4*time.Second))
		if err := c.heal(); err != nil {
			return err
		}
	}
	return during(c.awaitChanges, c.keepUp)
}

// strike brings one of some faults on one of the sites.
func (c *cluster) strike(chosen []fault, random *rand.Rand) error {
	members := c.members()
	pair, f := random.Perm(len(members)), chosen[random.IntN(len(chosen))]
	victim, other := members[pair[0]], members[pair[1]]
	c.tell("%s at site %d (and %d)", f.name, victim.site, other.site)
	if err := f.strike(c, victim, other, random); err != nil {
		return fmt.Errorf("%s: %w", f.name, err)
	}
	return nil
}
