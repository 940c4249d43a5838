package commit

import (
	"fmt"
	"slices"
)

// A Machine is one member's part in one transaction. Each event is a method
// that returns the effects to carry out. Events may come at any time, also
// while a vote or a forced write is outstanding, but not concurrently.
//
// A machine answers "no" from the mere absence of a record. If the member is a
// Raft group, the driver must therefore be sure that it still leads the group
// before it gives an event to a machine without one.
type Machine struct {
	node     *node
	protocol protocol
	flushing bool // a forced write is outstanding, and later effects wait in node.outbox
}

// A protocol is one state diagram. It emits effects through its node as if
// every write were instant; the Machine makes what follows a forced write wait.
type protocol interface {
	start()
	resume() // after a crash, from node.record
	receive(from Member, message Message)
	voted(vote Vote) // never a no
	timeout()
	refuse() // abort without having voted
	waitingFor() group
}

// New returns the machine of a member that knows nothing of the transaction.
// Its first event is Start, Recover or Receive.
func New(plan Plan, self Member) (*Machine, error) {
	if err := plan.Validate(); err != nil {
		return nil, err
	}
	if !plan.has(self) {
		return nil, fmt.Errorf("commit: no member %d in a plan of %d", self, len(plan.Roles))
	}
	n := &node{plan: plan, self: self}
	return &Machine{node: n, protocol: newProtocol(n)}, nil
}

func newProtocol(n *node) protocol {
	switch {
	case n.plan.Protocol == ThreePhase:
		return &threePhase{node: n}
	case n.plan.Protocol == Raft || n.plan.Topology == Distributed:
		return unanimous{n}
	default:
		return newTwoPhase(n)
	}
}

// Start begins the commit. It is for the home, once per transaction and never
// again after a crash.
func (m *Machine) Start() []Effect {
	if m.node.self != Home || m.node.phase != fresh {
		return nil
	}
	m.node.client = true
	return m.step(m.protocol.start)
}

// Recover resumes from the record that survived a crash, which must be durable.
func (m *Machine) Recover(record Record) []Effect {
	if m.node.phase != fresh || record.State == Initial {
		return nil
	}
	m.node.record = record
	return m.step(m.protocol.resume)
}

// Receive handles a message from another member.
func (m *Machine) Receive(from Member, message Message) []Effect {
	if !m.node.plan.has(from) || from == m.node.self {
		return nil
	}
	return m.step(func() { m.protocol.receive(from, message) })
}

// Voted gives the machine the vote that it asked for.
func (m *Machine) Voted(vote Vote) []Effect {
	if m.node.phase != voting {
		return nil
	}
	if role := m.node.role(); role == Writer && vote.Choice == Yes || role == Reader && vote.Choice == ReadOnly {
		return m.step(func() { m.protocol.voted(vote) })
	}
	return m.step(m.protocol.refuse)
}

// Flushed reports that the outstanding forced write is durable.
func (m *Machine) Flushed() []Effect {
	m.flushing = false
	return m.drain()
}

// Timeout reports that the timer has expired. Except under Basic termination,
// safety does not depend on when that happens.
func (m *Machine) Timeout() []Effect { return m.step(m.protocol.timeout) }

// Settled tells a decided member that nobody needs its outcome any more. The
// driver must first have seen that the client is no longer waiting, and that
// each other member is either decided or without both a record and the means to
// vote yes. What it saw must be durable, the absence of a record included. It may
// leave out a witness other than the home, whose own outcome then means nothing.
func (m *Machine) Settled() []Effect {
	if m.node.phase != decided {
		return nil
	}
	return m.step(m.node.forget)
}

// Idle reports whether the machine has nothing to remember, so that the driver
// may drop it and its timer.
func (m *Machine) Idle() bool {
	return !m.flushing && (m.node.unbound() || m.node.phase == forgotten)
}

// Finished reports whether the machine has nothing left to do but answer
// questions until Settled.
func (m *Machine) Finished() bool {
	return !m.flushing && m.node.phase == decided && len(m.node.awaited) == 0
}

// InDoubt reports whether the member has voted yes and does not know the
// outcome.
func (m *Machine) InDoubt() bool { return m.node.record.HoldsYes() }

// State returns the state in the member's latest record, durable or not.
func (m *Machine) State() State { return m.node.record.State }

// WaitingFor lists, in ascending order, the members that the machine is waiting
// to hear from.
func (m *Machine) WaitingFor() []Member {
	return slices.Sorted(slices.Values(m.protocol.waitingFor()))
}

func (m *Machine) step(event func()) []Effect {
	if m.node.phase != forgotten {
		event()
	}
	return m.drain()
}

// drain hands over the effects up to and including the next forced write. This
// is the write-ahead rule, kept in one place for all protocols.
func (m *Machine) drain() []Effect {
	if m.flushing {
		return nil
	}
	ready := m.node.outbox
	m.node.outbox = nil
	for i, effect := range ready {
		if write, ok := effect.(Log); ok && write.Forced {
			m.flushing = true
			m.node.outbox = ready[i+1:]
			return ready[: i+1 : i+1]
		}
	}
	return ready
}
