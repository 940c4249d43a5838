package sql

import (
	"context"
	"fmt"
	"runtime/debug"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/sql/memory"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// The handler takes the commands that vitess has read.
type handler struct{ server *Server }

func connectionOf(wire *mysql.Conn) *connection { return wire.ClientData.(*connection) }

func (h handler) NewConnection(wire *mysql.Conn) {
	c, s := newConnection(wire), h.server
	wire.ClientData, wire.StatusFlags = c, mysql.ServerStatusAutocommit
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.life.Err() != nil {
		wire.Close()
		return
	}
	wire.ConnectionID = s.connectionID(wire.ConnectionID)
	s.connections[wire.ConnectionID], c.counted = c, true
	s.served.Add(1)
}

func (h handler) ConnectionAuthenticated(wire *mysql.Conn) error {
	h.server.mutex.Lock()
	count := len(h.server.connections)
	h.server.mutex.Unlock()
	if count > maxConnections {
		return sqlerror.New(mysql.ERConCount, "Too many connections: the limit is %d for each site", maxConnections)
	}
	c := connectionOf(wire)
	c.busy.Lock()
	defer c.busy.Unlock()
	h.openSession(c)
	return screenOf(wire).admit()
}

func (h handler) openSession(c *connection) {
	c.session = newSession(h.server, c)
	p := c.session.principal()
	p.known = nil
	c.session.followCatalog(p)
}

func (handler) ConnectionAborted(*mysql.Conn, string) error { return nil }

func (h handler) ConnectionClosed(wire *mysql.Conn) {
	c := connectionOf(wire)
	c.busy.Lock()
	defer c.busy.Unlock()
	if c.session != nil {
		c.session.close()
	}
	c.endCommands()
	if c.counted {
		h.server.mutex.Lock()
		delete(h.server.connections, wire.ConnectionID)
		h.server.mutex.Unlock()
		h.server.served.Done()
	}
}

// shownText is the most bytes of a statement that other clients can see.
const shownText = 16 << 10

// command runs one command of a client, and turns whatever goes wrong in it into an error for the client.
func (h handler) command(wire *mysql.Conn, text string, run func(*gms.Context, *session) error) (err error) {
	c := connectionOf(wire)
	if !c.busy.TryLock() {
		return sqlerror.New(mysql.CRCommandsOutOfSync, "Commands out of sync: fetch or close the open cursor first")
	}
	defer c.busy.Unlock()
	s := c.session
	s.ranDirectly = false
	ctx := s.newContext(c.begin(h.server.life, syntax.WithoutSecrets(text[:min(len(text), shownText)])), text)
	defer func() {
		if cause := recover(); cause != nil {
			h.server.log.Error("a statement has panicked", "cause", cause, "stack", string(debug.Stack()))
			s.rollback()
			err = fmt.Errorf("internal error, the transaction was rolled back: %v", cause)
		}
		if err != nil {
			reported := s.report(err)
			h.server.site.Metrics().Failed(reported.Num)
			err = reported
		}
		wire.StatusFlags = s.statusFlags()
		c.finish(s.GetCurrentDatabase(), s.ranDirectly && err == nil)
	}()
	if err := memory.Reserve(syntax.Cost(text)); err != nil {
		return err
	}
	return run(ctx, s)
}

func (h handler) count(text string, began time.Time) {
	h.server.site.Metrics().Statement(text, time.Since(began))
}

func (h handler) ComInitDB(wire *mysql.Conn, database string) error {
	return h.command(wire, "", func(ctx *gms.Context, s *session) error {
		if err := s.authorizeUse(ctx, database); err != nil {
			return err
		}
		return s.use(ctx, database)
	})
}

func (h handler) ComQuery(_ context.Context, wire *mysql.Conn, text string, send mysql.ResultSpoolFn) error {
	_, err := h.query(wire, text, false, send)
	return err
}

func (h handler) ComMultiQuery(_ context.Context, wire *mysql.Conn, text string, send mysql.ResultSpoolFn) (string, error) {
	return h.query(wire, text, true, send)
}

var errSeveralStatements = sqlerror.New(mysql.ERParseError,
	"You have an error in your SQL syntax: there are several statements where only one may be")

func (h handler) query(wire *mysql.Conn, text string, several bool, send mysql.ResultSpoolFn) (rest string, err error) {
	defer h.count(text, time.Now())
	out := &result{connection: connectionOf(wire), mayBypass: true}
	out.send = func(part *sqltypes.Result) error { return send(part, rest != "") }
	err = h.command(wire, text, func(ctx *gms.Context, s *session) (err error) {
		if handled, err := s.executeTemplate(ctx, text, out); handled {
			return err
		}
		var parsed *syntax.Statement
		if parsed, rest, err = syntax.Parse(text, s.settings.parser); err == nil && rest != "" && !several {
			err = errSeveralStatements
		}
		if err != nil {
			s.ClearWarnings()
			return err
		}
		out.mayBypass = rest == ""
		return s.execute(ctx, &statement{Statement: parsed}, nil, out)
	})
	if err != nil {
		// Vitess would go on with the rest, where MySQL stops.
		return "", err
	}
	return rest, out.finish()
}

func (h handler) ComPrepare(_ context.Context, wire *mysql.Conn, _ string, data *mysql.PrepareData) (fields []*querypb.Field, err error) {
	data.PrepareStmt = *screenOf(wire).withheld.Swap(nil)
	err = h.command(wire, data.PrepareStmt, func(ctx *gms.Context, s *session) (err error) {
		if err := checkRoomToPrepare(wire, data); err != nil {
			return err
		}
		fields, err = s.prepare(ctx, data)
		return err
	})
	if err != nil {
		delete(wire.PrepareData, data.StatementID)
	}
	return fields, err
}

// maxOpenPrepared is MySQL's default for max_prepared_stmt_count, though for each connection.
const maxOpenPrepared = 16382

// checkRoomToPrepare stops a client that prepares statements and never closes them.
func checkRoomToPrepare(wire *mysql.Conn, data *mysql.PrepareData) error {
	if len(wire.PrepareData) > maxOpenPrepared {
		return sqlerror.New(sqlerror.TooManyPrepared, "Can't create more than %d prepared statements on one connection; close some", maxOpenPrepared)
	}
	return screenOf(wire).prepared.Grow(len(data.PrepareStmt))
}

func (h handler) ComStmtExecute(_ context.Context, wire *mysql.Conn, data *mysql.PrepareData, send func(*sqltypes.Result) error) error {
	defer h.count(data.PrepareStmt, time.Now())
	out := &result{connection: connectionOf(wire), send: send, binary: true, mayBypass: !screenOf(wire).opensCursor.Load()}
	err := h.command(wire, data.PrepareStmt, func(ctx *gms.Context, s *session) error { return s.executePrepared(ctx, data, out) })
	if err != nil {
		return err
	}
	return out.finish()
}

func (handler) WarningCount(wire *mysql.Conn) uint16 { return connectionOf(wire).warningCount() }

func (h handler) ComResetConnection(wire *mysql.Conn) error {
	c := connectionOf(wire)
	c.busy.Lock()
	defer c.busy.Unlock()
	c.session.close()
	database := c.session.GetCurrentDatabase()
	h.openSession(c)
	c.session.SetCurrentDatabase(database)
	wire.StatusFlags = c.session.statusFlags()
	return nil
}

// ParserOptionsForConnection is for vitess's own parsing, which sees only the screen's stand-in.
func (handler) ParserOptionsForConnection(*mysql.Conn) (sqlparser.ParserOptions, error) {
	return sqlparser.ParserOptions{}, nil
}
