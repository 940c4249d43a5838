package members

import (
	"context"
	"log/slog"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/txn"
)

// sitesLock orders the changes to the rows of sites. A change of the active sites locks the schemas before it.
const sitesLock = "#sites"

// Editor changes the rows of sites in the catalog.
type Editor struct {
	Home   *txn.Home
	Roster *Roster
	Log    *slog.Logger
}

// Change replaces a site's row by what change makes of a copy, with all other changes of sites and of placements
// locked out.
func (e Editor) Change(ctx context.Context, site id.Site, change func(*catalog.Catalog, *catalog.Site) error) error {
	tx := e.Home.Begin(txn.Options{Internal: true})
	defer tx.Rollback()
	if _, err := tx.LockCatalog(ctx); err != nil {
		return err
	}
	current, err := tx.LockCatalogPart(ctx, sitesLock)
	if err != nil {
		return err
	}
	before := current.Site(site)
	if before == nil {
		return txn.Errorf(txn.Refused, "there is no site %d; the sites are %s", site, id.JoinSites(e.Roster.All()))
	}
	row := *before
	if err := change(current, &row); err != nil {
		return err
	}
	if row.State == before.State && row.Stopped == before.Stopped && len(row.Settlements) == len(before.Settlements) {
		return nil
	}
	next := current.Clone()
	next.SetSite(row)
	if (before.State == catalog.Active) != (row.State == catalog.Active) {
		mark, err := e.Home.NewID(ctx, 1)
		if err != nil {
			return err
		}
		next.Settings[catalog.SitesChanged] = &catalog.Setting{Value: int64(mark)}
	}
	if err := tx.SetCatalog(next); err != nil {
		return err
	}
	if err = tx.Commit(ctx); err == nil && row.State != before.State {
		e.Log.Info("a site has a new state", "site", site, "state", row.State)
	}
	return err
}
