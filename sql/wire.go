package sql

import (
	"bufio"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"time"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/memory"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// A screeningListener outlasts a shortage of file descriptors, where vitess stops accepting at the first error.
type screeningListener struct {
	net.Listener
	server *Server
}

const acceptPause = 100 * time.Millisecond

func (l screeningListener) Accept() (net.Conn, error) {
	for failed := false; ; failed = true {
		accepted, err := l.Listener.Accept()
		switch {
		case err == nil:
			_ = accepted.SetDeadline(time.Now().Add(loginPatience)) // It fails only on a connection that is closed.
			return newScreen(accepted, l.server.protection.TLS), nil
		case errors.Is(err, net.ErrClosed):
			return nil, err
		case !failed:
			l.server.log.Warn("cannot accept SQL clients", "error", err)
		}
		time.Sleep(acceptPause)
	}
}

// A screen stands between a client's packets and vitess. Vitess reads a message of any size into memory, even before a
// login. And it runs its own parser over a statement that is being prepared, which knows neither all of MySQL's syntax
// nor a bound on depth, so the screen keeps that text back and passes a harmless one instead. Being in that place, it
// also does TLS (handshake.go) and writes result sets (ahead.go, bypass.go).
//
// A read may be cut short by a deadline at any point, and go on later.
type screen struct {
	net.Conn
	// source and sink are the connection's two directions, decrypted.
	source *bufio.Reader
	sink   io.Writer

	// offer is the TLS that a client may ask for, and encryption is not nil if it has.
	offer      *tls.Config
	encryption *tls.ConnectionState
	// greeted holds once the client has said who it is, and admitted once that is proved.
	greeted, admitted bool
	dumper            adapter.Dumper
	// shift is added to the sequence numbers of vitess, and unsent is the start of a packet that is to get it.
	shift  byte
	unsent []byte
	// ahead holds packets that go before the next one of vitess.
	ahead      packets
	aheadMeter memory.Meter
	// While dropping holds, a packet of vitess is not sent, and leaves its sequence number in dropped.
	dropping bool
	dropped  byte
	// opensCursor tells whether the last COM_STMT_EXECUTE has asked for one.
	opensCursor atomic.Bool

	// sendsFiles holds if the client has agreed to LOAD DATA LOCAL, and uploading until the end of such a file.
	sendsFiles bool
	uploading  atomic.Bool
	// longData counts the bytes that vitess keeps for the next run of each prepared statement.
	longData map[uint32]int
	// prepared counts the texts of those statements.
	prepared memory.Meter

	// passing counts the bytes of the current packet that are yet to be passed on, and message those of all its parts.
	passing, message int
	// gathering is the part of a COM_STMT_PREPARE packet that has arrived. Its capacity is the whole.
	gathering []byte
	// standIn is what vitess has yet to read in the place of that packet, or of one of the login.
	standIn []byte
	// withheld is the text of the last such packet.
	withheld atomic.Pointer[string]
}

const (
	readBufferSize = 8 << 10
	headerSize     = 4
	maxPacket      = 64 << 20
)

func newScreen(client net.Conn, offer *tls.Config) *screen {
	return &screen{Conn: client, source: bufio.NewReaderSize(client, readBufferSize), sink: client, offer: offer}
}

func screenOf(wire *mysql.Conn) *screen { return wire.Conn.(*screen) }

var standInPacket = packet(0, append([]byte{mysql.ComPrepare}, "COMMIT"...))

func packet(sequence byte, payload []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(nil, uint32(len(payload))|uint32(sequence)<<24), payload...)
}

func readHeader(header []byte) (length int, sequence byte) {
	return int(binary.LittleEndian.Uint32(header) & mysql.MaxPacketSize), header[3]
}

func (s *screen) Read(into []byte) (int, error) {
	if s.passing == 0 && s.gathering == nil && len(s.standIn) == 0 {
		if err := s.startPacket(); err != nil {
			return 0, err
		}
	}
	if s.gathering != nil {
		count, err := io.ReadFull(s.source, s.gathering[len(s.gathering):cap(s.gathering)])
		if s.gathering = s.gathering[:len(s.gathering)+count]; err != nil {
			return 0, err
		}
		s.withheld.Store(new(string(s.gathering[headerSize+1:])))
		s.gathering, s.standIn = nil, standInPacket
	}
	if len(s.standIn) > 0 {
		count := copy(into, s.standIn)
		s.standIn = s.standIn[count:]
		return count, nil
	}
	count, err := s.source.Read(into[:min(len(into), s.passing)])
	s.passing -= count
	return count, err
}

