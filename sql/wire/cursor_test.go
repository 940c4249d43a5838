package wire_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/sqltest"
	"github.com/plenumdb/plenum/sql/wire"
)

// startNumbers returns a cluster whose table t has the ids from 1 to 100.
func startNumbers(t *testing.T) *sqltest.Cluster {
	c := sqltest.Start(t, 1)
	c.Connect(1).Exec("CREATE TABLE t (id INT PRIMARY KEY)",
		"INSERT INTO t WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 100) SELECT i FROM n")
	return c
}

// padding is a column that makes about twenty rows too many to hold back.
var padding = fmt.Sprintf("REPEAT('x', %d)", wire.HeldBytes/20)

func TestACursorRunsItsStatementOnlyAsFarAsItIsFetched(t *testing.T) {
	t.Parallel()
	cluster := startNumbers(t)
	c, observer := connect(t, cluster), cluster.Connect(1)
	// The whole result would have 800 GB.
	endless := c.prepare("SELECT 'row', " + padding + " FROM t x, t y, t z")
	const running = " FROM information_schema.processlist WHERE info LIKE 'SELECT ''row%'"
	c.want(c.execute(endless, withCursor, ""), "columns open")
	c.want(c.fetch(endless, 25), "["+strings.Repeat("row ", 24)+"row] open")
	c.want(c.run("\x0e"), "ok 0")
	observer.Want("SELECT COUNT(*)"+running, "1")
	c.want(c.run("\x1a"+endless), "ok 0")
	observer.Want("SELECT COUNT(*)"+running, "0")
	c.want(c.query("SHOW WARNINGS"), "[]")

	c.want(c.execute(endless, withCursor, ""), "columns open")
	observer.Exec("KILL QUERY " + observer.Answer("SELECT id"+running))
	if got := c.fetch(endless, 1000); !strings.HasSuffix(got, "error 1317") {
		t.Errorf("after KILL QUERY: %.100s", got)
	}

	c.want(c.execute(endless, withCursor, ""), "columns open")
	_ = c.raw.Close()
	observer.Await("SELECT COUNT(*)"+running, "0")
}

func TestAWriteHasEndedWhenItsExecutionIsAnswered(t *testing.T) {
	t.Parallel()
	c := connect(t, startNumbers(t))
	c.want(c.query("CREATE TABLE w (id INT PRIMARY KEY)"), "ok 0")
	insert := c.prepare("INSERT INTO w SELECT id FROM t WHERE id <= 30 RETURNING 'row', " + padding)
	c.want(c.execute(insert, withCursor, ""), "["+strings.Repeat("row ", 29)+"row]")
	c.want(c.run("\x1a"+insert), "ok 0")
	c.want(c.query("SELECT COUNT(*) FROM w"), "[30]")
}

func TestAnErrorFarIntoAResultHasItsCode(t *testing.T) {
	t.Parallel()
	c := connect(t, startNumbers(t))
	failing := "SELECT 'row', " + padding + ", 9223372036854775780 + id FROM t"
	wantEnd := func(got, end string) {
		t.Helper()
		if !strings.HasPrefix(got, "[row row") || !strings.HasSuffix(got, end) {
			t.Fatalf("got %s, want rows and %s", got, end)
		}
	}
	wantEnd(c.query(failing), "]error 1690")

	id := c.prepare(failing)
	c.want(c.execute(id, withCursor, ""), "columns open")
	wantEnd(c.fetch(id, 100), "]error 1690")
	c.want(c.execute(id, withCursor, ""), "columns open")
	c.want(c.query("SELECT 'other'"), "[other]")
	c.want(c.fetch(id, 100), "[]error 1690")

	c.want(c.query("CREATE PROCEDURE p() BEGIN DECLARE CONTINUE HANDLER FOR 1690 SELECT 'handled'; "+failing+"; END"), "ok 0")
	wantEnd(c.execute(c.prepare("CALL p()"), withCursor, ""), "; [handled]; ok 0")
}
