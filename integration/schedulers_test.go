package integration

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/plenumdb/plenum/commit"
)

// overtaken makes t(id, v) with the rows 0 to 2, and returns a transaction that is older than the given statement.
func overtaken(t *testing.T, e engine, statement string) (*database, *client) {
	db := sharedFor(t, e)
	db.createRows(e, 3)
	old := db.connect(1, "BEGIN")
	old.want("SELECT v FROM t WHERE id = 0", "0")
	db.connect(1).exec(statement)
	return db, old
}

var twoTimestamps = regexp.MustCompile(`timestamp \d{19}\b.*timestamp \d{19}\b`)

// wantTooLate checks the refusal of an operation on row 2.
func wantTooLate(t *testing.T, err error) {
	t.Helper()
	if wantError(t, err, codeRetry, "key 2 of index PRIMARY"); !twoTimestamps.MatchString(err.Error()) {
		t.Errorf("two timestamps are missing from: %v", err)
	}
}

func TestLateOperations(t *testing.T) {
	t.Parallel()
	eachEngine(t, orderedEngines(), func(t *testing.T, e engine) {
		t.Run("read", func(t *testing.T) {
			_, old := overtaken(t, e, "UPDATE t SET v = 5 WHERE id = 2")
			if err := old.check("SELECT SUM(v) FROM t", "0"); e.scheduler == multiversion {
				must(t, errors.Join(err, old.try("COMMIT")))
			} else {
				wantTooLate(t, err)
			}
		})
		t.Run("write", func(t *testing.T) {
			db, old := overtaken(t, e, "SELECT v FROM t WHERE id = 2")
			old.exec("UPDATE t SET v = 1 WHERE id = 1")
			wantTooLate(t, old.try("REPLACE INTO t VALUES (2, 1)"))
			old.exec("COMMIT")
			db.wantEverywhere("SELECT SUM(v) FROM t", "0")
		})
		t.Run("for_update", func(t *testing.T) {
			_, old := overtaken(t, e, "SELECT v FROM t WHERE id = 2")
			wantTooLate(t, old.try("SELECT v FROM t WHERE id = 2 FOR UPDATE"))
		})
		t.Run("replace", func(t *testing.T) {
			db, old := overtaken(t, e, "REPLACE INTO t VALUES (2, 5)")
			const replace = "REPLACE INTO t VALUES (2, 1)"
			if e.scheduler != thomas {
				wantTooLate(t, old.try(replace))
			} else if got := old.describe(replace); got != "1 affected" {
				t.Errorf("an obsolete write gave %s", got)
			}
			old.exec("COMMIT")
			db.wantEverywhere("SELECT v FROM t WHERE id = 2", "5")
		})
		t.Run("schema_change", func(t *testing.T) {
			db := sharedFor(t, e)
			db.createRows(e, 3)
			old := db.connect(1, "BEGIN", "SELECT v FROM t")
			db.connect(1).exec("CREATE TABLE copied (id INT PRIMARY KEY, v INT)"+e.partitioned(3),
				"INSERT INTO copied SELECT id, id FROM t", "ALTER TABLE copied ADD UNIQUE (v)")
			wantError(t, old.try("SELECT id FROM copied WHERE v = 1"), codeRetry, "definition was changed")
			old.exec("BEGIN")
			old.want("SELECT id FROM copied WHERE v = 1", "1")
		})
	})
}

func TestAutocommitStatementsDoNotStarve(t *testing.T) {
	t.Parallel()
	const rows, updates = 6, 10
	for _, choice := range orderedPairings() {
		t.Run(choice.String(), func(t *testing.T) {
			db := sharedFor(t, choice.engine)
			db.createRows(choice.engine, rows)
			var done atomic.Bool
			var rivals sync.WaitGroup
			var increments atomic.Int64
			for site := 1; site <= 3; site++ {
				c := db.connect(site)
				rivals.Go(func() {
					for !done.Load() {
						last := row{"t", rows - 1}
						if err := c.try(last.read(), last.write()); err != nil {
							t.Error(err)
							return
						}
						increments.Add(1)
					}
				})
			}
			err := db.connect(1, choice.protocol.set()).try(slices.Repeat([]string{"UPDATE t SET v = v + 1"}, updates)...)
			done.Store(true)
			rivals.Wait()
			must(t, err)
			db.wantEverywhere("SELECT SUM(v) FROM t", fmt.Sprint(rows*updates+increments.Load()))
		})
	}
}

