package session_test

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/lab/sqltest"
)

// awaitWaiting returns once a statement waits for a lock.
func awaitWaiting(c sqltest.Client, text string) {
	c.T.Helper()
	c.Await("SELECT COUNT(*) > 0 FROM plenum.lock_waits WHERE statement = '"+strings.ReplaceAll(text, "'", "''")+"'", "1")
}

// block starts a statement, and returns once the observer sees it wait.
func block(c sqltest.Client, observer sqltest.Client, text string) <-chan string {
	c.T.Helper()
	done := c.Start(c.T.Context(), text)
	awaitWaiting(observer, text)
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
	shared := sqltest.Start(t, 3)
	for _, each := range []struct {
		name string
		test func(*testing.T, *sqltest.Cluster)
	}{
		{"table_locks", tableLocksKeepOthersOut}, {"queue", workersGetDifferentJobs}, {"deadlocks", sessionLocksEndInOneVictim},
		{"kill", killReachesOtherSites}, {"hang_up", hangingUpFreesAllLocks}, {"quit", quittingDuringAWaitFreesLocks},
		{"retry", aRetryCountsNamedLocksOnce},
	} {
		t.Run(each.name, func(t *testing.T) {
			c := shared.For(t)
			c.ConnectTo(1, "").Exec("DROP DATABASE d", "CREATE DATABASE d")
			each.test(t, c)
		})
	}
}

var engineClauses = []string{"RAFT", "ROWA", "MAJORITY", "PRIMARY_COPY", "CENTRAL"}

func createPairsOn(engine string) string {
	return strings.Replace(sqltest.CreatePairs, "PARTITION BY", "ENGINE="+engine+" PARTITION BY", 1)
}

func tableLocksKeepOthersOut(t *testing.T, c *sqltest.Cluster) {
	owner, writer, reader, observer := c.Connect(3), c.Connect(1), c.Connect(2), c.Connect(1)
	for _, engine := range append(slices.Clone(engineClauses), `RAFT ENGINE_ATTRIBUTE='{"scheduler":"timestamp"}'`) {
		owner.Exec(createPairsOn(engine), sqltest.InsertPairs)
		writer.Exec("BEGIN", sqltest.Increment(1))
		locking := block(owner, observer, "LOCK TABLES t WRITE")
		writer.Exec(sqltest.Increment(2), "COMMIT")
		wantAnswer(t, locking, "")

		// The owner's transactions pass those that wait for it, who see nothing of what it does meanwhile.
		writing, reading := block(writer, observer, sqltest.Increment(1)), block(reader, observer, "SELECT COUNT(*) FROM t")
		owner.Exec("DELETE FROM t", "COMMIT", "ALTER TABLE t ADD INDEX (v)", sqltest.InsertPairs, "UNLOCK TABLES")
		wantAnswer(t, writing, sqltest.OneChanged)
		wantAnswer(t, reading, "2")

		owner.Exec("LOCK TABLES t READ")
		reader.Exec("LOCK TABLES t READ", "UNLOCK TABLES")
		reader.Want("SELECT SUM(v) FROM t", "1")
		writing = block(writer, observer, "INSERT INTO t VALUES (3, 5)")
		owner.Want("SELECT SUM(v) FROM t FOR SHARE", "1")
		owner.Exec("UNLOCK TABLES")
		wantAnswer(t, writing, sqltest.OneChanged)
		owner.Exec("DROP TABLE t")
	}
}

