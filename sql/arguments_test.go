package sql

import (
	"fmt"
	"log/slog"
	"net"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/dolthub/go-mysql-server/sql/expression/function"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/internal/tools/testsite"
)

// A sample is a value of a column type.
type sample struct{ columnType, value string }

// sharedSamples are those that a function gets by reference, and copiedSamples are all others.
var (
	sharedSamples = []sample{
		{"DECIMAL(8,2)", "-19.99"},
		{"VARBINARY(20)", "'cab '"},
		{"JSON", `'{"a": {"b": [2, 1]}}'`},
		{"GEOMETRY", "ST_GeomFromText('GEOMETRYCOLLECTION(POINT(1 2), POLYGON((0 0, 1 3, 2 0, 0 0)))', 4326)"},
	}
	copiedSamples = []sample{
		{"TINYINT", "-5"}, {"BIGINT UNSIGNED", "7"}, {"FLOAT", "1.5"}, {"DOUBLE", "-2.5"}, {"BIT(9)", "257"}, {"YEAR", "2024"},
		{"DATE", "'2024-01-31'"}, {"DATETIME(3)", "'2024-01-31 10:00:00.5'"}, {"TIMESTAMP", "'2024-01-31 10:00:00'"}, {"TIME", "'-10:00:00'"},
		{"CHAR(5)", "'Zoë'"}, {"TEXT", "' a,b '"}, {"ENUM('b','a')", "'a'"}, {"SET('b','a')", "'a,b'"},
	}
	moreSharedSamples = []sample{
		{"DECIMAL(65,5)", "123456789012345678901234567890123456789012345.6789"},
		{"BINARY(16)", "'0123456789abcdef'"}, {"BLOB", "x'00ff'"}, {"JSON", "'[[3], {}]'"}, {"POINT", "ST_SRID(POINT(1, 2), 4326)"},
		{"LINESTRING", "ST_GeomFromText('LINESTRING(0 1, 2 3)', 4326)"},
		{"POLYGON", "ST_GeomFromText('POLYGON((0 0, 1 3, 2 0, 0 0))', 4326)"},
		{"MULTIPOLYGON", "ST_GeomFromText('MULTIPOLYGON(((0 0, 1 3, 2 0, 0 0)))', 4326)"},
	}
)

// callForms have f for a function, and c for a column.
var callForms = []string{
	"f(c)", "f(c, c)", "f(c, 0)", "f(1, c)", "f(c, '$.a')", "f(c, c, c)", "f(c, 1, 1)", "f(c, '$.a.b', c)",
	"f('{}', '$.a', c, '$.a.a', 1)", `f('{}', c, '{"a": {"z": 1}}')`, "f(c) OVER ()",
}

func everyCall() (calls []string) {
	names := []string{"addtime", "subtime", "sec_to_time", "maketime", "makedate", "to_seconds"}
	for _, each := range function.BuiltIns {
		if name := each.FunctionName(); name != "sleep" {
			names = append(names, name)
		}
	}
	for _, name := range names {
		for _, form := range callForms {
			calls = append(calls, name+form[1:])
		}
	}
	for _, operator := range []string{"+", "-", "*", "/", "DIV", "%", "&", "<<", "=", "<", "AND", "LIKE"} {
		calls = append(calls, "(c "+operator+" 7)", "(c "+operator+" 0.7)", "(7 "+operator+" c)", "(c "+operator+" c)")
	}
	for _, to := range []string{"SIGNED", "UNSIGNED", "DECIMAL(60,1)", "CHAR(2)", "BINARY(2)", "BINARY(30)", "DOUBLE", "JSON", "TIME", "DATE"} {
		calls = append(calls, "CAST(c AS "+to+")")
	}
	return append(calls, "(-c)", "(~c)", "(c IN (1, 2.5))", "(NOW() + INTERVAL c SECOND)")
}

