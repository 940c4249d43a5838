package commit

// An Effect is something a machine needs done: AskVote, Log, Send, Release,
// Answer, SetTimer, Forget or Reach. The driver carries effects out strictly
// in order, and finishes one batch before it gives the machine another event.
type Effect interface{ effect() }

// AskVote asks the local participant for its vote, which the driver passes to
// Voted on this very machine and never on a successor. A participant that has
// lost its volatile state, or was released, votes no.
type AskVote struct{}

// Log replaces the member's record. A forced write is the last effect of its
// batch, and the machine holds back all that follows until Flushed. An unforced
// write may be lost in a crash.
//
// A writer's first record is either Refused or one that HoldsYes, so its writes
// are always stored before a record commits them.
type Log struct {
	Record Record
	Forced bool
}

// Send passes a message to another member, never to the sender itself.
type Send struct {
	To      Member
	Message Message
}

// Release drops the writes and locks of a writer that has no record, so that it
// can only vote no from then on. There may be nothing left to drop.
type Release struct{}

// Answer tells the client the outcome. It comes at most once, from the machine
// that was started. It means nothing once the client has stopped waiting: by
// then the others may have forgotten a commit, which looks like a refusal.
type Answer struct {
	Outcome   Outcome
	Timestamp uint64 // of a commit
}

// SetTimer restarts the machine's one timer, whose expiry is Timeout. Timers
// are never cancelled: a machine ignores a timeout that it no longer needs.
type SetTimer struct{ For Wait }

// Forget deletes the record, if there is one, and ends the machine. It is the
// machine's last effect, and need not be forced.
type Forget struct{}

// Reach marks a place where a test of recovery may crash the site.
type Reach struct{ Point CrashPoint }

func (AskVote) effect()  {}
func (Log) effect()      {}
func (Send) effect()     {}
func (Release) effect()  {}
func (Answer) effect()   {}
func (SetTimer) effect() {}
func (Forget) effect()   {}
func (Reach) effect()    {}

// A Wait says what a timer guards, as a hint for its duration.
type Wait uint8

// The waits. WaitDecision should be the longest, or participants give up on a
// coordinator that is still within its own time.
const (
	WaitVotes    Wait = 1 // others are writing their prepare records
	WaitDecision Wait = 2 // someone else is coordinating
	WaitReplies  Wait = 3 // one round trip, with at most one small forced write
)

func (w Wait) String() string { return name(w, "", "votes", "decision", "replies") }

// A CrashPoint is a named moment in a run. The coordinator's points belong to
// Plan.Coordinator, and never to one that was elected or has recovered.
type CrashPoint uint8

// The crash points. "After first" means that exactly one other writer has been
// sent the message.
const (
	AfterVotes          CrashPoint = 1 // all votes are in, and nothing has been done about it
	AfterFirstPreCommit CrashPoint = 2
	AfterDecision       CrashPoint = 3 // the decision is logged, and no member has been told
	AfterFirstCommit    CrashPoint = 4
	BeforeVote          CrashPoint = 5
	AfterVote           CrashPoint = 6 // a yes is logged, or a read-only vote given, and passed on
)

func (c CrashPoint) String() string {
	return name(c, "", "coordinator.after_votes", "coordinator.after_first_precommit",
		"coordinator.after_decision", "coordinator.after_first_commit",
		"participant.before_vote", "participant.after_vote")
}

// CrashPoints lists every crash point.
func CrashPoints() []CrashPoint {
	return []CrashPoint{AfterVotes, AfterFirstPreCommit, AfterDecision, AfterFirstCommit, BeforeVote, AfterVote}
}

// Reaches reports whether the member passes the point when the plan commits
// without failures.
func (p Plan) Reaches(member Member, point CrashPoint) bool {
	coordinates := member == p.Coordinator()
	switch point {
	case AfterVotes, AfterDecision:
		return coordinates
	case AfterFirstPreCommit:
		return coordinates && p.Protocol == ThreePhase
	case AfterFirstCommit:
		return coordinates && (p.Protocol != TwoPhase || p.Topology != Distributed)
	case BeforeVote, AfterVote:
		return p.has(member) && p.Roles[member] != Witness
	default:
		return false
	}
}
