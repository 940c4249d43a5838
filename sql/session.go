package sql

import (
	"cmp"
	"context"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/sql/account"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/system"
)

// A session is the state of one client between its statements.
type session struct {
	adapter.Session
	server     *Server
	site       *cluster.Site
	connection *connection
	// options make a context for the library. They are the same for every statement.
	options []gms.ContextOption

	// settings mirror the session's variables.
	settings settings
	// transaction is nil outside BEGIN and COMMIT, and during a statement in autocommit.
	transaction *transaction
	next        characteristics
	// tableLocks is nil outside LOCK TABLES.
	tableLocks *tableLocks
	namedLocks namedLocks

	// prepared holds the statements of the binary protocol by their text, and named those of PREPARE by their name.
	prepared, named map[string]*statement
	// leftBehind has the database of each statement of the binary protocol that was open when the session left one.
	leftBehind map[uint32]string
	// templates holds those that came as text by their template, or nil for one that is of no use.
	templates map[string]*statement

	// ranDirectly says that the command was one statement, which has run without the library.
	ranDirectly bool

	// traced is the last transaction that committed under plenum_trace, and trace its events once they have been fetched.
	traced id.Txn
	trace  []*message.TraceEvent
}

var _ system.Session = (*session)(nil)

func newSession(server *Server, c *connection) *session {
	s := &session{server: server, site: server.site, connection: c, prepared: map[string]*statement{}, named: map[string]*statement{}}
	s.Dumper = screenOf(c.wire).dumper
	s.templates = map[string]*statement{}
	client := gms.Client{User: rootUser, Address: "localhost", Capabilities: c.wire.Capabilities}
	s.BaseSession = gms.NewBaseSessionWithClientServer(server.listener.Addr().String(), client, c.wire.ConnectionID)
	s.options = []gms.ContextOption{
		gms.WithSession(s), gms.WithMemoryManager(server.memory), gms.WithProcessList(processList{session: s}),
	}
	s.readSettings(s.newContext(server.life, ""))
	c.wire.StatusFlags = s.statusFlags()
	return s
}

// close gives up all that the session holds.
func (s *session) close() {
	s.rollback()
	s.unlockTables()
	s.ReleaseAllLocks()
}

func (s *session) newContext(ctx context.Context, text string) *gms.Context {
	library := gms.NewContext(ctx, s.options...)
	gms.WithQuery(text)(library)
	return library
}

func (s *session) statusFlags() (flags uint16) {
	if s.settings.autocommit {
		flags |= mysql.ServerStatusAutocommit
	}
	if s.transaction != nil {
		flags |= mysql.ServerInTransaction
	}
	return flags
}

// databaseOf returns the database of a name with some qualifier, which may be empty.
func (s *session) databaseOf(qualifier string) string {
	return cmp.Or(qualifier, s.GetCurrentDatabase())
}

func (s *session) use(ctx *gms.Context, name string) error {
	key := strings.ToLower(name)
	if key != system.Name && key != gms.InformationSchemaDatabaseName {
		if s.site.Catalog().Databases[key] == nil {
			if err := s.site.SyncCatalog(ctx); err != nil {
				return err
			}
		}
		if found := s.site.Catalog().Databases[key]; found != nil {
			key = found.Name
		} else if key != account.DatabaseName {
			return sqlerror.New(mysql.ERBadDb, "Unknown database '%s'", name)
		}
	}
	s.leaveDatabase(key)
	return nil
}

// LastCommit waits for the trace to be complete, which COMMIT itself does not.
func (s *session) LastCommit(ctx context.Context) []*message.TraceEvent {
	if s.trace == nil && s.traced != 0 {
		events := s.site.Status.Trace(ctx, s.traced)
		if ctx.Err() == nil {
			s.trace = events
		}
	}
	return s.trace
}
