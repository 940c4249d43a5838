package participant

import (
	"context"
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

// Ledgers holds the ledgers of the homes that answered.
type Ledgers map[id.Site]*message.Ledger

// ended tells whether a transaction's home is known to be done with it.
func (l Ledgers) ended(txn id.Txn) bool {
	ledger := l[txn.Home()]
	if ledger == nil || txn.Number() >= ledger.NextNumber {
		return false
	}
	_, active := slices.BinarySearch(ledger.Active, txn.Number())
	return !active
}

// horizon is the oldest snapshot that a home which can be reached may read.
func (l Ledgers) horizon() clock.Timestamp {
	horizon := clock.Newest
	for _, ledger := range l {
		horizon = min(horizon, clock.Timestamp(ledger.OldestSnapshot))
	}
	return horizon
}

// sweeper is the state of a tenure's housekeeping. Each kind of it runs once at a time.
type sweeper struct {
	forgetting, maintaining atomic.Bool
	collected               time.Time
}

// Sweep removes what finished transactions and dead homes have left at the participants that the site serves. It
// frees locks at once, and does the rest in the background. The ledgers must include the site's own.
func (h *Host) Sweep(ledgers Ledgers) {
	for _, t := range h.tenures() {
		t.dropOrphans(ledgers)
		t.background(&t.sweeper.forgetting, func() {
			t.settle(ledgers)
			t.forgetFinished(ledgers)
		})
		// These two take turns: see catchup.go.
		t.background(&t.sweeper.maintaining, func() {
			if t == h.disk {
				t.catchUp()
				t.dropHints()
			}
			t.collect(ledgers.horizon())
		})
	}
}

func (t *tenure) background(running *atomic.Bool, job func()) {
	if running.CompareAndSwap(false, true) && t.enter() {
		go func() {
			defer t.work.Done()
			defer running.Store(false)
			job()
		}()
	}
}

// dropOrphans aborts the unprepared transactions of homes that are down, or whose release was lost.
func (t *tenure) dropOrphans(ledgers Ledgers) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for txn, b := range t.branches {
		if !b.isBound() && (ledgers.ended(txn) || !t.host.Node.Up(txn.Home())) {
			t.abandonLocked(b)
		}
	}
}

// settle tells decided runs when nobody can ask for their outcome any more.
func (t *tenure) settle(ledgers Ledgers) {
	candidates, questions := map[uint64]*run{}, map[id.Participant][]uint64{}
	t.mu.Lock()
	for txn, r := range t.runs {
		if r.view.record.Outcome() == commit.Undecided || r.view.forgotten || !ledgers.ended(txn) {
			continue
		}
		candidates[uint64(txn)] = r
		for place, member := range r.plan.Members {
			// A witness away from the home has neither data nor a client, so it may be left to conclude what it likes.
			matters := commit.Member(place) == commit.Home || commit.Role(member.Role) != commit.Witness
			if other := id.Participant(member.Participant); matters && other != t.id && !t.host.gone(other) {
				questions[other] = append(questions[other], uint64(txn))
			}
		}
	}
	t.mu.Unlock()

	for other, txns := range questions {
		for _, txn := range t.askUnsettled(other, txns) {
			delete(candidates, txn)
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, r := range candidates {
		r.postLocked(r.machine.Settled)
	}
}

// askUnsettled returns those of the transactions that another participant is not known to be done with.
func (t *tenure) askUnsettled(other id.Participant, txns []uint64) []uint64 {
	_ = t.host.Locator.Try(other, func(site id.Site) error {
		reply, err := transport.Unsettled.Call(t.alive, t.host.Node, site, &message.TxnList{Participant: uint32(other), Txns: txns})
		if err == nil {
			txns = reply.Txns
		}
		return err
	})
	return txns
}

// unsettled returns those of the transactions whose outcome this participant may still have to ask for.
func (t *tenure) unsettled(_ context.Context, request *message.TxnList) (*message.TxnList, error) {
	reply := new(message.TxnList)
	t.mu.Lock()
	for _, txn := range request.Txns {
		r := t.runs[id.Txn(txn)]
		if t.branches[id.Txn(txn)] != nil || r != nil && r.view.record.Outcome() == commit.Undecided {
			reply.Txns = append(reply.Txns, txn)
		}
	}
	t.mu.Unlock()
	// The asker forgets on the strength of this answer, so a crash must not take back what it rests on.
	t.log.flush()
	return reply, t.log.Verify()
}

// forgetFinished deletes the records of forgotten runs, and the outcomes that their homes have heard.
func (t *tenure) forgetFinished(ledgers Ledgers) {
	var txns []uint64
	var runs []*run
	t.mu.Lock()
	t.outcomes = slices.DeleteFunc(t.outcomes, func(txn id.Txn) bool {
		ended := ledgers.ended(txn)
		if ended {
			txns = append(txns, uint64(txn))
		}
		return ended
	})
	for txn, r := range t.runs {
		if r.view.forgotten {
			txns, runs = append(txns, uint64(txn)), append(runs, r)
		}
	}
	t.mu.Unlock()
	if len(txns) == 0 || t.forget(txns) != nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, r := range runs {
		delete(t.runs, r.txn)
	}
}

// collect removes the versions that no snapshot from horizon on can see.
func (t *tenure) collect(horizon clock.Timestamp) {
	if time.Since(t.sweeper.collected) < collectPeriod {
		return
	}
	t.sweeper.collected = time.Now()
	horizon = t.limitCollection(horizon)
	entry := &message.Entry{Command: &message.Entry_Collect{Collect: uint64(horizon)}}
	for more := t.space.HasGarbage(horizon); more && t.alive.Err() == nil; {
		more = t.log.write(entry, unforced) == nil && t.backlog.Load()
	}
}
