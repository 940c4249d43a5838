package cluster

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/txn"
	"github.com/plenumdb/plenum/txn/catalogcache"
)

const (
	leaseLength = 3 * time.Second
	// leaseMargin allows for clocks that run at different rates.
	leaseMargin = leaseLength / 20
)

// CatalogLease is a site's right to act on its copy of the catalog. It is renewed only while it is used.
//
// Participants refuse a request that was made under an old schema, but know nothing of accounts. So a site acts on the
// accounts in its copy only within leaseLength of having asked for the latest, and one who changes them waits until every
// site has either the change or no lease. The lease counts from before the site asked. One that began before the change
// has therefore ended leaseLength after it, and one that began later has brought the change along.
type CatalogLease struct {
	catalog catalogcache.Syncer
	started time.Time
	// until is when the lease ends, as the time since started.
	until atomic.Int64

	// renewing is held by the one renewal that nobody waits for.
	renewing latch.Latch
	alive    context.Context
	stop     context.CancelFunc
	work     sync.WaitGroup
}

// NewCatalogLease returns a lease that has run out.
func NewCatalogLease(catalog catalogcache.Syncer) *CatalogLease {
	l := &CatalogLease{catalog: catalog, started: time.Now()}
	l.alive, l.stop = context.WithCancel(context.Background())
	return l
}

// Close ends a renewal that is under way.
func (l *CatalogLease) Close() {
	l.stop()
	l.work.Wait()
}

// Confirm returns once the site's copy of the catalog has every change for which Outlast has returned at any site.
func (l *CatalogLease) Confirm(ctx context.Context) error {
	left := time.Duration(l.until.Load()) - time.Since(l.started)
	if left <= 0 {
		return l.renew(ctx)
	}
	// This is early enough that an election of the catalog's leader holds up no statement.
	if left < leaseLength*2/3 && l.renewing.TryLock() {
		l.work.Go(func() {
			defer l.renewing.Unlock()
			_ = l.renew(l.alive) // If it fails, so will the one that a statement waits for.
		})
	}
	return nil
}

func (l *CatalogLease) renew(ctx context.Context) error {
	until := int64(time.Since(l.started) + leaseLength)
	if err := l.catalog.Sync(ctx); err != nil {
		return txn.Explain(l.catalog.Locator, err, id.Catalog, 0)
	}
	if held := l.until.Load(); held < until {
		l.until.CompareAndSwap(held, until)
	}
	return nil
}

// Spread brings the latest catalog to all sites, and returns those that have not said that they have it.
func (l *CatalogLease) Spread(ctx context.Context) (lagging []id.Site) { return l.catalog.Spread(ctx) }

// Outlast returns once no site holds a lease on a catalog from before the call. The sites that it returns have lost
// theirs, and may not have the change.
func (l *CatalogLease) Outlast(ctx context.Context) (lagging []id.Site, _ error) {
	ended := time.NewTimer(leaseLength + leaseMargin)
	defer ended.Stop()
	if lagging = l.Spread(ctx); len(lagging) == 0 {
		return nil, nil
	}
	select {
	case <-ended.C:
		return lagging, nil
	case <-ctx.Done():
		return lagging, context.Cause(ctx)
	}
}
