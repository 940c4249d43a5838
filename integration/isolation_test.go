package integration

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

// isolationSuite is what every engine has to do alike. Clients are at different sites, rows in different fragments.
var isolationSuite = []struct {
	name string
	test func(*testing.T, *database, engine)
}{
	{"write_skew", race{
		read: "SELECT SUM(v) FROM r WHERE id IN (1, 2)", before: "0",
		writes: [2]string{"UPDATE r SET v = 1 WHERE id = 1", "UPDATE r SET v = 2 WHERE id = 2"},
	}.run},
	{"lost_update", race{
		read: "SELECT v FROM r WHERE id = 2", before: "0",
		writes: [2]string{"UPDATE r SET v = 1 WHERE id = 2", "UPDATE r SET v = 2 WHERE id = 2"},
	}.run},
	{"phantom_by_scan", race{
		read: "SELECT v FROM r WHERE v > 0", before: "",
		writes: [2]string{"INSERT INTO r VALUES (10, 10, 1)", "INSERT INTO r VALUES (11, 11, 2)"},
	}.run},
	{"phantom_by_index", race{
		read: "SELECT v FROM r WHERE k BETWEEN 40 AND 60", before: "",
		writes: [2]string{"INSERT INTO r VALUES (10, 45, 1)", "INSERT INTO r VALUES (11, 55, 2)"},
	}.run},
	{"absent_keys", race{
		read: "SELECT v FROM r WHERE id IN (10, 11)", before: "",
		writes: [2]string{"INSERT INTO r VALUES (10, 10, 1)", "INSERT INTO r VALUES (11, 11, 2)"},
	}.run},
	{"same_absent_key", race{
		read: "SELECT v FROM r WHERE id = 11", before: "",
		writes: [2]string{"INSERT INTO r VALUES (11, 11, 1)", "INSERT INTO r VALUES (11, 11, 2)"},
	}.run},
	{"deadlock_over_two_sites", func(_ *testing.T, db *database, e engine) { db.createRows(e, 2); breakDeadlock(db, 1, 2) }},
	{"deadlock_over_three_sites", cycleOverThreeSites},
	{"counter", counterEqualsAcknowledgements},
	{"unique_across_fragments", uniqueAcrossFragments},
	{"row_moves_atomically", rowMovesAtomically},
	{"snapshots_take_no_locks", snapshotsTakeNoLocks},
	{"commit_is_seen_everywhere", commitIsSeenEverywhere},
	{"partial_rollback", partialRollback},
	{"lock_timeout", lockTimeoutUndoesOnlyTheStatement},
}

func TestIsolation(t *testing.T) {
	t.Parallel()
	eachEngine(t, slices.Concat(engines, orderedEngines()), func(t *testing.T, e engine) {
		for _, each := range isolationSuite {
			t.Run(each.name, func(t *testing.T) { each.test(t, sharedFor(t, e), e) })
		}
	})
}

// sharedFor is shared for tables of an engine. A leader that hands over forgets who has read what, and the next one
// refuses older writers, so under timestamp ordering the leaders must have settled.
func sharedFor(t *testing.T, e engine) *database {
	db := shared(t)
	if e.scheduler != "" && e.keyword == raft.keyword {
		db.exec("CREATE TABLE settled (id INT PRIMARY KEY)" + e.partitioned(3))
		db.awaitLeaders()
	}
	return db
}

// A race is two transactions that make the same read and then a write each, either of which changes what the other
// has read. Afterwards the read gives the number of the one that committed.
type race struct {
	read, before string
	writes       [2]string
}

func (r race) run(t *testing.T, db *database, e engine) {
	db.exec("CREATE TABLE r (id INT PRIMARY KEY, k INT, v INT, KEY (k))"+e.partitioned(3),
		"INSERT INTO r VALUES (1, 1, 0), (2, 2, 0), (3, 99, 0)")
	a, b := db.connect(1, "BEGIN"), db.connect(2, "BEGIN")
	a.want(r.read, r.before)
	b.want(r.read, r.before)
	victim := oneVictim(t, a.start(r.writes[0], "COMMIT"), b.start(r.writes[1], "COMMIT"))
	db.wantEverywhere(r.read, fmt.Sprint(2-victim))
}

// oneVictim returns the position of the one transaction that got error 1213. All others must have succeeded.
func oneVictim(t testing.TB, pending ...<-chan error) int {
	t.Helper()
	var answers []error
	var victims []int
	for i, done := range pending {
		if answers = append(answers, <-done); answers[i] != nil {
			victims = append(victims, i)
		}
	}
	if len(victims) != 1 {
		t.Fatalf("want exactly one transaction to fail, got %v", answers)
	}
	wantError(t, answers[victims[0]], codeRetry)
	return victims[0]
}

func cycleOverThreeSites(t *testing.T, db *database, e engine) {
	if db.createRows(e, 3); e.scheduler == "" {
		breakDeadlock(db, 1, 2, 3)
		return
	}
	// Each wants the row of the next older one and may wait for it, except the oldest.
	var clients []*client
	for id := range 3 {
		clients = append(clients, db.connect(id+1, "BEGIN", "SELECT v FROM t WHERE id = 3", db.increment(id)))
	}
	var pending []<-chan error
	for id, c := range clients {
		pending = append(pending, c.start(db.increment((id+2)%3), "COMMIT"))
	}
	if victim := oneVictim(t, pending...); victim != 0 {
		t.Errorf("transaction %d was refused, and not the oldest", victim)
	}
	db.wantEverywhere("SELECT v FROM t ORDER BY id", "1; 2; 1")
}

