package integration

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/commit"
)

// A crash is a way for a site to die in the commit of a transaction that site 1 runs on rows at all three sites.
type crash struct {
	pairing
	point commit.CrashPoint
}

func (c crash) String() string { return fmt.Sprintf("%v,%v", c.pairing, c.point) }

func (c crash) ofCoordinator() bool { return strings.HasPrefix(c.point.String(), "coordinator.") }

func crashes() (all []crash) {
	choices := []pairing{{unreplicated, twoPhase}, {unreplicated, threePhase}, {raft, overRaft}}
	if longTests() {
		choices = slices.Concat(choices[:2], pairings(), orderedPairings())
		for _, variant := range variants() {
			choices = append(choices, pairing{unreplicated, variant})
		}
	}
	for _, choice := range choices {
		p := choice.protocol
		plan := commit.Plan{Protocol: p.kind, Topology: p.topology, Roles: slices.Repeat([]commit.Role{commit.Writer}, 3)}
		for _, point := range commit.CrashPoints() {
			if plan.Reaches(plan.Coordinator(), point) {
				all = append(all, crash{choice, point})
			}
		}
	}
	return all
}

// certainOutcomes holds the points after which every protocol can go only one way.
var certainOutcomes = map[commit.CrashPoint]outcome{
	commit.BeforeVote: rolledBack, commit.AfterDecision: committed, commit.AfterFirstCommit: committed,
}

func TestEveryCrashPointEndsAtomically(t *testing.T) {
	t.Parallel()
	together(t, crashes(), func(t *testing.T, c crash) {
		db := exclusive(t)
		victim := 2
		if c.ofCoordinator() {
			victim = 1
			if c.protocol.topology == commit.Linear {
				victim = 3
			}
		}
		done := db.commitInto(c.pairing, victim, c.point)
		db.awaitCrash(victim)
		if c.protocol.kind != commit.TwoPhase {
			// The others decide without the victim, which then has to agree with them.
			db.await("SELECT * FROM plenum.in_doubt", "")
		}
		db.restart()

		told := hear(t, done)
		const query = "SELECT v FROM t WHERE id < 3 ORDER BY id"
		db.awaitAllUp()
		got := db.connect(victim).text(query + " FOR UPDATE")
		wantAtomic(t, got, told)
		if certain, ok := certainOutcomes[c.point]; ok {
			wantAtomic(t, got, certain)
		}
		db.wantEverywhere(query, got)
	})
}

// commitInto arms a crash point, and has site 1 begin to commit a change of the rows 0, 1 and 2 from 0 to 1.
// The rows 3, 4 and 5, in the same fragments, are left alone.
func (d *database) commitInto(choice pairing, victim int, point commit.CrashPoint) <-chan error {
	d.t.Helper()
	d.exec("CREATE TABLE t (id INT PRIMARY KEY, v INT NOT NULL)" + choice.engine.partitioned(3))
	// A commit goes on after its answer, and could run into the crash point. Reading its trace waits for its end.
	d.connect(1).traced("INSERT INTO t VALUES (0, 0), (1, 0), (2, 0), (3, 0), (4, 0), (5, 0)")
	d.awaitLeaders()
	home := d.connect(1, choice.protocol.set(), "BEGIN", d.increment(0), d.increment(1), d.increment(2))
	d.crashAt(victim, point.String())
	return home.start("COMMIT")
}

// wantAtomic checks values that one transaction changed from 0 to 1.
func wantAtomic(t testing.TB, values string, told outcome) {
	t.Helper()
	applied, missing := strings.Contains(values, "1"), strings.Contains(values, "0")
	if applied == missing || applied && told == rolledBack || missing && told == committed {
		t.Errorf("the rows hold %q after a transaction whose outcome is %q", values, told)
	}
}

func TestTwoPhaseCommitBlocksUntilItsCoordinatorReturns(t *testing.T) {
	t.Parallel()
	together(t, []crash{
		{pairing{unreplicated, twoPhase}, commit.AfterVotes},
		{pairing{raft, twoPhase}, commit.AfterDecision},
	}, func(t *testing.T, c crash) {
		db := exclusive(t)
		done := db.commitInto(c.pairing, 1, c.point)
		crashed := db.awaitCrash(1)

		survivor := db.connect(2, twoPhase.set(), "UPDATE t SET v = 1 WHERE id IN (4, 5)")
		wantWithin(t, failoverLimit, crashed, "work on rows that are not in doubt")
		// The other protocols would have finished within this wait.
		survivor.exec(fmt.Sprintf("SET innodb_lock_wait_timeout = %.0f", failoverLimit.Seconds()))
		wantError(t, survivor.try(db.increment(1)), codeLockTimeout)
		survivor.want("SELECT DISTINCT site, protocol, state, waiting_for FROM plenum.in_doubt ORDER BY site",
			"2 2pc prepared 1; 3 2pc prepared 1")

		db.restart()
		db.await("SELECT * FROM plenum.in_doubt", "")
		want := "0; 0; 0"
		if c.point == commit.AfterDecision {
			want = "1; 1; 1"
		}
		db.wantEverywhere("SELECT v FROM t WHERE id < 3 ORDER BY id FOR UPDATE", want)
		wantAtomic(t, want, hear(t, done))
	})
}

