// Package wire is a MySQL client that hides nothing of an answer.
//
// Drivers convert values, drop the count of warnings, and send dates and decimals as text, which are the very things
// that the harness must see and choose. So go-sql-driver/mysql only logs in, and this package speaks from then on.
package wire

import (
	"bufio"
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/plenumdb/plenum/lab/differential/script"
)

const (
	comQuery       = 0x03
	comStmtPrepare = 0x16
	comStmtExecute = 0x17
	comStmtClose   = 0x19

	// fullPacket is the length of a packet that the next one continues.
	fullPacket = 1<<24 - 1
)

// Conn is a connection. After any of its methods has returned an error, it can only be closed.
type Conn struct {
	login    driver.Conn
	socket   net.Conn
	in       *bufio.Reader
	out      io.Writer
	sequence byte
	patience time.Duration
}

// Dial connects and logs in. A statement that takes longer than patience fails with os.ErrDeadlineExceeded.
func Dial(config *mysql.Config, patience time.Duration) (*Conn, error) {
	if config.TLS != nil {
		return nil, errors.New("the differential harness does not speak TLS")
	}
	c := &Conn{patience: patience}
	plain := mysql.NewConfig()
	plain.User, plain.Passwd, plain.Net, plain.Addr = config.User, config.Passwd, config.Net, config.Addr
	plain.ClientFoundRows, plain.Logger = config.ClientFoundRows, &mysql.NopLogger{}
	plain.DialFunc = func(ctx context.Context, network, address string) (_ net.Conn, err error) {
		c.socket, err = new(net.Dialer).DialContext(ctx, network, address)
		return c.socket, err
	}
	connector, err := mysql.NewConnector(plain)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	if c.login, err = connector.Connect(ctx); err != nil {
		return nil, err
	}
	c.in, c.out = bufio.NewReader(c.socket), c.socket
	return c, nil
}

// Close ends the connection.
func (c *Conn) Close() { _ = c.login.Close() }

// Query runs a statement as text.
func (c *Conn) Query(sql string) (Result, error) { return c.Run(script.Statement{SQL: sql}) }

// Run runs a statement. An error that the server reports is part of the result, and not an error of Run.
func (c *Conn) Run(s script.Statement) (Result, error) {
	if err := c.socket.SetDeadline(time.Now().Add(c.patience)); err != nil {
		return Result{}, err
	}
	if s.Prepared {
		return c.runPrepared(s)
	}
	if err := c.command(comQuery, []byte(s.SQL)); err != nil {
		return Result{}, err
	}
	return c.readResults(textRow, s.Input)
}

func (c *Conn) runPrepared(s script.Statement) (Result, error) {
	params, err := encodeParams(s.Params)
	if err != nil {
		return Result{}, err
	}
	if err := c.command(comStmtPrepare, []byte(s.SQL)); err != nil {
		return Result{}, err
	}
	reply, err := c.read()
	if err != nil {
		return Result{}, err
	}
	if reply.header() == errorHeader {
		return Result{Error: readError(reply)}, reply.err
	}
	reply.take(1)
	id, columns, marks := reply.take(4), reply.fixed(2), reply.fixed(2)
	if reply.err != nil {
		return Result{}, reply.err
	}
	if int(marks) != len(s.Params) {
		return Result{}, fmt.Errorf("the server asks for %d parameters, and the statement has %d", marks, len(s.Params))
	}
	// The definitions come again with the rows, where they are final.
	if _, err := c.readColumns(columns + marks); err != nil {
		return Result{}, err
	}
	const noCursorOnce = "\x00\x01\x00\x00\x00"
	if err := c.command(comStmtExecute, append([]byte(string(id)+noCursorOnce), params...)); err != nil {
		return Result{}, err
	}
	result, err := c.readResults(binaryRow, s.Input)
	if err != nil {
		return Result{}, err
	}
	return result, c.command(comStmtClose, id)
}

func (c *Conn) command(code byte, argument []byte) error {
	c.sequence = 0
	return c.write(append([]byte{code}, argument...))
}

func (c *Conn) write(payload []byte) error {
	n := len(payload)
	if n >= fullPacket {
		return fmt.Errorf("a packet of %d bytes is too long for the differential harness", n)
	}
	_, err := c.out.Write(append([]byte{byte(n), byte(n >> 8), byte(n >> 16), c.sequence}, payload...))
	c.sequence++
	return err
}

func (c *Conn) read() (*packet, error) {
	var payload []byte
	for length := fullPacket; length == fullPacket; c.sequence++ {
		var header [4]byte
		if _, err := io.ReadFull(c.in, header[:]); err != nil {
			return nil, err
		}
		if header[3] != c.sequence {
			return nil, fmt.Errorf("packet %d came in place of packet %d", header[3], c.sequence)
		}
		length = int(header[0]) | int(header[1])<<8 | int(header[2])<<16
		payload = append(payload, make([]byte, length)...)
		if _, err := io.ReadFull(c.in, payload[len(payload)-length:]); err != nil {
			return nil, err
		}
	}
	if len(payload) == 0 {
		return nil, errMalformed
	}
	return &packet{rest: payload}, nil
}
