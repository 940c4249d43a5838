// Package deadlock finds cycles in the wait-for graph and has one transaction of each aborted.
//
// Every site searches its own graph when a wait begins. Cycles that span sites are found by a coordinator, elected
// by the bully protocol, which merges the graphs of all sites: periodically, and when told of a wait that lasts.
//
// A merged graph mixes moments, so it can show a cycle that never existed. Such a phantom is told from a deadlock
// by a second collection: a deadlock does not go away. The victim follows from the cycle alone, so two searches
// that find one cycle, such as those of two coordinators, agree on it.
package deadlock

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

const (
	// longWait is the age at which a wait is worth a global search.
	longWait = 4 * time.Millisecond
	// restFactor keeps searching to a fifth of the time, however many transactions wait.
	restFactor, longestRest = 4, 50 * time.Millisecond
)

// Detector is one site's part in deadlock detection.
type Detector struct {
	node     *transport.Node
	period   func() time.Duration
	election *election

	// A token in either channel asks for a search.
	local, global chan struct{}
	phantoms      atomic.Uint64
}

// New returns a detector that does nothing until Run. It needs the node's Status and BreakDeadlock methods.
func New(node *transport.Node, period func() time.Duration) *Detector {
	d := &Detector{
		node: node, period: period, election: newElection(node),
		local: make(chan struct{}, 1), global: make(chan struct{}, 1),
	}
	transport.LongWait.Handle(node, func(context.Context, id.Site, *message.Nothing) (*message.Nothing, error) {
		ask(d.global)
		return &message.Nothing{}, nil
	})
	return d
}

func ask(search chan<- struct{}) {
	select {
	case search <- struct{}{}:
	default:
	}
}

// WaitBegan is told of every lock wait at the site. One whose transaction holds nothing closes no cycle.
func (d *Detector) WaitBegan(ticket *message.Ticket) {
	d.node.Metrics().LockWaits.Inc()
	if ticket.Work > 0 {
		ask(d.local)
	}
}

// IsCoordinator tells whether this site takes itself for the coordinator.
func (d *Detector) IsCoordinator() bool { return d.election.coordinator() == d.node.Self() }

// Phantoms counts the cycles that a second collection did not show.
func (d *Detector) Phantoms() uint64 { return d.phantoms.Load() }

// Run detects deadlocks until ctx ends.
func (d *Detector) Run(ctx context.Context) {
	var loops sync.WaitGroup
	loops.Go(func() { d.election.run(ctx, func() { ask(d.global) }) })
	loops.Go(func() { d.watchSite(ctx) })
	loops.Go(func() { d.watchCluster(ctx) })
	loops.Wait()
}

func (d *Detector) watchSite(ctx context.Context) {
	lasts := func(wait *message.Wait) bool { return wait.Work > 0 && wait.AgeNanos >= int64(longWait) }
	for {
		select {
		case <-d.local:
		case <-ctx.Done():
			return
		}
		time.Sleep(max(d.search(ctx, d.localWaits), longWait))
		if coordinator := d.election.coordinator(); coordinator != 0 && slices.ContainsFunc(d.localWaits(ctx), lasts) {
			// If this is lost, the periodic search makes up for it.
			_, _ = transport.LongWait.Call(ctx, d.node, coordinator, &message.Nothing{})
		}
	}
}

func (d *Detector) watchCluster(ctx context.Context) {
	const longestSleep = time.Second // so that a change of the period is noticed
	for searched := time.Now(); ; {
		select {
		case <-d.global:
		case <-time.After(min(d.period()-time.Since(searched), longestSleep)):
			if time.Since(searched) < d.period() {
				continue
			}
		case <-ctx.Done():
			return
		}
		if searched = time.Now(); d.IsCoordinator() {
			time.Sleep(d.search(ctx, d.allWaits))
		}
	}
}

func (d *Detector) localWaits(ctx context.Context) []*message.Wait {
	status, _ := transport.Status.Call(ctx, d.node, d.node.Self(), &message.StatusRequest{Waits: true})
	return status.GetWaits()
}

func (d *Detector) allWaits(ctx context.Context) (waits []*message.Wait) {
	for _, status := range transport.Status.CallAll(ctx, d.node, &message.StatusRequest{Waits: true}) {
		waits = append(waits, status.Waits...)
	}
	return waits
}

// search breaks the deadlocks among the waits that collect returns, and says how long to rest.
func (d *Detector) search(ctx context.Context, collect func(context.Context) []*message.Wait) time.Duration {
	began := time.Now()
	if cycles := newGraph(collect(ctx)).cycles(); len(cycles) > 0 {
		d.addStatements(ctx, cycles)
		again := newGraph(collect(ctx))
		for _, c := range cycles {
			if !again.has(c) {
				d.phantoms.Add(1)
				continue
			}
			deadlock := &message.Deadlock{Cycle: c, FoundAt: d.node.Clock().Wall().UnixNano(), FoundBy: uint32(d.node.Self())}
			// If the victim's home is gone, its participants drop it anyway.
			_, _ = transport.BreakDeadlock.Call(ctx, d.node, id.Txn(c[0].Txn).Home(), deadlock)
		}
	}
	return min(restFactor*time.Since(began), longestRest)
}

// addStatements asks the homes what the transactions run, while they are still stuck.
func (d *Detector) addStatements(ctx context.Context, cycles []cycle) {
	asked, statements := map[id.Site]bool{}, map[uint64]string{}
	for _, wait := range slices.Concat(cycles...) {
		if home := id.Txn(wait.Txn).Home(); !asked[home] {
			asked[home] = true
			status, _ := transport.Status.Call(ctx, d.node, home, &message.StatusRequest{Transactions: true})
			for _, transaction := range status.GetTransactions() {
				statements[transaction.Txn] = transaction.Statement
			}
		}
		wait.Statement = statements[wait.Txn]
	}
}
