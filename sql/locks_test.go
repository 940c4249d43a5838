package sql

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/dolthub/vitess/go/mysql"
)

// awaitWaiting returns once a statement waits for a lock.
func (c client) awaitWaiting(text string) {
	c.t.Helper()
	c.await("SELECT COUNT(*) > 0 FROM plenum.lock_waits WHERE statement = '"+strings.ReplaceAll(text, "'", "''")+"'", "1")
}

// block starts a statement, and returns once the observer sees it wait.
func (c client) block(observer client, text string) <-chan string {
	c.t.Helper()
	done := c.start(c.t.Context(), text)
	observer.awaitWaiting(text)
	return done
}

func wantAnswer(t *testing.T, done <-chan string, want string) {
	t.Helper()
	if got := <-done; got != want {
		t.Fatalf("got %q, want %q", got, want)
	}
}

func TestLocksAcrossSites(t *testing.T) {
	t.Parallel()
	servers := startCluster(t, 3).servers
	for _, each := range []struct {
		name string
		test func(*testing.T, *testCluster)
	}{
		{"table_locks", tableLocksKeepOthersOut}, {"queue", workersGetDifferentJobs}, {"deadlocks", sessionLocksEndInOneVictim},
		{"kill", killReachesOtherSites}, {"hang_up", hangingUpFreesAllLocks}, {"quit", quittingDuringAWaitFreesLocks},
		{"retry", aRetryCountsNamedLocksOnce},
	} {
		t.Run(each.name, func(t *testing.T) {
			c := &testCluster{t, servers}
			c.connectTo(1, "").exec("DROP DATABASE d", "CREATE DATABASE d")
			each.test(t, c)
		})
	}
}

var engineClauses = []string{"RAFT", "ROWA", "MAJORITY", "PRIMARY_COPY", "CENTRAL"}

func createPairsOn(engine string) string {
	return strings.Replace(createPairs, "PARTITION BY", "ENGINE="+engine+" PARTITION BY", 1)
}

func tableLocksKeepOthersOut(t *testing.T, c *testCluster) {
	owner, writer, reader, observer := c.connect(3), c.connect(1), c.connect(2), c.connect(1)
	for _, engine := range append(slices.Clone(engineClauses), `RAFT ENGINE_ATTRIBUTE='{"scheduler":"timestamp"}'`) {
		owner.exec(createPairsOn(engine), insertPairs)
		writer.exec("BEGIN", increment(1))
		locking := owner.block(observer, "LOCK TABLES t WRITE")
		writer.exec(increment(2), "COMMIT")
		wantAnswer(t, locking, "")

		// The owner's transactions pass those that wait for it, who see nothing of what it does meanwhile.
		writing, reading := writer.block(observer, increment(1)), reader.block(observer, "SELECT COUNT(*) FROM t")
		owner.exec("DELETE FROM t", "COMMIT", "ALTER TABLE t ADD INDEX (v)", insertPairs, "UNLOCK TABLES")
		wantAnswer(t, writing, oneChanged)
		wantAnswer(t, reading, "2")

		owner.exec("LOCK TABLES t READ")
		reader.exec("LOCK TABLES t READ", "UNLOCK TABLES")
		reader.want("SELECT SUM(v) FROM t", "1")
		writing = writer.block(observer, "INSERT INTO t VALUES (3, 5)")
		owner.want("SELECT SUM(v) FROM t FOR SHARE", "1")
		owner.exec("UNLOCK TABLES")
		wantAnswer(t, writing, oneChanged)
		owner.exec("DROP TABLE t")
	}
}

