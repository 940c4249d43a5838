package sql

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
)

const (
	deadlock    = "error 1213 (40001)"
	oneChanged  = "1 changed"
	countWaits  = "SELECT COUNT(*) FROM plenum.lock_waits"
	createPairs = "CREATE TABLE t (id INT PRIMARY KEY, v INT) PARTITION BY HASH(id) PARTITIONS 2"
	insertPairs = "INSERT INTO t VALUES (1, 0), (2, 0)"
)

func increment(id int) string { return fmt.Sprintf("UPDATE t SET v = v + 1 WHERE id = %d", id) }

func TestOnlyRootLogsIn(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	for login, want := range map[[2]string]string{
		{"guest", "d"}: "error 1045 (28000)", {"root:secret", "d"}: "error 1045 (28000)", {"root", "nope"}: "error 1049 (42000)",
	} {
		if err := c.open(1, login[0], login[1]).PingContext(t.Context()); err == nil || describeError(err) != want {
			t.Errorf("%v: got %v, want %s", login, err, want)
		}
	}
}

func TestADeadlockHasOneVictim(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 2)
	a, b, observer := c.connect(1), c.connect(2), c.connect(1)
	a.exec(createPairs, insertPairs, "BEGIN", increment(1))
	b.exec("BEGIN", increment(2))
	waiting := a.start(t.Context(), increment(2))
	observer.await("SELECT table_name, `key`, mode, statement FROM plenum.lock_waits", "t | 2 | exclusive | "+increment(2))
	second, first := b.answer(increment(1)), <-waiting
	if first+second != deadlock+oneChanged && second+first != deadlock+oneChanged {
		t.Fatalf("the answers are %q and %q", first, second)
	}
	a.exec("COMMIT")
	b.exec("COMMIT")
	observer.want("SELECT v FROM t", "1\n1")
	observer.await("SELECT COUNT(*) FROM plenum.deadlocks WHERE `keys` LIKE '%d.t PRIMARY (1)%' AND statements LIKE '%id = 2%'", "1")
}

func TestAnAutocommitVictimIsRunAgain(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	a, b, observer := c.connect(1), c.connect(1), c.connect(1)
	// Having done more, a is not the victim. The statement of b locks row 2 in partition 0, and then waits for row 1.
	a.exec(createPairs, insertPairs, "BEGIN", "INSERT INTO t VALUES (3, 0), (5, 0), (7, 0)", increment(1), increment(3), increment(5))
	waiting := b.start(t.Context(), "UPDATE t SET v = v + 10 WHERE id IN (1, 2)")
	observer.await(countWaits, "1")
	a.exec(increment(2), "COMMIT")
	if got := <-waiting; got != "2 changed" {
		t.Fatal(got)
	}
	observer.want("SELECT v FROM t WHERE id < 3", "11\n11")
	observer.await("SELECT COUNT(*) FROM plenum.deadlocks", "1")
}

func TestAWaitEndsOnlyItsStatement(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	holder, waiter, observer := c.connect(1), c.connect(1), c.connect(1)
	holder.exec(createPairs, insertPairs, "BEGIN", increment(1))
	waiter.exec("BEGIN", increment(2))

	number := waiter.answer("SELECT CONNECTION_ID()")
	waiting := waiter.start(t.Context(), "UPDATE t SET v = 100")
	observer.await(countWaits, "1")
	observer.exec("KILL QUERY " + number)
	if got := <-waiting; got != "error 1317 (70100)" {
		t.Fatal(got)
	}

	waiter.exec("SET innodb_lock_wait_timeout = 1")
	waiter.want("UPDATE t SET v = 100", "error 1205 (HY000)")
	waiter.exec("COMMIT")
	observer.want("SELECT v FROM t ORDER BY id", "0\n1")
}

