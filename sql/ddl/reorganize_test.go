package ddl_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/plenumdb/plenum/lab/sqltest"
	"github.com/plenumdb/plenum/txn"
)

const (
	retryableError = "error 1213 (40001)"
	movesOfT       = "SELECT stage FROM plenum.moves WHERE table_name = 't'"
)

// balance starts what a whole site runs beside its SQL server.
func balance(c *sqltest.Cluster) {
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	for _, site := range c.Sites {
		running.Go(func() { site.Moves.Balance(ctx, slog.New(slog.DiscardHandler)) })
	}
	c.T.Cleanup(func() {
		stop()
		running.Wait()
	})
}

// A churner changes rows of its own at random, and knows what they must be. Unique values pass from row to row.
type churner struct {
	sqltest.Client
	first int
	rows  map[int][2]int
}

const churnedRows = 40

func (c *churner) step(random *rand.Rand) error {
	id, next := c.first+random.IntN(churnedRows), [2]int{c.first + random.IntN(churnedRows), random.IntN(100)}
	statement := fmt.Sprintf("REPLACE INTO t VALUES (%d, %d, %d)", id, next[0], next[1])
	deletes := random.IntN(4) == 0
	if deletes {
		statement = fmt.Sprintf("DELETE FROM t WHERE id = %d", id)
	}
	if answer := c.Answer(statement); answer == retryableError {
		return nil
	} else if !strings.HasSuffix(answer, " changed") {
		return fmt.Errorf("%s: %s", statement, answer)
	}
	for other, row := range c.rows {
		if other == id || !deletes && row[0] == next[0] {
			delete(c.rows, other)
		}
	}
	if !deletes {
		c.rows[id] = next
	}
	var want []string
	for id, row := range c.rows {
		want = append(want, fmt.Sprintf("%d | %d | %d", id, row[0], row[1]))
	}
	slices.Sort(want)
	// Each of the three indexes has to agree.
	query := fmt.Sprintf([]string{
		"SELECT * FROM t WHERE id BETWEEN %d AND %d", "SELECT * FROM t WHERE u BETWEEN %d AND %d",
		"SELECT * FROM t WHERE k BETWEEN 0 AND 99 AND id + 0 BETWEEN %d AND %d",
	}[random.IntN(3)], c.first, c.first+churnedRows)
	if got := c.Answer(query); got != strings.Join(want, "\n") {
		return fmt.Errorf("%s\n got: %q\nwant: %q", query, got, want)
	}
	return nil
}

func TestReorganizingLosesNoConcurrentWrite(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 3)
	admin := c.Connect(1)
	// The rows at rest are enough for a pass to be followed by another before the hold.
	admin.Exec("CREATE TABLE t (id INT PRIMARY KEY, u INT, k INT, UNIQUE KEY (u), KEY (k))",
		"INSERT INTO t WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 800) SELECT -i, -i, -i FROM n")
	ctx, stop := context.WithCancel(t.Context())
	var churners sync.WaitGroup
	defer churners.Wait()
	defer stop()
	for site := 1; site <= 3; site++ {
		w, random := &churner{c.Connect(site), 1000 * site, map[int][2]int{}}, rand.New(rand.NewPCG(uint64(site), 0))
		churners.Go(func() {
			for steps := 0; ctx.Err() == nil || steps < 20; steps++ {
				if err := w.step(random); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	for _, change := range []string{
		"PARTITION BY HASH (k) PARTITIONS 3", "ENGINE=MAJORITY", "PARTITION BY KEY (u) PARTITIONS 2", "ENGINE=CENTRAL",
		`ENGINE=ROWA ENGINE_ATTRIBUTE='{"copies":1}' PARTITION BY RANGE (k) (PARTITION a VALUES LESS THAN (50), PARTITION b VALUES LESS THAN (100))`,
		"ADD PARTITION (PARTITION c VALUES LESS THAN (200))", `ENGINE_ATTRIBUTE='{"copies":1, "partitions":{"b":{"sites":[3]}}}'`,
		"DROP PARTITION c", "ENGINE=PRIMARY_COPY ENGINE_ATTRIBUTE=''", `ENGINE=RAFT ENGINE_ATTRIBUTE='{"scheduler":"multiversion"}'`,
		"REMOVE PARTITIONING",
	} {
		admin.Exec("ALTER TABLE t " + change)
		admin.Want("SELECT COUNT(*), SUM(id) FROM t WHERE k < 0", "800 | -320400")
	}
}

func TestReadsAndWritesGoOnWhileAMoveWaits(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 3)
	balance(c)
	admin, holder, other := c.Connect(1), c.Connect(2), c.Connect(3)
	admin.Exec("CREATE TABLE t (id INT PRIMARY KEY, v INT)", "INSERT INTO t VALUES (1, 0), (2, 0)")
	holder.Exec("BEGIN", "UPDATE t SET v = 1 WHERE id = 1")

	admin.Exec("SET innodb_lock_wait_timeout = 1")
	admin.Want("ALTER TABLE t ENGINE=ROWA", "error 1205 (HY000)")
	other.Await(movesOfT, "")

	admin.Exec("SET innodb_lock_wait_timeout = 50")
	altered := admin.Start(t.Context(), "ALTER TABLE t ENGINE=MAJORITY")
	other.Await("SELECT reason, site, targets, stage, fragments_copied, fragments, entries_copied FROM plenum.moves",
		"ALTER TABLE t ENGINE=MAJORITY | 1 | MAJORITY(1,2,3) | waiting for locks | 1 | 1 | 2")
	other.Want("SELECT SUM(v) FROM t", "0")
	other.Want("UPDATE t SET v = 2 WHERE id = 2", "1 changed")
	holder.Exec("INSERT INTO t VALUES (3, 3)", "COMMIT")
	if answer := <-altered; answer != "" {
		t.Fatal(answer)
	}
	other.Want("SELECT * FROM t", "1 | 1\n2 | 2\n3 | 3")
	other.Want("SELECT engine FROM plenum.fragments", "MAJORITY")
	other.Want(movesOfT, "")
}

// A mover that is cut off for a while finds its move undone.
func TestAnUndoneMoveTakesNoMoreRowsAndStartsOver(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	admin, holder, site := c.Connect(1), c.Connect(1), c.Sites[0]
	admin.Exec("CREATE TABLE t (id INT PRIMARY KEY)", "INSERT INTO t VALUES (1)")
	holder.Exec("BEGIN", "INSERT INTO t VALUES (2)")
	altered := admin.Start(t.Context(), "ALTER TABLE t ENGINE=ROWA")
	c.Connect(1).Await(movesOfT, "waiting for locks")
	undone := site.Moves.List(t.Context())[0].Move
	if err := site.Moves.Undo(t.Context(), undone); err != nil {
		t.Fatal(err)
	}
	late := site.Begin(txn.Options{Internal: true})
	refusal := late.LockFragments(t.Context(), undone.Targets, true)
	if failure, ok := errors.AsType[*txn.Error](refusal); !ok || failure.Kind != txn.SchemaChanged {
		t.Errorf("a late batch got %v", refusal)
	}
	late.Rollback()
	holder.Exec("COMMIT")
	if answer := <-altered; answer != "" {
		t.Fatal(answer)
	}
	holder.Want("SELECT * FROM t", "1\n2")
	for _, table := range site.Catalog().Tables {
		if fragment := table.Fragments[0]; fragment.ID <= undone.Targets[0].ID {
			t.Errorf("the table is in %+v", fragment)
		}
	}
}
