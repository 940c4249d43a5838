package txn

import (
	"context"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// Purged is a span of a fragment whose keys are gone.
type Purged struct {
	Fragment *catalog.Fragment
	Span     *message.Span
}

// Reclaim gives the file system the room that purged spans took at this site, in rows and in the logs of groups.
func (s *Site) Reclaim(ctx context.Context, purged []Purged) {
	store := s.config.Store
	var groups []id.Participant
	for _, p := range purged {
		holder := id.Disk(s.ID())
		if p.Fragment.Engine == catalog.Raft {
			holder = p.Fragment.Group
		}
		if store.Space(holder).Reclaim(ctx, p.Span) && holder.IsGroup() && !slices.Contains(groups, holder) {
			groups = append(groups, holder)
		}
	}
	inParallel(groups, func(name id.Participant) error {
		// Then a member that has fallen behind is served better by a snapshot anyway.
		if group, log := s.groups.Group(name), store.Log(name); group != nil && log.Outweighs(store.Space(name)) {
			group.CutLog(ctx)
			log.Reclaim(ctx)
		}
		return nil
	})
}