func TestAClientThatHangsUpDuringAWaitFreesItsLocks(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	holder, leaver, observer := c.connect(1), c.connect(1), c.connect(1)
	holder.exec(createPairs, insertPairs, "BEGIN", increment(1))
	leaver.exec("BEGIN", increment(2))
	ctx, hangUp := context.WithCancel(t.Context())
	waiting := leaver.start(ctx, increment(1))
	observer.await(countWaits, "1")
	hangUp()
	<-waiting
	observer.exec("SET innodb_lock_wait_timeout = 10")
	observer.want("SELECT v FROM t WHERE id = 2 FOR UPDATE", "0")
}

func TestLongResults(t *testing.T) {
	t.Parallel()
	client := startCluster(t, 1).connect(1)
	client.exec(createPairs, "INSERT INTO t WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 900) SELECT i, i FROM n")
	// An error far into a result still has its code.
	client.want("SELECT 9223372036854775000 + id FROM t ORDER BY id", "error 1690 (22003)")
	// A result too large to hold back arrives whole.
	lines := strings.Split(client.answer("SELECT id, REPEAT('x', ?) FROM t ORDER BY id", 2*heldBytes/900), "\n")
	if len(lines) != 900 || !strings.HasPrefix(lines[899], "900 | xxx") {
		t.Fatalf("%d lines, the last of which starts %.20s", len(lines), lines[len(lines)-1])
	}
}

func TestSeveralStatementsStopAtAnError(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	several, single := c.connectTo(1, "d?multiStatements=true"), c.connect(1)
	several.exec(createPairs + "; " + insertPairs + ";")
	several.want(increment(1)+"; "+insertPairs+"; "+increment(2), "error 1062 (23000)")
	single.want(increment(1)+"; "+increment(2), "error 1064 (42000)")
	single.want("SELECT v FROM t ORDER BY id", "1\n0")
}

func TestSchemaChangesAmidInserts(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3)
	changer := c.connect(1)
	changer.exec("CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, v INT) PARTITION BY HASH(id) PARTITIONS 2")
	ctx, stop := context.WithCancel(t.Context())
	var inserters sync.WaitGroup
	counts := make([]int, 3)
	for i := range counts {
		inserter := c.connect(i + 1)
		inserters.Go(func() {
			for ; ctx.Err() == nil; counts[i]++ {
				if got := inserter.answer("INSERT INTO t (v) VALUES (?)", i); !strings.HasPrefix(got, oneChanged) {
					t.Error(got)
					return
				}
			}
		})
	}
	awaitInserts := func() {
		changer.await("SELECT COUNT(*) > "+changer.answer("SELECT COUNT(*) + 10 FROM t")+" FROM t", "1")
	}
	for _, change := range []string{"ALTER TABLE t ADD c INT DEFAULT 5", "CREATE INDEX v ON t (v)"} {
		awaitInserts()
		changer.exec(change)
	}
	awaitInserts()
	stop()
	inserters.Wait()
	for i, count := range counts {
		changer.want("SELECT COUNT(*) FROM t WHERE v = ? AND c = 5", fmt.Sprint(count), i)
	}
}

func TestConcurrentSchemaChangesAllHold(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3)
	c.connect(1).exec(createPairs)
	var changers sync.WaitGroup
	for site := 1; site <= 3; site++ {
		changer := c.connect(site)
		changers.Go(func() {
			for _, text := range []string{"ALTER TABLE t ADD c%d INT", "CREATE TABLE t%d (a INT)", "CREATE TABLE IF NOT EXISTS same (c%d INT)"} {
				if got := changer.answer(fmt.Sprintf(text, site)); got != "" {
					t.Errorf("%s: %s", text, got)
				}
			}
		})
	}
	changers.Wait()
	c.connect(2).want("SELECT table_name, COUNT(*) FROM information_schema.columns WHERE table_schema = 'd' GROUP BY table_name",
		"same | 1\nt | 5\nt1 | 1\nt2 | 1\nt3 | 1")
}
