package commit

import "github.com/plenumdb/plenum/commit/bully"

// threePhase is three-phase commit. It puts a state between WAIT and each
// outcome, so that nobody decides until enough others know which way it is
// going for a new coordinator to find out.
//
//	          INITIAL ── votes no ─────────────────────────────┐
//	             │ prepare / yes                               │
//	             ▼                                             │
//	   ┌─────── WAIT ───────────────┐                          │
//	   │ pre-commit / pre-ack       │ pre-abort / pre-ack      │
//	   ▼                            ▼                          │
//	PRE-COMMITTED ◄──────────► PRE-ABORTED                     │
//	   │ commit   a later attempt   │ abort                    │
//	   ▼                            ▼                          │
//	COMMITTED                    ABORTED ◄─────────────────────┘
//
// A member that hears a decision adopts it, whatever its state.
//
// This file is the home's own attempt and the participant's side of every
// attempt. Termination, in which an elected writer makes a further attempt, is
// in termination.go.
type threePhase struct {
	*node
	restarted bool            // has crashed since its first record
	election  *bully.Election // in the phase electing
	reports   []Message       // in the phase polling: the KindState of each member, or zero
	accepted  int             // in the phase proposing: how many hold the proposal, itself included
}

// firstAttempt is the home's. Nobody has to join it, as there is none before.
const firstAttempt = 1

func (p *threePhase) start() {
	if p.role() == Witness {
		p.gather()
	} else {
		p.askVote()
	}
}

func (p *threePhase) gather() {
	p.broadcast(p.otherWriters(), Message{Kind: KindPrepare})
	p.wait(gathering, p.otherWriters(), WaitVotes)
}

func (p *threePhase) voted(vote Vote) {
	// The home's own yes is a promise to nobody, and its pre-commit flushes it.
	p.prepare(vote, p.self != Home)
	if p.self == Home {
		p.gather()
	} else {
		p.send(Home, Message{Kind: KindYes, Timestamp: vote.Timestamp})
		p.follow()
	}
	p.emit(Reach{AfterVote})
}

func (p *threePhase) refuse() {
	p.excuse()
	if p.self == Home {
		p.answer(abort())
		p.broadcast(p.otherWriters(), abort())
	} else {
		p.send(Home, Message{Kind: KindNo})
	}
}

func (p *threePhase) resume() {
	if p.record.Outcome() != Undecided {
		p.phase = decided
		return
	}
	p.restarted = p.plan.Termination == Basic // No other rule cares.
	p.suspect()
}

func (p *threePhase) receive(from Member, message Message) {
	switch {
	case p.phase == decided:
		p.receiveDecided(from, message)
	case p.phase == gathering:
		p.receiveGathering(from, message)
	case p.role() == Writer && !p.record.VotedYes:
		p.receiveBeforeVote(from, message)
	default:
		p.receiveUndecided(from, message)
	}
}

// asks reports whether the sender is undecided and wants a reply, for which the
// outcome or a refusal will always do.
func asks(message Message) bool {
	switch message.Kind {
	case KindInquire, KindElect, KindStateRequest, KindPreCommit, KindPreAbort:
		return true
	default:
		return false
	}
}

func (p *threePhase) receiveBeforeVote(from Member, message Message) {
	switch {
	case message.Kind == KindPrepare && p.phase == fresh:
		p.askVote()
	case message.Kind == KindAbort:
		p.excuse()
	case message.Kind == KindCommit && from == Home:
		p.send(from, Message{Kind: KindAck}) // it committed, and has forgotten
	case asks(message):
		p.excuse()
		p.send(from, Message{Kind: KindNo})
	}
}

// receiveGathering serves the home before its pre-commit. No attempt can commit
// without that, so until then the home is free to abort.
func (p *threePhase) receiveGathering(from Member, message Message) {
	switch message.Kind {
	case KindYes:
		if !p.heard(from) {
			return
		}
		p.greatest = max(p.greatest, message.Timestamp)
		if len(p.awaited) == 0 {
			p.emit(Reach{AfterVotes})
			p.propose(Message{Kind: KindPreCommit, Timestamp: p.greatest, Attempt: firstAttempt})
		}
	case KindNo, KindAbort, KindStateRequest, KindPreAbort:
		p.conclude(abort())
	default: // A witness's inquiry can wait.
	}
}

// receiveUndecided serves a writer in doubt and any undecided witness, which is
// in WAIT even without a record.
func (p *threePhase) receiveUndecided(from Member, message Message) {
	switch message.Kind {
	case KindPreCommit, KindPreAbort:
		p.receiveProposal(from, message)
	case KindPreAck:
		if p.phase == proposing && message.Attempt == p.record.Attempt && p.heard(from) {
			p.accepted++
			p.countAcceptances()
		}
	case KindCommit, KindAbort:
		if !p.unbound() {
			p.learn(message)
			p.receiveDecided(from, message)
		}
	case KindNo:
		p.receiveRefusal()
	case KindElect:
		p.receiveElect(from)
	case KindAlive:
		if p.phase == electing {
			p.campaign(func() bully.Effects { return p.election.Receive(uint32(from), bully.Alive) })
		}
	case KindStateRequest:
		p.receiveStateRequest(from, message.Attempt)
	case KindState:
		p.receiveState(from, message)
	default: // An inquiry gets no reply from a member that is no wiser.
	}
}