func TestNoFunctionChangesARowThatItReads(t *testing.T) {
	t.Parallel()
	// Some functions panic at an argument of a type that they do not expect, and the server logs that.
	server := must(NewServer(testsite.Start(t, 1)[0], must(net.Listen("tcp", "127.0.0.1:0")), slog.New(slog.DiscardHandler)))
	go server.Serve()
	t.Cleanup(server.Close)
	client := (&testCluster{t, []*Server{server}}).connectTo(1, "")

	samples := sharedSamples
	if os.Getenv("PLENUM_LONG_TESTS") == "1" {
		samples = slices.Concat(sharedSamples, moreSharedSamples, copiedSamples)
	}
	client.exec("CREATE DATABASE d", "USE d", "SET autocommit = 0")
	calls := everyCall()
	for _, each := range samples {
		client.exec("DROP TABLE IF EXISTS t, seen", "CREATE TABLE t (c "+each.columnType+")", "CREATE TABLE seen (result INT, c "+each.columnType+")",
			"INSERT INTO t VALUES ("+each.value+")", "COMMIT")
		want, worked := client.answer("SELECT c FROM t"), 0
		// A call that has the wrong form for its function is not tried again.
		calls = slices.DeleteFunc(calls, func(call string) bool {
			answer := client.answer("INSERT INTO seen SELECT " + call + " IS NULL, c FROM t")
			if strings.HasPrefix(answer, "1 changed") {
				if got := client.answer("SELECT c FROM seen"); got != want {
					t.Errorf("%s has made %q of the %s %q", call, got, each.columnType, want)
				}
				client.exec("ROLLBACK")
				worked++
			}
			return strings.HasPrefix(answer, "error 1582") || strings.HasPrefix(answer, "error 1064")
		})
		if worked < len(function.BuiltIns)/2 {
			t.Errorf("only %d calls have worked on a %s", worked, each.columnType)
		}
	}
}

func TestALongIntegerIsComparedWithAParameterExactly(t *testing.T) {
	t.Parallel()
	client := startCluster(t, 1).connect(1)
	client.exec("CREATE TABLE t (n INT, plain BIGINT, keyed BIGINT PRIMARY KEY, positive BIGINT UNSIGNED)")
	for n := 1; n <= 3; n++ {
		client.exec(strings.ReplaceAll("INSERT INTO t VALUES (#, 179000000000000000#, 179000000000000000#, 179000000000000000#)", "#", fmt.Sprint(n)))
	}
	for _, column := range []string{"plain", "keyed", "positive"} {
		// A kept plan meets each kind of value twice.
		for condition, want := range map[string]string{"= ?": "2", "<> ?": "1\n3", "< ?": "1", "IN (?, 5)": "2", "= ? OR n = 3": "2\n3", "<=> ?": "2"} {
			for _, value := range []any{"1790000000000000002", "1790000000000000002.0", int64(1790000000000000002), uint64(1790000000000000002)} {
				client.want("SELECT n FROM t WHERE "+column+" "+condition, want, value)
			}
		}
	}
	client.want("UPDATE t SET n = 0 WHERE plain > ?", "1 changed", "1790000000000000002")
	client.want("DELETE FROM t WHERE positive = ?", "1 changed", "1790000000000000002")
	client.want("SELECT n FROM t", "0\n1")
}

func TestDatesAndTimesInBinaryKeepTheirFields(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	client, raw := c.connect(1), c.connectRaw(mysql.CapabilityClientDeprecateEOF)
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
		client.exec("DROP TABLE IF EXISTS t", "CREATE TABLE t (v "+each.column+")")
		prepared := raw.ask(t, "\x16INSERT INTO d.t VALUES (?)")
		statement := string(prepared.next()[1:5])
		prepared.next()
		value := fmt.Sprintf("%s\x00%c%s", each.kind, len(each.fields), each.fields)
		if answer := raw.ask(t, "\x17"+statement+"\x00\x01\x00\x00\x00\x00\x01"+value).next(); answer[0] != mysql.OKPacket {
			t.Fatalf("%s: %q", each.want, answer)
		}
		client.want("SELECT v FROM t", each.want)
	}
}
