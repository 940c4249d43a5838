package commit

import "github.com/plenumdb/plenum/commit/bully"

// Termination finishes three-phase commit when its coordinator falls silent:
//
//  1. The writers in doubt hold a bully election.
//  2. The winner opens a new attempt and asks every member for its state.
//  3. A rule (rules.go) turns the states into a pre-commit or a pre-abort.
//  4. The attempt goes on like the home's: acknowledgements, then the decision.
//
// The election is only there to keep writers out of each other's way; under a
// partition it has two winners. Safety comes from the attempts: each has its own
// number, and a member that has reported to one obeys no earlier one.
//
// Witnesses report and acknowledge but do not stand, since a transaction that
// needs finishing always has a writer in doubt.

// attemptAfter returns a number above latest that only this member can choose.
func (p Plan) attemptAfter(latest uint64, member Member) uint64 {
	size := uint64(len(p.Roles))
	return (latest/size+1)*size + uint64(member)
}

// owner returns the coordinator of an attempt.
func (p Plan) owner(attempt uint64) Member {
	if attempt <= firstAttempt {
		return Home
	}
	return Member(attempt % uint64(len(p.Roles)))
}

// electorate lists the other members whose states count. Basic termination has
// no quorums, and so no use for witnesses other than the home.
func (p *threePhase) electorate() group {
	return p.plan.members().without(p.self).where(func(member Member) bool {
		return p.plan.Termination != Basic || p.plan.isWriter(member) || member == Home
	})
}

// suspect gives up on the current attempt.
func (p *threePhase) suspect() {
	if p.role() == Witness {
		p.broadcast(p.otherWriters(), Message{Kind: KindInquire})
		p.follow()
		return
	}
	p.phase = uncertain
	p.campaign(func() bully.Effects { return p.election.Start() })
}

// campaign gives an event to the election, entering one if need be.
func (p *threePhase) campaign(event func() bully.Effects) {
	if p.phase != electing {
		var candidates []uint32
		for _, writer := range p.plan.writers() {
			candidates = append(candidates, uint32(writer))
		}
		p.leave()
		p.phase, p.awaited, p.election = electing, nil, bully.New(uint32(p.self), candidates)
	}

	effects := event()
	for _, send := range effects.Sends {
		switch send.Kind {
		case bully.Elect:
			p.send(Member(send.To), Message{Kind: KindElect})
		case bully.Alive:
			p.send(Member(send.To), Message{Kind: KindAlive})
		case bully.Victory: // The state request says as much.
		}
	}
	if effects.SetTimer {
		p.emit(SetTimer{WaitReplies})
	}
	if _, won := p.election.Coordinator(); won {
		p.poll(p.record.Elected)
	}
}

// receiveElect answers a writer of lower rank. One that is coordinating already
// carries on, or every latecomer to the election would undo its work.
func (p *threePhase) receiveElect(from Member) {
	switch {
	case p.role() != Writer:
	case p.phase == polling || p.phase == proposing:
		p.send(from, Message{Kind: KindAlive})
	default:
		p.campaign(func() bully.Effects { return p.election.Receive(uint32(from), bully.Elect) })
	}
}

// poll opens an attempt later than the given one.
func (p *threePhase) poll(latest uint64) {
	attempt := p.plan.attemptAfter(latest, p.self)
	p.join(attempt)
	p.broadcast(p.electorate(), Message{Kind: KindStateRequest, Attempt: attempt})
	p.enter(polling, p.electorate(), WaitReplies)
	p.reports = make([]Message, len(p.plan.Roles))
	p.reports[p.self] = p.report()
}

// join promises, durably, to obey no earlier attempt.
func (p *threePhase) join(attempt uint64) {
	p.record.Elected = attempt
	if p.record.State == Initial {
		p.log(Waiting, forced)
	} else {
		p.log(p.record.State, forced)
	}
}

func (p *threePhase) report() Message {
	return Message{
		Kind:        KindState,
		Attempt:     p.record.Elected,
		State:       p.record.State,
		LastAttempt: p.record.Attempt,
		Timestamp:   p.record.CommitTimestamp,
		// A witness may have crashed without a record to remind it.
		Restarted: p.restarted || p.plan.Termination == Basic && p.role() == Witness,
	}
}

func (p *threePhase) receiveStateRequest(from Member, attempt uint64) {
	switch {
	case attempt > p.record.Elected:
		p.join(attempt)
		p.send(from, p.report())
		p.follow()
	case attempt < p.record.Elected:
		p.send(from, p.report()) // It shows the sender which attempt to outbid.
	}
}

func (p *threePhase) receiveState(from Member, report Message) {
	switch {
	case p.phase == proposing && p.plan.Termination == Basic && report.Attempt > p.record.Elected:
		p.follow() // A live member has refused the proposal.
	case p.phase != polling:
	case report.Attempt > p.record.Elected:
		p.poll(report.Attempt)
	case report.Attempt == p.record.Elected && p.heard(from):
		p.reports[from] = report
		p.applyRule(false)
	}
}

// applyRule goes on with the attempt if the states so far allow it. If they
// still do not when time is up, the member is blocked and starts over.
func (p *threePhase) applyRule(timedOut bool) {
	states := survey{plan: p.plan, complete: len(p.awaited) == 0, timedOut: timedOut}
	for _, report := range p.reports {
		if report.Kind == KindState {
			states.reports = append(states.reports, report)
		}
	}

	switch states.verdict() {
	case preCommit:
		p.propose(Message{Kind: KindPreCommit, Attempt: p.record.Elected, Timestamp: states.commitTimestamp()})
	case preAbort:
		p.propose(Message{Kind: KindPreAbort, Attempt: p.record.Elected})
	case abortNow:
		p.conclude(abort())
	case block:
		if timedOut {
			p.suspect()
		}
	}
}
