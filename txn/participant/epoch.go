package participant

import (
	"context"
	"sync"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/message"
)

// An epoch is one unbroken period in which a site serves a participant: one Raft leadership, or one run of the site. It
// is what all parts of a server share.
type epoch struct {
	*participant
	log   log
	clock *clock.Clock

	alive context.Context
	end   context.CancelFunc
	// work counts the requests and goroutines that the end of the epoch waits for. It is added to only by enter, by
	// someone who is counted already, or under a mutex that close takes before it waits. The epoch of the disk also works
	// for those of the groups, which end before it.
	work sync.WaitGroup

	gate   sync.Mutex
	closed bool
}

// enter admits a request, which must call work.Done, unless the epoch is over.
func (e *epoch) enter() bool {
	e.gate.Lock()
	defer e.gate.Unlock()
	if !e.closed {
		e.work.Add(1)
	}
	return !e.closed
}

func (e *epoch) closeGate() {
	e.gate.Lock()
	defer e.gate.Unlock()
	e.closed = true
}

// whileAlive returns a context that also ends with the epoch, and then has the cause that sends a caller elsewhere.
func (e *epoch) whileAlive(ctx context.Context) (context.Context, func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	stop := context.AfterFunc(e.alive, func() { cancel(e.notServing()) })
	return ctx, func() {
		stop()
		cancel(nil)
	}
}

func (e *epoch) notServing() error { return e.host.notServing(e.id) }

// locksLost is the answer to a transaction that the epoch does not know. The home takes it as proof that the
// transaction has not committed here and never will. A deposed leader has no such proof, since its successor may have
// committed the transaction from the log, so the epoch first makes sure that it still lasts.
func (e *epoch) locksLost() error {
	if e.alive.Err() != nil {
		return e.notServing()
	}
	if err := e.log.Verify(); err != nil {
		return err
	}
	return message.Fail(message.Cause_LOCKS_LOST, "%v no longer holds the transaction's locks", e.id)
}

// announce is for a follower that is about to be waited for. It learns that an entry has committed from the next one.
func (e *epoch) announce() {
	e.work.Go(func() { _ = e.log.write(&message.Entry{Command: &message.Entry_Ceiling{}}, unforced) })
}
