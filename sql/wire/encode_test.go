package wire_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/lab/sqltest"
)

// untilEnd returns messages up to one that ends the fields or the rows. That one lacks the status flags that tell of
// cursors and further results.
func untilEnd(r *sqltest.Reply) (messages [][]byte) {
	for {
		message := r.Next()
		if message[0] == mysql.ErrPacket {
			r.T.Fatalf("%q", message)
		}
		if messages = append(messages, message); message[0] == mysql.EOFPacket && len(message) < 9 {
			message[3] &^= mysql.ServerMoreResultsExists | mysql.ServerCursorExists | mysql.ServerCursorLastRowSent
			return messages
		}
	}
}

func TestAResultIsTheSameBytesHoweverItIsSent(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	c.Connect(1).Exec(`CREATE TABLE kinds (id INT PRIMARY KEY, a TINYINT, b SMALLINT UNSIGNED, c MEDIUMINT, d BIGINT UNSIGNED,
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
		client := c.ConnectRaw(flags | mysql.CapabilityClientMultiStatements)
		whole := func(r *sqltest.Reply) [][]byte {
			if flags == 0 {
				return append(untilEnd(r), untilEnd(r)...)
			}
			return untilEnd(r)
		}
		for _, query := range queries {
			both := client.Ask(t, "\x03"+query+";"+query)
			if !slices.EqualFunc(whole(both), whole(both), bytes.Equal) {
				t.Errorf("as text, with flags %x: %s", flags, query)
			}

			prepared := client.Ask(t, "\x16"+query)
			first := prepared.Next()
			statement, columns := string(first[1:5]), int(binary.LittleEndian.Uint16(first[5:]))
			for range columns {
				prepared.Next()
			}
			if flags == 0 {
				untilEnd(prepared)
			}
			plain := whole(client.Ask(t, "\x17"+statement+"\x00\x01\x00\x00\x00"))
			fields := untilEnd(client.Ask(t, "\x17"+statement+"\x01\x01\x00\x00\x00"))
			rows := untilEnd(client.Ask(t, "\x1c"+statement+"\xff\xff\x00\x00"))
			if rows = rows[:len(rows)-1]; !slices.EqualFunc(plain[:1+columns], fields[:1+columns], bytes.Equal) ||
				!slices.EqualFunc(plain[len(plain)-1-len(rows):len(plain)-1], rows, bytes.Equal) || len(rows) == 0 {
				t.Errorf("prepared, with flags %x: %s", flags, query)
			}
		}
	}
}