func TestUnsupportedMixesOfSchedulers(t *testing.T) {
	t.Parallel()
	db := sharedFor(t, raft.with(timestamp))
	const columns = " (id INT PRIMARY KEY, v INT)"
	db.exec("CREATE TABLE locked"+columns, "CREATE TABLE stamped"+columns+raft.with(timestamp).partitioned(3),
		"CREATE TABLE versioned"+columns+majority.with(multiversion).partitioned(3))
	c := db.connect(2, "BEGIN", "INSERT INTO stamped VALUES (1, 1)", "INSERT INTO versioned VALUES (1, 1)")
	wantError(t, c.try("INSERT INTO locked VALUES (1, 1)"), codeUnsupported, "locked", "timestamp", "locking")
	wantError(t, c.try("SELECT * FROM locked"), codeUnsupported)
	c.exec("COMMIT", "BEGIN", "INSERT INTO locked VALUES (2, 2)")
	wantError(t, c.try("UPDATE stamped SET v = 7"), codeUnsupported)
	c.exec("COMMIT")
	wantError(t, c.try("INSERT INTO locked SELECT * FROM stamped"), codeUnsupported)
	wantError(t, c.try("SELECT * FROM locked, stamped"), codeUnsupported)
	c.want("SELECT * FROM stamped JOIN versioned USING (id)", "1 1 1")
	c.want("SELECT * FROM locked", "2 2")

	wantError(t, c.try("CREATE TABLE child (id INT PRIMARY KEY, FOREIGN KEY (id) REFERENCES stamped (id))"), codeUnsupported)
	for _, keyword := range []string{"PRIMARY_COPY", "CENTRAL"} {
		wantError(t, c.try("CREATE TABLE refused"+columns+engine{keyword: keyword}.with(thomas).on("1,2")), codeUnsupported, keyword)
	}
	wantError(t, db.connect(1, overRaft.set()).try("UPDATE versioned SET v = 2"), codeUnsupported)
}

func TestTimestampTablesAreSerializableAtEveryLevel(t *testing.T) {
	t.Parallel()
	e := raft.with(multiversion)
	db := sharedFor(t, e)
	db.createRows(e, 3)
	for _, level := range []string{"REPEATABLE READ", "READ COMMITTED"} {
		set := "SET SESSION TRANSACTION ISOLATION LEVEL " + level
		a, b := db.connect(1, set, "UPDATE t SET v = 0", "BEGIN"), db.connect(1, set, "BEGIN")
		a.want("SELECT SUM(v) FROM t", "0")
		b.want("SELECT SUM(v) FROM t", "0")
		oneVictim(t, a.start(db.increment(1), "COMMIT"), b.start(db.increment(2), "COMMIT"))
	}
}

func TestSchedulersGiveTheSameResults(t *testing.T) {
	t.Parallel()
	steps, g := make([]step, 60), generator{rand.New(rand.NewPCG(workloadSeed, 1))}
	for i := range steps {
		// From one site, timestamps follow real time whatever the clocks say.
		steps[i] = step{site: 2, statements: g.step().statements}
	}
	want := transcript(sharedIdle(t), pairing{rowa, auto}, steps)
	together(t, orderedPairings(), func(t *testing.T, choice pairing) {
		if got := transcript(sharedFor(t, choice.engine), choice, steps); !slices.Equal(got, want) {
			t.Errorf("got %q\nwant %q", got, want)
		}
	})
}

func TestAWriterInDoubtKeepsItsTimestampThroughARestart(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	db.exec("CREATE TABLE t (id INT PRIMARY KEY, v INT)" + unreplicated.with(multiversion).partitioned(3))
	db.connect(1).traced("INSERT INTO t VALUES (0, 0), (1, 0), (2, 0), (5, 0), (8, 0)")
	// All three get their timestamps from site 3, which stays up.
	older := db.connect(3, "BEGIN", row{"t", 5}.read())
	writer := db.connect(1, twoPhase.set(), "BEGIN", db.increment(2), db.increment(1))
	younger := db.connect(3, "SET innodb_lock_wait_timeout = 1", "BEGIN", row{"t", 8}.read())
	db.crashAt(1, commit.AfterDecision.String())
	done := writer.start("COMMIT")
	db.awaitCrash(1)
	db.kill(2)
	must(t, db.sites.Site(2).Start())
	must(t, db.sites.Site(2).Ready(patient(t)))
	older.await("SELECT state FROM plenum.sites WHERE id = 2", "up")

	older.want(row{"t", 1}.read(), "0")
	wantError(t, younger.try(row{"t", 1}.read()), codeLockTimeout)
	db.restart()
	db.await("SELECT * FROM plenum.in_doubt", "")
	older.want("SELECT SUM(v) FROM t WHERE id IN (1, 2)", "0")
	younger.want("SELECT SUM(v) FROM t WHERE id IN (1, 2)", "2")
	must(t, errors.Join(older.try("COMMIT"), younger.try("COMMIT")))
	wantAtomic(t, "1", hear(t, done))
}
