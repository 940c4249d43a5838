// Package lock is the lock table of strict two-phase locking.
//
// A lock is on a span of keys, whether or not rows exist there, which is what keeps phantoms out. Shared locks go
// together, and an exclusive one goes with no other. An owner gives up all its locks at once.
//
// An intent is the lock of a writer that goes by timestamps. It is exclusive, except towards other intents.
//
// Requests are served in order of arrival: one waits for the conflicting owners, and for the conflicting requests
// ahead of it, so that a stream of readers cannot starve a writer. It passes only those that wait for its own
// owner, since to queue behind them would be a deadlock. That is how an upgrade goes first.
//
// The table does not look for deadlocks. It lists its waits, for package deadlock.
package lock

import (
	"context"
	"errors"
	"iter"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// The ways in which a wait fails, apart from the end of its context.
var (
	ErrTimeout  = errors.New("lock wait timeout")
	ErrReleased = errors.New("the owner's locks have been released")
)

// Table holds the locks of one participant. It is safe for concurrent use.
type Table struct {
	onWait func(*message.Ticket)

	// mu guards the table and all of its owners.
	mu     sync.Mutex
	owners []*Owner
	queue  []*request
}

// Owner is a transaction in one table.
type Owner struct {
	txn                         id.Txn
	since                       time.Time
	shared, exclusive, intended Set
	// place is the index in Table.owners, or -1 once the owner is released.
	place int
}

type request struct {
	owner     *Owner
	span      *message.Span
	exclusive bool
	// intent goes with exclusive.
	intent bool
	ticket *message.Ticket
	// blockedBy holds the owners in its way. They are kept up to date while it waits, so that a release searches nothing.
	blockedBy []*Owner

	// Only a request that waits has these.
	id     uint64
	since  time.Time
	result chan error
}

// lastWait numbers waits. It starts from the time, so that a restarted site does not repeat a number.
var lastWait atomic.Uint64

func init() { lastWait.Store(uint64(time.Now().UnixNano())) }

// NextWait returns a number that tells a wait from all others at the site.
func NextWait() uint64 { return lastWait.Add(1) }

// NewTable returns an empty table that calls onWait whenever a request begins to wait.
func NewTable(onWait func(*message.Ticket)) *Table { return &Table{onWait: onWait} }

// Join returns a new owner, which must be released. It starts with the given locks, whoever else holds them:
// they are those of a transaction that was prepared before the table existed.
func (t *Table) Join(txn id.Txn, held []*message.Lock) *Owner {
	owner := &Owner{txn: txn, since: time.Now()}
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, lock := range held {
		t.grant(&request{owner: owner, span: lock.Span, exclusive: lock.Exclusive, intent: lock.Intent})
	}
	owner.place = len(t.owners)
	t.owners = append(t.owners, owner)
	return owner
}

// set returns the owner's locks of the kind that a request is for.
func (o *Owner) set(r *request) *Set {
	switch {
	case r.intent:
		return &o.intended
	case r.exclusive:
		return &o.exclusive
	default:
		return &o.shared
	}
}

func (t *Table) grant(r *request) {
	r.owner.set(r).Add(r.span)
	for _, waiting := range t.queue {
		if waiting.conflicts(r) && !waiting.exempts(r.owner) && !slices.Contains(waiting.blockedBy, r.owner) {
			waiting.blockedBy = append(waiting.blockedBy, r.owner)
		}
	}
}

// conflicts tells whether two owners cannot hold the locks of two requests together.
func (r *request) conflicts(other *request) bool {
	return (r.exclusive || other.exclusive) && (!r.intent || !other.intent) && r.span.Overlaps(other.span)
}

// exempts tells whether the request may ignore an owner's locks.
func (r *request) exempts(o *Owner) bool {
	return o == r.owner || r.ticket.GetParent() != 0 && r.ticket.GetParent() == uint64(o.txn)
}

// blocks tells whether the owner holds a lock that conflicts with the request.
func (o *Owner) blocks(r *request) bool {
	return !r.exempts(o) &&
		(o.exclusive.Overlaps(r.span) || r.exclusive && o.shared.Overlaps(r.span) || !r.intent && o.intended.Overlaps(r.span))
}

// queuesBehind tells whether the request must wait for an earlier one. With a parent transaction it passes all, since they wait
// for the parent.
func (r *request) queuesBehind(earlier *request) bool {
	return r.ticket.GetParent() == 0 && r.owner != earlier.owner && r.conflicts(earlier) && !r.owner.blocks(earlier)
}

func (r *request) grantable(ahead []*request) bool {
	if len(r.blockedBy) > 0 {
		return false
	}
	for _, earlier := range slices.Backward(ahead) {
		if r.queuesBehind(earlier) {
			return false
		}
	}
	return true
}

// Acquire locks a span, and waits for it no longer than the ticket allows.
func (t *Table) Acquire(ctx context.Context, owner *Owner, span *message.Span, exclusive bool, ticket *message.Ticket) error {
	return t.acquire(ctx, request{owner: owner, span: span, exclusive: exclusive, ticket: ticket})
}

// Intend is Acquire for an intent.
func (t *Table) Intend(ctx context.Context, owner *Owner, span *message.Span, ticket *message.Ticket) error {
	return t.acquire(ctx, request{owner: owner, span: span, exclusive: true, intent: true, ticket: ticket})
}

// Blocks tells whether blocker has a lock that conflicts with the one that owner wants.
func (t *Table) Blocks(blocker, owner *Owner, span *message.Span, exclusive bool, ticket *message.Ticket) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return blocker.blocks(&request{owner: owner, span: span, exclusive: exclusive, ticket: ticket})
}