func workersGetDifferentJobs(t *testing.T, c *testCluster) {
	const jobs, workers = 24, 6
	const take = "SELECT id FROM t WHERE v = ? ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED"
	for _, engine := range engineClauses {
		boss := c.connect(1)
		boss.exec(createPairsOn(engine), "CREATE INDEX v ON t (v)",
			fmt.Sprintf("INSERT INTO t WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d) SELECT i, 0 FROM n", jobs))
		var holding, working sync.WaitGroup
		holding.Add(workers)
		for i := range workers {
			worker := c.connect(i%3 + 1)
			working.Go(func() {
				for first := true; ; first = false {
					worker.answer("BEGIN")
					job := worker.answer(take, 0)
					if first {
						// All have a job at the same time, so none has waited for another.
						holding.Done()
						holding.Wait()
					}
					if job == "" && !first {
						worker.answer("COMMIT")
						return
					}
					if got := worker.answer("UPDATE t SET v = v + 1 WHERE id = ?", job) + worker.answer("COMMIT"); got != oneChanged {
						t.Errorf("%s: job %q: %s", engine, job, got)
						return
					}
				}
			})
		}
		working.Wait()
		boss.want("SELECT v, COUNT(*) FROM t GROUP BY v", fmt.Sprint("1 | ", jobs))
		boss.exec("DROP TABLE t")
	}
}

func sessionLocksEndInOneVictim(t *testing.T, c *testCluster) {
	const victim = "error 3058 (HY000)"
	a, b, observer := c.connect(1), c.connect(2), c.connect(3)
	a.exec(createPairs, insertPairs, "DO GET_LOCK('a', 0)")
	b.exec("DO GET_LOCK('b', 0)")
	waiting := a.block(observer, "SELECT GET_LOCK('b', -1)")
	b.want("SELECT GET_LOCK('a', -1)", victim)
	b.want("SELECT RELEASE_LOCK('b')", "1")
	wantAnswer(t, waiting, "1")

	b.exec("BEGIN", increment(1))
	waiting = a.block(observer, increment(1))
	b.want("SELECT GET_LOCK('a', -1)", victim)
	b.exec("COMMIT")
	wantAnswer(t, waiting, oneChanged)
	a.want("SELECT v, RELEASE_ALL_LOCKS() FROM t WHERE id = 1", "2 | 2")
}

func killReachesOtherSites(t *testing.T, c *testCluster) {
	holder, waiter, killer := c.connect(1), c.connect(2), c.connect(3)
	holder.exec(createPairs, insertPairs, "DO GET_LOCK('a', 0)", "BEGIN", increment(1))
	holderID, waiterID := holder.answer("SELECT CONNECTION_ID()"), waiter.answer("SELECT CONNECTION_ID()")
	killer.want("SELECT IS_USED_LOCK('a')", holderID)
	for _, text := range []string{increment(1), "SELECT GET_LOCK('a', 100)", "LOCK TABLES t WRITE"} {
		waiting := waiter.block(killer, text)
		killer.want("SELECT user, db, command, info FROM information_schema.processlist WHERE id = "+waiterID, "root | d | Query | "+text)
		killer.exec("KILL QUERY " + waiterID)
		wantAnswer(t, waiting, "error 1317 (70100)")
	}
	lists := func(line string) bool { return strings.HasPrefix(line, holderID+" | root | ") }
	if list := killer.answer("SHOW FULL PROCESSLIST"); !slices.ContainsFunc(strings.Split(list, "\n"), lists) {
		t.Errorf("connection %s is missing from:\n%s", holderID, list)
	}

	waiting := waiter.block(killer, "SELECT GET_LOCK('a', 100), v FROM t WHERE id = 1 FOR UPDATE")
	killer.exec("KILL " + holderID)
	wantAnswer(t, waiting, "1 | 0")
	waiter.exec("DO RELEASE_LOCK('a')")
	killer.await("KILL "+holderID, "error 1094 (HY000)")
}

