package commit

// A Message passes between two members of one transaction. It may be lost,
// repeated, reordered or late. Fields that its kind does not use are zero.
type Message struct {
	Kind Kind

	// Timestamp is the greatest prepare timestamp that a yes speaks for, the
	// ceiling of a read-only vote, and otherwise the commit timestamp.
	Timestamp uint64

	// Attempt is the attempt of three-phase commit that the message belongs to.
	Attempt uint64

	// The rest describes the sender of a KindState: its state, the attempt that
	// put it there, and whether it has been down since it voted.
	State       State
	LastAttempt uint64
	Restarted   bool
}

// A Kind says what a message means. The numbers travel between sites and never
// change.
type Kind uint8

// The kinds of message.
const (
	KindPrepare  Kind = 1 // vote
	KindYes      Kind = 2 // I have prepared, as have all I speak for
	KindNo       Kind = 3 // I hold no yes vote and never will
	KindReadOnly Kind = 4 // commit without me, at or below my ceiling
	KindCommit   Kind = 5
	KindAbort    Kind = 6
	KindAck      Kind = 7 // the decision is on my disk
	KindInquire  Kind = 8 // tell me the outcome, and if you have not voted, refuse

	KindPreCommit    Kind = 9
	KindPreAbort     Kind = 10
	KindPreAck       Kind = 11 // this attempt's pre-commit or pre-abort is on my disk
	KindElect        Kind = 12 // is anyone of higher rank alive?
	KindAlive        Kind = 13 // yes, leave it to me
	KindStateRequest Kind = 14 // I am elected: join my attempt and report
	KindState        Kind = 15 // the report
)

func (k Kind) String() string {
	return name(k, "", "prepare", "yes", "no", "read-only", "commit", "abort", "ack", "inquire",
		"pre-commit", "pre-abort", "pre-ack", "elect", "alive", "state-request", "state")
}

// A Vote is the local participant's reply to AskVote. The zero Vote is a no.
type Vote struct {
	Choice Choice

	// Timestamp is the prepare timestamp of a yes. With read-only it is the
	// ceiling: the greatest commit timestamp for which the reads still hold.
	Timestamp uint64
}

// A Choice is how a participant votes. One that does not suit the member's
// role counts as No.
type Choice uint8

// The choices.
const (
	No       Choice = 0
	Yes      Choice = 1 // for a Writer
	ReadOnly Choice = 2 // for a Reader
)

func (c Choice) String() string { return name(c, "no", "yes", "read-only") }
