package session_test

import (
	"context"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/sqltest"
	"github.com/plenumdb/plenum/sql/wire"
)

func TestADeadlockHasOneVictim(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 2)
	a, b, observer := c.Connect(1), c.Connect(2), c.Connect(1)
	a.Exec(sqltest.CreatePairs, sqltest.InsertPairs, "BEGIN", sqltest.Increment(1))
	b.Exec("BEGIN", sqltest.Increment(2))
	waiting := a.Start(t.Context(), sqltest.Increment(2))
	observer.Await("SELECT table_name, `key`, mode, statement FROM plenum.lock_waits", "t | 2 | exclusive | "+sqltest.Increment(2))
	second, first := b.Answer(sqltest.Increment(1)), <-waiting
	if first+second != sqltest.Deadlock+sqltest.OneChanged && second+first != sqltest.Deadlock+sqltest.OneChanged {
		t.Fatalf("the answers are %q and %q", first, second)
	}
	a.Exec("COMMIT")
	b.Exec("COMMIT")
	observer.Want("SELECT v FROM t", "1\n1")
	observer.Await("SELECT COUNT(*) FROM plenum.deadlocks WHERE `keys` LIKE '%d.t PRIMARY (1)%' AND statements LIKE '%id = 2%'", "1")
}

func TestAnAutocommitVictimIsRunAgain(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	a, b, observer := c.Connect(1), c.Connect(1), c.Connect(1)
	// Having done more, a is not the victim. The statement of b locks row 2 in partition 0, and then waits for row 1.
	a.Exec(sqltest.CreatePairs, sqltest.InsertPairs, "BEGIN", "INSERT INTO t VALUES (3, 0), (5, 0), (7, 0)", sqltest.Increment(1), sqltest.Increment(3), sqltest.Increment(5))
	waiting := b.Start(t.Context(), "UPDATE t SET v = v + 10 WHERE id IN (1, 2)")
	observer.Await(sqltest.CountWaits, "1")
	a.Exec(sqltest.Increment(2), "COMMIT")
	if got := <-waiting; got != "2 changed" {
		t.Fatal(got)
	}
	observer.Want("SELECT v FROM t WHERE id < 3", "11\n11")
	observer.Await("SELECT COUNT(*) FROM plenum.deadlocks", "1")
}

func TestAWaitEndsOnlyItsStatement(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	holder, waiter, observer := c.Connect(1), c.Connect(1), c.Connect(1)
	holder.Exec(sqltest.CreatePairs, sqltest.InsertPairs, "BEGIN", sqltest.Increment(1))
	waiter.Exec("BEGIN", sqltest.Increment(2))

	number := waiter.Answer("SELECT CONNECTION_ID()")
	waiting := waiter.Start(t.Context(), "UPDATE t SET v = 100")
	observer.Await(sqltest.CountWaits, "1")
	observer.Exec("KILL QUERY " + number)
	if got := <-waiting; got != "error 1317 (70100)" {
		t.Fatal(got)
	}

	waiter.Exec("SET innodb_lock_wait_timeout = 1")
	waiter.Want("UPDATE t SET v = 100", "error 1205 (HY000)")
	waiter.Exec("COMMIT")
	observer.Want("SELECT v FROM t ORDER BY id", "0\n1")
}

func TestAClientThatHangsUpDuringAWaitFreesItsLocks(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	holder, leaver, observer := c.Connect(1), c.Connect(1), c.Connect(1)
	holder.Exec(sqltest.CreatePairs, sqltest.InsertPairs, "BEGIN", sqltest.Increment(1))
	leaver.Exec("BEGIN", sqltest.Increment(2))
	ctx, hangUp := context.WithCancel(t.Context())
	waiting := leaver.Start(ctx, sqltest.Increment(1))
	observer.Await(sqltest.CountWaits, "1")
	hangUp()
	<-waiting
	observer.Exec("SET innodb_lock_wait_timeout = 10")
	observer.Want("SELECT v FROM t WHERE id = 2 FOR UPDATE", "0")
}

func TestLongResults(t *testing.T) {
	t.Parallel()
	client := sqltest.Start(t, 1).Connect(1)
	client.Exec(sqltest.CreatePairs, "INSERT INTO t WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 900) SELECT i, i FROM n")
	// An error far into a result still has its code.
	client.Want("SELECT 9223372036854775000 + id FROM t ORDER BY id", "error 1690 (22003)")
	// A result too large to hold back arrives whole.
	lines := strings.Split(client.Answer("SELECT id, REPEAT('x', ?) FROM t ORDER BY id", 2*wire.HeldBytes/900), "\n")
	if len(lines) != 900 || !strings.HasPrefix(lines[899], "900 | xxx") {
		t.Fatalf("%d lines, the last of which starts %.20s", len(lines), lines[len(lines)-1])
	}
}

func TestSeveralStatementsStopAtAnError(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	several, single := c.ConnectTo(1, "d?multiStatements=true"), c.Connect(1)
	several.Exec(sqltest.CreatePairs + "; " + sqltest.InsertPairs + ";")
	several.Want(sqltest.Increment(1)+"; "+sqltest.InsertPairs+"; "+sqltest.Increment(2), "error 1062 (23000)")
	single.Want(sqltest.Increment(1)+"; "+sqltest.Increment(2), "error 1064 (42000)")
	single.Want("SELECT v FROM t ORDER BY id", "1\n0")
}
