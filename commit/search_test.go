package commit_test

import (
	"fmt"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/commit"
)

// A network is what the search assumes about messages and timers.
type network uint8

const (
	// In a hostile network a message, once sent, can arrive at any later time,
	// any number of times or never, and a timer can expire at any time. That
	// includes every pattern of loss, repetition, delay and partition.
	hostile network = iota
	// In a punctual network messages arrive once, in any order, and before any
	// timer expires. Only a crash or an explicit partition loses them.
	punctual
	// A flawless network is punctual, and every member in it votes yes.
	flawless
)

func (n network) String() string { return [...]string{"hostile", "punctual", "flawless"}[n] }

// A budget bounds a search. Everything else is unbounded.
type budget struct {
	crashes    int8 // each may be followed by a restart
	attempts   int8 // to terminate three-phase commit, besides the home's own
	partitions int8 // in a punctual network
}

// A worldKey is the part of a world that must match exactly for one world to
// include another. In a hostile network that is only the sites.
type worldKey struct {
	sites   [maxMembers]uint32
	letters letterSet
	side    memberSet
}

// A visit is a world and how the search came to it.
type visit struct {
	world
	parent   *visit
	step     *step
	ending   *ending
	obsolete bool // another visit can do all that this one can
}

// A search visits, breadth first, every world within its budget. In each it
// checks safety (judge), and then progress (progress_test.go).
type search struct {
	setup   setup
	network network
	budget  budget
	// mustFinish picks out groups of members that must be able to end their
	// doubt while cut off from the rest.
	mustFinish func(group memberSet, sites []*view) bool
	// safetyOnly leaves out the check of progress, whose runs no story shows.
	safetyOnly bool

	*stepTable
	size    int
	byBit   []*letter
	seen    map[worldKey][]*visit
	queue   []*visit
	states  int
	finding *finding
}

// A finding is a violated requirement and the run that leads to it.
type finding struct {
	violation string
	story     string
}

func (s *search) run() *finding {
	s.stepTable, s.size, s.seen = newStepTable(), len(s.setup.plan.Roles), map[worldKey][]*visit{}
	root := s.root()
	s.take(root, commit.Home, s.step(root.sites[commit.Home], start))

	for len(s.queue) > 0 && s.finding == nil {
		v := s.queue[0]
		s.queue = s.queue[1:]
		if !v.obsolete {
			s.expand(v)
		}
	}
	return s.finding
}

func (s *search) root() *visit {
	root := &visit{world: world{left: s.budget}}
	for member := range commit.Member(s.size) {
		root.sites[member] = s.freeze(newSite(&s.setup, member))
	}
	return root
}

// expand tries every event that can come next.
func (s *search) expand(v *visit) {
	s.states++
	for _, at := range v.sites[:s.size] {
		// In a hostile network, being down is the same as being up and slow.
		if s.network == hostile && at.down && s.step(at, restart).whole.attempts == 0 {
			s.take(v, at.self, s.step(at, restart))
			return
		}
	}
	for l := range s.inFlight(&v.world) {
		if !v.sites[l.to].down {
			s.take(v, l.to, s.delivery(v.sites[l.to], l))
		}
	}
	for _, at := range v.sites[:s.size] {
		try := func(kind eventKind, possible bool) {
			if possible {
				s.take(v, at.self, s.step(at, kind))
			}
		}
		try(consent, at.asked && at.able)
		try(dissent, at.asked && (s.network != flawless || !at.able))
		try(timeout, at.timer != 0 && (s.network == hostile || s.network == punctual && s.quiet(&v.world)))
		try(restart, at.down)
		try(pause, !at.down && v.left.crashes > 0)
		try(settled, !at.down && s.maySettle(&v.world, at))
	}
	for side := memberSet(1); v.left.partitions > 0 && side < 1<<(s.size-1); side++ {
		next := visit{world: v.world, parent: v}
		next.side = side
		next.left.partitions--
		s.reach(&next)
	}
}

// maySettle allows Settled at least whenever the housekeeping could deliver it.
// That looks at the members one by one, so each sighting may be old. A writer
// that needed no outcome then needs none now (site.write checks this). A
// sighting of anyone else may date from before its first record, and so says
// nothing at all.
func (s *search) maySettle(w *world, at *view) bool {
	if at.record().Outcome() == commit.Undecided {
		return false
	}
	for _, other := range w.sites[:s.size] {
		if other.isWriter() && !other.resolved() {
			return false
		}
	}
	return true
}

// take follows a step to its end, and to each crash on the way there.
func (s *search) take(v *visit, member commit.Member, st *step) {
	if s.network == hostile && st.whole.next == v.sites[member] && st.event.kind != pause {
		return // saturate has done this
	}
	if st.event.kind != pause {
		s.follow(v, member, st, &st.whole)
	}
	if v.left.crashes > 0 {
		crashes := s.crashes(v.sites[member], st)
		for i := range crashes {
			s.follow(v, member, st, &crashes[i])
		}
	}
}

