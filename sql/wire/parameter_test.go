package wire_test

import (
	"fmt"
	"testing"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/lab/sqltest"
)

func TestDatesAndTimesInBinaryKeepTheirFields(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	client, raw := c.Connect(1), c.ConnectRaw(mysql.CapabilityClientDeprecateEOF)
	const timestamp, date, clock, datetime = "\x07", "\x0a", "\x0b", "\x0c"
	const day, second, fraction = "\xe8\x07\x02\x09", "\x03\x04\x05", "\x88\x13\x00\x00"
	for _, each := range []struct{ column, kind, fields, want string }{
		{"DATETIME(6)", datetime, day + second + fraction, "2024-02-09 03:04:05.005000"},
		{"TIMESTAMP(6)", timestamp, day + second + "\x01\x00\x00\x00", "2024-02-09 03:04:05.000001"},
		{"DATETIME", datetime, day + second + fraction, "2024-02-09 03:04:05"},
		{"DATETIME", datetime, "", "0000-00-00 00:00:00"},
		{"DATE", date, day, "2024-02-09"},
		{"TIME(6)", clock, "\x01\x02\x00\x00\x00" + second + fraction, "-51:04:05.005000"},
		{"TIME(6)", datetime, day + second + fraction, "03:04:05.005000"},
		{"VARCHAR(30)", date, day, "2024-02-09"},
		{"VARCHAR(30)", datetime, day + second, "2024-02-09 03:04:05"},
		{"VARCHAR(30)", clock, "\x00\x00\x00\x00\x00" + second, "03:04:05"},
	} {
		client.Exec("DROP TABLE IF EXISTS t", "CREATE TABLE t (v "+each.column+")")
		prepared := raw.Ask(t, "\x16INSERT INTO d.t VALUES (?)")
		statement := string(prepared.Next()[1:5])
		prepared.Next()
		value := fmt.Sprintf("%s\x00%c%s", each.kind, len(each.fields), each.fields)
		if answer := raw.Ask(t, "\x17"+statement+"\x00\x01\x00\x00\x00\x00\x01"+value).Next(); answer[0] != mysql.OKPacket {
			t.Fatalf("%s: %q", each.want, answer)
		}
		client.Want("SELECT v FROM t", each.want)
	}
}
