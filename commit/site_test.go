package commit_test

import (
	"fmt"
	"slices"

	"github.com/plenumdb/plenum/commit"
)

// A setup is a transaction under test.
type setup struct {
	plan   commit.Plan
	latest commit.Member // the writer with the greatest prepare timestamp
	// lowCeiling puts the first reader's ceiling just below the commit timestamp.
	lowCeiling bool
	// skipsFlush plants a bug: records in this state are reported as flushed
	// while a crash can still lose them.
	skipsFlush commit.State
}

const commitTimestamp = 900

// consent returns the vote of a member that is able to commit.
func (s *setup) consent(member commit.Member) commit.Vote {
	switch {
	case s.lowCeiling && int(member) == slices.Index(s.plan.Roles, commit.Reader):
		return commit.Vote{Choice: commit.ReadOnly, Timestamp: commitTimestamp - 1}
	case s.plan.Roles[member] == commit.Reader:
		return commit.Vote{Choice: commit.ReadOnly, Timestamp: commitTimestamp}
	case member == s.latest:
		return commit.Vote{Choice: commit.Yes, Timestamp: commitTimestamp}
	default:
		return commit.Vote{Choice: commit.Yes, Timestamp: 100 + uint64(member)}
	}
}

type eventKind uint8

const (
	start eventKind = iota
	receive
	consent
	dissent
	timeout
	restart
	settled
	sighted // the housekeeping finds that the member needs no outcome
	pause   // nothing happens, so that a crash can fall between two events
)

type event struct {
	kind    eventKind
	from    commit.Member
	message commit.Message
}

// A site is the tests' driver for one member: its machine, disk, timer, local
// participant and client. It checks what can be checked without seeing others.
type site struct {
	setup   *setup
	self    commit.Member
	machine *commit.Machine
	// history rebuilds the machine, which has no other way to be copied.
	history []func(*commit.Machine) []commit.Effect
	// disk[0] is durable, and a crash keeps any one entry. The zero Record
	// stands for no record.
	disk []commit.Record
	flags
}

type flags struct {
	down    bool
	able    bool // has the volatile state that a yes or read-only vote needs
	asked   bool // owes the machine a vote
	timer   commit.Wait
	waiting bool // the client is
	// wasDown is kept only under basic termination, the one rule whose promise
	// depends on it, since it multiplies the states.
	wasDown bool

	// What has happened, which no crash undoes.
	consented bool
	outcome   commit.Outcome // at this member
	told      commit.Outcome // to the client
	violation string
}

func newSite(s *setup, self commit.Member) *site {
	able := s.plan.Roles[self] != commit.Witness
	return &site{setup: s, self: self, disk: []commit.Record{{}}, flags: flags{able: able}}
}

func (s *site) isWriter() bool { return s.setup.plan.Roles[s.self] == commit.Writer }

func (s *site) record() commit.Record { return s.disk[len(s.disk)-1] }

func (s *site) require(holds bool, violation string) {
	if !holds && s.violation == "" {
		s.violation = fmt.Sprintf("%s at member %d", violation, s.self)
	}
}

func (s *site) newMachine() *commit.Machine {
	machine, err := commit.New(s.setup.plan, s.self)
	if err != nil {
		panic(err)
	}
	return machine
}

func (s *site) clone() *site {
	twin := *s
	twin.disk, twin.history = slices.Clone(s.disk), slices.Clone(s.history)
	if s.machine != nil {
		twin.machine = s.newMachine()
		for _, call := range s.history {
			call(twin.machine)
		}
	}
	return &twin
}

func (s *site) call(method func(*commit.Machine) []commit.Effect) []commit.Effect {
	if s.machine == nil {
		s.machine = s.newMachine()
	}
	s.history = append(s.history, method)
	return method(s.machine)
}

// handle runs an event to its end. It calls after once for each effect, before
// a forced write is flushed, and stops dead if that returns false.
func (s *site) handle(e event, after func(commit.Effect) bool) {
	effects := s.deliver(e)
	for len(effects) > 0 {
		effect := effects[0]
		effects = effects[1:]
		s.execute(effect)
		if !after(effect) {
			return
		}
		if write, ok := effect.(commit.Log); ok && write.Forced {
			s.require(len(effects) == 0, "an effect overtakes a forced write")
			if write.Record.State != s.setup.skipsFlush {
				s.disk = []commit.Record{write.Record}
			}
			s.apply(write.Record)
			effects = s.call((*commit.Machine).Flushed)
		}
	}
	if s.machine != nil && s.machine.Idle() {
		s.require(s.record() == commit.Record{}, "idle with a record")
		s.require(!s.waiting, "idle with a client")
		s.dropMachine()
	}
	s.require((s.machine != nil && s.machine.InDoubt()) == s.record().HoldsYes(), "InDoubt contradicts the record")
}

