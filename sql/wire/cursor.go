package wire

import (
	"errors"
	"iter"
)

// ErrCursorClosed ends a statement whose client wants no more rows. It is no failure, and nobody is told of it.
var ErrCursorClosed = errors.New("the cursor was closed")

// A cursor hands out a result set as the client fetches it.
//
// Its statement runs as a coroutine of the command loop, so the two never run at once and share the session without a
// lock. A result of up to HeldBytes is complete when the cursor opens. With a longer one the statement is suspended in
// Reply.Row, and goes on for one more part whenever the client has fetched the last.
//
// A session runs one statement at a time, and a cursor must not see what later statements change. So when another command
// needs the session, the suspended statement first runs to its end, and its remaining rows wait in a temporary file.
type cursor struct {
	reply Reply
	// rows are the next to be fetched. Those in the spool follow, or those that the statement has yet to produce.
	rows  packets
	spool spool

	// running holds until the statement has returned err, and left some warnings.
	running  bool
	err      error
	warnings uint16

	resume func() (struct{}, bool)
	yield  func(struct{}) bool
	stop   func()
}

// startCursor runs a statement until it ends or is suspended.
func startCursor(conn *Conn, run func(*Reply) error) *cursor {
	c := &cursor{}
	c.reply = Reply{encoder: encoder{deprecatesEOF: conn.reply.deprecatesEOF}, conn: conn, binary: true, cursor: c}
	c.resume, c.stop = iter.Pull(func(yield func(struct{}) bool) {
		c.yield = yield
		c.err = run(&c.reply)
		c.warnings = conn.session.Status().Warnings
	})
	c.advance()
	return c
}

func (c *cursor) advance() { _, c.running = c.resume() }

// suspend is called by the statement, and returns when its rows have been taken and more are wanted.
func (c *cursor) suspend() error {
	if !c.yield(struct{}{}) {
		return ErrCursorClosed
	}
	return nil
}

// hasResultSet tells whether a statement that has just been started has left anything to fetch from.
func (c *cursor) hasResultSet() bool {
	return c.err == nil && c.reply.cursor != nil && c.reply.columns != nil
}

// takeRows makes what the statement has produced the next to be fetched.
func (c *cursor) takeRows() { c.rows, c.reply.packets = c.reply.packets, nil }

// fetch copies up to count rows to a reply, and tells whether there were fewer.
func (c *cursor) fetch(count uint64, to *Reply) (exhausted bool, _ error) {
	for ; count > 0 && c.err == nil; count-- {
		if len(c.rows) == 0 {
			c.refill()
		}
		if c.err != nil || len(c.rows) == 0 {
			return true, c.err
		}
		var row packets
		row, c.rows = c.rows.cut()
		to.packets = append(to.packets, row...)
		if err := to.flushIfLarge(); err != nil {
			return false, err
		}
	}
	return false, c.err
}

func (c *cursor) refill() {
	if c.running {
		c.advance()
		c.takeRows()
	} else {
		c.rows, c.err = c.spool.next()
	}
}

// spoolRest runs the statement to its end.
func (c *cursor) spoolRest() {
	for c.running {
		c.advance()
		err := c.err
		if err == nil {
			err = c.spool.add(c.reply.packets)
		}
		if err != nil {
			c.close()
			c.err = err
			return
		}
		c.reply.packets = c.reply.packets[:0]
	}
	c.reply.packets = nil
}

// close ends the statement if it is suspended, and frees the rows.
func (c *cursor) close() {
	c.stop()
	c.spool.close()
	c.running, c.rows, c.reply.packets = false, nil, nil
}
