// Package session holds the state of a client between its statements, and decides how each one runs.
//
// A [Session] takes the commands that package wire has read. Its state is in parts, each of which knows only the ones
// that it needs:
//
//   - variables are the session's variables, warnings and temporary tables, and settings the few that statements consult.
//   - access is the account and its rights.
//   - transactions begin and end the client's transactions.
//   - tableLocks and namedLocks are those of LOCK TABLES and GET_LOCK, which outlast transactions.
//   - statementCache keeps parsed statements with their plans.
//
// The dispatcher authorizes a statement and picks the code for its kind. A query or a change of rows goes to queries,
// which has the compiler plan it and runs it in a transaction. The retrier repeats an attempt that has surely left no
// effect, which it can do because the result is held back until the statement has ended. The other kinds each have a type
// that lends a package such as ddl, routine or load what it needs of the session.
package session

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/memory"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/sql/system"
	"github.com/plenumdb/plenum/sql/wire"
)

// Session carries out the commands of one client. It is the frame around each: the context, the entry in the process
// list, the metrics, and the translation of whatever goes wrong.
type Session struct {
	service *Service
	process *Process
	login   wire.Login

	// A reset makes the rest anew.
	variables    *variables
	access       *access
	transactions *transactions
	tableLocks   *tableLocks
	namedLocks   *namedLocks
	prepared     *preparedStatements
	dispatcher   *dispatcher
	// options make a context for the library. They are the same for every statement.
	options []gms.ContextOption
}

var _ wire.Session = (*Session)(nil)

// A librarySession is what go-mysql-server and the packages that adapt it find in a statement's context.
type librarySession struct {
	*variables
	adapter.Reader
	adapter.NamedLocks
	adapter.TriggerHost
	system.Session
}

// assemble makes the parts of a new session, each from those before it.
func (s *Session) assemble(user principal) {
	service, site := s.service, s.service.site
	client := gms.Client{Capabilities: s.login.Capabilities}
	library := &adapter.Session{BaseSession: gms.NewBaseSessionWithClientServer(service.address, client, s.process.id)}
	library.Dumper = dumperOf(s.login.Attributes)

	s.variables = &variables{Session: library, site: site}
	settings := &s.variables.settings
	s.access = newAccess(user, service.authority, site, library, s.process)
	s.tableLocks = &tableLocks{site: site}
	s.namedLocks = &namedLocks{site: site, process: s.process, log: service.log}
	s.transactions = &transactions{site: site, settings: settings, client: library, tableLocks: s.tableLocks, namedLocks: s.namedLocks}
	s.namedLocks.options = s.transactions.options

	cache := newStatementCache(settings)
	compiler := &compiler{site: site, engine: service.engine, settings: settings}
	retrier := &retrier{site: site, library: library, transactions: s.transactions, namedLocks: s.namedLocks}
	queries := &queries{site: site, settings: settings, compiler: compiler, retrier: retrier, transactions: s.transactions, tableLocks: s.tableLocks}
	schemas := &schemaStatements{
		site: site, engine: service.engine, settings: settings, transactions: s.transactions, retrier: retrier, queries: queries, cache: cache,
	}

	// The kinds of statement that run other statements come back to the dispatcher.
	d := &dispatcher{
		site: site, variables: s.variables, access: s.access, transactions: s.transactions, tableLocks: s.tableLocks,
		namedLocks: s.namedLocks, queries: queries, schemas: schemas,
	}
	s.prepared = &preparedStatements{site: site, settings: settings, cache: cache, access: s.access, compiler: compiler, executor: d}
	d.prepared = s.prepared
	d.programs = &programs{
		site: site, variables: s.variables, access: s.access, cache: cache, compiler: compiler, queries: queries, executor: d, errors: s.translator(),
	}
	d.accounts = &accountStatements{site: site, settings: settings, access: s.access, transactions: s.transactions, retrier: retrier}
	d.assignments = &setStatements{variables: s.variables, transactions: s.transactions, cache: cache, queries: queries, schemas: schemas}
	d.locking = &lockStatements{settings: settings, transactions: s.transactions, locks: s.tableLocks, compiler: compiler, retrier: retrier}
	d.loads = &loadStatements{
		site: site, settings: settings, transactions: s.transactions, compiler: compiler, retrier: retrier, queries: queries, prepared: s.prepared,
		errors: s.translator(), allowed: s.login.Capabilities&mysql.CapabilityClientLocalFiles != 0,
	}
	s.dispatcher = d

	s.options = []gms.ContextOption{
		gms.WithSession(&librarySession{s.variables, s.access, s.namedLocks, d.programs, &s.transactions.trace}),
		gms.WithMemoryManager(service.memory), gms.WithProcessList(processList{site: site, access: s.access, ctx: s.process.conn.Context()}),
	}
	s.transactions.trace.site = site
	s.variables.readSettings(s.newContext(s.process.conn.Context(), ""))
}

