package wire

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// The commands that vitess has no name for.
const (
	comStatistics = 0x09
	comChangeUser = 0x11
)

var (
	errUnknownCommand = sqlerror.New(mysql.ERUnknownComError, "Unknown command")
	errMalformed      = sqlerror.New(sqlerror.MalformedPacket, "Malformed communication packet")
)

// Config is what a client is told when it connects.
type Config struct {
	ID      uint32
	Version string
	// TLS is nil if the server offers none.
	TLS *tls.Config
}

// Conn is the connection of one client. Its exported methods may be called from any goroutine. The rest belongs to the
// one that runs Serve.
type Conn struct {
	socket net.Conn
	ctx    context.Context
	cancel context.CancelFunc
	stream stream
	watch  watch
	reply  Reply

	authenticator authenticator
	session       Session
	statements    statements
	// multiStatements holds if a query may have several statements.
	multiStatements bool

	// mutex guards the rest. While busy holds, the client has a command, a transaction or a statement under way.
	mutex          sync.Mutex
	busy, draining bool
}

// NewConn takes over a socket, which is closed when ctx ends.
func NewConn(ctx context.Context, socket net.Conn) *Conn {
	c := &Conn{socket: socket, stream: newStream(socket)}
	c.ctx, c.cancel = context.WithCancel(ctx)
	context.AfterFunc(c.ctx, c.Close)
	c.reply.conn, c.watch.conn, c.statements.conn = c, c, c
	return c
}

// Context ends when the connection is closed, or is found to be broken.
func (c *Conn) Context() context.Context { return c.ctx }

// RemoteAddr returns the client's address.
func (c *Conn) RemoteAddr() net.Addr { return c.socket.RemoteAddr() }

// Close disconnects the client, and makes Serve return.
func (c *Conn) Close() {
	c.cancel()
	_ = c.socket.Close() // It fails only on a socket that is closed already.
}

// CloseWhenIdle disconnects the client as soon as it has neither a command nor a transaction.
func (c *Conn) CloseWhenIdle() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.draining = true
	if !c.busy {
		c.Close()
	}
}

func (c *Conn) setBusy(busy bool) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.busy = busy
	if c.draining && !busy {
		c.Close()
	}
}

// Serve logs the client in and runs its commands. It returns when the connection and its session are closed.
func (c *Conn) Serve(config Config, handler Handler) {
	defer c.Close()
	c.authenticator = authenticator{conn: c, handler: handler}
	if c.session = c.authenticator.logIn(config); c.session == nil {
		return
	}
	defer func() {
		c.statements.closeAll()
		c.session.Close()
	}()
	for c.ctx.Err() == nil {
		c.serveCommand()
	}
}

// buffers are lent to a connection for one command, so that idle ones hold little.
type buffers struct{ in, out []byte }

var spareBuffers = sync.Pool{New: func() any { return new(buffers) }}

// spare returns a buffer emptied, or none if it is too large to keep.
func spare(buffer []byte) []byte {
	if cap(buffer) > 64<<10 {
		return nil
	}
	return buffer[:0]
}

func (c *Conn) serveCommand() {
	if _, err := c.stream.source.Peek(1); err != nil {
		c.Close()
		return
	}
	c.setBusy(true)
	lent := spareBuffers.Get().(*buffers)
	c.stream.sequence, c.stream.message, c.reply.packets = 0, lent.in, lent.out

	// A command that was waiting in the buffer must not run once the connection has been closed.
	if message, err := c.read(); err == nil && c.ctx.Err() == nil {
		c.watch.start()
		c.dispatch(message)
		c.watch.stop()
	}
	busy := c.statements.streaming != nil || c.session.Status().InTransaction
	_ = c.reply.flush() // A failure has closed the connection.

	lent.in, lent.out = spare(c.stream.message), spare(c.reply.packets)
	c.stream.message, c.reply.packets = nil, nil
	spareBuffers.Put(lent)
	c.setBusy(busy)
}

