package commit_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/commit"
)

// A rehearsal is one run with scripted failures. Messages arrive in the order
// they were sent and take no time; time passes only in wait. Safety is checked
// after every event.
type rehearsal struct {
	t        *testing.T
	sites    []*site
	inFlight []envelope
	now      int
	deadline [maxMembers]int
	maySplit bool // the script is out to break safety, and checks that it does

	side     memberSet // one side of a partition, or empty
	traps    []trap
	held     []envelope // what lose has caught, until arriveLate
	losses   []envelope // of whose message only the kind matters
	effects  [maxMembers][]commit.Effect
	narrated strings.Builder
}

// A trap springs once, after the first effect of a member that it matches.
type trap struct {
	member  commit.Member
	matches func(commit.Effect) bool
	cutsOff []commit.Member // it crashes the member if there are none
}

func rehearse(t *testing.T, plan commit.Plan) *rehearsal {
	r := &rehearsal{t: t}
	s := &setup{plan: plan, latest: writersOf(plan)[1]}
	for member := range plan.Roles {
		r.sites = append(r.sites, newSite(s, commit.Member(member)))
	}
	return r
}

func reaches(point commit.CrashPoint) func(commit.Effect) bool {
	return func(effect commit.Effect) bool { return effect == commit.Reach{Point: point} }
}

func sends(kind commit.Kind) func(commit.Effect) bool {
	return func(effect commit.Effect) bool {
		send, ok := effect.(commit.Send)
		return ok && send.Message.Kind == kind
	}
}

func logs(state commit.State) func(commit.Effect) bool {
	return func(effect commit.Effect) bool {
		write, ok := effect.(commit.Log)
		return ok && write.Record.State == state
	}
}

func (r *rehearsal) crashAt(member commit.Member, point commit.CrashPoint) {
	r.crashAfter(member, reaches(point))
}

func (r *rehearsal) crashAfter(member commit.Member, matches func(commit.Effect) bool) {
	r.traps = append(r.traps, trap{member: member, matches: matches})
}

// cutAfter partitions the network once the member has had a matching effect.
func (r *rehearsal) cutAfter(member commit.Member, matches func(commit.Effect) bool, side ...commit.Member) {
	r.traps = append(r.traps, trap{member: member, matches: matches, cutsOff: side})
}

// lose drops the next message of a kind between two members.
func (r *rehearsal) lose(kind commit.Kind, from, to commit.Member) {
	r.losses = append(r.losses, envelope{from, to, commit.Message{Kind: kind}})
}

// arriveLate delivers what seemed lost, and can do so again.
func (r *rehearsal) arriveLate() {
	r.note("what seemed lost arrives")
	r.inFlight = append(r.inFlight, r.held...)
	r.deliverAll()
}

func (r *rehearsal) start() {
	r.handle(commit.Home, event{kind: start})
	r.deliverAll()
}

// loseLocks makes a member's vote a no.
func (r *rehearsal) loseLocks(member commit.Member) { r.sites[member].able = false }

// crash keeps only what was forced.
func (r *rehearsal) crash(member commit.Member) {
	r.sites[member].crash(0)
	r.note(fmt.Sprintf("%d crashes, leaving %s", member, showRecord(r.sites[member].record())))
}

func (r *rehearsal) restart(member commit.Member) {
	r.handle(member, event{kind: restart})
	r.deliverAll()
}

func (r *rehearsal) cut(side ...commit.Member) {
	r.side = 0
	for _, member := range side {
		r.side |= 1 << member
	}
	r.note(fmt.Sprint("the network cuts off ", side))
}

func (r *rehearsal) heal() {
	r.side = 0
	r.note("the network heals")
}

// wait lets time pass, in the units of ticks.
func (r *rehearsal) wait(duration int) {
	for range duration {
		r.now++
		for _, s := range r.sites {
			if s.timer != 0 && r.deadline[s.self] <= r.now {
				r.handle(s.self, event{kind: timeout})
				r.deliverAll()
			}
		}
	}
}