func (t *Table) acquire(ctx context.Context, r request) error {
	waiting, err := t.enqueue(r)
	if waiting == nil {
		return err
	}
	t.onWait(r.ticket)
	timer := time.NewTimer(time.Duration(r.ticket.LockTimeoutNanos))
	defer timer.Stop()
	select {
	case err := <-waiting.result:
		return err
	case <-timer.C:
		err = ErrTimeout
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
	switch {
	case r.owner.place < 0:
		return nil, ErrReleased
	case r.owner.exclusive.Covers(r.span) || (r.intent || !r.exclusive) && r.owner.set(&r).Covers(r.span):
		return nil, nil
	}
	for _, owner := range t.owners {
		if owner.blocks(&r) {
			r.blockedBy = append(r.blockedBy, owner)
		}
	}
	switch {
	case r.grantable(t.queue):
		t.grant(&r)
		return nil, nil
	case r.ticket.LockTimeoutNanos <= 0:
		return nil, ErrTimeout
	}
	waiting := r
	waiting.id, waiting.since, waiting.result = NextWait(), time.Now(), make(chan error, 1)
	t.queue = append(t.queue, &waiting)
	return &waiting, nil
}

// Release frees the owner's locks, fails its waits and refuses its later requests.
func (t *Table) Release(owner *Owner) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if owner.place < 0 {
		return
	}
	last := len(t.owners) - 1
	t.owners[owner.place], t.owners[last].place = t.owners[last], owner.place
	t.owners[last], t.owners = nil, t.owners[:last]
	owner.place = -1
	for _, waiting := range t.queue {
		waiting.blockedBy = slices.DeleteFunc(waiting.blockedBy, func(other *Owner) bool { return other == owner })
	}
	t.dismiss(ErrReleased, func(r *request) bool { return r.owner == owner })
}

// dismiss fails the chosen requests, and grants all others that can be granted.
func (t *Table) dismiss(cause error, chosen func(*request) bool) {
	for again := true; again; {
		again = false
		left := t.queue[:0]
		for _, r := range t.queue {
			switch {
			case chosen(r):
				r.result <- cause
			case r.grantable(left):
				t.grant(r)
				r.result <- nil
				// The new lock may let an earlier request of the same owner pass those that now wait for it.
				again = again || slices.ContainsFunc(left, func(earlier *request) bool { return earlier.owner == r.owner })
			default:
				left = append(left, r)
			}
		}
		clear(t.queue[len(left):])
		t.queue = left
	}
}

func (o *Owner) locks() iter.Seq[*message.Lock] {
	return func(yield func(*message.Lock) bool) {
		for span := range o.shared.All() {
			if !o.exclusive.Covers(span) && !yield(&message.Lock{Span: span}) {
				return
			}
		}
		for span := range o.exclusive.All() {
			if !yield(&message.Lock{Span: span, Exclusive: true}) {
				return
			}
		}
		for span := range o.intended.All() {
			if !yield(&message.Lock{Span: span, Exclusive: true, Intent: true}) {
				return
			}
		}
	}
}

// HeldBy lists the owner's locks.
func (t *Table) HeldBy(owner *Owner) []*message.Lock {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(owner.locks())
}