// dispatch runs one command, and leaves the end of its answer in the reply.
func (c *Conn) dispatch(message []byte) {
	d := decoder{rest: message}
	var err error
	switch command := d.integer(1); command {
	case mysql.ComQuery:
		err = c.query(string(d.rest))
	case mysql.ComPrepare:
		err = c.statements.prepare(string(d.rest))
	case mysql.ComStmtExecute:
		err = c.statements.execute(&d)
	case mysql.ComStmtFetch:
		err = c.statements.fetch(&d)
	case mysql.ComStmtSendLongData:
		c.statements.addLongData(&d)
	case mysql.ComStmtReset:
		err = c.statements.reset(&d)
	case mysql.ComStmtClose:
		c.statements.close(&d)
	case mysql.ComInitDB:
		err = c.use(string(d.rest))
	case mysql.ComFieldList:
		err = c.listColumns(d.optionalName())
	case mysql.ComSetOption:
		err = c.setOption(&d)
	case mysql.ComResetConnection:
		c.statements.closeAll()
		c.session.Reset()
		c.addOK()
	case comChangeUser:
		err = c.changeUser(&d)
	case comStatistics:
		c.reply.add(func(to []byte) []byte { return append(to, c.authenticator.handler.Statistics()...) })
	case mysql.ComPing:
		c.addOK()
	case mysql.ComQuit:
		c.Close()
	default:
		err = errUnknownCommand
	}
	if err != nil {
		c.reply.addError(err)
	}
}

func (c *Conn) addOK() { c.reply.addOK(Outcome{}, c.session.Status().flags(), 0) }

// query runs the statements of a text up to the first that fails.
func (c *Conn) query(text string) error {
	if err := c.statements.freeSession(); err != nil {
		return err
	}
	c.reply.binary = false
	for {
		rest, err := c.session.Query(text, c.multiStatements, &c.reply)
		c.reply.finish(err, rest != "")
		if err != nil || rest == "" {
			return nil //nolint:nilerr // The reply has the error.
		}
		if err := cmp.Or(c.reply.flushIfLarge(), c.ctx.Err()); err != nil {
			return err
		}
		text = rest
	}
}

func (c *Conn) use(database string) error {
	if err := c.statements.freeSession(); err != nil {
		return err
	}
	if err := c.session.Use(database); err != nil {
		return err
	}
	c.addOK()
	return nil
}

func (c *Conn) listColumns(table string) error {
	if err := c.statements.freeSession(); err != nil {
		return err
	}
	columns, err := c.session.Columns(table)
	if err == nil {
		c.reply.addFieldList(columns, c.session.Status().flags())
	}
	return err
}

func (c *Conn) setOption(d *decoder) error {
	const multiStatementsOn, multiStatementsOff = 0, 1
	option := d.integer(2)
	if d.failed || option != multiStatementsOn && option != multiStatementsOff {
		return errUnknownCommand
	}
	c.multiStatements = option == multiStatementsOn
	c.reply.addEnd(c.session.Status().flags(), 0)
	return nil
}

// changeUser gives the client a new session. As in MariaDB, one that is refused keeps its user and database, and loses
// the rest of its session all the same.
func (c *Conn) changeUser(d *decoder) error {
	c.watch.stop()
	c.statements.closeAll()
	next, err := c.authenticator.changeUser(d)
	if err != nil {
		c.session.Reset()
		return err
	}
	c.session.Close()
	c.session = next
	c.addOK()
	return nil
}

// read returns the client's next message, or closes the connection.
func (c *Conn) read() ([]byte, error) {
	message, err := c.stream.read()
	if err != nil {
		c.abort(err)
		return nil, fmt.Errorf("reading from the client: %w", err)
	}
	return message, nil
}

// abort closes the connection, after telling the client why if the reason has an error code.
func (c *Conn) abort(reason error) {
	if _, ok := errors.AsType[*mysql.SQLError](reason); ok {
		c.reply.addError(reason)
		_ = c.reply.flush() // The connection ends either way.
	}
	c.Close()
}

// write sends packets, or closes the connection.
func (c *Conn) write(all packets) error {
	err := c.ctx.Err()
	if err == nil && len(all) > 0 {
		err = c.stream.write(all)
	}
	if err != nil {
		c.Close()
		return fmt.Errorf("writing to the client: %w", err)
	}
	return nil
}
