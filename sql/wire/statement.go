package wire

import (
	"math"

	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"

	"github.com/plenumdb/plenum/sql/memory"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// MaxPrepared is MySQL's default for max_prepared_stmt_count, though for each connection. It stops a client that
// prepares statements and never closes them.
const MaxPrepared = 16382

var errBadParameters = sqlerror.New(mysql.ERWrongArguments, "Incorrect arguments to mysqld_stmt_execute")

// A statement is a prepared one, with what the client has sent for its next execution.
type statement struct {
	execute    func([]Parameter, *Reply) error
	parameters int
	// types are nil until the client has declared them. It need not do so again for each execution.
	types []querypb.Type

	// longData holds the parameters that were sent ahead in parts, by position. Their messages had longBytes in all.
	longData  map[int][]byte
	longBytes int
	// strayData says that a part named no parameter. Parts get no answer, so the next execution reports that.
	strayData bool

	// cursor is nil unless the last execution has rows left to fetch.
	cursor *cursor
}

func (st *statement) forgetLongData() { st.longData, st.longBytes, st.strayData = nil, 0, false }

// decodeParameters appends those of COM_STMT_EXECUTE.
func (st *statement) decodeParameters(to []Parameter, d *decoder) ([]Parameter, error) {
	if st.strayData {
		return to, sqlerror.New(mysql.ERWrongArguments, "Incorrect arguments to mysqld_stmt_send_long_data")
	}
	if st.parameters == 0 {
		return to, nil
	}
	nulls := d.bytes(uint64(st.parameters+7) / 8)
	if declares := d.integer(1) != 0; declares {
		st.types = st.types[:0]
		for range st.parameters {
			st.types = append(st.types, d.parameterType())
		}
	}
	if d.failed || st.types == nil {
		st.types = nil
		return to, errBadParameters
	}
	for position, declared := range st.types {
		if sent, ahead := st.longData[position]; ahead {
			to = append(to, Parameter{Type: sqltypes.VarBinary, Bytes: sent})
		} else if nulls[position/8]&(1<<(position%8)) != 0 {
			to = append(to, Parameter{Type: sqltypes.Null})
		} else {
			to = append(to, d.parameter(declared))
		}
	}
	if d.failed {
		return to, errBadParameters
	}
	return to, nil
}

// statements are the prepared statements of a connection.
type statements struct {
	conn   *Conn
	byID   map[uint32]*statement
	lastID uint32
	// streaming is the cursor whose statement is under way, if any. The session can run no other meanwhile.
	streaming *cursor
	// meter asks for the memory that texts, long data and cursors hold between commands.
	meter memory.Meter
	// few spares most executions an allocation for their parameters.
	few [8]Parameter
}

func (s *statements) prepare(text string) error {
	if len(s.byID) == MaxPrepared {
		return sqlerror.New(sqlerror.TooManyPrepared, "Can't create more than %d prepared statements on one connection; close some", MaxPrepared)
	}
	if err := s.meter.Grow(len(text)); err != nil {
		return err
	}
	if err := s.freeSession(); err != nil {
		return err
	}
	prepared, err := s.conn.session.Prepare(text)
	if err != nil {
		return err
	}
	if prepared.Parameters > math.MaxUint16 {
		return sqlerror.New(sqlerror.TooManyParameters, "Prepared statement contains too many placeholders")
	}
	if s.byID == nil {
		s.byID = map[uint32]*statement{}
	}
	for s.lastID++; s.lastID == 0 || s.byID[s.lastID] != nil; {
		s.lastID++
	}
	s.byID[s.lastID] = &statement{execute: prepared.Execute, parameters: prepared.Parameters}
	s.conn.reply.addPrepared(s.lastID, prepared, s.conn.session.Status().flags())
	return nil
}

// find takes a statement's id from a command, whose name is for the error.
func (s *statements) find(d *decoder, command string) (*statement, error) {
	id := uint32(d.integer(4))
	if d.failed {
		return nil, errMalformed
	}
	if st := s.byID[id]; st != nil {
		return st, nil
	}
	return nil, sqlerror.New(sqlerror.UnknownStatement, "Unknown prepared statement handler (%d) given to mysqld_stmt_%s", id, command)
}

func (s *statements) execute(d *decoder) error {
	st, err := s.find(d, "execute")
	if err != nil {
		return err
	}
	defer st.forgetLongData()
	defer clear(s.few[:])
	wantsCursor := uint8(d.integer(1))&^mysql.ParameterCountAvailable != mysql.NoCursor
	d.integer(4) // The count of iterations is always 1.
	if d.failed {
		return errMalformed
	}
	parameters, err := st.decodeParameters(s.few[:0], d)
	if err != nil {
		return err
	}
	s.closeCursor(st)
	if err := s.freeSession(); err != nil {
		return err
	}
	if wantsCursor {
		return s.openCursor(st, parameters)
	}
	reply := &s.conn.reply
	reply.binary = true
	reply.finish(st.execute(parameters, reply), false)
	return nil
}

// openCursor answers with the columns alone, unless the statement fails or has no result set of its own.
func (s *statements) openCursor(st *statement, parameters []Parameter) error {
	reply := &s.conn.reply
	opened := startCursor(s.conn, func(rows *Reply) error { return st.execute(parameters, rows) })
	if !opened.hasResultSet() {
		opened.reply.finish(opened.err, false)
		return opened.reply.flush()
	}
	opened.takeRows()
	if err := s.meter.Grow(cap(opened.rows)); err != nil {
		opened.close()
		return err
	}
	st.cursor = opened
	if opened.running {
		s.streaming = opened
	}
	status := s.conn.session.Status()
	reply.addColumns(opened.reply.columns)
	reply.addEnd(status.flags()|mysql.ServerCursorExists, status.Warnings)
	return nil
}

func (s *statements) fetch(d *decoder) error {
	st, err := s.find(d, "fetch")
	if err != nil {
		return err
	}
	count := d.integer(4)
	if d.failed {
		return errMalformed
	}
	if st.cursor == nil {
		return sqlerror.New(sqlerror.NoOpenCursor, "The statement has no open cursor")
	}
	open, reply := st.cursor, &s.conn.reply
	exhausted, err := open.fetch(count, reply)
	if s.streaming == open && !open.running {
		s.streaming = nil
	}
	position := uint16(mysql.ServerCursorExists)
	if exhausted || err != nil {
		position = mysql.ServerCursorLastRowSent
		s.closeCursor(st)
	}
	if err == nil {
		reply.addEnd(s.conn.session.Status().flags()|position, open.warnings)
	}
	return err
}

// freeSession comes before every command that needs the session, and lets the statement of a cursor run to its end.
//
// If that fails, the cursor's next fetch says so. But if the failure has rolled the transaction back, the client must
// hear of it before its next statement runs outside that transaction, so the command gets the error too and does not run.
func (s *statements) freeSession() error {
	open := s.streaming
	if open == nil {
		return nil
	}
	s.streaming = nil
	hadTransaction := s.conn.session.Status().InTransaction
	open.spoolRest()
	if hadTransaction && !s.conn.session.Status().InTransaction {
		return open.err
	}
	return s.conn.ctx.Err()
}

// addLongData bounds the parameters that are sent in parts as if they had come in one message.
func (s *statements) addLongData(d *decoder) {
	size := len(d.rest)
	st, err := s.find(d, "send_long_data")
	if err != nil {
		return
	}
	position := int(d.integer(2))
	if d.failed || position >= st.parameters {
		st.strayData = true
		return
	}
	before := st.longBytes
	st.longBytes += size
	if st.longBytes > MaxMessage {
		s.conn.abort(errLongMessage)
		return
	}
	// The value is copied as it grows.
	if s.meter.Grow(size) != nil || st.longBytes/memory.Small > before/memory.Small && memory.Reserve(st.longBytes) != nil {
		s.conn.abort(sqlerror.New(sqlerror.OutOfMemory, "Out of memory for the parameters of a statement"))
		return
	}
	if st.longData == nil {
		st.longData = map[int][]byte{}
	}
	st.longData[position] = append(st.longData[position], d.rest...)
}

func (s *statements) reset(d *decoder) error {
	st, err := s.find(d, "reset")
	if err != nil {
		return err
	}
	st.forgetLongData()
	s.closeCursor(st)
	s.conn.addOK()
	return nil
}

// close has no answer, not even for a statement that does not exist.
func (s *statements) close(d *decoder) {
	id := uint32(d.integer(4))
	if st := s.byID[id]; st != nil {
		s.closeCursor(st)
		delete(s.byID, id)
	}
}

func (s *statements) closeAll() {
	for _, st := range s.byID {
		s.closeCursor(st)
	}
	s.byID = nil
}

func (s *statements) closeCursor(st *statement) {
	if st.cursor == nil {
		return
	}
	if s.streaming == st.cursor {
		s.streaming = nil
	}
	st.cursor.close()
	st.cursor = nil
}
