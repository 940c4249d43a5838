package participant

import (
	"bytes"
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn/lock"
	"github.com/plenumdb/plenum/txn/ordering"
)

// A branch is a transaction's part at one participant.
//
// It may be dropped at any time until it is bound, which is when it takes a timestamp to prepare or to commit. From
// then on only the log ends it.
type branch struct {
	txn id.Txn
	// id is never given again, in this epoch or another. The home names it in every later request and in the vote, so a
	// transaction whose locks were lost, even for a moment, is not taken for one that has kept them.
	id    uint64
	owner *lock.Owner
	// ended is closed when the branch is gone, and its writes are durable or dropped.
	ended chan struct{}

	// The rest is guarded by the mutex of branches.
	order order
	// checked holds the schema versions that are locked, and known to be current.
	checked map[id.Fragment]uint64
	// ceiling is the greatest commit timestamp that the branch has allowed as a reader.
	ceiling clock.Timestamp
	// changes came with the request that has stagedStep. They do not change once the branch is bound.
	changes    *message.Changes
	stagedStep uint64

	timestamp clock.Timestamp
	// plan is nil for a commit in one phase.
	plan *message.CommitPlan
	// applying says that the writes may be visible before they are durable.
	applying bool
}

func (b *branch) isBound() bool { return b.timestamp != 0 }

// branches is the table of an epoch's branches, and of the locks and timestamps that they hold. It is safe for
// concurrent use. This file makes and ends branches, and binding.go takes them to their commit.
type branches struct {
	*epoch
	locks   *lock.Table
	order   *ordering.Table
	ceiling *ceiling
	leases  *leases

	// mu is never held during I/O.
	mu sync.Mutex
	// refusing turns new transactions away.
	refusing, closed bool
	lastID           uint64
	byTxn            map[id.Txn]*branch
	// bound holds the branches that have a timestamp.
	bound map[*branch]struct{}
	// collecting is the horizon of the last collection that has begun.
	collecting clock.Timestamp
}

func newBranches(e *epoch, lastCeiling clock.Timestamp, ceiling *ceiling, leases *leases) *branches {
	return &branches{
		epoch: e, ceiling: ceiling, leases: leases, locks: lock.NewTable(e.host.WaitBegan),
		// Who read what is forgotten, but no read was above the ceiling.
		order:  ordering.NewTable(lastCeiling+1, e.host.WaitBegan),
		lastID: rand.Uint64() >> 1, byTxn: map[id.Txn]*branch{}, bound: map[*branch]struct{}{},
		collecting: clock.Timestamp(e.horizon.Load()),
	}
}

func (t *branches) addLocked(txn id.Txn, held []*message.Lock) *branch {
	t.lastID++
	b := &branch{txn: txn, id: t.lastID, owner: t.locks.Join(txn, held), ended: make(chan struct{}), checked: map[id.Fragment]uint64{}}
	t.byTxn[txn] = b
	return b
}

// join returns the branch that a ticket belongs to, and makes one for a transaction's first request.
func (t *branches) join(ticket *message.Ticket) (*branch, error) {
	t.mu.Lock()
	b := t.byTxn[id.Txn(ticket.Txn)]
	first := b == nil && ticket.Branch == 0
	if first && !t.refusing && !t.closed {
		b = t.addLocked(id.Txn(ticket.Txn), nil)
	}
	t.mu.Unlock()
	switch {
	case b == nil && first:
		return nil, t.notServing()
	case b == nil || ticket.Branch != 0 && ticket.Branch != b.id:
		return nil, t.locksLost()
	}
	return b, nil
}

// find returns the branch of a transaction, or nil.
func (t *branches) find(txn id.Txn) *branch {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byTxn[txn]
}

func (t *branches) count() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.byTxn)
}

// refuseNew turns new transactions away until admitNew, and returns how many branches are left.
func (t *branches) refuseNew() (left int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.refusing = true
	return len(t.byTxn)
}

func (t *branches) admitNew() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.refusing = false
}

// drop ends the branch of a transaction, if it has one. If that is bound, its outcome must be in the log.
func (t *branches) drop(txn id.Txn) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if b := t.byTxn[txn]; b != nil {
		t.dropLocked(b)
	}
}

