package participant

import (
	"context"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// collectPeriod is the time between two collections of old versions.
const collectPeriod = 10 * time.Second

// Homes holds the active transactions of the homes that have answered.
type Homes map[id.Site]*message.ActiveTransactions

// ended tells whether a transaction's home is known to be done with it.
func (h Homes) ended(txn id.Txn) bool {
	home := h[txn.Home()]
	if home == nil || txn.Number() >= home.NextNumber {
		return false
	}
	_, active := slices.BinarySearch(home.Active, txn.Number())
	return !active
}

// horizon is the oldest snapshot that a home which can be reached may read.
func (h Homes) horizon() clock.Timestamp {
	horizon := clock.Newest
	for _, home := range h {
		horizon = min(horizon, clock.Timestamp(home.OldestSnapshot))
	}
	return horizon
}

// Sweep asks all homes for their active transactions, and removes what the others have left at the participants that
// the site serves. It frees locks at once, and does the rest in the background.
func (h *Host) Sweep(ctx context.Context) {
	homes := Homes(transport.ActiveTransactions.CallAll(ctx, h.Node, &message.Nothing{}))
	for _, site := range id.Without(h.Node.ShutOut(), h.Node.Self()) {
		// It is done with all its transactions.
		homes[site] = &message.ActiveTransactions{NextNumber: math.MaxUint64, OldestSnapshot: uint64(clock.Newest)}
	}
	if homes[h.Node.Self()] == nil {
		return // The site is stopping. Without any home, all old versions would count as garbage.
	}
	for _, s := range h.servers() {
		s.sweeper.sweep(homes)
	}
}

// A sweeper does an epoch's housekeeping. Each of its two jobs runs once at a time.
type sweeper struct {
	*epoch
	branches *branches
	onePhase *onePhase
	commits  *commits
	hints    *hints

	forgetting, maintaining atomic.Bool
	collected               time.Time
}

func (s *sweeper) sweep(homes Homes) {
	s.branches.dropOrphans(func(txn id.Txn) bool { return homes.ended(txn) || !s.host.Node.Up(txn.Home()) })
	s.background(&s.forgetting, func() {
		s.findForgettable(homes)
		s.deleteForgotten(homes)
	})
	// Catching up and collecting take turns, for the reason in catchup.go.
	s.background(&s.maintaining, func() {
		if !s.id.IsGroup() {
			s.hints.catchUp()
			s.hints.dropUnwanted()
		}
		s.collect(homes.horizon())
	})
}

func (s *sweeper) background(running *atomic.Bool, job func()) {
	if running.CompareAndSwap(false, true) && s.enter() {
		go func() {
			defer s.work.Done()
			defer running.Store(false)
			job()
		}()
	}
}

// findForgettable tells decided runs when nobody can ask for their outcome any more: the home is done with the
// transaction, so no member will prepare it anew, and every member has said that it is not waiting.
func (s *sweeper) findForgettable(homes Homes) {
	candidates, questions := map[uint64]*run{}, map[id.Participant][]uint64{}
	for _, state := range s.commits.states() {
		r := state.run
		if !state.decided() || state.forgotten || !homes.ended(r.txn) {
			continue
		}
		candidates[uint64(r.txn)] = r
		for place, member := range r.plan.Members {
			// A witness away from the home has neither data nor a client, so it may be left to conclude what it likes.
			matters := commit.Member(place) == commit.Home || commit.Role(member.Role) != commit.Witness
			if other := id.Participant(member.Participant); matters && other != s.id && !s.host.gone(other) {
				questions[other] = append(questions[other], uint64(r.txn))
			}
		}
	}
	for other, txns := range questions {
		for _, txn := range s.askUndecided(other, txns) {
			delete(candidates, txn)
		}
	}
	for _, r := range candidates {
		s.commits.allowForgetting(r)
	}
}

// askUndecided returns those of the transactions that another participant is not known to be done with.
func (s *sweeper) askUndecided(other id.Participant, txns []uint64) []uint64 {
	_ = s.host.Locator.Try(other, func(site id.Site) error {
		reply, err := transport.Undecided.Call(s.alive, s.host.Node, site, &message.TxnList{Participant: uint32(other), Txns: txns})
		if err == nil {
			txns = reply.Txns
		}
		return err
	})
	return txns
}

// deleteForgotten deletes the records of forgotten runs, and the outcomes that their homes have heard.
func (s *sweeper) deleteForgotten(homes Homes) {
	txns := s.onePhase.takeEnded(homes)
	var runs []*run
	for _, state := range s.commits.states() {
		if state.forgotten {
			txns, runs = append(txns, uint64(state.run.txn)), append(runs, state.run)
		}
	}
	if len(txns) > 0 && s.log.write(forgetEntry(txns...), unforced) == nil {
		s.commits.remove(runs)
	}
}

// collect removes the versions that no snapshot from horizon on can see.
func (s *sweeper) collect(horizon clock.Timestamp) {
	if time.Since(s.collected) < collectPeriod {
		return
	}
	s.collected = time.Now()
	horizon = s.branches.limitCollection(horizon)
	entry := &message.Entry{Command: &message.Entry_Collect{Collect: uint64(horizon)}}
	for more := s.space.HasGarbage(horizon); more && s.alive.Err() == nil; {
		more = s.log.write(entry, unforced) == nil && s.backlog.Load()
	}
}
