package sql

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/internal/message"
)

// A connection is what other goroutines may see of a client: enough to list its statement, and to interrupt it.
type connection struct {
	wire *mysql.Conn
	// session belongs to whoever holds busy. It is nil until the client has logged in.
	session *session
	// busy is held during a command. Vitess runs a cursor's statement on a goroutine of its own, and lets the client
	// send other commands meanwhile.
	busy latch.Latch
	// commands is the context of a command, and of the next if nothing has ended it. It belongs to whoever holds busy.
	commands    context.Context
	endCommands context.CancelFunc
	// counted holds if the server waits for the connection when it closes.
	counted bool
	// patience starts the watch for a client that hangs up during a statement. It is left to run out when a statement
	// ends, which costs a busy connection far less than to stop and set it for each.
	patience *time.Timer

	// mutex guards the rest.
	mutex sync.Mutex
	// interrupt is nil between commands.
	interrupt                 context.CancelFunc
	user, statement, database string
	since                     time.Time
	// watchable holds while nobody else reads from the client. endWatch is not nil while the watch does.
	// timing holds while patience runs.
	watchable, timing bool
	endWatch          func()
}

// watchAfter spares short statements the cost of a watch.
const watchAfter = 50 * time.Millisecond

func newConnection(wire *mysql.Conn) *connection {
	c := &connection{wire: wire, since: time.Now(), endCommands: func() {}}
	c.patience = time.AfterFunc(time.Hour, c.watch)
	c.patience.Stop()
	return c
}

// begin returns the context of a command.
func (c *connection) begin(life context.Context, statement string) context.Context {
	if c.commands == nil || c.commands.Err() != nil {
		c.commands, c.endCommands = context.WithCancel(life)
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.interrupt, c.statement, c.since, c.watchable = c.endCommands, statement, time.Now(), true
	if !c.timing {
		c.timing = true
		c.patience.Reset(watchAfter)
	}
	return c.commands
}

// finish ends whatever a command has left running, unless it is known to be tidy.
func (c *connection) finish(database string, tidy bool) {
	c.stopWatching()
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if !tidy {
		c.interrupt()
	}
	c.interrupt, c.statement, c.database, c.since = nil, "", database, time.Now()
}

// watch interrupts the statement if the client hangs up, so that its locks are not kept through a wait for others.
func (c *connection) watch() {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	ended := make(chan struct{})
	defer close(ended)
	c.mutex.Lock()
	interrupt, wanted := c.interrupt, c.watchable && c.endWatch == nil
	if c.timing = wanted && time.Since(c.since) < watchAfter; c.timing {
		c.patience.Reset(watchAfter - time.Since(c.since))
		wanted = false
	}
	if wanted {
		c.endWatch = func() {
			cancel()
			<-ended
		}
	}
	c.mutex.Unlock()
	if !wanted {
		return
	}
	if err := c.wire.WaitForClientActivity(ctx); err != nil && (!errors.Is(err, mysql.ErrClientWroteWhileBusy) || c.hangsUpNext(ctx)) {
		interrupt()
	}
}

// hangsUpNext waits for the end of the stream behind a command that has come early, as COM_QUIT does from a client
// that gives up. It takes nothing from the stream.
func (c *connection) hangsUpNext(ctx context.Context) bool {
	client, cut := screenOf(c.wire), make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		// This fails only on a closed connection, which ends the read as well.
		_ = client.SetReadDeadline(time.Unix(1, 0))
		close(cut)
	})
	_, err := client.source.Peek(1)
	if !stop() {
		<-cut
		_ = client.SetReadDeadline(time.Time{})
		return false
	}
	return err != nil
}

func (c *connection) stopWatching() {
	c.mutex.Lock()
	end := c.endWatch
	c.watchable, c.endWatch = false, nil
	c.mutex.Unlock()
	if end != nil {
		end()
	}
}

// kill interrupts the statement that runs, if any, and may close the connection too.
func (c *connection) kill(hangUp bool) {
	if hangUp {
		c.wire.Close()
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.interrupt != nil {
		c.interrupt()
	}
}

func (c *connection) warningCount() uint16 {
	// A result that is sent in parts reports its warnings with the last, when the session is free.
	if !c.busy.TryLock() {
		return 0
	}
	defer c.busy.Unlock()
	return c.session.WarningCount()
}

func (c *connection) logIn(user string) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.user = user
}

func (c *connection) describe() *message.Connection {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return &message.Connection{
		Id: c.wire.ConnectionID, User: []byte(c.user), Host: c.wire.RemoteAddr().String(), Database: []byte(c.database),
		Running: c.interrupt != nil, Statement: []byte(c.statement), AgeNanos: int64(time.Since(c.since)),
	}
}