func (s *site) deliver(e event) []commit.Effect {
	switch e.kind {
	case start:
		s.waiting = true
		return s.call((*commit.Machine).Start)
	case receive:
		return s.call(func(m *commit.Machine) []commit.Effect { return m.Receive(e.from, e.message) })
	case consent, dissent:
		var vote commit.Vote
		if s.asked = false; e.kind == consent && s.able {
			vote, s.consented = s.setup.consent(s.self), true
		} else {
			s.loseData()
		}
		return s.call(func(m *commit.Machine) []commit.Effect { return m.Voted(vote) })
	case timeout:
		s.timer = 0
		return s.call((*commit.Machine).Timeout)
	case settled:
		s.waiting = false
		return s.call((*commit.Machine).Settled)
	case restart:
		s.down = false
		if record := s.record(); record.State != commit.Initial {
			return s.call(func(m *commit.Machine) []commit.Effect { return m.Recover(record) })
		}
	case sighted:
		s.sight()
	}
	return nil
}

func (s *site) execute(effect commit.Effect) {
	switch effect := effect.(type) {
	case commit.AskVote:
		s.require(!s.asked && s.setup.plan.Roles[s.self] != commit.Witness, "needless request for a vote")
		s.asked = true
	case commit.Log:
		s.write(effect.Record)
		if !effect.Forced {
			s.apply(effect.Record)
		}
	case commit.Send:
		s.require(effect.To != s.self, "message to itself")
	case commit.Release:
		s.require(s.isWriter() && s.record() == commit.Record{}, "release of a reader or of logged data")
		s.loseData()
	case commit.Answer:
		if s.waiting {
			s.waiting, s.told = false, effect.Outcome
			s.require(effect.Outcome == commit.Abort || effect.Timestamp == commitTimestamp, "wrong timestamp in the answer")
		}
	case commit.SetTimer:
		s.timer = effect.For
	case commit.Forget:
		s.require(!s.record().HoldsYes(), "forgets while in doubt")
		s.disk = slices.Compact(append(s.disk, commit.Record{}))
	}
}

func (s *site) write(record commit.Record) {
	previous := s.record()
	s.require(previous.Outcome() == commit.Undecided, "decision reversed")
	switch {
	case record.HoldsYes():
		s.require(previous.HoldsYes() || s.able && s.consented, "prepares without the data")
		s.require(record.PrepareTimestamp == s.setup.consent(s.self).Timestamp, "wrong prepare timestamp")
		s.able = false // The record has taken the data over.
	case s.isWriter() && record.State != commit.Refused:
		s.require(previous.HoldsYes() && record.Outcome() != commit.Undecided, "record without a yes vote")
	}
	s.disk = append(s.disk, record)
}

// apply makes a record's decision visible: at once if the write is unforced,
// and otherwise when it is durable.
func (s *site) apply(record commit.Record) {
	if record.State == commit.Committed || record.State == commit.Aborted {
		s.require(s.outcome == commit.Undecided || s.outcome == record.Outcome(), "decision reversed")
		s.require(record.State == commit.Aborted || record.CommitTimestamp == commitTimestamp, "wrong commit timestamp")
		s.outcome, s.wasDown = record.Outcome(), false
	}
}

// loseData drops the volatile state, which aborts a writer that has no record.
func (s *site) loseData() {
	s.able = false
	if s.isWriter() && s.outcome == commit.Undecided && !s.record().HoldsYes() {
		s.outcome = commit.Abort
	}
}

// resolved reports whether the member's latest record needs no outcome.
func (s *site) resolved() bool {
	return s.record().State == commit.Initial || s.record().Outcome() != commit.Undecided
}

// sight does the least that makes a resolved member durably so: it flushes past
// the undecided records, and loses the data and the client.
func (s *site) sight() {
	for slices.ContainsFunc(s.disk, commit.Record.HoldsYes) && s.resolved() {
		s.disk = s.disk[1:]
	}
	s.waiting = false
	s.loseData()
}

// crash stops the site, with the given entry of the disk surviving.
func (s *site) crash(surviving int) {
	lost := s.disk[surviving+1:]
	s.disk = []commit.Record{s.disk[surviving]}
	s.apply(s.record())
	if s.outcome == commit.Commit && s.record().State == commit.Initial {
		s.require(!slices.ContainsFunc(lost, commit.Record.HoldsYes), "committed writes lost")
	}
	s.dropMachine()
	s.down, s.waiting = true, false
	s.wasDown = s.setup.plan.Termination == commit.Basic && s.record().HoldsYes()
	s.loseData()
}

func (s *site) dropMachine() {
	s.machine, s.history, s.timer, s.asked = nil, nil, 0, false
}

// judge returns the first requirement of atomic commit that the sites violate.
func judge(sites []*site) string {
	var committed, aborted bool
	unanimous := !sites[0].setup.lowCeiling
	for _, s := range sites {
		if s.violation != "" {
			return s.violation
		}
		committed = committed || s.outcome == commit.Commit
		aborted = aborted || s.outcome == commit.Abort
		unanimous = unanimous && (s.consented || s.setup.plan.Roles[s.self] == commit.Witness)
	}
	told := sites[commit.Home].told
	switch {
	case committed && aborted:
		return "split decision"
	case told == commit.Commit && aborted, told == commit.Abort && committed:
		return "wrong answer to the client"
	case (committed || told == commit.Commit) && !unanimous:
		return "commit without every vote"
	default:
		return ""
	}
}
