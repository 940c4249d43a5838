package integration

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/lab/localcluster"
)

func TestTransfersSurviveKills(t *testing.T) {
	t.Parallel()
	// A usual run has each protocol, an engine that needs all its copies, and a timestamp scheduler.
	choices := []pairing{{raft, twoPhase}, {raft, auto}, {majority, auto}, {rowa, auto}, orderedPairings()[1]}
	if longTests() {
		choices = append(pairings(), orderedPairings()...)
	}
	together(t, choices, func(t *testing.T, choice pairing) {
		const transfersBetweenKills = 5
		db := exclusive(t)
		b := openBank(db, choice)
		for _, victims := range [][]int{{1}, {2}, {3}, {1, 2, 3}} {
			b.awaitCommits(transfersBetweenKills, time.Now())
			killed := db.kill(victims...)
			// Under 2PC a teller may run into a row that is in doubt, and rightly wait.
			if len(victims) == 1 && choice.engine.survivesAnySite && choice.protocol.kind != commit.TwoPhase {
				b.awaitCommits(1, killed)
				wantWithin(t, failoverLimit, killed, fmt.Sprintf("going on without site %d", victims[0]))
			}
			db.restart()
		}
		b.awaitCommits(transfersBetweenKills, time.Now())
		b.close()
		db.await("SELECT * FROM plenum.in_doubt", "")
		for site := 1; site <= 3; site++ {
			must(t, b.audit(site))
		}
	})
}

func TestSiteCatchesUpFromASnapshot(t *testing.T) {
	t.Parallel()
	const logEntries, rows = 32, 10 * 32
	db := private(t, localcluster.Options{Sites: 3, RaftLogEntries: logEntries})
	db.exec("CREATE TABLE t (id INT PRIMARY KEY, v INT, KEY (v))"+raft.on("3,1,2"), "INSERT INTO t VALUES (-1, -1)")
	db.kill(3)
	c := db.connect(1, "DELETE FROM t WHERE id = -1", "CREATE TABLE later (id INT PRIMARY KEY)")
	for id := range rows {
		c.exec(fmt.Sprintf("INSERT INTO t VALUES (%d, %d)", id, id%10))
	}
	eventually(t, func() error {
		for site := 1; site <= 2; site++ {
			if first := scrape(t, db.sites.Site(site))[`raft_first_index{group="group 1"}`]; first < rows/2 {
				return fmt.Errorf("the log of site %d begins at entry %v", site, first)
			}
		}
		return nil
	})

	db.restart()
	db.awaitLeaders() // From here on, site 3 answers from its own copy.
	wantMentions(t, db.sites.Site(3).Log(), "installed snapshot")
	verify := func() {
		t.Helper()
		db.wantEverywhere("SELECT COUNT(*), MIN(id), MAX(id) FROM t", fmt.Sprintf("%d 0 %d", rows, rows-1))
		db.wantEverywhere("SELECT COUNT(*) FROM t WHERE v = 7", fmt.Sprint(rows/10))
		db.wantEverywhere("SELECT COUNT(*) FROM later", "0")
	}
	verify()
	db.kill(3)
	db.restart()
	db.awaitLeaders()
	db.kill(1)
	verify()
}

// tolerantEngines are those that take writes while site 3 is down.
var tolerantEngines = []engine{raft, majority, weighted, majority.with(timestamp), weighted.with(multiversion)}

func TestReturningCopyShowsNothingStale(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	for _, e := range tolerantEngines {
		db.exec("CREATE TABLE "+e.table()+" (id INT PRIMARY KEY, k INT, u INT, KEY (k), UNIQUE (u))"+e.on("1,2,3"),
			"INSERT INTO "+e.table()+" VALUES (1, 10, 100), (2, 20, 200), (3, 30, 300)")
	}
	db.kill(3)
	for _, e := range tolerantEngines {
		db.exec("DELETE FROM "+e.table()+" WHERE id = 1", "UPDATE "+e.table()+" SET k = 21, u = 201 WHERE id = 2",
			"INSERT INTO "+e.table()+" VALUES (4, 40, 400)")
	}
	must(t, db.sites.Site(3).Start())
	db.kill(1)
	must(t, db.sites.Site(3).Ready(patient(t)))

	together(t, tolerantEngines, func(t *testing.T, e engine) {
		for _, site := range []int{3, 2} {
			snapshot, locking := db.in(t).connect(site), db.in(t).connect(site, "BEGIN")
			for condition, want := range map[string]string{
				"WHERE id = 1":                   "",
				"WHERE id = 2":                   "2 21 201",
				"WHERE id = 4":                   "4 40 400",
				"ORDER BY id":                    "2 21 201; 3 30 300; 4 40 400",
				"ORDER BY id LIMIT 1":            "2 21 201",
				"ORDER BY id DESC LIMIT 1":       "4 40 400",
				"WHERE k + 0 = 20":               "",
				"WHERE k IN (10, 20)":            "",
				"WHERE k > 20 ORDER BY k":        "2 21 201; 3 30 300; 4 40 400",
				"WHERE k > 0 ORDER BY k LIMIT 1": "2 21 201",
				"WHERE u = 200":                  "",
				"WHERE u = 400":                  "4 40 400",
			} {
				snapshot.want("SELECT * FROM "+e.table()+" "+condition, want)
				locking.want("SELECT * FROM "+e.table()+" "+condition, want)
			}
			locking.exec("COMMIT")
		}
	})
}

