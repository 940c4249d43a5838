package sql

import (
	"context"
	"errors"
	"maps"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/sql/account"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/txn"
)

func (s *session) executeAccount(ctx *gms.Context, st *statement, _ []adapter.Argument, out *result) (handled bool, _ error) {
	switch command := st.Command.(type) {
	case *syntax.AccountShow:
		return true, s.showAccount(ctx, command, out)
	case *syntax.RoleChoice, *syntax.IdleFlush:
		// Either is allowed or not, and has nothing to store.
		return true, s.applyToAccounts(command.(syntax.AccountCommand), account.In(s.site.Catalog()), new([]*mysql.SQLError))
	case syntax.AccountCommand:
		return true, s.changeAccounts(ctx, st, command, out)
	}
	return false, nil
}

func (s *session) showAccount(ctx *gms.Context, show *syntax.AccountShow, out *result) error {
	heading, lines, err := account.In(s.principal().known).Show(s.Rights(), show)
	columns := gms.Schema{{Name: heading, Type: types.LongText}}
	out.start(columns, describeFields(ctx, columns))
	for i := 0; i < len(lines) && err == nil; i++ {
		err = out.add(ctx, gms.Row{lines[i]})
	}
	return err
}

// applyToAccounts decides by the rights that the session's account has in the draft itself.
func (s *session) applyToAccounts(command syntax.AccountCommand, draft account.Directory, warnings *[]*mysql.SQLError) error {
	author := draft.WithSerial(s.Rights().Account.Serial)
	if author == nil {
		return sqlerror.Denied(account.CreateUser.String())
	}
	change := account.Change{Draft: draft, Author: draft.RightsOf(author), Database: s.GetCurrentDatabase()}
	err := change.Apply(command)
	*warnings = change.Warnings
	return err
}

func (s *session) changeAccounts(ctx *gms.Context, st *statement, command syntax.AccountCommand, out *result) error {
	if s.readOnly() {
		return errReadOnly
	}
	if err := s.commit(ctx); err != nil {
		return err
	}
	// A trial keeps those who may not from holding the catalog's lock.
	if err := s.site.SyncCatalog(ctx); err != nil {
		return err
	}
	var warnings []*mysql.SQLError
	before := account.In(s.site.Catalog())
	trial := maps.Clone(before)
	if err := s.applyToAccounts(command, trial, &warnings); err != nil {
		return err
	}
	// No lease makes a site shut the open root out, so every site has to hear of its end.
	closesRoot := before.HasOpenRoot() && !trial.HasOpenRoot()
	if closesRoot {
		if lagging := s.site.CatalogLease.Spread(ctx); len(lagging) > 0 {
			return rootStaysOpen("Nothing was changed", lagging)
		}
	}
	err := s.retry(ctx, out, func() error {
		tx := s.site.Begin(s.changer().Options)
		tx.BeginStatement(syntax.WithoutSecrets(st.Text), s.settings.lockTimeout)
		return storeAccounts(ctx, tx, func(draft account.Directory) error { return s.applyToAccounts(command, draft, &warnings) })
	})
	if err != nil {
		return err
	}
	for _, warning := range warnings {
		ctx.Warn(warning.Num, "%s", warning.Message)
	}
	lagging, err := s.site.CatalogLease.Outlast(ctx)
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

// storeAccounts changes the accounts in a transaction, which it ends.
func storeAccounts(ctx context.Context, tx *txn.Tx, change func(account.Directory) error) error {
	defer tx.Rollback()
	current, err := tx.LockCatalog(ctx)
	if err != nil {
		return err
	}
	next := current.Clone()
	next.Accounts = maps.Clone(account.In(current))
	if err := change(next.Accounts); err != nil {
		return err
	}
	if err := tx.SetCatalog(next); err != nil {
		return err
	}
	return tx.Commit(ctx)
}

// confirmAccounts returns once the accounts in the site's catalog are those of the cluster.
func (s *Server) confirmAccounts(ctx context.Context) error {
	err := s.lease.Confirm(ctx)
	if failure, ok := errors.AsType[*txn.Error](err); ok {
		return sqlerror.New(sqlerror.Unreachable,
			"Needed sites are unreachable: site %d cannot tell whether accounts have changed; use another site (%s)", s.site.ID(), failure.Text)
	}
	return err
}

// rootPatience is how long a login waits for root to get its password, and each try at that for the catalog's lock.
const rootPatience = 5 * time.Second

// secureRoot gives root the password that the site was started with, as soon as a majority of the sites is up.
func (s *Server) secureRoot() {
	reset := s.protection.ResetRootPassword
	for attempts := 1; s.life.Err() == nil; attempts++ {
		var err error
		if reset || account.In(s.site.Catalog()).AwaitsRootPassword() {
			tx := s.site.Begin(txn.Options{Internal: true})
			tx.BeginStatement("ALTER USER root", rootPatience)
			err = storeAccounts(s.life, tx, func(draft account.Directory) error {
				if !reset && !draft.AwaitsRootPassword() {
					return nil
				}
				return draft.RestoreRoot(s.protection.RootPassword)
			})
			if err == nil {
				err = s.site.SyncCatalog(s.life)
			}
		}
		if err == nil {
			close(s.rootSecured)
			return
		}
		_ = pause(s.life, attempts) // It fails only when life ends.
	}
}

func (s *Server) awaitRoot(ctx context.Context) error {
	if s.rootSecured == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, rootPatience)
	defer cancel()
	select {
	case <-s.rootSecured:
		return nil
	case <-ctx.Done():
		return sqlerror.New(sqlerror.Unreachable, "Site %d is waiting for a majority of its cluster, to store root's password", s.site.ID())
	}
}
