package session_test

import (
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/dolthub/go-mysql-server/sql/expression/function"

	"github.com/plenumdb/plenum/lab/sqltest"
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
	client := sqltest.StartWith(t, 1, sqltest.Options{Log: io.Discard}).ConnectTo(1, "")

	samples := sharedSamples
	if os.Getenv("PLENUM_LONG_TESTS") == "1" {
		samples = slices.Concat(sharedSamples, moreSharedSamples, copiedSamples)
	}
	client.Exec("CREATE DATABASE d", "USE d", "SET autocommit = 0")
	calls := everyCall()
	for _, each := range samples {
		client.Exec("DROP TABLE IF EXISTS t, seen", "CREATE TABLE t (c "+each.columnType+")", "CREATE TABLE seen (result INT, c "+each.columnType+")",
			"INSERT INTO t VALUES ("+each.value+")", "COMMIT")
		want, worked := client.Answer("SELECT c FROM t"), 0
		// A call that has the wrong form for its function is not tried again.
		calls = slices.DeleteFunc(calls, func(call string) bool {
			answer := client.Answer("INSERT INTO seen SELECT " + call + " IS NULL, c FROM t")
			if strings.HasPrefix(answer, "1 changed") {
				if got := client.Answer("SELECT c FROM seen"); got != want {
					t.Errorf("%s has made %q of the %s %q", call, got, each.columnType, want)
				}
				client.Exec("ROLLBACK")
				worked++
			}
			return strings.HasPrefix(answer, "error 1582") || strings.HasPrefix(answer, "error 1064")
		})
		if worked < len(function.BuiltIns)/2 {
			t.Errorf("only %d calls have worked on a %s", worked, each.columnType)
		}
	}
}
