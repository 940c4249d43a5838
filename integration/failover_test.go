package integration

import (
	"fmt"
	"testing"

	"github.com/plenumdb/plenum/lab/localcluster"
)

func TestLockDoesNotOutliveItsLeaderUnnoticed(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	db.createRows(raft, 3)
	db.awaitLeaders()
	a, b := db.connect(2, "BEGIN"), db.connect(3, "SET innodb_lock_wait_timeout = 2")
	a.want("SELECT v FROM t WHERE id = 0 FOR UPDATE", "0")
	db.isolate(1)
	errB := b.try("UPDATE t SET v = 10 WHERE id = 0")
	db.heal()
	db.awaitLeaders() // The leader that granted A's lock is back, in a later term.
	errA := a.try("UPDATE t SET v = 1 WHERE id = 0", "COMMIT")
	if errB == nil {
		wantError(t, errA, codeRetry)
		db.wantEverywhere("SELECT v FROM t WHERE id = 0", "10")
	} else {
		wantError(t, errB, codeLockTimeout)
	}
}

func TestLeaderDeposedBetweenPrepareAndCommit(t *testing.T) {
	t.Parallel()
	together(t, raft.protocols(), func(t *testing.T, p protocol) {
		db := exclusive(t)
		db.createRows(raft, 2)
		db.awaitLeaders()
		home := db.connect(3, p.set(), "BEGIN", db.increment(0), db.increment(1))
		db.delay(2, 3) // Site 1 prepares while the request to site 2 is still on its way.
		done := home.start("COMMIT")
		db.await("SELECT COUNT(*) FROM plenum.in_doubt WHERE site = 1", "1")
		db.isolate(1)
		db.exec("CALL plenum.delay(2, 3, 0)")

		told := hear(t, done)
		got := db.connect(2).text("SELECT v FROM t ORDER BY id FOR UPDATE")
		wantAtomic(t, got, told)
		db.heal()
		db.awaitLeaders()
		db.wantEverywhere("SELECT v FROM t ORDER BY id FOR UPDATE", got)
	})
}

func TestCommitWhoseReplyIsLostAppliesOnce(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	db.exec("CREATE TABLE t (id INT PRIMARY KEY, v INT)"+raft.on("2,3,1"), "INSERT INTO t VALUES (0, 0)")
	// On a busy machine the reply can get through before the kill, which shows nothing.
	for attempt := 1; attempt <= 5; attempt++ {
		db.awaitLeaders()
		db.delay(1, 2)
		done := db.connect(1).start(db.increment(0))
		db.connect(2).await("SELECT v FROM t WHERE id = 0", fmt.Sprint(attempt))
		db.kill(2)
		lost := len(done) == 0
		must(t, <-done)
		db.wantEverywhere("SELECT v FROM t WHERE id = 0", fmt.Sprint(attempt))
		if lost {
			return
		}
		db.restart()
	}
	t.Fatal("the reply was never lost")
}

func TestLocksOfADeadHomeAreFreed(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	for _, e := range engines {
		db.exec("CREATE TABLE "+e.table()+" (id INT PRIMARY KEY, v INT)"+e.on("1,2"), "INSERT INTO "+e.table()+" VALUES (0, 0)")
	}
	home := db.connect(3, "BEGIN")
	for _, e := range engines {
		home.exec("UPDATE " + e.table() + " SET v = 100")
	}
	killed := db.kill(3)
	together(t, engines, func(t *testing.T, e engine) {
		c := db.in(t).connect(2, row{e.table(), 0}.write())
		wantWithin(t, failoverLimit, killed, "freeing the locks")
		c.want("SELECT v FROM "+e.table(), "1")
	})
}

// The leader has taken the request to prepare, so nobody repeats it, and its vote never comes.
func TestCommitEndsSoonAfterALeaderDiesWhileItPrepares(t *testing.T) {
	t.Parallel()
	together(t, raft.protocols(), func(t *testing.T, p protocol) {
		db := private(t, localcluster.Options{Sites: 4, AllowFaults: true})
		db.exec(`CREATE TABLE t (id INT PRIMARY KEY, v INT)
			ENGINE_ATTRIBUTE='{"partitions":{"p0":{"sites":[1,3,4]}, "p1":{"sites":[2,3,4]}}}'
			PARTITION BY HASH(id) PARTITIONS 2`, "INSERT INTO t VALUES (0, 0), (1, 0)")
		db.awaitLeaders()
		home, observer := db.connect(1, p.set(), "BEGIN", "UPDATE t SET v = 1"), db.connect(1)
		db.delay(2, 3)
		db.delay(2, 4)
		done := home.start("COMMIT")
		observer.await("SELECT COUNT(*) FROM plenum.in_doubt WHERE site = 1", "1")
		killed := db.kill(2)
		told := hear(t, done)
		got := observer.text("SELECT v FROM t FOR UPDATE")
		wantWithin(t, failoverLimit, killed, "ending the commit")
		wantAtomic(t, got, told)
	})
}