// dropLocked needs a branch that is in the table.
func (t *branches) dropLocked(b *branch) {
	delete(t.byTxn, b.txn)
	delete(t.bound, b)
	t.leaveOrderLocked(b)
	t.locks.Release(b.owner)
	close(b.ended)
	t.leases.endWriter(b)
}

// abandonLocked drops an unbound branch whose transaction may yet commit elsewhere, at a time up to the ceiling that it
// was promised here. Whoever gets its locks next must commit later than that, so the clock moves first.
func (t *branches) abandonLocked(b *branch) {
	t.clock.Observe(b.ceiling)
	t.dropLocked(b)
}

// release ends a branch that is not bound. The request has brought the home's clock, which is past the commit
// timestamp if the home knows it.
func (t *branches) release(_ context.Context, request *message.ReleaseRequest) (*message.Nothing, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch b := t.byTxn[id.Txn(request.Ticket.Txn)]; {
	case b == nil || b.isBound():
	case request.InDoubt:
		t.abandonLocked(b)
	default:
		t.dropLocked(b)
	}
	return &message.Nothing{}, nil
}

// dropOrphans ends the unbound branches of the transactions that their homes will not release.
func (t *branches) dropOrphans(orphaned func(id.Txn) bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for txn, b := range t.byTxn {
		if !b.isBound() && orphaned(txn) {
			t.abandonLocked(b)
		}
	}
}

// close ends every wait for a lock, by dropping the branch that waits. Bound branches wait for none.
func (t *branches) close() {
	t.order.Close()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.closed = true
	for _, b := range t.byTxn {
		if !b.isBound() {
			t.dropLocked(b)
		}
	}
}

func (t *branches) schemaChecked(b *branch, fragment id.Fragment, version uint64) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	checkedVersion, checked := b.checked[fragment]
	return checked && checkedVersion == version
}

func (t *branches) noteSchemaChecked(b *branch, fragment id.Fragment, version uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	b.checked[fragment] = version
}

func (t *branches) allBound() []*branch {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(maps.Keys(t.bound))
}

func anyWriter(*branch) bool { return true }

// awaitWriters waits for the chosen among the branches that are bound now and write to the request's claim.
func (t *branches) awaitWriters(ctx context.Context, request *message.ReadRequest, chosen func(*branch) bool) error {
	var writers []*branch
	t.mu.Lock()
	for b := range t.bound {
		if chosen(b) && touches(b.changes.GetWrites(), request.Claim) {
			writers = append(writers, b)
		}
	}
	t.mu.Unlock()
	if len(writers) == 0 {
		return nil
	}
	ctx, done := t.whileAlive(ctx)
	defer done()
	timeout := time.NewTimer(time.Duration(request.Ticket.LockTimeoutNanos))
	defer timeout.Stop()
	for _, b := range writers {
		select {
		case <-b.ended:
		case <-timeout.C:
			return message.Fail(message.Cause_LOCK_TIMEOUT, "transaction %v has written these rows and is in doubt", b.txn)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

// touches tells whether any of the sorted writes is to the claim's spans or to its fragment's schema.
func touches(writes []*message.Row, claim *message.Claim) bool {
	written := func(span *message.Span) bool {
		i, _ := slices.BinarySearchFunc(writes, span.Start, func(row *message.Row, key []byte) int {
			return bytes.Compare(row.Key, key)
		})
		return i < len(writes) && span.Contains(writes[i].Key)
	}
	return slices.ContainsFunc(claim.GetSpans(), written) ||
		written(message.Point(catalog.Prefix(id.Fragment(claim.GetFragment()))))
}

// partners lists the other writers of the transactions that are prepared here. Such a transaction may have been
// acknowledged with a timestamp that this site's clock has not reached.
func (t *branches) partners() (partners []uint32) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for b := range t.bound {
		for _, member := range b.plan.GetMembers() {
			other := member.Participant
			if commit.Role(member.Role) == commit.Writer && other != uint32(t.id) && !slices.Contains(partners, other) {
				partners = append(partners, other)
			}
		}
	}
	return partners
}
