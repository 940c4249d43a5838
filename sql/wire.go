package sql

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/dolthub/vitess/go/mysql"
)

// A screeningListener outlasts a shortage of file descriptors, where vitess stops accepting at the first error.
type screeningListener struct {
	net.Listener
	log *slog.Logger
}

const acceptPause = 100 * time.Millisecond

func (l screeningListener) Accept() (net.Conn, error) {
	for failed := false; ; failed = true {
		accepted, err := l.Listener.Accept()
		switch {
		case err == nil:
			return &screen{Conn: accepted, source: bufio.NewReaderSize(accepted, readBufferSize)}, nil
		case errors.Is(err, net.ErrClosed):
			return nil, err
		case !failed:
			l.log.Warn("cannot accept SQL clients", "error", err)
		}
		time.Sleep(acceptPause)
	}
}

// A screen stands between a client's packets and vitess, for two reasons. Vitess reads a message of any size into
// memory. And it runs its own parser over a statement that is being prepared, which knows neither all of MySQL's
// syntax nor a bound on depth, so the screen keeps that text back and passes a harmless one instead.
//
// A read may be cut short by a deadline at any point, and go on later.
type screen struct {
	net.Conn
	source *bufio.Reader
	// passing counts the bytes of the current packet that are yet to be passed on, and message those of all its parts.
	passing, message int
	// gathering is the part of a COM_STMT_PREPARE packet that has arrived. Its capacity is the whole.
	gathering []byte
	// standIn is what vitess has yet to read in that packet's place.
	standIn []byte
	// withheld is the text of the last such packet.
	withheld atomic.Pointer[string]
}

const (
	readBufferSize = 8 << 10
	headerSize     = 4
	maxPacket      = 64 << 20
)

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

func (s *screen) startPacket() error {
	header, err := s.source.Peek(headerSize)
	if err != nil {
		return err
	}
	length, sequence := readHeader(header)
	// Only the first packet of a command has the sequence number 0.
	if sequence == 0 && length > 0 {
		start, err := s.source.Peek(headerSize + 1)
		switch {
		case err != nil:
			return err
		case start[headerSize] == mysql.ComPrepare && length == mysql.MaxPacketSize:
			return s.refuse("Got a statement to prepare that is longer than 16 MiB")
		case start[headerSize] == mysql.ComPrepare:
			s.gathering = make([]byte, 0, headerSize+length)
			return nil
		}
	}
	if s.message += length; s.message > maxPacket {
		return s.refuse(fmt.Sprintf("Got a packet bigger than 'max_allowed_packet' bytes (%d MiB)", maxPacket>>20))
	}
	if s.passing = headerSize + length; length < mysql.MaxPacketSize {
		s.message = 0
	}
	return nil
}

// refuse ends the connection with an error. A client listens only once it has sent its whole message.
func (s *screen) refuse(reason string) error {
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
	answer := binary.LittleEndian.AppendUint16([]byte{mysql.ErrPacket}, mysql.ERNetPacketTooLarge)
	_, err := s.Write(packet(sequence+1, append(answer, "#08S01"+reason...)))
	return errors.Join(errors.New(reason), err, s.Close())
}
