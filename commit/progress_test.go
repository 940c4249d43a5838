package commit_test

import (
	"fmt"
	"slices"

	"github.com/plenumdb/plenum/commit"
)

// patience is the time, in ticks, after which a calm run counts as blocked.
const patience = 20

// ticks is the duration of each kind of timer. Messages take no time.
var ticks = [...]int{commit.WaitReplies: 1, commit.WaitVotes: 2, commit.WaitDecision: 3}

// checkProgress lets the failures stop: whatever is in flight is lost, and from
// then on the network is whole, punctual and fair. Every record must be forgotten
// in the end, and each group that mustFinish picks must decide without the rest.
func (s *search) checkProgress(w *world) string {
	everyone := memberSet(1<<s.size - 1)
	c := calm{search: s, sites: w.sites, group: everyone}
	if !c.runUntil(c.allForgotten) {
		return "no end although the failures have stopped: " + c.String()
	}
	if violation := s.judge(&c.sites); violation != "" {
		return violation + " after the failures have stopped"
	}

	for group := memberSet(1); group < everyone && s.mustFinish != nil; group++ {
		c := calm{search: s, sites: w.sites, group: group}
		if c.nobodyInDoubt() || !s.mustFinish(group, w.sites[:s.size]) {
			continue
		}
		if !c.runUntil(c.nobodyInDoubt) {
			return fmt.Sprintf("members %s are blocked: %s", s.names(group), c.String())
		}
		if violation := s.judge(&c.sites); violation != "" {
			return fmt.Sprintf("%s once members %s have finished alone", violation, s.names(group))
		}
	}
	return ""
}

// A calm is a run without failures among a group of members.
type calm struct {
	search   *search
	sites    tableau
	group    memberSet
	now      int
	deadline [maxMembers]int
	letters  []*letter
}

func (c *calm) runUntil(done func() bool) bool {
	var buffer [64]*letter
	c.letters = buffer[:0]
	for i, at := range c.sites[:c.search.size] {
		c.deadline[i] = ticks[at.timer]
	}
	for ; c.now < patience; c.now++ {
		for member := range commit.Member(c.search.size) {
			switch at := c.sites[member]; {
			case !c.group.has(member):
			case at.down:
				c.take(c.search.step(at, restart))
			case at.asked:
				c.take(c.search.step(at, consent))
			case at.timer != 0 && c.deadline[member] <= c.now:
				c.take(c.search.step(at, timeout))
			}
		}
		if !c.deliverAll() {
			return false
		}
		if done() {
			return true
		}
	}
	return false
}

// deliverAll reports false if the members keep each other busy for ever.
func (c *calm) deliverAll() bool {
	const limit = 1000
	for i := 0; i < len(c.letters); i++ {
		if i == limit {
			return false
		}
		if l := c.letters[i]; c.group.has(l.to) {
			c.take(c.search.delivery(c.sites[l.to], l))
		}
	}
	c.letters = c.letters[:0]
	return true
}

func (c *calm) take(st *step) {
	at := st.whole.next
	c.sites[at.self] = at
	c.letters = append(c.letters, st.whole.sent...)
	if st.whole.setTimer {
		c.deadline[at.self] = c.now + ticks[at.timer]
	}
	if at.asked {
		c.take(c.search.step(at, consent))
	}
}

func (c *calm) nobodyInDoubt() bool {
	return !slices.ContainsFunc(c.sites[:c.search.size], func(at *view) bool {
		return c.group.has(at.self) && at.record().HoldsYes()
	})
}

// allForgotten does the housekeeping, as sparingly as a driver may: only for
// Finished machines, and only once the client has its answer. A writer that was
// never asked to vote loses its data, as it does when its home has gone.
func (c *calm) allForgotten() bool {
	sites := c.sites[:c.search.size]
	if slices.ContainsFunc(sites, func(at *view) bool { return at.waiting || !at.resolved() }) {
		return false
	}
	for i, at := range sites {
		sites[i] = c.search.step(at, sighted).whole.next
		if at.machine != nil && at.machine.Finished() {
			c.take(c.search.step(sites[i], settled))
		}
	}
	return !slices.ContainsFunc(sites, func(at *view) bool { return at.machine != nil || at.record() != commit.Record{} })
}

func (c *calm) String() string {
	var states []commit.State
	for _, at := range c.sites[:c.search.size] {
		states = append(states, at.record().State)
	}
	return fmt.Sprintf("%v", states)
}
