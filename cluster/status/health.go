package status

import (
	"cmp"
	"context"

	"github.com/plenumdb/plenum/cluster/members"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/txn"
	"github.com/plenumdb/plenum/txn/locate"
)

// Health tells whether a site can serve.
type Health struct {
	Home     *txn.Home
	Roster   *members.Roster
	Entrance *members.Entrance
	Locator  *locate.Locator
}

// Check fails if the site is not or no longer a member, its clock is off, or it knows of no leader of the catalog.
func (h Health) Check() error {
	if err := cmp.Or(context.Cause(h.Roster.Membership()), h.Home.Active().Refusal()); err != nil {
		return err
	}
	if !h.Entrance.IsReady() {
		return txn.Errorf(txn.Unreachable, "the site is waiting for a majority of its cluster")
	}
	if err := h.Home.ClockFault(); err != nil {
		return err
	}
	if h.Roster.CatalogLeader() == 0 {
		return txn.Unserved(h.Locator, id.Catalog, 0)
	}
	return nil
}
