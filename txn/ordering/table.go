// Package ordering is the scheduler of strict timestamp ordering.
//
// Every transaction has a timestamp of its own, and operations that conflict take effect in the order of their
// timestamps. One that is too late for that is refused. One that is early, because an older transaction has
// written the keys and not yet ended, waits. So nothing reads uncommitted data, and since only the younger wait for
// the older, these waits form no cycle.
//
// The table knows the writes that have not ended, and when keys were last read. When they were last written is in
// the stored versions, which the caller looks at once an operation is admitted.
package ordering

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn/lock"
)

// Table orders the operations at one participant. It is safe for concurrent use.
type Table struct {
	onWait func(*message.Ticket)

	// mu guards the table and all of its owners.
	mu      sync.Mutex
	reads   readCache
	writers []*Owner
	// queue holds the oldest first.
	queue  []*request
	closed bool
}

// Owner is a transaction in one table. Once it has written, it must be released.
type Owner struct {
	Txn       id.Txn
	Timestamp clock.Timestamp

	writes            lock.Set
	writing, released bool
}

// An Operation is on a span of keys, whether or not rows exist there, which is what keeps phantoms out.
type Operation struct {
	Span          *message.Span
	Reads, Writes bool
	// Tolerant lets it come after the write of a younger transaction: a read then takes an old version, and a write
	// makes one.
	Tolerant bool
}

type request struct {
	Operation
	owner  *Owner
	ticket *message.Ticket

	// Only a request that waits has these.
	id     uint64
	since  time.Time
	result chan error
}

// NewTable returns a table in which every key counts as read at floor. It calls onWait whenever a wait begins.
func NewTable(floor clock.Timestamp, onWait func(*message.Ticket)) *Table {
	return &Table{onWait: onWait, reads: newReadCache(floor, cacheBytes)}
}

// Admit returns once an operation may be carried out, and waits for that no longer than the ticket allows. It fails
// with Cause_TOO_LATE, or as a wait for a lock does.
func (t *Table) Admit(ctx context.Context, owner *Owner, operation Operation, ticket *message.Ticket) error {
	waiting, err := t.enqueue(request{Operation: operation, owner: owner, ticket: ticket})
	if waiting == nil {
		return err
	}
	t.onWait(ticket)
	timer := time.NewTimer(time.Duration(ticket.LockTimeoutNanos))
	defer timer.Stop()
	select {
	case err := <-waiting.result:
		return err
	case <-timer.C:
		err = lock.ErrTimeout
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	t.mu.Lock()
	t.dismiss(err, func(r *request) bool { return r == waiting })
	t.mu.Unlock()
	return <-waiting.result
}

// enqueue settles a request at once, or returns its place in the queue.
func (t *Table) enqueue(r request) (*request, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed || r.owner.released {
		return nil, lock.ErrReleased
	}
	place := len(t.queue)
	for place > 0 && t.queue[place-1].owner.Timestamp > r.owner.Timestamp {
		place--
	}
	if settled, err := t.settle(&r, t.queue[:place]); settled {
		return nil, err
	}
	waiting := r
	waiting.id, waiting.since, waiting.result = lock.NextWait(), time.Now(), make(chan error, 1)
	t.queue = slices.Insert(t.queue, place, &waiting)
	return &waiting, nil
}

// settle refuses or admits a request, unless it has to wait. Only an admitted one leaves a trace, so one that waits
// is in no older one's way.
func (t *Table) settle(r *request, ahead []*request) (settled bool, _ error) {
	if err := t.lateness(r); err != nil {
		return true, err
	}
	if t.blocked(r, ahead) {
		return false, nil
	}
	if r.Reads {
		t.reads.raise(r.Span, r.owner.Timestamp)
	}
	if r.Writes {
		t.addWrite(r.owner, r.Span)
	}
	return true, nil
}

func (t *Table) addWrite(owner *Owner, span *message.Span) {
	if owner.writes.Add(span); !owner.writing {
		owner.writing, t.writers = true, append(t.writers, owner)
	}
}

// lateness fails if a younger transaction has done what the request would have had to precede.
func (t *Table) lateness(r *request) error {
	mine := r.owner.Timestamp
	for _, other := range t.writers {
		if !r.Tolerant && other.Timestamp > mine && other.Txn != r.owner.Txn {
			if written := other.writes.Overlapping(r.Span); written != nil {
				return Overwritten(r.Operation, mine, written, other.Timestamp)
			}
		}
	}
	// No younger read has been admitted to keys that the owner is writing, whatever the floor has risen to since.
	if !r.Writes || r.owner.writes.Covers(r.Span) {
		return nil
	}
	if read := t.reads.after(r.Span, mine); read != nil {
		return tooLate(r.Operation, mine, read.span(), "it was read at timestamp %d", read.at)
	}
	if t.reads.floor > mine {
		return tooLate(r.Operation, mine, r.Span, "it may have been read at timestamp %d, before which no reads are remembered", t.reads.floor)
	}
	return nil
}

// blocked tells whether the request has to wait for an older transaction. It waits behind older requests too, if to
// pass them would make them too late.
func (t *Table) blocked(r *request, ahead []*request) bool {
	for _, earlier := range slices.Backward(ahead) {
		if r.queuesBehind(earlier) {
			return true
		}
	}
	return slices.ContainsFunc(t.writers, r.waitsFor)
}

func (r *request) follows(other *Owner) bool {
	return other.Timestamp < r.owner.Timestamp && other.Txn != r.owner.Txn
}

func (r *request) waitsFor(other *Owner) bool {
	return r.follows(other) && other.writes.Overlaps(r.Span)
}

func (r *request) queuesBehind(earlier *request) bool {
	return r.follows(earlier.owner) && (earlier.Writes || r.Writes && !earlier.Tolerant) && r.Span.Overlaps(earlier.Span)
}

// Restore gives an owner a write that was admitted before the table existed.
func (t *Table) Restore(owner *Owner, span *message.Span) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.addWrite(owner, span)
}

// NoteRead records a read that the table has not scheduled.
func (t *Table) NoteRead(span *message.Span, at clock.Timestamp) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.reads.raise(span, at)
}

// Release ends an owner's writes, which must be stored by now if they have committed. It fails the owner's waits and
// refuses its later requests.
func (t *Table) Release(owner *Owner) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if owner.released = true; owner.writing {
		t.writers = slices.DeleteFunc(t.writers, func(other *Owner) bool { return other == owner })
	}
	t.dismiss(lock.ErrReleased, func(r *request) bool { return r.owner == owner })
}

// Close fails all waits, and all later requests.
func (t *Table) Close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.closed = true
	t.dismiss(lock.ErrReleased, func(*request) bool { return true })
}

// dismiss fails the chosen requests, and settles all others that can be settled.
func (t *Table) dismiss(cause error, chosen func(*request) bool) {
	left := t.queue[:0]
	for _, r := range t.queue {
		if chosen(r) {
			r.result <- cause
		} else if settled, err := t.settle(r, left); settled {
			r.result <- err
		} else {
			left = append(left, r)
		}
	}
	clear(t.queue[len(left):])
	t.queue = left
}
