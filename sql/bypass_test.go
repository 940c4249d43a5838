package sql

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"testing"

	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"
)

// A reply reads the packets of an answer, and checks their numbers.
type reply struct {
	rawClient
	t        *testing.T
	sequence byte
}

func (r rawClient) ask(t *testing.T, command string) *reply {
	r.send(0, command)
	return &reply{r, t, 1}
}

func (r *reply) next() []byte {
	header := make([]byte, headerSize)
	must(io.ReadFull(r, header))
	length, sequence := readHeader(header)
	if sequence != r.sequence {
		r.t.Fatalf("packet %d comes in the place of %d", sequence, r.sequence)
	}
	r.sequence++
	payload := make([]byte, length)
	if must(io.ReadFull(r, payload)); length == mysql.MaxPacketSize {
		return append(payload, r.next()...)
	}
	return payload
}

// untilEnd returns messages up to one that ends the fields or the rows. That one lacks the status flags that tell of
// cursors and further results.
func (r *reply) untilEnd() (messages [][]byte) {
	for {
		message := r.next()
		if message[0] == mysql.ErrPacket {
			r.t.Fatalf("%q", message)
		}
		if messages = append(messages, message); message[0] == mysql.EOFPacket && len(message) < 9 {
			message[3] &^= mysql.ServerMoreResultsExists | mysql.ServerCursorExists | mysql.ServerCursorLastRowSent
			return messages
		}
	}
}

func TestResultsThatGoPastVitessAreTheSameBytes(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	c.connect(1).exec(`CREATE TABLE kinds (id INT PRIMARY KEY, a TINYINT, b SMALLINT UNSIGNED, c MEDIUMINT, d BIGINT UNSIGNED,
		e FLOAT, f DOUBLE, g DECIMAL(8,2), h DATE, i DATETIME, j TIMESTAMP(6), k TIME, l YEAR, m TEXT, n BLOB, o BIT(9),
		p ENUM('x','y'), q JSON, r INT(5) ZEROFILL)`,
		`INSERT INTO kinds VALUES (1, -128, 65535, -8388608, 18446744073709551615, 1.5, -1e300, -12.5, '2024-02-29',
		'2024-02-29 23:59:58', '2001-01-01 00:00:00.000120', '-838:59:59', 2155, 'é', x'00fe', 257, 'y', '{"a": 1}', 42)`,
		"INSERT INTO kinds (id, k, m) VALUES (2, '00:00:00', REPEAT('x', 251)), (3, '25:00:01.5', REPEAT('x', 65000)), (4, NULL, '')")
	queries := []string{
		"SELECT * FROM kinds",
		"SELECT id, m FROM kinds WHERE id BETWEEN 2 AND 4",
		"SELECT NULL, 1/0, a.id FROM kinds a, kinds b, kinds c, kinds d, kinds e",
		// Rows of just one full packet in either protocol, which also make a result that is sent in parts.
		fmt.Sprintf("SELECT REPEAT('x', %d - 2 * id) FROM kinds WHERE id < 4", mysql.MaxPacketSize),
	}
	for _, flags := range []uint32{0, mysql.CapabilityClientDeprecateEOF} {
		client := c.connectRaw(flags | mysql.CapabilityClientMultiStatements)
		whole := func(r *reply) [][]byte {
			if flags == 0 {
				return append(r.untilEnd(), r.untilEnd()...)
			}
			return r.untilEnd()
		}
		for _, query := range queries {
			// Only a command's last statement goes past vitess.
			both := client.ask(t, "\x03"+query+";"+query)
			if !slices.EqualFunc(whole(both), whole(both), bytes.Equal) {
				t.Errorf("as text, with flags %x: %s", flags, query)
			}

			prepared := client.ask(t, "\x16"+query)
			first := prepared.next()
			statement, columns := string(first[1:5]), int(binary.LittleEndian.Uint16(first[5:]))
			for range columns {
				prepared.next()
			}
			if flags == 0 {
				prepared.untilEnd()
			}
			past := whole(client.ask(t, "\x17"+statement+"\x00\x01\x00\x00\x00"))
			fields := client.ask(t, "\x17"+statement+"\x01\x01\x00\x00\x00").untilEnd()
			rows := client.ask(t, "\x1c"+statement+"\xff\xff\x00\x00").untilEnd()
			if rows = rows[:len(rows)-1]; !slices.EqualFunc(past[:1+columns], fields[:1+columns], bytes.Equal) ||
				!slices.EqualFunc(past[len(past)-1-len(rows):len(past)-1], rows, bytes.Equal) || len(rows) == 0 {
				t.Errorf("prepared, with flags %x: %s", flags, query)
			}
		}
	}
}

func TestANumberThatItsColumnCannotHoldIsNotCutToFit(t *testing.T) {
	set := resultSet{fields: []*querypb.Field{{Name: "n", Type: sqltypes.Int8}}, binary: true}
	if err := set.addRow([]sqltypes.Value{sqltypes.NewInt64(128)}); codeOf(err) != mysql.ERDataOutOfRange {
		t.Errorf("got %v", err)
	}
}