func counterEqualsAcknowledgements(t *testing.T, db *database, e engine) {
	const clients, increments = 6, 10
	db.createRows(e, 3)
	var pending []<-chan error
	for i := range clients {
		pending = append(pending, db.connect(i%3+1).start(slices.Repeat([]string{"UPDATE t SET v = v + 1 WHERE id = 1"}, increments)...))
	}
	for _, done := range pending {
		must(t, <-done) // Writers of one row queue up, and never deadlock.
	}
	db.wantEverywhere("SELECT v FROM t WHERE id = 1", fmt.Sprint(clients*increments))
}

func uniqueAcrossFragments(t *testing.T, db *database, e engine) {
	db.exec("CREATE TABLE u (id INT PRIMARY KEY, b INT, UNIQUE (b))" + e.partitioned(3))
	a, b := db.connect(1), db.connect(2)
	wantError(t, a.try("INSERT INTO u VALUES (1, 2), (2, 2)"), codeDuplicate)
	a.exec("BEGIN", "INSERT INTO u VALUES (1, 2)")
	wantError(t, a.try("INSERT INTO u VALUES (2, 2)"), codeDuplicate)

	rival := fmt.Sprintf("INSERT INTO %s.u VALUES (3, 2)", db.name)
	done := b.start(rival)
	db.awaitListed("lock_waits", rival)
	a.exec("COMMIT")
	wantError(t, <-done, codeDuplicate)
	db.wantEverywhere("SELECT id, b FROM u", "1 2")
}

func rowMovesAtomically(t *testing.T, db *database, e engine) {
	const moves = 13
	db.exec("CREATE TABLE m (id INT PRIMARY KEY, v INT)"+e.partitioned(3), "INSERT INTO m VALUES (0, 7)")
	mover, watcher := db.connect(1), db.connect(2)
	var moved atomic.Bool
	var watching sync.WaitGroup
	var seen error
	watching.Go(func() {
		for more := true; more && seen == nil; more = !moved.Load() {
			seen = watcher.check("SELECT v FROM m", "7")
		}
	})
	err := mover.try(slices.Repeat([]string{"UPDATE m SET id = id + 1"}, moves)...)
	moved.Store(true)
	watching.Wait()
	must(t, errors.Join(err, seen))
	// A read by key goes only to the fragment that the key belongs in.
	db.wantEverywhere(fmt.Sprintf("SELECT v FROM m WHERE id = %d", moves), "7")
}

func snapshotsTakeNoLocks(t *testing.T, db *database, e engine) {
	db.createRows(e, 3)
	writer, reader, frozen := db.connect(1), db.connect(2), db.connect(3, "START TRANSACTION READ ONLY")
	frozen.want("SELECT SUM(v) FROM t", "0")
	writer.exec("BEGIN", "UPDATE t SET v = 1")
	frozen.want("SELECT SUM(v) FROM t", "0")
	if e.scheduler == "" {
		reader.want("SELECT SUM(v) FROM t", "0")
		writer.exec("COMMIT")
	} else {
		// The writer has its timestamp already, so a later snapshot has to see what becomes of it.
		query, done := fmt.Sprintf("SELECT SUM(v) FROM %s.t", db.name), make(chan error, 1)
		go func() { done <- reader.check(query, "3") }()
		db.awaitListed("lock_waits", query)
		writer.exec("COMMIT")
		must(t, <-done)
	}
	reader.want("SELECT SUM(v) FROM t", "3")
	frozen.want("SELECT SUM(v) FROM t", "0")
	frozen.exec("COMMIT")
}

func commitIsSeenEverywhere(_ *testing.T, db *database, e engine) {
	db.createRows(e, 3)
	clients := []*client{db.connect(1), db.connect(2), db.connect(3)}
	for v := 1; v <= 9; v++ {
		clients[v%3].exec(fmt.Sprintf("UPDATE t SET v = %d WHERE id IN (1, 2)", v))
		clients[(v+1)%3].want("SELECT v FROM t WHERE id = 1", fmt.Sprint(v))
		clients[(v+2)%3].want("SELECT SUM(v) FROM t", fmt.Sprint(2*v))
	}
}

func partialRollback(t *testing.T, db *database, e engine) {
	db.createRows(e, 3)
	a := db.connect(2, "BEGIN", "UPDATE t SET v = 1 WHERE id = 0", "SAVEPOINT s")
	a.exec("DELETE FROM t WHERE id = 1", "INSERT INTO t VALUES (5, 5)", "ROLLBACK TO s")
	wantError(t, a.try("INSERT INTO t VALUES (3, 3), (4, 4), (2, 2)"), codeDuplicate)
	a.exec("UPDATE t SET v = 2 WHERE id = 2", "COMMIT", "BEGIN", "DELETE FROM t", "ROLLBACK")
	db.wantEverywhere("SELECT id, v FROM t ORDER BY id", "0 1; 1 0; 2 2")
}

func lockTimeoutUndoesOnlyTheStatement(t *testing.T, db *database, e engine) {
	db.createRows(e, 3)
	holder, waiter := db.connect(1, "BEGIN"), db.connect(2, "SET innodb_lock_wait_timeout = 1", "BEGIN")
	holder.want("SELECT v FROM t WHERE id = 2 FOR UPDATE", "0")
	waiter.exec("UPDATE t SET v = 1 WHERE id = 0")
	wantError(t, waiter.try("UPDATE t SET v = 5 WHERE id IN (1, 2)"), codeLockTimeout)
	waiter.exec("COMMIT")
	holder.exec("UPDATE t SET v = 2 WHERE id = 2", "COMMIT")
	db.wantEverywhere("SELECT v FROM t ORDER BY id", "1; 0; 2")
}