func TestSurvivorsFinishWithoutTheCoordinator(t *testing.T) {
	t.Parallel()
	// The outcome follows from the protocol: nobody has pre-committed, or all have prepared, or someone knows.
	outcomes := map[crash]outcome{
		{pairing{unreplicated, threePhase}, commit.AfterVotes}:          rolledBack,
		{pairing{unreplicated, threePhase}, commit.AfterFirstPreCommit}: committed,
		{pairing{majority, auto}, commit.AfterVotes}:                    rolledBack,
		{pairing{raft, overRaft}, commit.AfterVotes}:                    committed,
		{pairing{unreplicated, twoPhase}, commit.AfterFirstCommit}:      committed,
	}
	together(t, slices.Collect(maps.Keys(outcomes)), func(t *testing.T, c crash) {
		db := exclusive(t)
		done := db.commitInto(c.pairing, 1, c.point)
		crashed := db.awaitCrash(1)
		got := db.connect(2).text("SELECT v FROM t WHERE id IN (1, 2) FOR UPDATE")
		wantWithin(t, failoverLimit, crashed, "finishing")
		wantAtomic(t, got, outcomes[c])
		wantAtomic(t, got, hear(t, done))

		db.restart()
		wantAtomic(t, db.connect(1).text("SELECT v FROM t WHERE id < 3 FOR UPDATE"), outcomes[c])
	})
}

// The home of a linear chain has passed on its vote and cannot tell these two crashes of the decider apart.
func TestUnknownOutcomeIsReportedAsUnknown(t *testing.T) {
	t.Parallel()
	together(t, []commit.CrashPoint{commit.AfterVotes, commit.AfterDecision}, func(t *testing.T, point commit.CrashPoint) {
		db := exclusive(t)
		done := db.commitInto(pairing{unreplicated, linear}, 3, point)
		db.awaitCrash(3)
		answer := <-done
		wantError(t, answer, codeUnknown, db.connect(2).text("SELECT DISTINCT `transaction` FROM plenum.in_doubt"))

		db.restart()
		want := rolledBack
		if point == commit.AfterDecision {
			want = committed
		}
		db.awaitAllUp()
		wantAtomic(t, db.connect(1).text("SELECT v FROM t WHERE id < 3 FOR UPDATE"), want)
	})
}

func TestThreePhaseCommitSurvivesAPartition(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	db.createRows(unreplicated, 3)
	home, observer := db.connect(1, threePhase.set(), "BEGIN", "UPDATE t SET v = 1"), db.connect(2)
	db.delay(1, 3)
	done := home.start("COMMIT")
	observer.await("SELECT COUNT(*) FROM plenum.in_doubt WHERE site = 2", "1")
	db.isolate(1)
	// The majority frees its rows while the coordinator, alive and cut off, must not decide otherwise.
	got := observer.text("SELECT v FROM t WHERE id IN (1, 2) FOR UPDATE")
	db.heal()
	told := hear(t, done)
	wantAtomic(t, got+"; "+observer.text("SELECT v FROM t FOR UPDATE"), told)
}

func TestFinishedTransactionsLeaveNothingBehind(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	db.exec("CREATE TABLE copies (id INT PRIMARY KEY, v INT)"+majority.partitioned(3), "INSERT INTO copies VALUES (0, 0), (1, 0)")
	db.createRows(raft, 3)
	protocols := append(variants(), twoPhase, threePhase)
	for i, p := range protocols {
		db.connect(i%3+1, p.set(), "UPDATE t SET v = v + 1", "UPDATE copies SET v = v + 1",
			"BEGIN", "UPDATE t SET v = 0", "UPDATE copies SET v = 0", "ROLLBACK")
	}
	c := db.connect(1, overRaft.set(), "UPDATE t SET v = v + 1", db.increment(1))
	c.want("SELECT SUM(v) FROM t", fmt.Sprint(3*len(protocols)+4))
	db.awaitNothingLeft()
	c.want("SELECT * FROM plenum.transactions WHERE statement NOT LIKE '%plenum.transactions%'", "")
}

func TestFaultsAreRefusedWithoutTheFlag(t *testing.T) {
	t.Parallel()
	db := shared(t)
	db.createRows(raft, 3)
	c := db.connect(1)
	for _, statement := range []string{
		"CALL plenum.cut(1, 2)", "CALL plenum.delay(1, 2, 100)", "CALL plenum.heal()",
		"CALL plenum.crash_at('coordinator.after_votes')", "SET plenum_3pc_termination = 'basic'",
	} {
		wantRefusal(t, c.try(statement), "--allow-faults")
	}
	c.exec(twoPhase.set(), "UPDATE t SET v = 1")
	c.want("SELECT state FROM plenum.sites", "up; up; up")
}

// Two writers are a majority only together, so the third site has to be a witness although it is down.
func TestWitnessThatWasDownHelpsToFinish(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	db.exec("CREATE TABLE t (id INT PRIMARY KEY, v INT)"+majority.on("1,2,3"), "INSERT INTO t VALUES (0, 0)")
	db.awaitNothingLeft()
	db.kill(3)
	// After a commit without it, site 1 is sure that site 3 is down.
	db.connect(1).traced("INSERT INTO t VALUES (1, 0)")
	db.crashAt(1, commit.AfterDecision.String())
	done := db.connect(1).start(db.increment(0))
	db.awaitCrash(1)
	must(t, db.sites.Site(3).Start())
	must(t, db.sites.Site(3).Ready(patient(t)))
	db.wantEverywhere("SELECT v FROM t WHERE id = 0", "1")
	wantAtomic(t, "1", hear(t, done))
}
