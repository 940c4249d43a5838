package txn

import (
	"context"
	"math"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn/participant"
)

// keepHouse does the site's periodic work until it closes.
func (s *Site) keepHouse() {
	progress := s.config.Store.Progress()
	defer progress.Save()
	for seen := (*catalog.Catalog)(nil); ; {
		select {
		case <-clock.Next(sweepPeriod):
		case <-s.alive.Done():
			return
		}
		s.ledger.noteClock(s.clock.Now())
		progress.Save()
		s.checkClock()
		s.sweepPermits()
		current := s.Catalog()
		s.ledger.refuse(s.farewell(current))
		if current != seen {
			seen = current
			s.eraseGroups()
		}
		// The site's own is missing if it stops before its peers have heard it. Then all versions would count as garbage.
		if ledgers := s.collectLedgers(); ledgers[s.ID()] != nil {
			s.participants.Sweep(ledgers)
		}
	}
}

// collectLedgers asks all homes. One that is shut out is done with all its transactions.
func (s *Site) collectLedgers() participant.Ledgers {
	ledgers := transport.Ledger.CallAll(s.alive, s.node, &message.Nothing{})
	for _, site := range without(s.node.ShutOut(), s.ID()) {
		ledgers[site] = &message.Ledger{NextNumber: math.MaxUint64, OldestSnapshot: uint64(clock.Newest)}
	}
	return ledgers
}

// farewell returns what the site tells its clients once it has nothing left to do in the cluster, or nil.
func (s *Site) farewell(c *catalog.Catalog) error {
	if err := context.Cause(s.Membership()); err != nil {
		return fail(Unreachable, "%v", err)
	}
	if c.StateOf(s.ID()) == catalog.Leaving && !used(c, s.ID()) {
		return fail(Unreachable, "site %d is being retired; connect to another", s.ID())
	}
	return nil
}

func (s *Site) checkClock() {
	if err := s.node.CheckClock(); err == nil {
		s.clockFault.Store(nil)
	} else if s.clockFault.Swap(fail(Unreachable, "%v", err)) == nil {
		s.config.Log.Error("not serving", "reason", err)
	}
}