func hangingUpFreesAllLocks(t *testing.T, c *testCluster) {
	blocker, leaver, heir := c.connect(1), c.connect(2), c.connect(3)
	blocker.exec(createPairs, "DO GET_LOCK('b', 0)")
	leaver.exec("DO GET_LOCK('a', 0)", "LOCK TABLES t WRITE")
	ctx, hangUp := context.WithCancel(t.Context())
	waiting := leaver.start(ctx, "DO GET_LOCK('b', -1)")
	heir.awaitWaiting("DO GET_LOCK('b', -1)")
	hangUp()
	<-waiting
	heir.want("SELECT GET_LOCK('a', 20), COUNT(*) FROM t", "1 | 0")
}

func quittingDuringAWaitFreesLocks(t *testing.T, c *testCluster) {
	blocker := c.connect(1)
	blocker.exec("DO GET_LOCK('c', 0)")
	address := c.servers[1].listener.Addr().(*net.TCPAddr)
	leaver := must(mysql.Connect(t.Context(), &mysql.ConnParams{Host: address.IP.String(), Port: address.Port, Uname: rootUser}))
	const wait = "DO GET_LOCK('d', 0), GET_LOCK('c', -1)"
	must(leaver.Conn.Write(packet(0, append([]byte{mysql.ComQuery}, wait...))))
	blocker.awaitWaiting(wait)
	must(leaver.Conn.Write(packet(0, []byte{mysql.ComQuit})))
	leaver.Close()
	blocker.want("SELECT GET_LOCK('d', 20), RELEASE_ALL_LOCKS()", "1 | 2")
}

func TestOnlyThePrivilegedSeeAndKillOtherUsers(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 2)
	root := c.connect(1)
	root.exec("CREATE USER ann", "GRANT SELECT ON d.* TO ann", "CREATE DATABASE hidden", "CREATE TABLE hidden.t (a INT)")
	logIn := func(site int) client { return client{t, must(c.open(site, "ann", "d").Conn(t.Context()))} }
	ann, twin, rootID := logIn(2), logIn(1), root.answer("SELECT CONNECTION_ID()")
	const users = "SELECT DISTINCT user FROM information_schema.processlist"
	ann.want(users, "ann")
	ann.want("KILL "+rootID, "error 1095 (HY000)")
	ann.want("KILL "+twin.answer("SELECT CONNECTION_ID()"), "")
	ann.want("PREPARE peek FROM 'SELECT a FROM hidden.t'", "error 1142 (42000)")
	root.exec("GRANT PROCESS, SUPER ON *.* TO ann")
	ann.want(users, "ann\nroot")
	ann.want("KILL "+rootID, "")
}

func aRetryCountsNamedLocksOnce(t *testing.T, c *testCluster) {
	winner, victim, observer := c.connect(1), c.connect(1), c.connect(1)
	winner.exec(createPairs, insertPairs, "INSERT INTO t VALUES (3, 0), (5, 0), (7, 0)")
	// The statement makes its calls, and then locks row 2 and waits for row 1. Having done less, it loses the deadlock.
	lose := func(calls, want string) {
		t.Helper()
		winner.exec("BEGIN", increment(1), increment(3), increment(5), increment(7))
		waiting := victim.block(observer, "SELECT "+calls+", (SELECT COUNT(v) FROM t WHERE id = 2 FOR UPDATE), (SELECT COUNT(v) FROM t WHERE id = 1 FOR UPDATE)")
		winner.exec(increment(2), "COMMIT")
		wantAnswer(t, waiting, want)
	}
	victim.exec("DO GET_LOCK('more', 0), GET_LOCK('less', 0), GET_LOCK('less', 0)")
	lose("GET_LOCK('new', 5), GET_LOCK('more', 0), RELEASE_LOCK('less')", "1 | 1 | 1 | 1 | 1")
	victim.want("SELECT IS_FREE_LOCK('less'), RELEASE_ALL_LOCKS()", "0 | 4")

	// Another session may have taken a lock that was freed, so that statement is not run again.
	victim.exec("DO GET_LOCK('last', 5)")
	lose("RELEASE_LOCK('last')", deadlock)
}