var errLongPacket = tooLong(fmt.Sprintf("a packet bigger than 'max_allowed_packet' bytes (%d MiB)", maxPacket>>20))

func tooLong(what string) *mysql.SQLError {
	return mysql.NewSQLError(mysql.ERNetPacketTooLarge, "08S01", "Got %s", what)
}

func (s *screen) startPacket() error {
	if !s.admitted {
		return s.takeLoginPacket()
	}
	header, err := s.source.Peek(headerSize)
	if err != nil {
		return err
	}
	length, sequence := readHeader(header)
	s.shift = 0
	// The first packet of a command has the sequence number 0, and so has every 256th of a file.
	if sequence == 0 && length > 0 && !s.uploading.Load() {
		if err := s.startCommand(length); err != nil || s.gathering != nil {
			return err
		}
	}
	if s.message+length == 0 {
		s.uploading.Store(false)
	} else if s.message+length > maxPacket {
		return s.refuse(errLongPacket)
	}
	s.message += length
	// Vitess copies a message as it grows.
	if err := memory.Reserve(2 * s.message); err != nil {
		return s.refuse(sqlerror.New(sqlerror.OutOfMemory, "Out of memory for a packet of %d MiB or more", s.message>>20))
	}
	if s.passing = headerSize + length; length < mysql.MaxPacketSize {
		s.message = 0
	}
	return nil
}

func (s *screen) startCommand(length int) error {
	const withStatement = 5 // The command's byte and a prepared statement's id, after which an execution has its flags.
	start, err := s.source.Peek(headerSize + min(length, withStatement+1))
	if err != nil {
		return err
	}
	command := start[headerSize]
	if command == mysql.ComStmtExecute && length > withStatement {
		s.opensCursor.Store(start[headerSize+withStatement]&^mysql.ParameterCountAvailable != mysql.NoCursor)
	}
	switch {
	case command == mysql.ComPrepare && length == mysql.MaxPacketSize:
		return s.refuse(tooLong("a statement to prepare that is longer than 16 MiB"))
	case command == mysql.ComPrepare && memory.Reserve(2*length) == nil:
		s.gathering = make([]byte, 0, headerSize+length)
	case command == mysql.ComPrepare:
		return s.refuse(sqlerror.New(sqlerror.OutOfMemory, "Out of memory for a statement to prepare"))
	case command == mysql.ComResetConnection:
		s.longData = nil
	case length < withStatement:
	case command == mysql.ComStmtSendLongData:
		return s.countLongData(binary.LittleEndian.Uint32(start[headerSize+1:]), length)
	case command == mysql.ComStmtExecute || command == mysql.ComStmtClose || command == mysql.ComStmtReset:
		delete(s.longData, binary.LittleEndian.Uint32(start[headerSize+1:]))
	}
	return nil
}

// countLongData bounds the parameters that are sent in parts as if they had come in one packet.
func (s *screen) countLongData(statement uint32, length int) error {
	if s.longData == nil {
		s.longData = map[uint32]int{}
	}
	before := s.longData[statement]
	s.longData[statement] += length
	if before+length > maxPacket {
		return s.refuse(errLongPacket)
	}
	if (before+length)/memory.Small > before/memory.Small && memory.Reserve(before+length) != nil {
		return s.refuse(sqlerror.New(sqlerror.OutOfMemory, "Out of memory for the parameters of a statement"))
	}
	return nil
}

// refuse ends the connection with an error. A client listens only once it has sent its whole message.
func (s *screen) refuse(reason *mysql.SQLError) error {
	var sequence byte
	for length := mysql.MaxPacketSize; length == mysql.MaxPacketSize; {
		header, err := s.source.Peek(headerSize)
		if err != nil {
			return err
		}
		length, sequence = readHeader(header)
		if _, err := s.source.Discard(headerSize + length); err != nil {
			return err
		}
	}
	answer := binary.LittleEndian.AppendUint16([]byte{mysql.ErrPacket}, uint16(reason.Num))
	_, err := s.Write(packet(sequence+1, append(answer, "#"+reason.State+reason.Message...)))
	return errors.Join(reason, err, s.Close())
}

// stopReading ends the connection once the answer to its last command has been written.
func (s *screen) stopReading() {
	if tcp, ok := s.Conn.(*net.TCPConn); !ok || tcp.CloseRead() != nil {
		_ = s.Close()
	}
}