func workersGetDifferentJobs(t *testing.T, c *sqltest.Cluster) {
	const jobs, workers = 24, 6
	const take = "SELECT id FROM t WHERE v = ? ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED"
	for _, engine := range engineClauses {
		boss := c.Connect(1)
		boss.Exec(createPairsOn(engine), "CREATE INDEX v ON t (v)",
			fmt.Sprintf("INSERT INTO t WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %d) SELECT i, 0 FROM n", jobs))
		var holding, working sync.WaitGroup
		holding.Add(workers)
		for i := range workers {
			worker := c.Connect(i%3 + 1)
			working.Go(func() {
				for first := true; ; first = false {
					worker.Answer("BEGIN")
					job := worker.Answer(take, 0)
					if first {
						// All have a job at the same time, so none has waited for another.
						holding.Done()
						holding.Wait()
					}
					if job == "" && !first {
						worker.Answer("COMMIT")
						return
					}
					if got := worker.Answer("UPDATE t SET v = v + 1 WHERE id = ?", job) + worker.Answer("COMMIT"); got != sqltest.OneChanged {
						t.Errorf("%s: job %q: %s", engine, job, got)
						return
					}
				}
			})
		}
		working.Wait()
		boss.Want("SELECT v, COUNT(*) FROM t GROUP BY v", fmt.Sprint("1 | ", jobs))
		boss.Exec("DROP TABLE t")
	}
}

func sessionLocksEndInOneVictim(t *testing.T, c *sqltest.Cluster) {
	const victim = "error 3058 (HY000)"
	a, b, observer := c.Connect(1), c.Connect(2), c.Connect(3)
	a.Exec(sqltest.CreatePairs, sqltest.InsertPairs, "DO GET_LOCK('a', 0)")
	b.Exec("DO GET_LOCK('b', 0)")
	waiting := block(a, observer, "SELECT GET_LOCK('b', -1)")
	b.Want("SELECT GET_LOCK('a', -1)", victim)
	b.Want("SELECT RELEASE_LOCK('b')", "1")
	wantAnswer(t, waiting, "1")

	b.Exec("BEGIN", sqltest.Increment(1))
	waiting = block(a, observer, sqltest.Increment(1))
	b.Want("SELECT GET_LOCK('a', -1)", victim)
	b.Exec("COMMIT")
	wantAnswer(t, waiting, sqltest.OneChanged)
	a.Want("SELECT v, RELEASE_ALL_LOCKS() FROM t WHERE id = 1", "2 | 2")
}

func killReachesOtherSites(t *testing.T, c *sqltest.Cluster) {
	holder, waiter, killer := c.Connect(1), c.Connect(2), c.Connect(3)
	holder.Exec(sqltest.CreatePairs, sqltest.InsertPairs, "DO GET_LOCK('a', 0)", "BEGIN", sqltest.Increment(1))
	holderID, waiterID := holder.Answer("SELECT CONNECTION_ID()"), waiter.Answer("SELECT CONNECTION_ID()")
	killer.Want("SELECT IS_USED_LOCK('a')", holderID)
	for _, text := range []string{sqltest.Increment(1), "SELECT GET_LOCK('a', 100)", "LOCK TABLES t WRITE"} {
		waiting := block(waiter, killer, text)
		killer.Want("SELECT user, db, command, info FROM information_schema.processlist WHERE id = "+waiterID, "root | d | Query | "+text)
		killer.Exec("KILL QUERY " + waiterID)
		wantAnswer(t, waiting, "error 1317 (70100)")
	}
	lists := func(line string) bool { return strings.HasPrefix(line, holderID+" | root | ") }
	if list := killer.Answer("SHOW FULL PROCESSLIST"); !slices.ContainsFunc(strings.Split(list, "\n"), lists) {
		t.Errorf("connection %s is missing from:\n%s", holderID, list)
	}

	waiting := block(waiter, killer, "SELECT GET_LOCK('a', 100), v FROM t WHERE id = 1 FOR UPDATE")
	killer.Exec("KILL " + holderID)
	wantAnswer(t, waiting, "1 | 0")
	waiter.Exec("DO RELEASE_LOCK('a')")
	killer.Await("KILL "+holderID, "error 1094 (HY000)")
}

func hangingUpFreesAllLocks(t *testing.T, c *sqltest.Cluster) {
	blocker, leaver, heir := c.Connect(1), c.Connect(2), c.Connect(3)
	blocker.Exec(sqltest.CreatePairs, "DO GET_LOCK('b', 0)")
	leaver.Exec("DO GET_LOCK('a', 0)", "LOCK TABLES t WRITE")
	ctx, hangUp := context.WithCancel(t.Context())
	waiting := leaver.Start(ctx, "DO GET_LOCK('b', -1)")
	awaitWaiting(heir, "DO GET_LOCK('b', -1)")
	hangUp()
	<-waiting
	heir.Want("SELECT GET_LOCK('a', 20), COUNT(*) FROM t", "1 | 0")
}

