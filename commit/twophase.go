package commit

import "math"

// twoPhase is two-phase commit with a single decider. The members form a tree
// with the coordinator at its root: votes flow up, each speaking for a whole
// subtree, and the decision flows down.
//
//	      coordinator                          participant
//
//	        INITIAL                              INITIAL ────────────┐
//	           │ start / prepare                    │ prepare / yes  │ prepare / no
//	           ▼                                    ▼                │
//	         WAIT ───────────┐                  PREPARED ─────┐      │
//	all yes /  │             │ no or timeout        │ commit  │ abort│
//	   commit  ▼             ▼ / abort              ▼ / ack   ▼ / ack│
//	       COMMITTED      ABORTED               COMMITTED   ABORTED ◄┘
//
// The topologies are three shapes of that tree. Central is a star. Tree is a
// binary heap. Linear is a path with the home as its only leaf, so nobody has to
// ask for votes: a yes from below is the request.
type twoPhase struct {
	*node
	parent   Member // nobody at the coordinator
	children group
	ceiling  uint64 // the least among the read-only votes so far
}

func newTwoPhase(n *node) *twoPhase {
	parentOf := func(member Member) Member {
		switch {
		case member == n.plan.Coordinator():
			return nobody
		case n.plan.Topology == Linear:
			return member + 1
		case n.plan.Topology == Tree:
			return (member - 1) / 2
		default:
			return Home
		}
	}
	children := n.plan.members().where(func(member Member) bool { return parentOf(member) == n.self })
	return &twoPhase{node: n, parent: parentOf(n.self), children: children, ceiling: math.MaxUint64}
}

func (p *twoPhase) coordinates() bool { return p.parent == nobody }

func (p *twoPhase) linear() bool { return p.plan.Topology == Linear }

// followers lists the children that take part in the second phase.
func (p *twoPhase) followers() group {
	return p.children.where(func(child Member) bool { return p.plan.Roles[child] != Reader })
}

// acknowledged reports whether the decision is to be acknowledged. A chain saves
// those messages, and its members wait for Settled instead.
func (p *twoPhase) acknowledged(decision Message) bool {
	return !p.linear() && !p.plan.presumes(decision)
}

func (p *twoPhase) start() {
	if p.role() == Witness {
		p.voted(Vote{})
	} else {
		p.askVote()
	}
}

func (p *twoPhase) resume() {
	switch {
	case p.record.Outcome() != Undecided:
		p.phase = decided
		p.announce(p.followers())
	case p.coordinates():
		// Nobody can have heard of a commit that is not in this log.
		p.abort(nobody)
	default:
		p.inquire()
	}
}

func (p *twoPhase) receive(from Member, message Message) {
	switch p.phase {
	case fresh, excused, voting:
		p.receiveBeforeVote(from, message)
	case gathering, uncertain:
		p.receiveAfterVote(from, message)
	default:
		p.receiveDecided(from, message)
	}
}

// receiveBeforeVote serves a member without a record, which may also be one
// that has crashed before voting or has forgotten.
func (p *twoPhase) receiveBeforeVote(from Member, message Message) {
	asked := message.Kind == KindPrepare || message.Kind == KindYes && p.linear()
	switch {
	case asked && p.phase == fresh:
		p.greatest = message.Timestamp
		p.askVote()
	case asked && p.phase == voting: // a repetition
	case asked:
		p.refuse()
	case message.Kind == KindInquire && p.coordinates():
		// The presumption: a commit would still be on record.
		p.excuse()
		p.send(from, abort())
	case message.Kind == KindInquire:
		p.excuse()
		p.send(from, Message{Kind: KindNo})
	case message.Kind == KindNo && p.children.has(from):
		p.withdraw(from)
	case message.Kind == KindAbort && from == p.parent:
		p.withdraw(from)
		p.acknowledge(message)
	case message.Kind == KindCommit && from == p.parent:
		p.acknowledge(message) // it committed, and has forgotten
	}
}

func (p *twoPhase) receiveAfterVote(from Member, message Message) {
	switch message.Kind {
	case KindYes, KindReadOnly:
		if p.phase != gathering || !p.heard(from) {
			return
		}
		if message.Kind == KindYes {
			p.greatest = max(p.greatest, message.Timestamp)
		} else {
			p.ceiling = min(p.ceiling, message.Timestamp)
		}
		p.countVotes()
	case KindNo, KindAbort:
		p.abort(from)
	case KindCommit:
		p.answer(message)
		p.adopt(message, p.followers())
	default: // An inquiry gets no reply from a member that is no wiser.
	}
}

func (p *twoPhase) receiveDecided(from Member, message Message) {
	switch message.Kind {
	case KindInquire:
		p.send(from, p.decision())
	case KindAck:
		if p.heard(from) {
			p.countAcknowledgements()
		}
	case KindCommit, KindAbort:
		if from == p.parent && len(p.awaited) == 0 {
			p.acknowledge(p.decision())
		}
	default: // The first phase is over.
	}
}

