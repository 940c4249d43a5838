package sql

import (
	"cmp"
	"context"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/account"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// A principal is the account that a client has logged in as. It lasts through resets of the session.
type principal struct {
	serial uint64
	// rights are the account's under the catalog known. Those of an account that has been dropped are none.
	known   *catalog.Catalog
	rights  *account.Rights
	dropped bool
	// open holds for root as a new cluster has it, which needs no lease: a site that is cut off can still be looked into.
	open bool
	// definer is not nil while a stored procedure runs with the rights of its definer.
	definer *account.Rights
	// cleared has the prepared statements that those rights allow, each with the database that was current.
	cleared map[*syntax.Statement]string
}

// Get makes a principal something that vitess keeps with a connection.
func (*principal) Get() *querypb.VTGateCallerID { return nil }

func (s *session) principal() *principal { return s.connection.wire.UserData.(*principal) }

// refreshRights makes the principal's rights those that hold now, in the whole cluster.
func (s *session) refreshRights(ctx context.Context) (*principal, error) {
	p := s.principal()
	if s.followCatalog(p); !p.open {
		if err := s.server.confirmAccounts(ctx); err != nil {
			return nil, err
		}
		s.followCatalog(p)
	}
	if p.dropped {
		return nil, sqlerror.New(mysql.ERAccessDeniedError, "Access denied for user %s: the account has been dropped", p.rights.Account)
	}
	return p, nil
}

func (s *session) followCatalog(p *principal) {
	current := s.site.Catalog()
	if current == p.known {
		return
	}
	accounts := account.In(current)
	holder := accounts.WithSerial(p.serial)
	if p.dropped = p.dropped || holder == nil; p.dropped {
		holder = &catalog.Account{AccountName: p.rights.Account.AccountName}
	}
	p.known, p.rights, p.open, p.cleared = current, accounts.RightsOf(holder), account.IsOpenRoot(holder), nil
	s.actAs(s.Rights())
	s.connection.logIn(holder.User)
}

// actAs tells the library, for CURRENT_USER() and information_schema.
func (s *session) actAs(rights *account.Rights) {
	s.SetClient(gms.Client{User: rights.Account.User, Address: rights.Account.Host, Capabilities: s.Client().Capabilities})
	s.SetPrivilegeSet(rights.ForLibrary(s.site.Catalog()), 1)
}

// authorize fails unless the session's account may run a statement.
func (s *session) authorize(ctx *gms.Context, st *statement) error {
	if st.Control != nil {
		// Whatever a transaction has done was allowed when it did it, and it must always be able to end.
		return nil
	}
	p, err := s.refreshRights(ctx)
	if err != nil || s.Rights().Unlimited() {
		return err
	}
	database := s.GetCurrentDatabase()
	checker := account.Checker{Catalog: p.known, Rights: s.Rights(), Database: database}
	// A temporary table may be dropped, and the same statement then means the table that it has hidden.
	temporary := false
	checker.Temporary = func(database, table string) bool {
		found := s.Temporary(database, table) != nil
		temporary = temporary || found
		return found
	}
	if p.definer != nil {
		return checker.Check(st.Statement)
	}
	if then, cleared := p.cleared[st.Statement]; cleared && then == database {
		return nil
	}
	err = checker.Check(st.Statement)
	if err == nil && !temporary && st.prepared && len(st.Text) <= maxPreparedText {
		if p.cleared == nil || len(p.cleared) > maxPrepared {
			p.cleared = map[*syntax.Statement]string{}
		}
		p.cleared[st.Statement] = database
	}
	return err
}

// authorizeUse is for the command that does what USE does.
func (s *session) authorizeUse(ctx context.Context, database string) error {
	p, err := s.refreshRights(ctx)
	if err != nil {
		return err
	}
	return p.rights.MayUse(database)
}

// runAs gives the session the rights of a definer until restore is called.
func (s *session) runAs(definer string) (restore func(), _ error) {
	p := s.principal()
	rights, err := account.In(p.known).Definer(definer)
	if err != nil {
		return nil, err
	}
	become := func(rights *account.Rights) {
		p.definer = rights
		s.actAs(s.Rights())
	}
	before := p.definer
	become(rights)
	return func() { become(before) }, nil
}

// The rest is for a statement that has been authorized.

func (s *session) mayKillOthers() bool {
	return s.Rights().HasDynamic(account.ConnectionAdmin)
}

func (s *session) seesOthers() bool { return s.Rights().Has(account.Process) }

var _ adapter.Reader = (*session)(nil)

// Rights are those by which listings and the system tables leave things out.
func (s *session) Rights() *account.Rights {
	return cmp.Or(s.principal().definer, s.principal().rights)
}

// Login is the account that the client has logged in as, whichever rights it has at the moment.
func (s *session) Login() catalog.AccountName { return s.principal().rights.Account.AccountName }
