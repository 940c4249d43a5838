package groups

import (
	"context"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/replication/quorum"
	"github.com/plenumdb/plenum/txn"
	"github.com/plenumdb/plenum/txn/catalogcache"
)

// groupsLock orders the changes to the catalog's groups. They have their own, so that one can be founded in the middle of
// a schema change.
const groupsLock = "#groups"

// Placer completes the placements of new fragments.
type Placer struct {
	Home    *txn.Home
	Catalog *catalogcache.Cache
}

// Place checks a placement and completes it: with its Raft group, which is founded if need be, or its lock site.
func (p Placer) Place(ctx context.Context, placement catalog.Placement) (_ catalog.Placement, err error) {
	switch placement.Engine {
	case catalog.Raft:
		placement.Group, err = p.groupOn(ctx, placement.Sites)
	case catalog.Quorum:
		if _, err := quorum.Weighted(placement.Sites, placement.Weights, placement.ReadQuorum, placement.WriteQuorum); err != nil {
			return placement, txn.Errorf(txn.Refused, "%v", err)
		}
	case catalog.Central:
		placement.LockSite = p.Catalog.ActiveSites()[0]
	}
	return placement, err
}

func (p Placer) groupOn(ctx context.Context, sites []id.Site) (id.Participant, error) {
	name := id.JoinSites(sites)
	if group := p.Catalog.Current().Groups[name]; group != nil {
		return group.ID, nil
	}
	tx := p.Home.Begin(txn.Options{Internal: true})
	defer tx.Rollback()
	current, err := tx.LockCatalogPart(ctx, groupsLock)
	if err != nil {
		return 0, err
	}
	if group := current.Groups[name]; group != nil {
		return group.ID, nil
	}
	group := &catalog.Group{ID: current.LastGroup() + 1, Sites: sites}
	next := current.Clone()
	next.Groups[name] = group
	if err := tx.SetCatalog(next); err != nil {
		return 0, err
	}
	return group.ID, tx.Commit(ctx)
}
