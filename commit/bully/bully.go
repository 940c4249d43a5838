// Package bully elects the live member with the highest id, as a state machine
// without goroutines, clocks or I/O.
//
// A member that misses its coordinator sends Elect to all higher ids. Any of
// them that is alive replies Alive and holds an election of its own. The one
// that hears no reply in time has won, and sends Victory to all lower ids.
//
//	          Start                 timeout, or nobody is higher
//	follower ───────► candidate ───────────────────────────────► coordinator
//	    ▲              │     ▲
//	    │        Alive ▼     │ timeout
//	    └─────────── outranked
//	 Victory from above
//
// Silence is the only evidence of death, so each side of a partition elects a
// coordinator of its own. Whatever a coordinator does must be safe with two.
// Nothing is stored: a restarted member begins with New and Start, and after a
// partition heals, Start at any member of the lower side reunites them.
package bully

import "slices"

// A Kind is a message; the sender's id is its only content. The numbers travel
// between sites and never change.
type Kind uint8

// The kinds of message.
const (
	Elect   Kind = 1 // to higher ids: is anyone there?
	Alive   Kind = 2 // in reply: yes, leave it to me
	Victory Kind = 3 // to lower ids: I am the coordinator
)

func (k Kind) String() string {
	switch k {
	case Elect:
		return "elect"
	case Alive:
		return "alive"
	case Victory:
		return "victory"
	default:
		return "unknown"
	}
}

// A Send is a message to deliver. It may be lost, repeated or late.
type Send struct {
	To   uint32
	Kind Kind
}

// Effects is what the driver must do after an event.
type Effects struct {
	Sends []Send
	// SetTimer restarts the one timer, which should outlast a round trip.
	// Timers are never cancelled: a needless timeout is ignored.
	SetTimer bool
}

type state uint8

const (
	follower  state = iota // holds no election; it may itself be the coordinator
	candidate              // has sent Elect and heard nothing
	outranked              // has heard Alive and awaits Victory
)

// An Election is one member's view of who coordinates. It serves for any number
// of elections among a fixed set of ids.
type Election struct {
	self          uint32
	higher, lower []uint32
	state         state
	coordinator   uint32
	known         bool // coordinator is valid; only in a follower
}

// New returns the election of member self among ids, which may include self.
// It knows of no coordinator yet.
func New(self uint32, ids []uint32) *Election {
	e := &Election{self: self}
	for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
		if id > self {
			e.higher = append(e.higher, id)
		} else if id < self {
			e.lower = append(e.lower, id)
		}
	}
	return e
}

// Coordinator returns the last winner. There is none during an election.
func (e *Election) Coordinator() (id uint32, known bool) { return e.coordinator, e.known }

// Start holds an election: at start-up, when the coordinator is suspected, or to
// look for a higher member. An election under way is left to run, so that
// frequent calls cannot put off its timeout for ever.
func (e *Election) Start() Effects {
	if e.state != follower {
		return Effects{}
	}
	return e.stand()
}

// Receive handles a message. Those from unknown ids are ignored.
func (e *Election) Receive(from uint32, kind Kind) Effects {
	above, below := slices.Contains(e.higher, from), slices.Contains(e.lower, from)
	switch {
	case kind == Elect && below:
		effects := e.Start()
		effects.Sends = slices.Insert(effects.Sends, 0, Send{To: from, Kind: Alive})
		return effects
	case kind == Alive && above && e.state == candidate:
		e.state = outranked
		return Effects{SetTimer: true}
	case kind == Victory && above && e.known && from < e.coordinator:
		// Either the coordinator has died or this claim is stale. Asking tells.
		return e.stand()
	case kind == Victory && above:
		e.state, e.coordinator, e.known = follower, from, true
	}
	return Effects{}
}

// Timeout reports that the timer has expired.
func (e *Election) Timeout() Effects {
	switch e.state {
	case candidate:
		return e.win()
	case outranked:
		return e.stand()
	default:
		return Effects{}
	}
}

func (e *Election) stand() Effects {
	if len(e.higher) == 0 {
		return e.win()
	}
	e.state, e.coordinator, e.known = candidate, 0, false
	return Effects{Sends: sendAll(e.higher, Elect), SetTimer: true}
}

func (e *Election) win() Effects {
	e.state, e.coordinator, e.known = follower, e.self, true
	return Effects{Sends: sendAll(e.lower, Victory)}
}

func sendAll(ids []uint32, kind Kind) []Send {
	sends := make([]Send, len(ids))
	for i, id := range ids {
		sends[i] = Send{To: id, Kind: kind}
	}
	return sends
}
