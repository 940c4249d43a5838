// Package auth applies the rules of package account to the accounts that the cluster stores. It admits clients, knows
// whether the site's copy of the accounts is current, and stores changes to them.
package auth

import (
	"context"
	"errors"
	"maps"
	"time"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/account"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/txn"
)

// Authority is the accounts as one site knows them.
type Authority struct {
	site *cluster.Site
	// rootSecured is closed once root has a password. It is nil if the site was given none.
	rootSecured chan struct{}
}

// New returns the authority of a site.
func New(site *cluster.Site) *Authority { return &Authority{site: site} }

// Match returns the account that a caller would log in as, or nil. The site's copy of it may be out of date.
func (a *Authority) Match(caller account.Caller) *catalog.Account {
	return account.In(a.site.Catalog()).Match(caller)
}

// Admit returns the rights of a caller's account.
func (a *Authority) Admit(ctx context.Context, caller account.Caller, proof account.Proof) (*account.Rights, error) {
	if err := a.awaitRoot(ctx); err != nil {
		return nil, err
	}
	accounts := account.In(a.site.Catalog())
	if !account.IsOpenRoot(accounts.Match(caller)) {
		if err := a.Confirm(ctx); err != nil {
			return nil, err
		}
		accounts = account.In(a.site.Catalog())
	}
	admitted, err := accounts.Admit(caller, proof)
	if err != nil {
		return nil, err
	}
	return accounts.RightsOf(admitted), nil
}

// Confirm returns once the accounts in the site's catalog are those of the cluster.
func (a *Authority) Confirm(ctx context.Context) error {
	err := a.site.CatalogLease.Confirm(ctx)
	if failure, ok := errors.AsType[*txn.Error](err); ok {
		return sqlerror.New(sqlerror.Unreachable,
			"Needed sites are unreachable: site %d cannot tell whether accounts have changed; use another site (%s)", a.site.ID(), failure.Text)
	}
	return err
}

// Store changes the accounts in a transaction, which it ends.
func Store(ctx context.Context, tx *txn.Tx, change func(account.Directory) error) error {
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

const (
	// rootTimeout is how long a login waits for root to get its password, and each try at that for the catalog's lock.
	rootTimeout = 5 * time.Second
	rootPause   = 20 * time.Millisecond
)

// ExpectRootPassword holds all logins back until root has a password. It must come before the first. The function that it
// returns stores this one as soon as a majority of the sites is up: in any case if reset holds, or else if root has none.
func (a *Authority) ExpectRootPassword(password string, reset bool) (store func(context.Context)) {
	a.rootSecured = make(chan struct{})
	return func(ctx context.Context) {
		for a.secureRoot(ctx, password, reset) != nil {
			select {
			case <-time.After(rootPause):
			case <-ctx.Done():
				return
			}
		}
		close(a.rootSecured)
	}
}

func (a *Authority) secureRoot(ctx context.Context, password string, reset bool) error {
	if !reset && !account.In(a.site.Catalog()).AwaitsRootPassword() {
		return nil
	}
	tx := a.site.Begin(txn.Options{Internal: true})
	tx.BeginStatement("ALTER USER root", rootTimeout)
	err := Store(ctx, tx, func(draft account.Directory) error {
		if !reset && !draft.AwaitsRootPassword() {
			return nil
		}
		return draft.RestoreRoot(password)
	})
	if err != nil {
		return err
	}
	return a.site.SyncCatalog(ctx)
}

func (a *Authority) awaitRoot(ctx context.Context) error {
	if a.rootSecured == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, rootTimeout)
	defer cancel()
	select {
	case <-a.rootSecured:
		return nil
	case <-ctx.Done():
		return sqlerror.New(sqlerror.Unreachable, "Site %d is waiting for a majority of its cluster, to store root's password", a.site.ID())
	}
}
