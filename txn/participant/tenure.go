package participant

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn/lock"
	"github.com/plenumdb/plenum/txn/ordering"
)

// A tenure is one unbroken period in which a site serves a participant.
type tenure struct {
	*participant
	log   log
	clock *clock.Clock
	locks *lock.Table
	order *ordering.Table

	alive context.Context
	end   context.CancelFunc
	// work counts the requests and goroutines that close waits for.
	work sync.WaitGroup

	ceiling   ceiling
	sequences sequences
	sweeper   sweeper
	// announced is the last version of the catalog that the followers were told of.
	announced atomic.Uint64
	// lastTimestamp is the last that the site has chosen for a transaction. Only the tenure of its disk keeps it.
	lastTimestamp atomic.Uint64

	// mu guards what follows, the branches and the runs. It is never held during I/O.
	mu sync.Mutex
	// draining turns new transactions away, and closed all requests.
	draining, closed bool
	lastGrant        uint64
	branches         map[id.Txn]*branch
	// bound holds the branches that have a timestamp.
	bound   map[*branch]struct{}
	runs    map[id.Txn]*run
	permits map[id.Fragment]*permits
	// recalling says that no permits are issued.
	recalling bool
	// outcomes lists the transactions on the shelf of that name.
	outcomes []id.Txn
	// collecting is the horizon of the last collection that has begun.
	collecting clock.Timestamp
}

// newTenure recovers from the log. The commits that it finds unfinished rest until resume.
func newTenure(p *participant, log log) *tenure {
	t := &tenure{
		participant: p, log: log, clock: p.host.Node.Clock(), locks: lock.NewTable(p.host.WaitBegan),
		lastGrant: rand.Uint64() >> 1,
		branches:  map[id.Txn]*branch{}, bound: map[*branch]struct{}{}, runs: map[id.Txn]*run{},
		permits: map[id.Fragment]*permits{},
	}
	t.alive, t.end = context.WithCancel(log.Context())
	ceiling := clock.Timestamp(p.space.Counter(ceilingCounter))
	t.clock.Observe(ceiling)
	// Who read what is forgotten, but no read was above the ceiling.
	t.order = ordering.NewTable(ceiling+1, p.host.WaitBegan)
	p.horizon.Store(p.space.Counter(horizonCounter))
	t.collecting = clock.Timestamp(p.horizon.Load())
	for name := range p.space.Records(storage.Outcomes, nil) {
		t.outcomes = append(t.outcomes, id.Txn(binary.BigEndian.Uint64(name)))
	}
	for record := range p.commitRecords() {
		t.recoverCommit(record)
	}
	return t
}

// enter admits a request, which must call work.Done, unless the tenure is over.
func (t *tenure) enter() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.closed {
		t.work.Add(1)
	}
	return !t.closed
}

// drain turns new transactions away until the others have ended. If that takes too long it lets them in again.
func (t *tenure) drain(limit time.Duration) (drained bool) {
	defer t.suspendPermits()()
	for deadline := time.Now().Add(limit); ; time.Sleep(time.Millisecond) {
		t.mu.Lock()
		drained = len(t.branches) == 0
		t.draining = drained || time.Now().Before(deadline)
		over := drained || !t.draining
		t.mu.Unlock()
		if over {
			return drained
		}
	}
}

// close fails all waits, and returns when nothing of the tenure runs any more.
func (t *tenure) close() {
	t.end()
	t.order.Close()
	t.mu.Lock()
	t.closed = true
	for _, b := range t.branches {
		if !b.isBound() {
			t.dropLocked(b)
		}
	}
	for _, r := range t.runs {
		r.stopTimer()
	}
	t.mu.Unlock()
	t.work.Wait()
}

// whileAlive returns a context that also ends with the tenure, and then has the cause that sends a caller elsewhere.
func (t *tenure) whileAlive(ctx context.Context) (context.Context, func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	stop := context.AfterFunc(t.alive, func() { cancel(t.host.notServing(t.id)) })
	return ctx, func() {
		stop()
		cancel(nil)
	}
}

// locksLost is the answer to a transaction that the tenure does not know. Only a tenure that still lasts may give
// it, for the home takes it as proof that the transaction has not committed here and never will.
func (t *tenure) locksLost() error {
	if t.alive.Err() != nil {
		return t.host.notServing(t.id)
	}
	if err := t.log.Verify(); err != nil {
		return err
	}
	return message.Fail(message.Cause_LOCKS_LOST, "%v no longer holds the transaction's locks", t.id)
}