// expect checks the members' states, with "down" for one that is, and writes
// them into the transcript.
func (r *rehearsal) expect(want string) {
	r.t.Helper()
	var states []string
	for _, s := range r.sites {
		switch {
		case s.down:
			states = append(states, "down")
		case s.outcome == commit.Commit:
			states = append(states, commit.Committed.String())
		case s.outcome == commit.Abort:
			states = append(states, commit.Aborted.String())
		case s.record().State == commit.Initial:
			states = append(states, "-")
		default:
			states = append(states, s.record().State.String())
		}
	}
	got := fmt.Sprintf("%s; client: %v", strings.Join(states, " "), r.sites[commit.Home].told)
	got = strings.Replace(got, "client: undecided", "client: unknown", 1)
	if got != want {
		r.t.Fatalf("got %q, want %q, after:\n%s", got, want, &r.narrated)
	}
	fmt.Fprintf(&r.narrated, "== %s\n", got)
}

// settle does the housekeeping, which must leave nothing behind.
func (r *rehearsal) settle() {
	r.t.Helper()
	for _, s := range r.sites {
		if s.down || s.waiting || !s.resolved() || s.machine != nil && !s.machine.Finished() {
			r.t.Fatalf("member %d has not finished:\n%s", s.self, &r.narrated)
		}
	}
	for _, s := range r.sites {
		s.sight()
	}
	for _, s := range r.sites {
		if s.machine != nil {
			r.handle(s.self, event{kind: settled})
		}
		if s.machine != nil || s.record() != (commit.Record{}) {
			r.t.Fatalf("member %d has not forgotten:\n%s", s.self, &r.narrated)
		}
	}
}

func (r *rehearsal) note(text string) { fmt.Fprintf(&r.narrated, "-- %s\n", text) }

func (r *rehearsal) deliverAll() {
	for len(r.inFlight) > 0 {
		e := r.inFlight[0]
		r.inFlight = r.inFlight[1:]
		if !r.sites[e.to].down {
			r.handle(e.to, event{kind: receive, from: e.from, message: e.message})
		}
	}
}

func (r *rehearsal) handle(member commit.Member, e event) {
	s, before := r.sites[member], len(r.effects[member])
	heading := narrate(member, e, nil) + "\n"
	if e.kind != timeout { // A stale timer is not worth a line.
		r.narrated.WriteString(heading)
	}
	s.handle(e, func(effect commit.Effect) bool {
		if e.kind == timeout && len(r.effects[member]) == before {
			r.narrated.WriteString(heading)
		}
		r.effects[member] = append(r.effects[member], effect)
		r.carryOut(member, effect)
		return !s.down
	})
	if violation := judge(r.sites); violation != "" && !r.maySplit {
		r.t.Fatalf("%s:\n%s", violation, &r.narrated)
	}
	switch {
	case s.asked && s.able:
		r.handle(member, event{kind: consent})
	case s.asked:
		r.handle(member, event{kind: dissent})
	}
}

func (r *rehearsal) carryOut(member commit.Member, effect commit.Effect) {
	text := showEffect(effect)
	switch effect := effect.(type) {
	case commit.SetTimer:
		r.deadline[member] = r.now + ticks[effect.For]
	case commit.Send:
		if !r.post(envelope{member, effect.To, effect.Message}) {
			text += " (lost)"
		}
	}
	if text != "" {
		fmt.Fprintf(&r.narrated, "    %s\n", text)
	}

	i := slices.IndexFunc(r.traps, func(t trap) bool { return t.member == member && t.matches(effect) })
	if i < 0 {
		return
	}
	sprung := r.traps[i]
	r.traps = slices.Delete(r.traps, i, i+1)
	if sprung.cutsOff != nil {
		r.cut(sprung.cutsOff...)
	} else {
		r.crash(member)
	}
}

// post reports whether the message gets through.
func (r *rehearsal) post(e envelope) bool {
	if i := slices.Index(r.losses, envelope{e.from, e.to, commit.Message{Kind: e.message.Kind}}); i >= 0 {
		r.losses, r.held = slices.Delete(r.losses, i, i+1), append(r.held, e)
		return false
	}
	if r.sites[e.to].down || r.side.has(e.from) != r.side.has(e.to) {
		return false
	}
	r.inFlight = append(r.inFlight, e)
	return true
}
