package commit

// A Record is all that a member keeps on disk about a transaction. Each Log
// effect replaces the one before.
type Record struct {
	State State

	// VotedYes is set in every record of a writer that has prepared, and
	// PrepareTimestamp is then the timestamp of that vote.
	VotedYes         bool
	PrepareTimestamp uint64

	// CommitTimestamp is set in the states PreCommitted and Committed.
	CommitTimestamp uint64

	// Elected is the latest attempt of three-phase commit that the member has
	// joined; it obeys no earlier one. Attempt is the one that moved it to
	// PreCommitted or PreAborted, and is never greater than Elected.
	Elected uint64
	Attempt uint64
}

// HoldsYes reports whether the record stands for a yes vote that still awaits
// its outcome, so that the member's writes and locks must survive with it.
func (r Record) HoldsYes() bool { return r.VotedYes && r.Outcome() == Undecided }

// Outcome returns what the record says must happen to the member's writes.
func (r Record) Outcome() Outcome {
	switch r.State {
	case Committed:
		return Commit
	case Aborted, Refused:
		return Abort
	default:
		return Undecided
	}
}

// A State is a member's place in its protocol's state diagram. The numbers are
// stored on disk and never change.
type State uint8

// The states.
const (
	Initial      State = 0 // there is no record
	Collecting   State = 1 // a coordinator without writes has begun under PresumeCommit
	Prepared     State = 2 // a writer has voted yes: the WAIT of the diagrams
	Waiting      State = 3 // the WAIT of a witness, which has no vote
	PreCommitted State = 4 // everyone voted yes, and an attempt to commit is under way
	PreAborted   State = 5 // an attempt to abort is under way
	Committed    State = 6
	Aborted      State = 7
	Refused      State = 8 // a Raft group holds no yes vote and never will
)

func (s State) String() string {
	return name(s, "initial", "collecting", "prepared", "waiting", "pre-committed", "pre-aborted",
		"committed", "aborted", "refused")
}

// An Outcome is the fate of a transaction.
type Outcome uint8

// The outcomes.
const (
	Undecided Outcome = 0
	Commit    Outcome = 1
	Abort     Outcome = 2
)

func (o Outcome) String() string { return name(o, "undecided", "commit", "abort") }