func quittingDuringAWaitFreesLocks(t *testing.T, c *sqltest.Cluster) {
	blocker := c.Connect(1)
	blocker.Exec("DO GET_LOCK('c', 0)")
	address := sqltest.Must(net.ResolveTCPAddr("tcp", c.Addresses[1]))
	leaver := sqltest.Must(mysql.Connect(t.Context(), &mysql.ConnParams{Host: address.IP.String(), Port: address.Port, Uname: sqltest.Root}))
	const wait = "DO GET_LOCK('d', 0), GET_LOCK('c', -1)"
	sqltest.Must(leaver.Conn.Write(sqltest.Packet(0, append([]byte{mysql.ComQuery}, wait...))))
	awaitWaiting(blocker, wait)
	sqltest.Must(leaver.Conn.Write(sqltest.Packet(0, []byte{mysql.ComQuit})))
	leaver.Close()
	blocker.Want("SELECT GET_LOCK('d', 20), RELEASE_ALL_LOCKS()", "1 | 2")
}

func TestOnlyThePrivilegedSeeAndKillOtherUsers(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 2)
	root := c.Connect(1)
	root.Exec("CREATE USER ann", "GRANT SELECT ON d.* TO ann", "CREATE DATABASE hidden", "CREATE TABLE hidden.t (a INT)")
	logIn := func(site int) sqltest.Client {
		return sqltest.Client{T: t, Conn: sqltest.Must(c.Open(site, "ann", "d").Conn(t.Context()))}
	}
	ann, twin, rootID := logIn(2), logIn(1), root.Answer("SELECT CONNECTION_ID()")
	const users = "SELECT DISTINCT user FROM information_schema.processlist"
	ann.Want(users, "ann")
	ann.Want("KILL "+rootID, "error 1095 (HY000)")
	ann.Want("KILL "+twin.Answer("SELECT CONNECTION_ID()"), "")
	ann.Want("PREPARE peek FROM 'SELECT a FROM hidden.t'", "error 1142 (42000)")
	root.Exec("GRANT PROCESS, SUPER ON *.* TO ann")
	ann.Want(users, "ann\nroot")
	ann.Want("KILL "+rootID, "")
}

func aRetryCountsNamedLocksOnce(t *testing.T, c *sqltest.Cluster) {
	winner, victim, observer := c.Connect(1), c.Connect(1), c.Connect(1)
	winner.Exec(sqltest.CreatePairs, sqltest.InsertPairs, "INSERT INTO t VALUES (3, 0), (5, 0), (7, 0)")
	// The statement makes its calls, and then locks row 2 and waits for row 1. Having done less, it loses the deadlock.
	lose := func(calls, want string) {
		t.Helper()
		winner.Exec("BEGIN", sqltest.Increment(1), sqltest.Increment(3), sqltest.Increment(5), sqltest.Increment(7))
		waiting := block(victim, observer, "SELECT "+calls+", (SELECT COUNT(v) FROM t WHERE id = 2 FOR UPDATE), (SELECT COUNT(v) FROM t WHERE id = 1 FOR UPDATE)")
		winner.Exec(sqltest.Increment(2), "COMMIT")
		wantAnswer(t, waiting, want)
	}
	victim.Exec("DO GET_LOCK('more', 0), GET_LOCK('less', 0), GET_LOCK('less', 0)")
	lose("GET_LOCK('new', 5), GET_LOCK('more', 0), RELEASE_LOCK('less')", "1 | 1 | 1 | 1 | 1")
	victim.Want("SELECT IS_FREE_LOCK('less'), RELEASE_ALL_LOCKS()", "0 | 4")

	// Another session may have taken a lock that was freed, so that statement is not run again.
	victim.Exec("DO GET_LOCK('last', 5)")
	lose("RELEASE_LOCK('last')", sqltest.Deadlock)
}
