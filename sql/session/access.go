package session

import (
	"cmp"
	"context"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/account"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/auth"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// A principal is the account that a client has logged in as. It lasts through resets of the session.
type principal struct {
	serial uint64
	// rights are those that the account was last seen to have. One that has been dropped has none.
	rights  *account.Rights
	dropped bool
}

// access decides what a session may do.
type access struct {
	authority *auth.Authority
	site      *cluster.Site
	library   *adapter.Session
	process   *Process

	principal
	// known is the catalog that the principal's rights come from.
	known *catalog.Catalog
	// open holds for root as a new cluster has it, which needs no lease: a site that is cut off can still be looked into.
	open bool
	// definer is not nil while a stored program runs with the rights of its definer.
	definer *account.Rights
	// cleared has the prepared statements that the principal may run, each with the database that was current.
	cleared map[*syntax.Statement]string
}

func newAccess(user principal, authority *auth.Authority, site *cluster.Site, library *adapter.Session, process *Process) *access {
	a := &access{authority: authority, site: site, library: library, process: process, principal: user}
	a.followCatalog()
	return a
}

// refreshRights makes the principal's rights those that hold now, in the whole cluster.
func (a *access) refreshRights(ctx context.Context) error {
	a.followCatalog()
	if !a.open {
		if err := a.authority.Confirm(ctx); err != nil {
			return err
		}
		a.followCatalog()
	}
	if a.dropped {
		return sqlerror.New(mysql.ERAccessDeniedError, "Access denied for user %s: the account has been dropped", a.rights.Account)
	}
	return nil
}

func (a *access) followCatalog() {
	current := a.site.Catalog()
	if current == a.known {
		return
	}
	accounts := account.In(current)
	stored := accounts.WithSerial(a.serial)
	a.dropped = a.dropped || stored == nil
	if a.dropped {
		stored = &catalog.Account{AccountName: a.rights.Account.AccountName}
	}
	a.known, a.rights, a.open, a.cleared = current, accounts.RightsOf(stored), account.IsOpenRoot(stored), nil
	a.actAs(a.Rights())
	a.process.setUser(stored.User)
}

// actAs tells the library, for CURRENT_USER() and information_schema.
func (a *access) actAs(rights *account.Rights) {
	a.library.SetClient(gms.Client{User: rights.Account.User, Address: rights.Account.Host, Capabilities: a.library.Client().Capabilities})
	a.library.SetPrivilegeSet(rights.ForLibrary(a.site.Catalog()), 1)
}

// authorize fails unless the session's account may run a statement.
func (a *access) authorize(ctx *gms.Context, st *statement) error {
	if st.Control != nil {
		// Whatever a transaction has done was allowed when it did it, and it must always be able to end.
		return nil
	}
	err := a.refreshRights(ctx)
	if err != nil || a.Rights().Unlimited() {
		return err
	}
	database := a.library.GetCurrentDatabase()
	checker := account.Checker{Catalog: a.known, Rights: a.Rights(), Database: database}
	// A temporary table may be dropped, and the same statement then means the table that it has hidden.
	temporary := false
	checker.Temporary = func(database, table string) bool {
		found := a.library.Temporary(database, table) != nil
		temporary = temporary || found
		return found
	}
	if a.definer != nil {
		return checker.Check(st.Statement)
	}
	if then, cleared := a.cleared[st.Statement]; cleared && then == database {
		return nil
	}
	err = checker.Check(st.Statement)
	if err == nil && !temporary && st.prepared && len(st.Text) <= maxCachedText {
		if a.cleared == nil || len(a.cleared) > maxCached {
			a.cleared = map[*syntax.Statement]string{}
		}
		a.cleared[st.Statement] = database
	}
	return err
}

// authorizeUse is for the command that does what USE does.
func (a *access) authorizeUse(ctx context.Context, database string) error {
	if err := a.refreshRights(ctx); err != nil {
		return err
	}
	return a.rights.MayUse(database)
}

// runAs gives the session the rights of a definer until restore is called.
func (a *access) runAs(definer string) (restore func(), _ error) {
	rights, err := account.In(a.known).Definer(definer)
	if err != nil {
		return nil, err
	}
	become := func(rights *account.Rights) {
		a.definer = rights
		a.actAs(a.Rights())
	}
	before := a.definer
	become(rights)
	return func() { become(before) }, nil
}

var _ adapter.Reader = (*access)(nil)

// Rights are those by which listings and the system tables leave things out.
func (a *access) Rights() *account.Rights {
	return cmp.Or(a.definer, a.rights)
}

// Login is the account that the client has logged in as, whichever rights it has at the moment.
func (a *access) Login() catalog.AccountName { return a.rights.Account.AccountName }
