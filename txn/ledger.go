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
		if at := tx.snapshot.at.Load(); at != 0 {
			reply.OldestSnapshot = min(reply.OldestSnapshot, at)
		}
	}
	slices.Sort(reply.Active)
	return reply, nil
}

// keepHouse does the site's periodic work until it closes.
func (s *Site) keepHouse() {
	for {
		select {
		case <-clock.Next(sweepPeriod):
		case <-s.alive.Done():
			return
		}
		s.ledger.noteClock(s.clock.Now())
		s.checkClock()
		s.participants.Sweep(transport.Ledger.CallAll(s.alive, s.node, &message.Nothing{}))
	}
}

func (s *Site) checkClock() {
	if err := s.node.CheckClock(); err == nil {
		s.clockFault.Store(nil)
	} else if s.clockFault.Swap(fail(Unreachable, "%v", err)) == nil {
		s.config.Log.Error("not serving", "reason", err)
	}
}
