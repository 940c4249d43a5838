package commit

// A phase is what a member is doing. Unlike its State, it is lost in a crash.
type phase uint8

const (
	fresh     phase = iota // has heard nothing
	voting                 // has asked the local participant for its vote
	gathering              // is waiting for the votes of others
	uncertain              // may no longer decide alone
	decided                // has the outcome in its record
	excused                // has left the protocol without a record
	forgotten              // has emitted Forget

	// Only three-phase commit has these.
	electing  // takes part in an election
	polling   // was elected, and is collecting states
	proposing // has sent pre-commit or pre-abort, and is collecting acknowledgements
)

// A node holds the state and the small steps that all protocols share.
type node struct {
	plan   Plan
	self   Member
	phase  phase
	record Record // the latest one logged
	client bool   // a client is owed an answer
	outbox []Effect

	// awaited lists those whose vote, state or acknowledgement is missing.
	awaited group
	// greatest is the greatest prepare timestamp among the votes so far.
	greatest uint64
}

// These name the second argument of log.
const (
	forced   = true
	unforced = false
)

// nobody stands where a member is expected and there is none.
const nobody Member = -1

func (n *node) role() Role { return n.plan.Roles[n.self] }

func (n *node) otherWriters() group { return n.plan.writers().without(n.self) }

// unbound reports whether the member has neither a record nor work under way.
func (n *node) unbound() bool { return n.phase == fresh || n.phase == excused }

func (n *node) emit(effect Effect) { n.outbox = append(n.outbox, effect) }

func (n *node) send(to Member, message Message) { n.emit(Send{To: to, Message: message}) }

func (n *node) broadcast(to group, message Message) {
	for _, member := range to {
		n.send(member, message)
	}
}

// broadcastPast is broadcast with a crash point after the first message.
func (n *node) broadcastPast(point CrashPoint, to group, message Message) {
	n.send(to[0], message)
	n.emit(Reach{point})
	n.broadcast(to[1:], message)
}

func (n *node) log(state State, force bool) {
	n.record.State = state
	n.emit(Log{Record: n.record, Forced: force})
}

// wait enters a phase in which the member needs to hear from others.
func (n *node) wait(next phase, from group, wait Wait) {
	n.phase, n.awaited = next, from
	n.emit(SetTimer{wait})
}

// heard crosses a member off the awaited list and reports whether it was on it,
// which it is not when a message is repeated.
func (n *node) heard(from Member) bool {
	if !n.awaited.has(from) {
		return false
	}
	n.awaited = n.awaited.without(from)
	return true
}

func (n *node) askVote() {
	n.phase = voting
	n.emit(Reach{BeforeVote})
	n.emit(AskVote{})
}

// prepare logs the member's own yes vote.
func (n *node) prepare(vote Vote, force bool) {
	n.record.VotedYes, n.record.PrepareTimestamp = true, vote.Timestamp
	n.greatest = max(n.greatest, vote.Timestamp)
	n.log(Prepared, force)
}

// excuse takes a member without a record out of the protocol. A writer gives up
// its data, which is what makes its "no" final.
func (n *node) excuse() {
	if n.role() == Writer && n.phase != excused {
		n.emit(Release{})
	}
	n.phase, n.awaited, n.greatest = excused, nil, 0
}

// answer tells the client, if there is one and it has not been told.
func (n *node) answer(decision Message) {
	if !n.client {
		return
	}
	n.client = false
	if decision.Kind == KindCommit {
		n.emit(Answer{Outcome: Commit, Timestamp: decision.Timestamp})
	} else {
		n.emit(Answer{Outcome: Abort})
	}
}

// decide logs a decision, given as the message that announces it.
func (n *node) decide(decision Message, force bool) {
	n.phase, n.awaited, n.greatest = decided, nil, 0
	n.record.CommitTimestamp, n.record.Elected, n.record.Attempt = decision.Timestamp, 0, 0
	if decision.Kind == KindCommit {
		n.log(Committed, force)
	} else {
		n.log(Aborted, force)
	}
}

// decision returns the message that announces a decided member's outcome.
func (n *node) decision() Message {
	switch n.record.State {
	case Committed:
		return commitAt(n.record.CommitTimestamp)
	case Refused:
		return Message{Kind: KindNo}
	default:
		return abort()
	}
}

func (n *node) forget() {
	n.phase, n.awaited, n.record = forgotten, nil, Record{}
	n.emit(Forget{})
}

func commitAt(timestamp uint64) Message { return Message{Kind: KindCommit, Timestamp: timestamp} }

func abort() Message { return Message{Kind: KindAbort} }

// presumes reports whether the decision is the one that the plan's presumption
// spares from being acknowledged and forced.
func (p Plan) presumes(decision Message) bool {
	if decision.Kind == KindCommit {
		return p.Presumption == PresumeCommit
	}
	return p.Presumption == PresumeAbort
}
