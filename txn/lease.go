package txn

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/internal/transport"
)

// Participants refuse a request that was made under an old schema, but know nothing of accounts. So a site acts on the
// accounts in its copy of the catalog only within leaseLength of having asked for the latest, and one who changes them
// waits until every site has either the change or no lease.
const (
	leaseLength = 3 * time.Second
	// leaseMargin allows for clocks that run at different rates.
	leaseMargin = leaseLength / 20
)

// CatalogLease is a site's right to act on its copy of the catalog. It is renewed only while it is used.
type CatalogLease struct {
	site  *Site
	epoch time.Time
	// until is when the lease ends, as the time since epoch.
	until atomic.Int64
	// renewing is held by the one renewal that nobody waits for.
	renewing latch.Latch
}

// NewCatalogLease returns a lease that has run out.
func (s *Site) NewCatalogLease() *CatalogLease { return &CatalogLease{site: s, epoch: time.Now()} }

// Confirm returns once Site.Catalog has every change for which OutlastLeases has returned.
func (l *CatalogLease) Confirm(ctx context.Context) error {
	left := time.Duration(l.until.Load()) - time.Since(l.epoch)
	if left <= 0 {
		return l.renew(ctx)
	}
	// Early enough that an election of the catalog's leader holds up no statement.
	if left < leaseLength*2/3 && l.renewing.TryLock() {
		l.site.background.Go(func() {
			defer l.renewing.Unlock()
			_ = l.renew(l.site.alive) // If it fails, so will the one that a statement waits for.
		})
	}
	return nil
}

func (l *CatalogLease) renew(ctx context.Context) error {
	until := int64(time.Since(l.epoch) + leaseLength)
	err := l.site.SyncCatalog(ctx)
	if held := l.until.Load(); err == nil && held < until {
		l.until.CompareAndSwap(held, until)
	}
	return err
}

// Lagging brings the latest catalog to all sites, and returns those that have not said that they have it.
func (s *Site) Lagging(ctx context.Context) []id.Site {
	lagging := slices.Clone(s.Members())
	version, err := s.latestCatalog(ctx)
	if err != nil {
		return lagging
	}
	reached := transport.AwaitCatalog.CallAll(ctx, s.node, version)
	if reached[s.ID()] != nil {
		// That version may have more members.
		lagging = slices.Clone(s.Members())
	}
	return slices.DeleteFunc(lagging, func(site id.Site) bool { return reached[site] != nil })
}

// OutlastLeases returns once no site holds a lease on a catalog from before the call. The sites that it returns
// have lost theirs, and may not have the change.
func (s *Site) OutlastLeases(ctx context.Context) (lagging []id.Site, _ error) {
	ended := time.NewTimer(leaseLength + leaseMargin)
	defer ended.Stop()
	if lagging = s.Lagging(ctx); len(lagging) == 0 {
		return nil, nil
	}
	select {
	case <-ended.C:
		return lagging, nil
	case <-ctx.Done():
		return lagging, context.Cause(ctx)
	}
}
