package bully

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
)

var ids = []uint32{10, 20, 30}

func TestOneElectionStepByStep(t *testing.T) {
	e := New(20, []uint32{40, 10, 20, 30, 40})
	const none = 0
	for i, step := range []struct {
		event       func() Effects
		want        Effects
		coordinator uint32
	}{
		{e.Timeout, Effects{}, none},
		{e.Start, Effects{Sends: []Send{{30, Elect}, {40, Elect}}, SetTimer: true}, none},
		// Neither a second start nor a latecomer puts off the timeout.
		{e.Start, Effects{}, none},
		{func() Effects { return e.Receive(10, Elect) }, Effects{Sends: []Send{{10, Alive}}}, none},
		{func() Effects { return e.Receive(30, Alive) }, Effects{SetTimer: true}, none},
		{func() Effects { return e.Receive(40, Alive) }, Effects{}, none},
		// Those who promised to take over have died.
		{e.Timeout, Effects{Sends: []Send{{30, Elect}, {40, Elect}}, SetTimer: true}, none},
		{e.Timeout, Effects{Sends: []Send{{10, Victory}}}, 20},
		{e.Timeout, Effects{}, 20},
		{func() Effects { return e.Receive(40, Victory) }, Effects{}, 40},
		// A lesser claim is checked rather than believed.
		{func() Effects { return e.Receive(30, Victory) }, Effects{Sends: []Send{{30, Elect}, {40, Elect}}, SetTimer: true}, none},
		{func() Effects { return e.Receive(30, Victory) }, Effects{}, 30},
	} {
		got := step.event()
		if !slices.Equal(got.Sends, step.want.Sends) || got.SetTimer != step.want.SetTimer {
			t.Fatalf("step %d: effects %v, want %v", i, got, step.want)
		}
		if id, known := e.Coordinator(); known != (step.coordinator != none) || known && id != step.coordinator {
			t.Fatalf("step %d: coordinator %d (known: %v), want %d", i, id, known, step.coordinator)
		}
	}
}

func TestLoneMemberWinsAtOnce(t *testing.T) {
	e := New(7, nil)
	effects := e.Start()
	if id, known := e.Coordinator(); !known || id != 7 || len(effects.Sends) > 0 || effects.SetTimer {
		t.Errorf("coordinator %d (known: %v) with effects %v", id, known, effects)
	}
}

func TestMessagesFromTheWrongSideAreIgnored(t *testing.T) {
	for _, stray := range []struct {
		from uint32
		kind Kind
	}{{30, Elect}, {10, Alive}, {10, Victory}, {20, Victory}, {99, Victory}, {5, Elect}, {30, 0}} {
		e := New(20, ids)
		e.Start()
		effects := e.Receive(stray.from, stray.kind)
		if len(effects.Sends) > 0 || effects.SetTimer || e.state != candidate {
			t.Errorf("%v from %d has effects %v and leads to state %d", stray.kind, stray.from, effects, e.state)
		}
	}
}

type letter struct {
	from, to int // indexes into ids
	kind     Kind
}

// All timers last equally long, so a due one expires before any that is set later.
type timer uint8

const (
	stopped timer = iota
	running
	due
)

// A cluster is a value, so that the search can branch by copying it.
type cluster struct {
	members [3]Election
	up      [3]bool
	timer   [3]timer
	letters []letter
}

// do returns the cluster after an event at member i.
func (c cluster) do(i int, event func(*Election) Effects) cluster {
	effects := event(&c.members[i])
	if effects.SetTimer {
		c.timer[i] = running
	}
	c.letters = slices.Clone(c.letters)
	for _, send := range effects.Sends {
		if to := slices.Index(ids, send.To); c.up[to] {
			c.letters = append(c.letters, letter{i, to, send.Kind})
		}
	}
	slices.SortFunc(c.letters, func(a, b letter) int { return cmp.Or(a.from-b.from, a.to-b.to, cmp.Compare(a.kind, b.kind)) })
	return c
}

func (c cluster) boot(i int) cluster {
	c.members[i], c.up[i] = *New(ids[i], ids), true
	return c.do(i, (*Election).Start)
}

func (c cluster) crash(i int) cluster {
	c.members[i], c.up[i], c.timer[i] = Election{}, false, stopped
	c.letters = slices.DeleteFunc(slices.Clone(c.letters), func(l letter) bool { return l.to == i })
	return c
}

// next lists what can happen without a failure: messages arrive in any order,
// then timers expire, and last of all a dead coordinator is missed.
func (c cluster) next() []cluster {
	var all []cluster
	for i, l := range c.letters {
		rest := c
		rest.letters = slices.Delete(slices.Clone(c.letters), i, i+1)
		all = append(all, rest.do(l.to, func(e *Election) Effects { return e.Receive(ids[l.from], l.kind) }))
	}
	if len(all) > 0 {
		return all
	}
	if !slices.Contains(c.timer[:], due) {
		for i := range ids {
			if c.timer[i] == running {
				c.timer[i] = due
			}
		}
	}
	for i := range ids {
		if c.timer[i] == due {
			expired := c
			expired.timer[i] = stopped
			all = append(all, expired.do(i, (*Election).Timeout))
		}
	}
	if len(all) > 0 {
		return all
	}
	for i := range ids {
		if id, known := c.members[i].Coordinator(); known && !c.up[slices.Index(ids, id)] {
			all = append(all, c.do(i, (*Election).Start))
		}
	}
	return all
}

func (c cluster) agreesOnHighest() bool {
	var highest uint32
	for i, id := range slices.Backward(ids) {
		if !c.up[i] {
			continue
		}
		highest = max(highest, id)
		if coordinator, known := c.members[i].Coordinator(); !known || coordinator != highest {
			return false
		}
	}
	return true
}

// explore follows every run with at most the given number of crashes and boots.
// Each must come to rest, and in agreement.
func explore(t *testing.T, start cluster, changes int) {
	t.Helper()
	done := map[string]bool{} // false while the state is on the current path
	var visit func(c cluster, changes int)
	visit = func(c cluster, changes int) {
		key := fmt.Sprint(c, changes)
		if finished, seen := done[key]; finished {
			return
		} else if seen {
			t.Fatalf("the election can go on for ever from %+v", c)
		}
		done[key] = false
		successors := c.next()
		if len(successors) == 0 && !c.agreesOnHighest() {
			t.Fatalf("the election ends without agreement in %+v", c)
		}
		for _, next := range successors {
			visit(next, changes)
		}
		for i := 0; i < len(ids) && changes > 0; i++ {
			if c.up[i] {
				visit(c.crash(i), changes-1)
			} else {
				visit(c.boot(i), changes-1)
			}
		}
		done[key] = true
	}
	visit(start, changes)
}

func TestHighestLiveMemberWinsInEveryOrder(t *testing.T) {
	explore(t, cluster{}, 4)
}

func TestHealedPartitionIsReunitedByOneStart(t *testing.T) {
	// 10 and 20 have elected 20, and 30 has elected itself.
	c := cluster{}.boot(0).boot(1)
	for next := c.next(); len(next) > 0; next = c.next() {
		c = next[0]
	}
	c.members[2], c.up[2] = cluster{}.boot(2).members[2], true
	if c.agreesOnHighest() {
		t.Fatal("the sides agree without having met")
	}
	explore(t, c.do(0, (*Election).Start), 0)
	explore(t, c.do(1, (*Election).Start), 0)
}
