package wire

import (
	"bufio"
	"crypto/tls"
	"encoding/binary"
	"io"
	"net"
	"slices"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/memory"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// A message travels in packets. Each has a header with its length and a sequence number, which starts at 0 with every
// command and counts the packets of both directions. A packet of the greatest length is continued by the next.

// MaxMessage is the size of the longest message that a client may send, which it knows as max_allowed_packet.
const MaxMessage = 64 << 20

const (
	headerSize     = 4
	readBufferSize = 8 << 10
)

var (
	errLongMessage = sqlerror.New(mysql.ERNetPacketTooLarge, "Got a packet bigger than 'max_allowed_packet' bytes (%d MiB)", MaxMessage>>20)
	errOutOfOrder  = sqlerror.New(sqlerror.PacketsOutOfOrder, "Got packets out of order")
)

func readHeader(header []byte) (length int, sequence byte) {
	return int(binary.LittleEndian.Uint32(header) & mysql.MaxPacketSize), header[3]
}

// A stream reads and writes the packets of one connection, and keeps their sequence numbers.
type stream struct {
	// source and sink are the socket's two directions, decrypted.
	source *bufio.Reader
	sink   io.Writer
	// sequence is the number of the next packet.
	sequence byte
	// message is the last one that was read. The next takes its place.
	message []byte
}

func newStream(socket io.ReadWriter) stream {
	return stream{source: bufio.NewReaderSize(socket, readBufferSize), sink: socket}
}

// read returns the next message. An error of the type *mysql.SQLError is one that the client is ready to hear.
func (s *stream) read() ([]byte, error) {
	s.message = s.message[:0]
	for {
		length, err := s.nextHeader()
		if err != nil {
			return nil, err
		}
		size := len(s.message) + length
		if size > MaxMessage {
			return nil, s.refuse(length, errLongMessage)
		}
		// A message is copied as it grows, and when it is decoded.
		if memory.Reserve(2*size) != nil {
			return nil, s.refuse(length, sqlerror.New(sqlerror.OutOfMemory, "Out of memory for a packet of %d MiB or more", size>>20))
		}
		if err := s.readPayload(length); err != nil {
			return nil, err
		}
		if length < mysql.MaxPacketSize {
			return s.message, nil
		}
	}
}

// readShort returns a message of one packet. It does not wait for the rest of one that is longer than the limit.
func (s *stream) readShort(limit int) ([]byte, error) {
	s.message = s.message[:0]
	length, err := s.nextHeader()
	if err != nil {
		return nil, err
	}
	if length > limit {
		return nil, io.ErrShortBuffer
	}
	err = s.readPayload(length)
	return s.message, err
}

func (s *stream) nextHeader() (length int, _ error) {
	header, err := s.source.Peek(headerSize)
	if err != nil {
		return 0, err
	}
	length, sequence := readHeader(header)
	expected := s.sequence
	s.sequence = sequence + 1
	if sequence != expected {
		return 0, errOutOfOrder
	}
	_, err = s.source.Discard(headerSize)
	return length, err
}

func (s *stream) readPayload(length int) error {
	start := len(s.message)
	s.message = slices.Grow(s.message, length)[:start+length]
	_, err := io.ReadFull(s.source, s.message[start:])
	return err
}

// refuse skips the rest of a message, from a payload of some length on, since a client listens only once it has sent
// all of it.
func (s *stream) refuse(length int, reason *mysql.SQLError) error {
	for {
		_, err := s.source.Discard(length)
		if err == nil && length < mysql.MaxPacketSize {
			return reason
		}
		if err == nil {
			length, err = s.nextHeader()
		}
		if err != nil {
			return err
		}
	}
}

// write numbers some packets, and sends them with one system call.
func (s *stream) write(all packets) error {
	for rest := all; len(rest) > 0; s.sequence++ {
		length, _ := readHeader(rest)
		rest[headerSize-1] = s.sequence
		rest = rest[headerSize+length:]
	}
	_, err := s.sink.Write(all)
	return err
}

// encrypt puts TLS between the stream and its socket.
func (s *stream) encrypt(socket net.Conn, config *tls.Config) (*tls.ConnectionState, error) {
	encrypted := tls.Server(bufferedSocket{socket, s.source}, config)
	if err := encrypted.Handshake(); err != nil {
		return nil, err
	}
	s.source, s.sink = bufio.NewReaderSize(encrypted, readBufferSize), encrypted
	return new(encrypted.ConnectionState()), nil
}

// A bufferedSocket goes on with the bytes that were read ahead.
type bufferedSocket struct {
	net.Conn
	source io.Reader
}

func (b bufferedSocket) Read(into []byte) (int, error) { return b.source.Read(into) }

// packets are whole packets, one after another. They get their sequence numbers when they are written.
type packets []byte

// begin starts a message, which is appended and then sealed.
func (p packets) begin() packets { return append(p, 0, 0, 0, 0) }

// seal ends the message that was begun at an offset, and splits it if it is too long for one packet.
func (p packets) seal(begun int) packets {
	for {
		length := min(len(p)-begun-headerSize, mysql.MaxPacketSize)
		binary.LittleEndian.PutUint32(p[begun:], uint32(length))
		if length < mysql.MaxPacketSize {
			return p
		}
		begun += headerSize + length
		p = slices.Insert(p, begun, 0, 0, 0, 0)
	}
}

// cut separates the packets of the first message from the rest.
func (p packets) cut() (first, rest packets) {
	for end := 0; ; {
		length, _ := readHeader(p[end:])
		end += headerSize + length
		if length < mysql.MaxPacketSize {
			return p[:end], p[end:]
		}
	}
}
