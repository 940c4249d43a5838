package sql

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/adapter"
)

// Vitess would put TLS between itself and the screen, which could then read nothing. So the screen answers a client's
// request for TLS, and vitess believes in a connection in the clear. It has not seen the request, so until the first
// command its packets are numbered one lower than the client's.

const (
	// Before a client is known it gets little time and little room.
	loginPatience  = 20 * time.Second
	maxLoginPacket = 64 << 10
)

// A resumed connection goes on with the bytes that were read ahead.
type resumed struct {
	net.Conn
	source io.Reader
}

func (r resumed) Read(into []byte) (int, error) { return r.source.Read(into) }

// takeLoginPacket prepares the next packet of a client that has not logged in.
func (s *screen) takeLoginPacket() error {
	header, err := s.source.Peek(headerSize)
	if err != nil {
		return err
	}
	length, sequence := readHeader(header)
	if length > maxLoginPacket {
		return errors.Join(errors.New("a packet is too long for a login"), s.Close())
	}
	whole := make([]byte, headerSize+length)
	if _, err := io.ReadFull(s.source, whole); err != nil {
		return err
	}
	payload := whole[headerSize:]
	if !s.greeted && length >= 4 {
		flags := binary.LittleEndian.Uint32(payload)
		if flags&mysql.CapabilityClientSSL != 0 && s.offer != nil && s.encryption == nil {
			return s.encrypt()
		}
		binary.LittleEndian.PutUint32(payload, flags&^mysql.CapabilityClientSSL)
		s.sendsFiles, s.dumper = flags&mysql.CapabilityClientLocalFiles != 0, dumperIn(payload)
	}
	s.greeted, s.standIn = true, packet(sequence-s.shift, payload)
	return nil
}

// dumperIn looks at the attributes in a client's greeting, which vitess reads and drops.
func dumperIn(greeting []byte) adapter.Dumper {
	says := func(key string, values ...string) bool {
		return slices.ContainsFunc(values, func(value string) bool {
			return bytes.Contains(greeting, fmt.Appendf(nil, "%c%s%c%s", len(key), key, len(value), value))
		})
	}
	switch {
	case !says("program_name", "mysqldump", "mariadb-dump", "mysqlpump", "mydumper"):
		return adapter.NoDumper
	case says("_client_name", "libmariadb"):
		return adapter.MariaDBDumper
	}
	return adapter.MySQLDumper
}

func (s *screen) encrypt() error {
	encrypted := tls.Server(resumed{s.Conn, s.source}, s.offer)
	if err := encrypted.Handshake(); err != nil {
		return err
	}
	s.source, s.sink, s.shift = bufio.NewReaderSize(encrypted, readBufferSize), encrypted, 1
	s.encryption = new(encrypted.ConnectionState())
	return s.takeLoginPacket()
}

func (s *screen) Write(from []byte) (int, error) {
	if s.dropping {
		_, sequence := readHeader(from)
		s.dropped = sequence + s.shift
		return len(from), nil
	}
	if s.shift == 0 && s.ahead == nil && len(s.unsent) == 0 {
		return s.sink.Write(from)
	}
	// Vitess writes a packet's header apart from its payload.
	for s.unsent = append(s.unsent, from...); len(s.unsent) >= headerSize; {
		length, sequence := readHeader(s.unsent)
		if len(s.unsent) < headerSize+length {
			break
		}
		if err := s.writeAhead(sequence); err != nil {
			return 0, err
		}
		if _, err := s.sink.Write(packet(sequence+s.shift, s.unsent[headerSize:headerSize+length])); err != nil {
			return 0, err
		}
		s.unsent = s.unsent[headerSize+length:]
	}
	return len(from), nil
}

// admit is called when the client has logged in, before it is told so.
func (s *screen) admit() error {
	s.admitted = true
	return s.SetDeadline(time.Time{})
}
