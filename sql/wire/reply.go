package wire

import (
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"
)

const (
	// HeldBytes is how much of a result set is held back. Up to there a statement can take its rows back and run again.
	HeldBytes = 16 << 20
	// partBytes is the size of the parts in which the rest is sent.
	partBytes = 256 << 10
)

// Outcome is the answer to a statement that returns no rows.
type Outcome struct {
	Affected, InsertID uint64
	Info               string
}

// Reply takes the answer to a statement: either Begin and a Row for each row, or Done. A CALL has any number of result
// sets before its Done, each closed by End. If the statement fails, the error takes the place of what is still held.
type Reply struct {
	encoder
	conn *Conn
	// binary holds for the answer to a prepared statement.
	binary bool
	// cursor, if not nil, takes the rows in place of the client. The packets are then nothing but rows.
	cursor *cursor

	// columns are those of the open result set, or nil. It starts at the offset start of the packets.
	columns []*querypb.Field
	start   int
	// flagsEnd is the offset after the status that follows the columns, or 0 if the packets hold no such status.
	flagsEnd int
	// sent holds once a part of the open result set has left.
	sent    bool
	outcome Outcome
}

// Begin opens a result set. It takes the place of one that is still open, as that of an earlier attempt is.
func (r *Reply) Begin(columns []*querypb.Field) {
	r.abandon()
	r.columns, r.start = columns, len(r.packets)
	if r.cursor != nil {
		return
	}
	r.addColumns(columns)
	if !r.deprecatesEOF {
		r.endColumns(0)
		r.flagsEnd = len(r.packets)
	}
}

// Row adds values, written as in the text protocol, and keeps none of them. It may wait for the client to read or fetch
// earlier rows. After an error the statement must end.
func (r *Reply) Row(values []sqltypes.Value) error {
	if !r.binary {
		r.addTextRow(values)
	} else if err := r.addBinaryRow(r.columns, values); err != nil {
		return err
	}
	if held := len(r.packets) - r.start; held < partBytes || held < HeldBytes && !r.sent {
		return nil
	}
	r.sent = true
	if r.cursor != nil {
		return r.cursor.suspend()
	}
	r.setColumnFlags(r.conn.session.Status().flags())
	return r.flush()
}

// Sent tells whether the client may have seen rows of the open result set, which can then not be taken back.
func (r *Reply) Sent() bool { return r.sent }

// BypassCursor sends the rows straight to the client even if it has asked for a cursor. It is for the result sets of a
// CALL, and for a statement that must have run to its end when the client is answered.
func (r *Reply) BypassCursor() { r.cursor = nil }

// End closes a result set that is not the end of the answer.
func (r *Reply) End() error {
	r.endRows(r.conn.session.Status(), mysql.ServerMoreResultsExists)
	return r.flushIfLarge()
}

// Done ends the answer without a result set.
func (r *Reply) Done(outcome Outcome) {
	r.abandon()
	r.outcome = outcome
}

// ReceiveFile asks the client for a file, and hands its parts to take, which must not keep them. After an error from
// take it skips the rest, without which the client would not listen. It returns nil only for a file that came whole.
func (r *Reply) ReceiveFile(name string, take func(part []byte) error) (refusal error) {
	r.abandon()
	r.conn.watch.stop()
	defer r.conn.watch.start()
	r.addFileRequest(name)
	if err := r.flush(); err != nil {
		return err
	}
	for {
		part, err := r.conn.read()
		if err != nil {
			return err
		}
		if len(part) == 0 {
			return refusal
		}
		if refusal == nil {
			refusal = take(part)
		}
	}
}

// finish completes the answer to a statement that has returned. More says that the command has another.
func (r *Reply) finish(err error, more bool) {
	status, extra := r.conn.session.Status(), uint16(0)
	if more {
		extra = mysql.ServerMoreResultsExists
	}
	switch {
	case err != nil:
		// The protocol allows an error in the place of any row.
		r.dropHeld()
		r.addError(err)
	case r.columns != nil:
		r.endRows(status, extra)
	default:
		r.addOK(r.outcome, status.flags()|extra, status.Warnings)
	}
	r.outcome = Outcome{}
}

func (r *Reply) endRows(status Status, extra uint16) {
	r.setColumnFlags(status.flags() | extra)
	r.addEnd(status.flags()|extra, status.Warnings)
	r.columns, r.sent = nil, false
}

// setColumnFlags fills in the status after the columns, which is not known before the statement has run.
func (r *Reply) setColumnFlags(flags uint16) {
	if r.flagsEnd > 0 {
		order.PutUint16(r.packets[r.flagsEnd-2:], flags)
		r.flagsEnd = 0
	}
}

// abandon gets rid of the open result set. One that the client has begun to see can only be cut short. That happens, as
// in MySQL, when a procedure handles the error of a SELECT and goes on.
func (r *Reply) abandon() {
	if r.sent {
		r.endRows(r.conn.session.Status(), mysql.ServerMoreResultsExists)
	}
	r.dropHeld()
}

func (r *Reply) dropHeld() {
	if r.columns != nil {
		r.packets = r.packets[:r.start]
	}
	r.columns, r.flagsEnd, r.sent = nil, 0, false
}

func (r *Reply) flushIfLarge() error {
	if len(r.packets) < partBytes {
		return nil
	}
	return r.flush()
}

func (r *Reply) flush() error {
	err := r.conn.write(r.packets)
	r.packets, r.start = r.packets[:0], 0
	return err
}