// voted ends the member's own part of the first phase and begins its children's.
func (p *twoPhase) voted(vote Vote) {
	if p.role() == Reader && !p.coordinates() {
		p.send(p.parent, Message{Kind: KindReadOnly, Timestamp: vote.Timestamp})
		p.emit(Reach{AfterVote})
		p.excuse()
		return
	}

	// The coordinator's own yes is a promise to nobody, and the commit record
	// flushes it. Only presumed commit demands a record before the first prepare.
	collecting := p.coordinates() && !p.linear() && p.plan.Presumption == PresumeCommit
	switch {
	case p.role() == Writer:
		p.prepare(vote, collecting || !p.coordinates())
	case collecting:
		p.log(Collecting, forced)
	}
	if p.role() == Reader {
		p.ceiling = vote.Timestamp
	}

	if !p.linear() && len(p.children) > 0 {
		p.broadcast(p.children, Message{Kind: KindPrepare})
		p.wait(gathering, p.children, WaitVotes)
	}
	if p.coordinates() && p.role() != Witness {
		p.emit(Reach{AfterVote})
	}
	p.countVotes()
}

// countVotes acts once the whole subtree has agreed.
func (p *twoPhase) countVotes() {
	if len(p.awaited) > 0 {
		return
	}
	if !p.coordinates() {
		p.send(p.parent, Message{Kind: KindYes, Timestamp: p.greatest})
		if p.role() == Writer {
			p.emit(Reach{AfterVote})
		}
		p.greatest = 0
		p.wait(uncertain, nil, WaitDecision)
		return
	}

	p.emit(Reach{AfterVotes})
	if p.greatest > p.ceiling {
		p.abort(nobody)
		return
	}
	decision := commitAt(p.greatest)
	p.decide(decision, forced) // the commit point
	p.emit(Reach{AfterDecision})
	p.answer(decision)
	p.broadcastPast(AfterFirstCommit, p.followers(), decision)
	p.expectAcknowledgements(p.followers())
}

func (p *twoPhase) timeout() {
	switch {
	case p.phase == gathering:
		p.abort(nobody) // Its yes has not left, so it is still free to.
	case p.phase == uncertain:
		p.inquire()
	case p.phase == decided && len(p.awaited) > 0:
		p.announce(p.awaited)
	}
}

// inquire is cooperative termination: a peer that knows the outcome, or has not
// voted, ends the doubt. If there is none the member is blocked, and asks again.
// Readers are not asked, since they forget their votes at once.
func (p *twoPhase) inquire() {
	peers := p.plan.members().without(p.self).where(func(member Member) bool {
		return p.plan.isWriter(member) || member == p.plan.Coordinator()
	})
	p.broadcast(peers, Message{Kind: KindInquire})
	p.wait(uncertain, nil, WaitDecision)
}

func (p *twoPhase) refuse() { p.withdraw(nobody) }

// withdraw aborts a member that has no record and needs none, and tells its
// neighbours other than the one that told it.
func (p *twoPhase) withdraw(informant Member) {
	p.excuse()
	p.answer(abort())
	if !p.coordinates() && informant != p.parent {
		p.send(p.parent, Message{Kind: KindNo})
	}
	p.broadcast(p.followers().without(informant), abort())
}

// abort aborts a member that is past its own vote.
func (p *twoPhase) abort(informant Member) {
	p.answer(abort())
	if p.phase == gathering && !p.coordinates() && informant != p.parent {
		p.send(p.parent, Message{Kind: KindNo})
	}
	p.adopt(abort(), p.followers().without(informant))
}

// adopt logs a decision that is already certain, and passes it down.
func (p *twoPhase) adopt(decision Message, to group) {
	if p.role() != Writer && !p.coordinates() {
		p.excuse() // the dataless home of a chain only wanted the answer
		return
	}
	p.decide(decision, !p.plan.presumes(decision))
	p.announce(to)
}

func (p *twoPhase) announce(to group) {
	p.broadcast(to, p.decision())
	p.expectAcknowledgements(to)
}

func (p *twoPhase) expectAcknowledgements(from group) {
	if p.acknowledged(p.decision()) && len(from) > 0 {
		p.wait(decided, from, WaitReplies)
	}
	p.countAcknowledgements()
}

// countAcknowledgements acts once the subtree needs nothing more. A participant
// keeps its record for peers that may ask. The coordinator forgets, except a
// commit that nobody acknowledges: presuming it would not give its timestamp.
func (p *twoPhase) countAcknowledgements() {
	switch decision := p.decision(); {
	case len(p.awaited) > 0:
	case !p.coordinates():
		p.acknowledge(decision)
	case p.acknowledged(decision), decision.Kind == KindAbort && p.plan.presumes(decision):
		p.forget()
	}
}

func (p *twoPhase) acknowledge(decision Message) {
	if p.acknowledged(decision) {
		p.send(p.parent, Message{Kind: KindAck})
	}
}

func (p *twoPhase) waitingFor() group {
	if p.phase == uncertain {
		return group{p.plan.Coordinator()}
	}
	return p.awaited
}
