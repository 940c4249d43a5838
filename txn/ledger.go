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
	"github.com/plenumdb/plenum/storage"
)

const (
	// numberBlock is how many transaction numbers one write to the disk reserves.
	numberBlock   = 1_000_000_000
	numberCounter = "transactions"

	sweepPeriod = 4 * clock.Beat
	// retention is how long old versions are kept for snapshots that their home has not reported yet.
	retention = 10 * time.Second
)

// The ledger lists the transactions at home here. Participants ask for it to learn what they may clean up, so
// nothing is left behind when a message is lost or the home crashes.
type ledger struct {
	store *storage.Store

	mu          sync.Mutex
	next, limit uint64
	active      map[id.Txn]*Tx
	// readings holds the clock at each of the last sweeps, oldest first.
	readings []clock.Timestamp
	// closed, if not nil, is why clients may begin no transactions, and has been since closedAt.
	closed   error
	closedAt time.Time
}

func (l *ledger) open(store *storage.Store) {
	l.store, l.active = store, map[id.Txn]*Tx{}
	l.limit = store.Advance(numberCounter, numberBlock)
	l.next = l.limit - numberBlock + 1
}

// enter gives a transaction its id.
func (l *ledger) enter(tx *Tx) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.next == l.limit {
		l.limit = l.store.Advance(numberCounter, numberBlock)
	}
	tx.id = id.NewTxn(tx.site.ID(), l.next)
	l.next++
	l.active[tx.id] = tx
	if !tx.options.Internal {
		tx.failure = l.closed
	}
}

// lastCall is how long the transactions of a site that has closed to its clients may go on.
const lastCall = 5 * time.Second

// refuse closes the site to its clients for a reason, or with nil opens it again.
func (l *ledger) refuse(reason error) {
	l.mu.Lock()
	if l.closed == nil {
		l.closedAt = time.Now()
	}
	l.closed = reason
	over := reason != nil && time.Since(l.closedAt) > lastCall
	l.mu.Unlock()
	if !over {
		return
	}
	for _, tx := range l.all() {
		if !tx.options.Internal {
			_ = tx.doom(reason)
		}
	}
}

func (l *ledger) refusal() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.closed
}

// vacated tells whether the site is closed to its clients, and none of its transactions can still commit anything.
func (l *ledger) vacated() bool {
	return l.refusal() != nil && !slices.ContainsFunc(l.all(), func(tx *Tx) bool {
		tx.mu.Lock()
		defer tx.mu.Unlock()
		return !tx.ended && (tx.committing || tx.failure == nil && tx.step > 0 && !tx.options.Internal)
	})
}

func (l *ledger) strike(tx *Tx) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.active, tx.id)
}

func (l *ledger) find(txn id.Txn) *Tx {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.active[txn]
}

func (l *ledger) all() []*Tx {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Collect(maps.Values(l.active))
}

func (l *ledger) noteClock(now clock.Timestamp) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.readings = append(l.readings, now); len(l.readings) > int(retention/sweepPeriod)+2 {
		l.readings = l.readings[1:]
	}
}

func (s *Site) tellLedger(context.Context, id.Site, *message.Nothing) (*message.Ledger, error) {
	l := &s.ledger
	l.mu.Lock()
	defer l.mu.Unlock()
	reply := &message.Ledger{NextNumber: l.next}
	if len(l.readings) > 0 {
		reply.OldestSnapshot = uint64(l.readings[0])
	}
	for txn, tx := range l.active {
		reply.Active = append(reply.Active, txn.Number())
		if at := tx.oldestRead(); at != 0 {
			reply.OldestSnapshot = min(reply.OldestSnapshot, at)
		}
	}
	slices.Sort(reply.Active)
	return reply, nil
}
