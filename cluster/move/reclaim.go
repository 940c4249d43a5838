package move

import (
	"context"
	"slices"

	"github.com/plenumdb/plenum/cluster/groups"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/planner"
)

// A reclaimer frees a site's disk of what has left the catalog, by a move or by any other schema change.
type reclaimer struct {
	host *Host
	seen *catalog.Catalog
	// due waits for one round, since the site may learn of a commit from the catalog before its copies do.
	due []groups.Purged
}

func (r *reclaimer) reclaim(ctx context.Context) {
	r.host.Runner.Reclaim(ctx, r.due)
	current := r.host.Home.Catalog()
	if r.due = nil; current != r.seen {
		r.seen, r.due = current, purgedBetween(r.seen, current)
	}
}

func purgedBetween(before, after *catalog.Catalog) (purged []groups.Purged) {
	remaining := holdings(after)
	for name, old := range holdings(before) {
		kept, stays := remaining[name]
		if !stays {
			purged = append(purged, groups.Purged{Fragment: old.fragment, Span: contents(old.fragment)})
			continue
		}
		for _, index := range old.indexes {
			if !slices.Contains(kept.indexes, index) {
				purged = append(purged, groups.Purged{Fragment: old.fragment, Span: message.Prefixed(planner.KeyPrefix(name, index))})
			}
		}
	}
	return purged
}

// A holding is a fragment with the indexes that may have keys in it.
type holding struct {
	fragment *catalog.Fragment
	indexes  []uint32
}

func holdings(c *catalog.Catalog) map[id.Fragment]holding {
	all := map[id.Fragment]holding{}
	for _, table := range c.Tables {
		for _, fragment := range table.AllFragments() {
			all[fragment.ID] = holding{fragment, table.StoredIndexes()}
		}
	}
	for _, move := range c.Moves {
		for _, target := range move.Targets {
			all[target.ID] = holding{fragment: target}
		}
	}
	return all
}