// dumperOf recognizes a program that dumps databases by the attributes of its login.
func dumperOf(attributes map[string]string) adapter.Dumper {
	switch {
	case !slices.Contains([]string{"mysqldump", "mariadb-dump", "mysqlpump", "mydumper"}, attributes["program_name"]):
		return adapter.NoDumper
	case attributes["_client_name"] == "libmariadb":
		return adapter.MariaDBDumper
	}
	return adapter.MySQLDumper
}

func (s *Session) translator() translator { return translator{s.service.site, s.service.log} }

func (s *Session) newContext(ctx context.Context, text string) *gms.Context {
	library := gms.NewContext(ctx, s.options...)
	gms.WithQuery(text)(library)
	return library
}

// Close rolls the transaction back and frees all locks.
func (s *Session) Close() {
	s.transactions.rollback()
	s.tableLocks.release()
	s.namedLocks.ReleaseAllLocks()
}

// Reset keeps nothing but the account and the current database.
func (s *Session) Reset() {
	s.Close()
	database := s.variables.GetCurrentDatabase()
	s.assemble(s.access.principal)
	s.variables.SetCurrentDatabase(database)
	s.process.finish(database, true)
}

// Status tells of the transaction and of the last statement's warnings.
func (s *Session) Status() wire.Status {
	return wire.Status{Autocommit: s.variables.settings.autocommit, InTransaction: s.transactions.current != nil, Warnings: s.variables.WarningCount()}
}

// shownText is the most bytes of a statement that other clients can see.
const shownText = 16 << 10

// command runs one command, and turns whatever goes wrong in it into an error for the client. The reply is nil for one
// that runs no statement.
func (s *Session) command(text string, reply *wire.Reply, run func(*gms.Context, *result) error) (err error) {
	ctx := s.newContext(s.process.begin(syntax.WithoutSecrets(text[:min(len(text), shownText)])), text)
	out := &result{reply: reply}
	defer func() {
		if cause := recover(); cause != nil {
			s.service.log.Error("a statement has panicked", "cause", cause, "stack", string(debug.Stack()))
			s.transactions.rollback()
			err = fmt.Errorf("internal error, the transaction was rolled back: %v", cause)
		}
		if err != nil && !errors.Is(err, wire.ErrCursorClosed) {
			err = s.report(err)
		}
		// A statement that has run without the library has started no goroutines.
		s.process.finish(s.variables.GetCurrentDatabase(), out.outcome.Direct && err == nil)
	}()
	if err := memory.Reserve(syntax.Cost(text)); err != nil {
		return err
	}
	if err := run(ctx, out); err != nil {
		return err
	}
	out.finish()
	return nil
}

// report returns an error as the client is to see it, and keeps it for SHOW WARNINGS.
func (s *Session) report(err error) *mysql.SQLError {
	translated := s.translator().translate(err)
	s.variables.Warn(&gms.Warning{Level: "Error", Code: translated.Num, Message: translated.Message})
	s.variables.GetLastQueryInfo().RowCount.Store(-1)
	s.service.site.Metrics().Failed(translated.Num)
	return translated
}

func (s *Session) count(text string, began time.Time) {
	s.service.site.Metrics().Statement(text, time.Since(began))
}

// Query runs the first statement of a text.
func (s *Session) Query(text string, several bool, reply *wire.Reply) (rest string, err error) {
	defer s.count(text, time.Now())
	err = s.command(text, reply, func(ctx *gms.Context, out *result) (err error) {
		if handled, err := s.prepared.executeTemplate(ctx, text, out); handled {
			return err
		}
		var parsed *syntax.Statement
		parsed, rest, err = syntax.Parse(text, s.variables.settings.parser)
		if err == nil && rest != "" && !several {
			err = errSeveralStatements
		}
		if err != nil {
			ctx.ClearWarnings()
			return err
		}
		return s.dispatcher.execute(ctx, &statement{Statement: parsed}, nil, out)
	})
	return rest, err
}

// Prepare checks a statement of the binary protocol. Its names stay in the database that is current.
func (s *Session) Prepare(text string) (prepared wire.Prepared, err error) {
	database := s.variables.GetCurrentDatabase()
	prepared.Execute = func(parameters []wire.Parameter, reply *wire.Reply) error {
		defer s.count(text, time.Now())
		return s.command(text, reply, func(ctx *gms.Context, out *result) error {
			return s.prepared.execute(ctx, text, database, parameters, out)
		})
	}
	err = s.command(text, nil, func(ctx *gms.Context, _ *result) (err error) {
		prepared.Parameters, prepared.Columns, err = s.prepared.prepare(ctx, text)
		return err
	})
	return prepared, err
}

// Columns describes a table to a client that may read it.
func (s *Session) Columns(table string) (columns []*querypb.Field, err error) {
	text := "SELECT * FROM " + syntax.QuoteName(table)
	err = s.command(text, nil, func(ctx *gms.Context, _ *result) (err error) {
		columns, err = s.prepared.plannedColumns(ctx, text)
		return err
	})
	return columns, err
}

// Use does what the statement USE does.
func (s *Session) Use(database string) error {
	return s.command("", nil, func(ctx *gms.Context, _ *result) error {
		if err := s.access.authorizeUse(ctx, database); err != nil {
			return err
		}
		return s.dispatcher.schemas.use(ctx, database)
	})
}