func TestReturningCopyCatchesUpUnasked(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	for _, e := range tolerantEngines {
		db.exec("CREATE TABLE " + e.table() + " (id INT PRIMARY KEY, mark TEXT)" + e.on("1,2,3"))
	}
	db.kill(3)
	marks := map[engine]string{}
	for _, e := range tolerantEngines {
		marks[e] = rand.Text()
		db.exec(fmt.Sprintf("INSERT INTO %s VALUES (1, '%[2]s'), (2, '%[2]s')", e.table(), marks[e]))
	}
	db.restart()
	for e, mark := range marks {
		eventually(t, func() error {
			if !db.onDisk(3, mark) {
				return errors.New("site 3 lacks the rows of " + e.table())
			}
			return nil
		})
	}
}

// A reads x at copies that then restart and forget its lock. B reads y and writes x. If A could still write y,
// each would have missed the other's write.
func TestForgottenLocksCannotCauseWriteSkew(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	// Where y is decides who can notice: a site that A writes at, or only one that it has read at.
	db.exec("CREATE TABLE elsewhere (id INT PRIMARY KEY, v INT)"+rowa.on("3"),
		"INSERT INTO elsewhere VALUES "+tuples(2*len(engines), func(id int) string { return fmt.Sprintf("%d, 0", id) }))
	var skews []skew
	for i, e := range engines {
		db.exec("CREATE TABLE "+e.table()+" (id INT PRIMARY KEY, v INT)"+e.on("1,2"),
			"INSERT INTO "+e.table()+" VALUES (0, 0), (1, 0), (2, 0), (3, 0)")
		skews = append(skews,
			skew{name: e.name + ",same_copies", x: row{e.table(), 0}, y: row{e.table(), 1}},
			skew{name: e.name + ",other_site", x: row{e.table(), 2}, y: row{"elsewhere", 2 * i}},
			skew{name: e.name + ",for_update", x: row{e.table(), 3}, y: row{"elsewhere", 2*i + 1}, lock: " FOR UPDATE"})
	}
	db.exec("CREATE TABLE apart (id INT PRIMARY KEY, v INT)"+rowa.with(timestamp).on("3"),
		"INSERT INTO apart VALUES "+tuples(len(orderedEngines()), func(id int) string { return fmt.Sprintf("%d, 0", id) }))
	for i, e := range orderedEngines() {
		db.exec("CREATE TABLE "+e.table()+" (id INT PRIMARY KEY, v INT)"+e.on("1,2"), "INSERT INTO "+e.table()+" VALUES (0, 0), (1, 0), (2, 0)")
		skews = append(skews,
			skew{name: e.name + ",same_copies", x: row{e.table(), 0}, y: row{e.table(), 1}},
			skew{name: e.name + ",other_site", x: row{e.table(), 2}, y: row{"apart", i}})
	}
	for i, s := range skews {
		skews[i].a = db.connect(3, "BEGIN")
		skews[i].a.want(s.x.read()+s.lock, "0")
	}
	db.kill(1, 2)
	db.restart()
	db.awaitAllUp()
	db.awaitLeaders()

	together(t, skews, func(t *testing.T, s skew) {
		b := db.in(t).connect(2, "BEGIN")
		b.want(s.y.read(), "0")
		b.exec(s.x.write(), "COMMIT")
		wantError(t, s.a.try(s.y.write(), "COMMIT"), codeRetry)
		b.want(s.y.read(), "0")
	})
}

type skew struct {
	name string
	x, y row
	lock string
	a    *client
}

func (s skew) String() string { return s.name }

func TestRecoveryIsReportedInOneLine(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	db.createRows(unreplicated, 3)
	db.crashAt(1, commit.AfterVotes.String())
	done := db.connect(1, twoPhase.set(), "BEGIN", "UPDATE t SET v = 1").start("COMMIT")
	db.awaitCrash(1)
	db.kill(2)
	must(t, db.sites.Site(2).Start())
	must(t, db.sites.Site(2).Ready(patient(t)))

	var lines []string
	for line := range strings.Lines(db.sites.Site(2).Log()) {
		if strings.Contains(line, "msg=recovered") {
			lines = append(lines, line)
		}
	}
	if len(lines) != 1 {
		t.Fatalf("want one line about recovery, got %q", lines)
	}
	wantMentions(t, lines[0], " redone=", " dropped=", " in_doubt=1")
	// The transaction in doubt has its lock again before anything is served.
	wantError(t, db.connect(2, "SET innodb_lock_wait_timeout = 1").try(db.increment(1)), codeLockTimeout)
	db.restart()
	db.wantEverywhere("SELECT SUM(v) FROM t FOR UPDATE", "0")
	wantAtomic(t, "0", hear(t, done))
}
