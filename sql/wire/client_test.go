package wire_test

import (
	"encoding/binary"
	"fmt"
	"testing"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/lab/sqltest"
)

// A client sends commands, and describes their answers in a few words. It takes EOF packets.
type client struct {
	t   *testing.T
	raw sqltest.Raw
}

const (
	noCursor, withCursor = "\x00", "\x01"

	usualFlags = mysql.CapabilityClientMultiStatements | mysql.CapabilityClientMultiResults | mysql.CapabilityClientLocalFiles
)

func connect(t *testing.T, c *sqltest.Cluster) client { return client{t, c.ConnectRaw(usualFlags)} }

func (c client) ask(command string) *sqltest.Reply { return c.raw.Ask(c.t, command) }

func (c client) want(got, want string) {
	c.t.Helper()
	if got != want {
		c.t.Fatalf(" got: %.300s\nwant: %s", got, want)
	}
}

// run returns the whole answer to a command, with a semicolon between its results.
func (c client) run(command string) string {
	return readAnswer(c.ask(command), command[0] != mysql.ComQuery)
}

func (c client) query(text string) string { return c.run("\x03" + text) }

// prepare returns the statement's id, as it stands in a command.
func (c client) prepare(text string) string {
	c.t.Helper()
	reply := c.ask("\x16" + text)
	first := reply.Next()
	if first[0] != mysql.OKPacket {
		c.t.Fatalf("%.100s: %q", text, first)
	}
	for _, count := range []uint16{binary.LittleEndian.Uint16(first[7:]), binary.LittleEndian.Uint16(first[5:])} {
		if count > 0 {
			untilEnd(reply)
		}
	}
	return string(first[1:5])
}

func executeCommand(id, cursor, parameters string) string {
	return "\x17" + id + cursor + "\x01\x00\x00\x00" + parameters
}

func (c client) execute(id, cursor, parameters string) string {
	return c.run(executeCommand(id, cursor, parameters))
}

func (c client) fetch(id string, count uint32) string {
	rows, end := readRows(c.ask(string(binary.LittleEndian.AppendUint32([]byte("\x1c"+id), count))), true)
	return fmt.Sprint(rows) + describeEnd(end)
}

func readAnswer(reply *sqltest.Reply, binaryRows bool) (answer string) {
	for {
		end := reply.Next()
		switch end[0] {
		case mysql.LocalInfilePacket:
			// Each file has one line, which is its name.
			reply.Send(string(end[1:]) + "\n")
			reply.Send("")
			continue
		case mysql.OKPacket, mysql.ErrPacket:
		default:
			if _, end = readRows(reply, false); statusOf(end)&mysql.ServerCursorExists != 0 {
				return answer + "columns" + describeEnd(end)
			}
			var rows []string
			rows, end = readRows(reply, binaryRows)
			answer += fmt.Sprint(rows)
		}
		if answer += describeEnd(end); end[0] == mysql.ErrPacket || statusOf(end)&mysql.ServerMoreResultsExists == 0 {
			return answer
		}
		answer += "; "
	}
}

// readRows returns the start of the first column of each row, which must be a text.
func readRows(reply *sqltest.Reply, binaryRows bool) (rows []string, end []byte) {
	for {
		row := reply.Next()
		if row[0] == mysql.ErrPacket || row[0] == mysql.EOFPacket && len(row) < 9 {
			return rows, row
		}
		if binaryRows {
			row = row[2:]
		}
		rows = append(rows, string(row[1:][:row[0]]))
	}
}

// statusOf takes an EOF, or an OK with small counts.
func statusOf(end []byte) uint16 { return binary.LittleEndian.Uint16(end[3:]) }

func describeEnd(end []byte) (words string) {
	warnings := binary.LittleEndian.Uint16(end[1:])
	switch end[0] {
	case mysql.ErrPacket:
		return fmt.Sprint("error ", binary.LittleEndian.Uint16(end[1:]))
	case mysql.OKPacket:
		words, warnings = fmt.Sprint("ok ", end[1]), binary.LittleEndian.Uint16(end[5:])
	}
	status := statusOf(end) ^ mysql.ServerStatusAutocommit
	for bit, word := range []string{0: " in transaction", 1: " without autocommit", 6: " open", 7: " last"} {
		if status&(1<<bit) != 0 {
			words += word
		}
	}
	if warnings > 0 {
		words += fmt.Sprint(" warnings ", warnings)
	}
	return words
}