// receiveProposal obeys a pre-commit or pre-abort, unless the member has joined a
// later attempt. Basic termination takes silence for death and would decide
// without this member, so there the refusal has to be spoken.
func (p *threePhase) receiveProposal(from Member, proposal Message) {
	switch {
	case proposal.Attempt >= p.record.Elected:
		p.accept(proposal)
		p.send(from, Message{Kind: KindPreAck, Attempt: proposal.Attempt})
		p.follow()
	case p.plan.Termination == Basic:
		p.send(from, p.report())
	}
}

// receiveRefusal handles a writer's "no". To a writer in doubt it means abort. A
// witness may have got its record from a late message, after the writers had
// committed and forgotten; in either case that record no longer matters.
func (p *threePhase) receiveRefusal() {
	switch {
	case p.role() == Writer:
		p.conclude(abort())
	case !p.unbound():
		p.answer(abort())
		p.forget()
	}
}

func (p *threePhase) receiveDecided(from Member, message Message) {
	switch {
	case asks(message):
		p.send(from, p.decision())
	case message.Kind == KindCommit && from == Home && p.role() == Writer:
		p.send(from, Message{Kind: KindAck})
	case message.Kind == KindAck && p.heard(from) && len(p.awaited) == 0:
		p.forget()
	}
}

// accept moves to PRE-COMMITTED or PRE-ABORTED.
func (p *threePhase) accept(proposal Message) {
	if p.record.Attempt == proposal.Attempt {
		return // a repetition
	}
	p.record.Elected, p.record.Attempt = proposal.Attempt, proposal.Attempt
	p.record.CommitTimestamp = proposal.Timestamp
	if proposal.Kind == KindPreCommit {
		p.log(PreCommitted, forced)
	} else {
		p.log(PreAborted, forced)
	}
}

// propose is the middle phase of an attempt, at its coordinator.
func (p *threePhase) propose(proposal Message) {
	p.accept(proposal)
	to := p.electorate()
	if proposal.Attempt == firstAttempt {
		// Witnesses are spared the normal run, unless it has no majority without them.
		if writers := p.otherWriters(); p.plan.isMajority(len(writers) + 1) {
			to = writers
		}
		first := p.otherWriters()[0]
		p.broadcastPast(AfterFirstPreCommit, append(group{first}, to.without(first)...), proposal)
	} else {
		if p.plan.Termination == Basic {
			to = to.where(func(member Member) bool { return !p.awaited.has(member) }) // The silent are dead.
		}
		p.broadcast(to, proposal)
	}
	p.enter(proposing, to, WaitReplies)
	p.accepted = 1
	p.countAcceptances()
}

func (p *threePhase) countAcceptances() {
	if p.plan.Termination == Basic && len(p.awaited) == 0 ||
		p.plan.Termination != Basic && p.plan.isMajority(p.accepted) {
		p.concludeProposal()
	}
}

func (p *threePhase) concludeProposal() {
	if p.record.State == PreCommitted {
		p.conclude(commitAt(p.record.CommitTimestamp))
	} else {
		p.conclude(abort())
	}
}

// conclude is the last phase of an attempt: decide, and tell the others.
func (p *threePhase) conclude(decision Message) {
	original := p.self == Home && p.record.Elected <= firstAttempt
	if decision.Kind == KindCommit && p.plan.Termination == Basic {
		p.leave()
		p.decide(decision, forced) // With no majority behind it, only the record makes it certain.
	} else {
		p.learn(decision)
	}
	if original && decision.Kind == KindCommit {
		p.emit(Reach{AfterDecision})
	}
	p.answer(decision)

	switch {
	case !original:
		p.broadcast(p.electorate(), decision)
	case decision.Kind == KindAbort:
		p.broadcast(p.otherWriters(), decision)
	default:
		p.broadcastPast(AfterFirstCommit, p.otherWriters(), decision)
		p.wait(decided, p.otherWriters(), WaitReplies)
	}
}

// learn adopts a decision that is already certain.
func (p *threePhase) learn(decision Message) {
	p.leave()
	p.answer(decision)
	p.decide(decision, forced)
}

func (p *threePhase) timeout() {
	switch p.phase {
	case gathering:
		p.conclude(abort())
	case uncertain:
		p.suspect()
	case electing:
		p.campaign(p.election.Timeout)
	case polling:
		p.applyRule(true)
	case proposing:
		if p.plan.Termination == Basic {
			p.concludeProposal() // The silent are dead.
		} else {
			p.suspect() // The proposal may have reached a majority, or none.
		}
	case decided:
		if len(p.awaited) > 0 {
			p.broadcast(p.awaited, p.decision())
			p.emit(SetTimer{WaitReplies})
		}
	default: // No timer is running.
	}
}

// follow leaves the coordinating to someone else, until the next timeout.
func (p *threePhase) follow() { p.enter(uncertain, nil, WaitDecision) }

func (p *threePhase) enter(next phase, from group, wait Wait) {
	p.leave()
	p.wait(next, from, wait)
}

// leave drops what belongs to the current phase.
func (p *threePhase) leave() { p.election, p.reports, p.accepted, p.greatest = nil, nil, 0, 0 }

func (p *threePhase) waitingFor() group {
	switch {
	case p.phase == electing:
		return p.otherWriters().where(func(member Member) bool { return member > p.self })
	case p.phase != uncertain:
		return p.awaited
	case p.plan.owner(p.record.Elected) == p.self:
		return p.otherWriters()
	default:
		return group{p.plan.owner(p.record.Elected)}
	}
}
