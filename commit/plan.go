package commit

import (
	"errors"
	"fmt"
	"slices"
)

// A Member is an index into Plan.Roles. Index order is the order of the chain
// in Linear, the heap order in Tree, and the rank in an election.
type Member int

// Home is the member at the site that the client is connected to.
const Home Member = 0

// A Plan fixes how one transaction commits. Every member must be given the
// same plan, and nobody may change it afterwards. Settings that the protocol
// does not use are ignored.
//
// Plans are stored beside records, so the numbers of their enumerations never
// change.
type Plan struct {
	Protocol    Protocol
	Presumption Presumption // TwoPhase only
	Topology    Topology    // TwoPhase only
	Termination Termination // ThreePhase only
	Roles       []Role      // indexed by Member
}

// A Protocol is a way to reach one decision at all members.
type Protocol uint8

// The protocols.
const (
	TwoPhase   Protocol = 1 // blocks while its decider is down
	ThreePhase Protocol = 2 // elects a new coordinator instead
	Raft       Protocol = 3 // commits once every writer's replicated log holds a yes
)

func (p Protocol) String() string { return name(p, "", "2pc", "3pc", "raft") }

// A Presumption names the outcome that two-phase commit neither acknowledges
// nor forces to a participant's log.
type Presumption uint8

// The presumptions.
const (
	PresumeAbort   Presumption = 0
	PresumeNothing Presumption = 1
	PresumeCommit  Presumption = 2
)

func (p Presumption) String() string { return name(p, "abort", "nothing", "commit") }

// A Topology says who talks to whom in two-phase commit.
type Topology uint8

// The topologies.
const (
	Central     Topology = 0 // the home talks to everyone
	Linear      Topology = 1 // votes go along a chain, whose last member decides
	Tree        Topology = 2 // member i talks to members 2i+1 and 2i+2
	Distributed Topology = 3 // everyone hears every vote and decides
)

func (t Topology) String() string { return name(t, "central", "linear", "tree", "distributed") }

// A Termination is the rule by which an elected coordinator finishes
// three-phase commit.
type Termination uint8

// The termination rules.
const (
	E3PC     Termination = 0 // any connected majority finishes (Keidar and Dolev)
	Majority Termination = 1 // safe, but may block a connected majority (Skeen)
	Basic    Termination = 2 // takes silence for death, so a partition can split it
)

func (t Termination) String() string { return name(t, "e3pc", "majority", "basic") }

// A Role is what a member has at stake.
type Role uint8

// The roles.
const (
	Writer  Role = 1 // has writes, and votes
	Reader  Role = 2 // only read: votes read-only and skips the second phase
	Witness Role = 3 // has neither data nor a vote; also the role of a dataless home
)

func (r Role) String() string { return name(r, "", "writer", "reader", "witness") }

// AdmitsReaders reports whether the plan's settings allow the role Reader; it
// does not look at Roles. Only a central coordinator sees every ceiling and is
// alone in deciding. Under other settings the caller confirms its readers
// beforehand and leaves them out, and a home that only read is a Witness.
func (p Plan) AdmitsReaders() bool { return p.Protocol == TwoPhase && p.Topology == Central }

// Coordinator returns the member that coordinates a run without failures: the
// last of a linear chain, and otherwise the home.
func (p Plan) Coordinator() Member {
	if p.Protocol == TwoPhase && p.Topology == Linear {
		return Member(len(p.Roles) - 1)
	}
	return Home
}

// Validate reports why the plan cannot be run, or nil if it can.
func (p Plan) Validate() error {
	if p.Protocol < TwoPhase || p.Protocol > Raft || p.Presumption > PresumeCommit ||
		p.Topology > Distributed || p.Termination > Basic {
		return fmt.Errorf("commit: unknown setting among protocol %v, presumption %v, topology %v, termination %v",
			p.Protocol, p.Presumption, p.Topology, p.Termination)
	}
	for member, role := range p.Roles {
		switch {
		case role < Writer || role > Witness:
			return fmt.Errorf("commit: member %d has unknown role %v", member, role)
		case role == Reader && !p.AdmitsReaders():
			return fmt.Errorf("commit: member %d is a reader, which only central 2pc admits", member)
		case role == Witness && Member(member) != Home && p.Protocol != ThreePhase:
			return fmt.Errorf("commit: member %d is a witness, which only 3pc admits", member)
		}
	}
	if len(p.writers()) < 2 {
		return errors.New("commit: a plan needs at least two writers")
	}
	if p.Protocol == Raft && p.Roles[Home] != Witness {
		return errors.New("commit: under raft the home holds no data and must be a witness")
	}
	return nil
}

func (p Plan) has(member Member) bool { return member >= 0 && int(member) < len(p.Roles) }

func (p Plan) isWriter(member Member) bool { return p.Roles[member] == Writer }

func (p Plan) isMajority(count int) bool { return 2*count > len(p.Roles) }

// members lists everyone, highest first. Messages go out in that order, since
// low numbers may share the home's site and so its fate.
func (p Plan) members() group {
	all := make(group, len(p.Roles))
	for i := range all {
		all[i] = Member(len(all) - 1 - i)
	}
	return all
}

func (p Plan) writers() group { return p.members().where(p.isWriter) }

// A group is a list of distinct members, highest first. Its methods return new
// lists and leave the receiver alone.
type group []Member

func (g group) has(member Member) bool { return slices.Contains(g, member) }

func (g group) where(keep func(Member) bool) group {
	return slices.DeleteFunc(slices.Clone(g), func(member Member) bool { return !keep(member) })
}

func (g group) without(unwanted Member) group {
	return g.where(func(member Member) bool { return member != unwanted })
}

// name looks up the name of an enumeration's value, falling back on its number.
func name[Enumeration ~uint8](value Enumeration, names ...string) string {
	if int(value) < len(names) && names[value] != "" {
		return names[value]
	}
	return fmt.Sprint(uint8(value))
}