// after returns the visit in which the sites have taken a step.
func (s *search) after(v *visit, member commit.Member, st *step, end *ending) visit {
	next := visit{world: v.world, parent: v, step: st, ending: end}
	next.sites[member] = end.next
	if st.event.kind == settled {
		for i, other := range next.sites[:s.size] {
			if other.self != member {
				next.sites[i] = s.step(other, sighted).whole.next
			}
		}
	}
	return next
}

func (s *search) follow(v *visit, member commit.Member, st *step, end *ending) {
	next := s.after(v, member, st, end)
	if next.left.attempts -= int8(end.attempts); next.left.attempts < 0 {
		return
	}
	if end != &st.whole {
		next.left.crashes--
	}
	if st.event.kind == receive && s.network != hostile {
		next.remove(s.envelopes[envelope{st.event.from, member, st.event.message}])
	}
	for _, l := range end.sent {
		s.post(&next.world, l)
	}
	s.reach(&next)
}

// reach queues a world unless an earlier one includes it.
func (s *search) reach(candidate *visit) {
	w := &candidate.world
	var key worldKey
	for i, at := range w.sites[:s.size] {
		key.sites[i] = at.id
	}
	if s.network != hostile {
		s.dropUndeliverable(w)
		key.letters, key.side = w.letters, w.side
	}
	rivals := s.seen[key]
	if slices.ContainsFunc(rivals, func(rival *visit) bool { return rival.includes(w) }) {
		return
	}

	v := new(visit)
	*v = *candidate
	if s.network == hostile {
		s.saturate(&v.world)
	}
	if len(rivals) == 0 {
		s.check(v)
	}
	s.seen[key] = append(slices.DeleteFunc(rivals, func(rival *visit) bool {
		rival.obsolete = v.includes(&rival.world)
		return rival.obsolete
	}), v)
	s.queue = append(s.queue, v)
}

func (s *search) dropUndeliverable(w *world) {
	for l := range s.inFlight(w) {
		if w.sites[l.to].down || w.side.has(l.from) != w.side.has(l.to) {
			w.remove(l)
		}
	}
}

// saturate takes at once all steps that only send, such as a reply to an
// inquiry. Since their letters need never arrive, no run is lost.
func (s *search) saturate(w *world) {
	send := func(at *view, st *step) {
		if st.whole.next == at {
			for _, l := range st.whole.sent {
				s.post(w, l)
			}
		}
	}
	for _, at := range w.sites[:s.size] {
		if at.timer != 0 {
			send(at, s.step(at, timeout))
		}
	}
	for before := (letterSet{}); before != w.letters; {
		before = w.letters
		for l := range s.inFlight(w) {
			if at := w.sites[l.to]; !at.down {
				send(at, s.delivery(at, l))
			}
		}
	}
}

func (s *search) check(v *visit) {
	violation := s.judge(&v.sites)
	if violation == "" && s.network == flawless && s.quiet(&v.world) && !s.finished(&v.world) {
		violation = "no decision without a timeout"
	}
	if violation == "" && !s.safetyOnly && (s.network == hostile || s.quiet(&v.world)) {
		violation = s.checkProgress(&v.world)
	}
	if violation != "" && s.finding == nil {
		s.finding = &finding{violation: violation, story: s.story(v)}
	}
}

// finished reports whether every writer has an outcome and the client an answer.
func (s *search) finished(w *world) bool {
	return !slices.ContainsFunc(w.sites[:s.size], func(at *view) bool {
		return at.waiting || at.isWriter() && at.outcome == commit.Undecided
	})
}

func (s *search) judge(views *tableau) string {
	var sites [maxMembers]*site
	for i, at := range views[:s.size] {
		sites[i] = at.site
		if s.network == flawless && !s.setup.lowCeiling && (at.outcome == commit.Abort || at.told == commit.Abort) {
			return "abort without a failure"
		}
	}
	return judge(sites[:s.size])
}

// story tells how the search came to a world.
func (s *search) story(last *visit) string {
	var lines []string
	for v := last; v.parent != nil; v = v.parent {
		if v.step == nil {
			lines = append(lines, fmt.Sprintf("the network cuts off %s", s.names(v.side)))
			continue
		}
		text := narrate(v.ending.next.self, v.step.event, v.ending.effects)
		if v.ending != &v.step.whole {
			text += fmt.Sprintf("\n    CRASH, leaving %s", showRecord(v.ending.next.record()))
		}
		lines = append(lines, text)
	}
	slices.Reverse(lines)
	return strings.Join(lines, "\n") + "\n"
}

func (s *search) names(group memberSet) string {
	var members []commit.Member
	for member := range commit.Member(s.size) {
		if group.has(member) {
			members = append(members, member)
		}
	}
	return fmt.Sprint(members)
}
