package txn

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/storage"
)

const (
	// numberBlock is how many transaction numbers one write to the disk reserves.
	numberBlock   = 1_000_000_000
	numberCounter = "transactions"

	// retention is how long old versions are kept for snapshots that their home has not reported yet.
	retention = 10 * time.Second
	// closingTime is how long the transactions of a site that refuses its clients may go on.
	closingTime = 5 * time.Second
)

// Active lists the transactions that are at home at a site. It is safe for concurrent use.
//
// Participants ask for the list to learn what they may clean up, so nothing is left behind when a message is lost or the
// home crashes. A number that is below the next one and not in the list belongs to a transaction that has ended for
// good: numbers are given out in order, under the mutex that guards the list, and a restart begins above all that the
// last run had reserved.
type Active struct {
	self  id.Site
	store *storage.Store

	mu          sync.Mutex
	next, limit uint64
	byID        map[id.Txn]*Tx
	// readings holds the clock at each of the last sweeps, oldest first.
	readings []clock.Timestamp
	// refusal, if not nil, is why clients may begin no transactions, and has been since refusedAt.
	refusal   error
	refusedAt time.Time
}

func newActive(node *transport.Node, store *storage.Store) *Active {
	a := &Active{self: node.Self(), store: store, byID: map[id.Txn]*Tx{}, limit: store.Advance(numberCounter, numberBlock)}
	a.next = a.limit - numberBlock + 1
	transport.ActiveTransactions.Handle(node, a.tell)
	return a
}

// add gives a transaction its id.
func (a *Active) add(tx *Tx) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.next == a.limit {
		a.limit = a.store.Advance(numberCounter, numberBlock)
	}
	tx.id = id.NewTxn(a.self, a.next)
	a.next++
	a.byID[tx.id] = tx
	if !tx.options.Internal {
		tx.failure = a.refusal
	}
}

func (a *Active) remove(tx *Tx) {
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(a.byID, tx.id)
}

func (a *Active) find(txn id.Txn) *Tx {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.byID[txn]
}

func (a *Active) all() []*Tx {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Collect(maps.Values(a.byID))
}

// Refuse makes clients' new transactions fail for a reason, or with nil lets them begin again. A call that finds that
// it has been so for a while aborts the old ones too.
func (a *Active) Refuse(reason error) {
	a.mu.Lock()
	if a.refusal == nil {
		a.refusedAt = time.Now()
	}
	a.refusal = reason
	over := reason != nil && time.Since(a.refusedAt) > closingTime
	a.mu.Unlock()
	if !over {
		return
	}
	for _, tx := range a.all() {
		if !tx.options.Internal {
			_ = tx.abort(reason)
		}
	}
}

// Refusal returns the reason that Refuse was last given.
func (a *Active) Refusal() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.refusal
}

// Drained tells whether clients are refused, and none of their transactions can still commit anything.
func (a *Active) Drained() bool {
	return a.Refusal() != nil && !slices.ContainsFunc(a.all(), func(tx *Tx) bool {
		tx.mu.Lock()
		defer tx.mu.Unlock()
		return !tx.ended && (tx.committing || tx.failure == nil && tx.step > 0 && !tx.options.Internal)
	})
}

func (a *Active) noteClock(now clock.Timestamp) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.readings = append(a.readings, now)
	if len(a.readings) > int(retention/SweepPeriod)+2 {
		a.readings = a.readings[1:]
	}
}

func (a *Active) tell(context.Context, id.Site, *message.Nothing) (*message.ActiveTransactions, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	reply := &message.ActiveTransactions{NextNumber: a.next}
	if len(a.readings) > 0 {
		reply.OldestSnapshot = uint64(a.readings[0])
	}
	for txn, tx := range a.byID {
		reply.Active = append(reply.Active, txn.Number())
		if at := tx.oldestRead(); at != 0 {
			reply.OldestSnapshot = min(reply.OldestSnapshot, at)
		}
	}
	slices.Sort(reply.Active)
	return reply, nil
}

func (a *Active) describe(request *message.StatusRequest, status *message.Status) {
	if request.Trace != 0 && a.find(id.Txn(request.Trace)) != nil {
		status.TraceUnfinished = true
	}
	if !request.Locks && !request.Transactions {
		return
	}
	for _, tx := range a.all() {
		if request.Locks {
			status.Locks = append(status.Locks, tx.leasedLocks()...)
		}
		if described := tx.status(); request.Transactions && described != nil {
			status.Transactions = append(status.Transactions, described)
		}
	}
}

// status describes the transaction, unless it has ended.
func (tx *Tx) status() *message.TransactionStatus {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	state := "active"
	switch {
	case tx.ended:
		return nil
	case tx.committing:
		state = "committing"
	case tx.options.ReadOnly:
		state = "read only"
	}
	return &message.TransactionStatus{
		Txn: uint64(tx.id), Connection: tx.options.Connection, User: tx.options.User, State: state,
		AgeNanos: int64(time.Since(tx.started)), Statement: tx.statement, RowsWritten: tx.written.Load(),
	}
}
