package session

import (
	"maps"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/sql/account"
	"github.com/plenumdb/plenum/sql/auth"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// accountStatements carries out those that show or change accounts.
type accountStatements struct {
	site         *cluster.Site
	settings     *settings
	access       *access
	transactions *transactions
	retrier      *retrier
}

func (a *accountStatements) execute(ctx *gms.Context, st *statement, command syntax.AccountCommand, out *result) error {
	switch command.(type) {
	case *syntax.RoleChoice, *syntax.IdleFlush:
		// Either is allowed or not, and has nothing to store.
		_, err := a.apply(ctx, command, account.In(a.site.Catalog()))
		return err
	}
	return a.change(ctx, st, command, out)
}

func (a *accountStatements) show(ctx *gms.Context, show *syntax.AccountShow, out *result) error {
	heading, lines, err := account.In(a.access.known).Show(a.access.Rights(), show)
	if err != nil {
		return err
	}
	rows := make([]gms.Row, len(lines))
	for i, line := range lines {
		rows[i] = gms.Row{line}
	}
	return out.setRows(ctx, gms.Schema{{Name: heading, Type: types.LongText}}, rows...)
}

// apply decides by the rights that the session's account has in the draft itself.
func (a *accountStatements) apply(ctx *gms.Context, command syntax.AccountCommand, draft account.Directory) (warnings []*mysql.SQLError, _ error) {
	author := draft.WithSerial(a.access.Rights().Account.Serial)
	if author == nil {
		return nil, sqlerror.Denied(account.CreateUser.String())
	}
	change := account.Change{Draft: draft, Author: draft.RightsOf(author), Database: ctx.GetCurrentDatabase()}
	err := change.Apply(command)
	return change.Warnings, err
}

func (a *accountStatements) change(ctx *gms.Context, st *statement, command syntax.AccountCommand, out *result) error {
	if err := a.transactions.commitBeforeChange(ctx); err != nil {
		return err
	}
	// A trial keeps those who may not from holding the catalog's lock.
	if err := a.site.SyncCatalog(ctx); err != nil {
		return err
	}
	before := account.In(a.site.Catalog())
	trial := maps.Clone(before)
	warnings, err := a.apply(ctx, command, trial)
	if err != nil {
		return err
	}
	// No lease makes a site shut the open root out, so every site has to hear of its end.
	closesRoot := before.HasOpenRoot() && !trial.HasOpenRoot()
	if closesRoot {
		if lagging := a.site.CatalogLease.Spread(ctx); len(lagging) > 0 {
			return rootStaysOpen("Nothing was changed", lagging)
		}
	}
	err = a.retrier.retry(ctx, out, func() error {
		tx := a.site.Begin(a.transactions.catalogOptions())
		tx.BeginStatement(syntax.WithoutSecrets(st.Text), a.settings.lockTimeout)
		return auth.Store(ctx, tx, func(draft account.Directory) (err error) {
			warnings, err = a.apply(ctx, command, draft)
			return err
		})
	})
	if err != nil {
		return err
	}
	for _, warning := range warnings {
		ctx.Warn(warning.Num, "%s", warning.Message)
	}
	lagging, err := a.site.CatalogLease.Outlast(ctx)
	if closesRoot && len(lagging) > 0 {
		return rootStaysOpen("The change is stored", lagging)
	}
	return err
}

func rootStaysOpen(outcome string, lagging []id.Site) error {
	return sqlerror.New(sqlerror.Unreachable,
		"%s: sites %s do not answer, and may go on admitting root without a password; start them, or start the sites with --root-password-file",
		outcome, id.JoinSites(lagging))
}
