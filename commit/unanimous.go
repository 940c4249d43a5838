package commit

// unanimous is the protocol without a decider: the transaction is committed the
// moment the last writer's yes is durable, whether or not anyone knows it yet.
// Whoever collects all the votes, or one refusal, has learnt the outcome.
//
//	INITIAL ── prepare / yes ──► PREPARED ── every yes, or commit ──► COMMITTED
//	   │                          │  ↺ timeout / inquire
//	   │ votes no, or is asked    │ a no, or abort
//	   ▼ before it has voted      ▼
//	REFUSED                    ABORTED
//
// Nobody who has voted may abort on a timeout, not even the home, since the
// missing yes may exist. It inquires instead, which forces each writer either to
// repeat its yes or to refuse for good.
//
// Two protocols are this diagram. In distributed two-phase commit every vote
// goes to everyone, and the first that a writer hears is its request to vote.
// Under Raft votes go to the home alone, which announces the result.
type unanimous struct{ *node }

func (p unanimous) distributed() bool { return p.plan.Protocol == TwoPhase }

// audience lists those who are sent the member's vote unasked.
func (p unanimous) audience() group {
	if p.distributed() {
		return p.plan.members().without(p.self)
	}
	return group{Home}
}

func (p unanimous) yes() Message {
	return Message{Kind: KindYes, Timestamp: p.record.PrepareTimestamp}
}

func (p unanimous) start() {
	if p.role() == Writer {
		p.begin()
		return
	}
	p.broadcast(p.otherWriters(), Message{Kind: KindPrepare})
	p.wait(uncertain, p.otherWriters(), WaitVotes)
}

func (p unanimous) begin() {
	p.awaited = p.otherWriters()
	p.askVote()
}

func (p unanimous) resume() {
	if p.record.Outcome() != Undecided {
		p.phase = decided
		return
	}
	p.awaited, p.greatest = p.otherWriters(), p.record.PrepareTimestamp
	p.inquire()
}

func (p unanimous) receive(from Member, message Message) {
	switch {
	case p.phase == uncertain:
		p.receiveUncertain(from, message)
	case p.phase == decided:
		if message.Kind == KindInquire || message.Kind == KindPrepare && !p.distributed() {
			p.send(from, p.decision())
		}
	case p.role() == Writer:
		p.receiveBeforeVote(from, message)
	}
}

func (p unanimous) receiveBeforeVote(from Member, message Message) {
	switch {
	case message.Kind == KindPrepare, message.Kind == KindYes && p.distributed():
		if p.phase == fresh {
			p.begin()
		}
		if message.Kind == KindYes {
			p.count(from, message)
		}
	case message.Kind == KindInquire:
		p.refuseForGood()
		p.send(from, Message{Kind: KindNo})
	case message.Kind == KindNo, message.Kind == KindAbort:
		p.excuse()
		p.answer(abort())
	}
}

func (p unanimous) receiveUncertain(from Member, message Message) {
	switch message.Kind {
	case KindYes:
		p.count(from, message)
		p.countVotes()
	case KindNo, KindAbort:
		p.learn(abort(), from)
	case KindCommit:
		p.learn(message, from)
	case KindInquire:
		p.send(from, p.yes())
	default: // A repeated prepare: the vote is on its way, or will be asked for.
	}
}

func (p unanimous) voted(vote Vote) {
	p.prepare(vote, forced)
	p.broadcast(p.audience(), p.yes())
	p.emit(Reach{AfterVote})
	p.wait(uncertain, p.awaited, WaitDecision)
	p.countVotes()
}

func (p unanimous) refuse() {
	p.refuseForGood()
	p.answer(abort())
	p.broadcast(p.audience(), Message{Kind: KindNo})
}

// refuseForGood makes sure that a writer without a record never votes yes. On a
// site's own disk it is enough to drop the writes. A Raft leader may have been deposed
// without knowing it, and only a write to its log proves that the missing record
// is missing from the group and not just from this copy.
func (p unanimous) refuseForGood() {
	p.excuse()
	if !p.distributed() {
		p.phase = decided
		p.log(Refused, forced)
	}
}

func (p unanimous) count(from Member, yes Message) {
	if p.heard(from) {
		p.greatest = max(p.greatest, yes.Timestamp)
	}
}

func (p unanimous) countVotes() {
	if len(p.awaited) > 0 {
		return
	}
	decision := commitAt(p.greatest)
	if !p.client {
		p.learn(decision, nobody)
		return
	}
	p.emit(Reach{AfterVotes})
	if p.role() == Writer {
		p.answer(decision) // It is certain already, and need not wait for the flush.
	}
	p.adopt(decision)
	p.emit(Reach{AfterDecision})
	p.answer(decision)
	if !p.distributed() {
		p.broadcastPast(AfterFirstCommit, p.otherWriters(), decision)
	}
}

// learn ends the member's doubt. Under Raft, the home and whoever has worked out
// a commit in its place tell the writers.
func (p unanimous) learn(decision Message, informant Member) {
	p.answer(decision)
	p.adopt(decision)
	if !p.distributed() && (p.self == Home || informant == nobody) {
		p.broadcast(p.otherWriters().without(informant), decision)
	}
}

// adopt logs a decision. A lost one can be worked out again from the votes, so
// Raft never forces it; two-phase commit forces what it does not presume.
func (p unanimous) adopt(decision Message) {
	if p.role() == Writer {
		p.decide(decision, p.distributed() && !p.plan.presumes(decision))
	} else {
		p.excuse()
	}
}

func (p unanimous) timeout() {
	if p.phase == uncertain {
		p.inquire()
	}
}

// inquire also asks writers whose yes it has: they may know the outcome by now.
func (p unanimous) inquire() {
	p.broadcast(p.otherWriters(), Message{Kind: KindInquire})
	p.wait(uncertain, p.awaited, WaitReplies)
}

func (p unanimous) waitingFor() group { return p.awaited }
