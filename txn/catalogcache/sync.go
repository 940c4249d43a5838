package catalogcache

import (
	"context"
	"slices"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn/locate"
)

// Syncer is a cache that can ask the catalog's leader how far it should be. The two are apart because the locator finds
// the members of groups in the cache.
type Syncer struct {
	*Cache
	Locator *locate.Locator
}

// Sync returns once the copy has every change that was acknowledged before the call.
func (s Syncer) Sync(ctx context.Context) error {
	latest, err := s.latest(ctx)
	if err != nil {
		return err
	}
	return s.await(ctx, latest.Version)
}

// Spread is Sync for all sites. It returns those that have not said that they are up to date.
func (s Syncer) Spread(ctx context.Context) (lagging []id.Site) {
	members := s.node.Sites()
	latest, err := s.latest(ctx)
	if err != nil {
		return slices.Clone(members)
	}
	reached := transport.AwaitCatalog.CallAll(ctx, s.node, latest)
	if reached[s.node.Self()] != nil {
		members = s.node.Sites() // That version may have more.
	}
	return slices.DeleteFunc(slices.Clone(members), func(site id.Site) bool { return reached[site] != nil })
}

func (s Syncer) latest(ctx context.Context) (version *message.CatalogVersion, err error) {
	err = s.Locator.Call(ctx, id.Catalog, func(site id.Site) (err error) {
		version, err = transport.CatalogVersion.Call(ctx, s.node, site, &message.Nothing{})
		return err
	})
	return version, err
}
