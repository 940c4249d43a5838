// Package txn runs transactions at their home, the site that the client is connected to.
//
// A Tx reads through locks or from a snapshot, buffers its writes, and commits them: in one phase if they all go
// to one participant, and otherwise by a protocol of package commit. For each fragment a replica rule of package route
// says which participants to lock and to read; the participants themselves do not know what engine they serve.
//
// A Home holds what the transactions of one site share. It knows the other sites only as places where participants
// are. How they come and go, and how data moves between them, is the business of package cluster.
package txn

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/metrics"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn/catalogcache"
	"github.com/plenumdb/plenum/txn/leaseholder"
	"github.com/plenumdb/plenum/txn/locate"
	"github.com/plenumdb/plenum/txn/trace"
)

// Coordinator runs commit protocols from the home. It is the participant on the site's own disk.
type Coordinator interface {
	// Commit returns the channel on which the outcome arrives, if it becomes known.
	Commit(*message.CommitPlan) (<-chan commit.Answer, error)
}

// Config holds the parts that a home is built on. They must outlive it.
type Config struct {
	// Node must not serve yet.
	Node        *transport.Node
	Store       *storage.Store
	Groups      *replication.Host
	Catalog     catalogcache.Syncer
	Coordinator Coordinator
	Traces      *trace.Recorder
}

// Home begins the transactions of one site. It is safe for concurrent use.
type Home struct {
	node        *transport.Node
	clock       *clock.Clock
	store       *storage.Store
	groups      *replication.Host
	catalog     catalogcache.Syncer
	locator     *locate.Locator
	coordinator Coordinator
	traces      *trace.Recorder

	active  *Active
	parents *parents
	victims *victims
	leases  *leaseholder.Holder
	// clockFault says why no request may be made, while the site's clock is too far off.
	clockFault atomic.Pointer[Error]

	alive context.Context
	stop  context.CancelFunc
	// releasing counts the transactions that have ended and are still telling their participants so.
	releasing sync.WaitGroup
}

// NewHome returns a home without transactions, which answers other sites on the node.
func NewHome(config Config) *Home {
	node := config.Node
	h := &Home{
		node: node, clock: node.Clock(), store: config.Store, groups: config.Groups, catalog: config.Catalog,
		locator: config.Catalog.Locator, coordinator: config.Coordinator, traces: config.Traces,
		active: newActive(node, config.Store),
	}
	h.alive, h.stop = context.WithCancel(context.Background())
	h.parents, h.victims = newParents(node, h.active), newVictims(node, h.active)
	h.leases = leaseholder.New(leaseholder.Config{
		Node: node, Locator: h.locator, Groups: config.Groups, Store: config.Store,
		ReadsPerLease: func() int64 { return h.Catalog().Setting(catalog.ReadsPerLease) },
	})
	return h
}

// Interrupt makes the commits that wait for an outcome give up, and later ones too. It comes before Close.
func (h *Home) Interrupt() { h.stop() }

// Close stops the home. No transaction may be in use during or after it.
func (h *Home) Close() {
	h.stop()
	h.leases.Close()
	h.releasing.Wait()
}

// ID is the site's id.
func (h *Home) ID() id.Site { return h.node.Self() }

// Metrics returns the site's counters.
func (h *Home) Metrics() *metrics.Site { return h.node.Metrics() }

// Active returns the transactions that are at home here.
func (h *Home) Active() *Active { return h.active }

// Catalog returns the site's copy of the catalog, which may be behind.
func (h *Home) Catalog() *catalog.Catalog { return h.catalog.Current() }

// SyncCatalog returns once the site's copy of the catalog has every change that was acknowledged before the call.
func (h *Home) SyncCatalog(ctx context.Context) error {
	return Explain(h.locator, h.catalog.Sync(ctx), id.Catalog, 0)
}

// SweepPeriod is the time between two calls of Sweep.
const SweepPeriod = 4 * clock.Beat

// Sweep does the home's periodic work. If it finds that the site's clock has gone wrong, it returns that fault once.
func (h *Home) Sweep() (newFault error) {
	h.active.noteClock(h.clock.Now())
	h.leases.Sweep(SweepPeriod)
	var fault *Error
	if err := h.node.CheckClock(); err != nil {
		fault = Errorf(Unreachable, "%v", err)
	}
	if earlier := h.clockFault.Swap(fault); fault != nil && earlier == nil {
		newFault = fault
	}
	return newFault
}

// ClockFault fails while the site's clock is so far off that its transactions may make no requests.
func (h *Home) ClockFault() error {
	if fault := h.clockFault.Load(); fault != nil {
		return fault
	}
	return nil
}

// Describe adds to a site's status what is known of the transactions at home here.
func (h *Home) Describe(request *message.StatusRequest, status *message.Status) {
	if request.Waits {
		status.Waits = append(status.Waits, h.parents.waits()...)
	}
	if request.Deadlocks {
		status.Deadlocks = h.victims.latest()
	}
	h.active.describe(request, status)
}
