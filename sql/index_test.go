package sql

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/txn"
)

// manyRows is more than one batch of an index.
const manyRows = 17_000

func (c client) createLarge(options string) {
	var rows []string
	for id := 1; id <= manyRows; id++ {
		rows = append(rows, fmt.Sprintf("(%d, %d)", id, -id))
	}
	c.exec("CREATE TABLE t (id INT PRIMARY KEY, v INT) "+options, "INSERT INTO t VALUES "+strings.Join(rows, ","))
}

func (c *testCluster) definition() *catalog.Table {
	return c.servers[0].site.Catalog().Tables[catalog.TableKey("d", "t")]
}

// entries counts the keys that are stored under the id of an index of t.
func (c *testCluster) entries(index uint32) (count int) {
	tx := c.servers[0].site.Begin(txn.Options{})
	defer tx.Rollback()
	for _, fragment := range c.definition().Fragments {
		keys := tx.Scan(fragment, []*message.Span{message.Prefixed(planner.KeyPrefix(fragment.ID, index))}, txn.Read{})
		for must(keys.Next(c.t.Context())) {
			count++
		}
	}
	return count
}

func TestALargeIndexMissesNoConcurrentWrite(t *testing.T) {
	t.Parallel()
	for _, options := range []string{"PARTITION BY HASH(id) PARTITIONS 2", `ENGINE=MAJORITY ENGINE_ATTRIBUTE='{"scheduler":"timestamp"}'`} {
		c := startCluster(t, 3)
		admin, writer := c.connect(1), c.connect(2)
		admin.createLarge(options)
		built, rows := admin.start(t.Context(), "CREATE INDEX v ON t (v)"), manyRows
		for ; len(built) == 0; rows++ {
			writer.want("INSERT INTO t VALUES (?, -1)", oneChanged, rows+1)
		}
		if answer := <-built; answer != "" {
			t.Fatal(answer)
		}
		writer.want("SELECT COUNT(*) FROM t WHERE v = -1", fmt.Sprint(rows-manyRows+1))
		if table := c.definition(); c.entries(table.Indexes[1].ID) != rows || table.Unfinished != nil {
			t.Errorf("%s: %d entries for %d rows, and %v unfinished", options, c.entries(table.Indexes[1].ID), rows, table.Unfinished)
		}
	}
}

func TestADuplicateInALaterBatchLeavesNothing(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	admin := c.connect(1)
	admin.createLarge("")
	admin.exec(fmt.Sprint("UPDATE t SET v = -1 WHERE id = ", manyRows))
	admin.want("CREATE UNIQUE INDEX v ON t (v)", "error 1062 (23000)")
	failed := c.definition().LastIndexID
	if table := c.definition(); failed == table.Indexes[0].ID || c.entries(failed) > 0 || table.Unfinished != nil {
		t.Errorf("index %d has left %d entries, and %v is unfinished", failed, c.entries(failed), table.Unfinished)
	}
	admin.exec("DELETE FROM t WHERE id = 1", "CREATE UNIQUE INDEX v ON t (v)")
	admin.want("SELECT id FROM t WHERE v = -1", fmt.Sprint(manyRows))
}

func TestTheNextChangePurgesWhatACrashHasLeftOfAnIndex(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	admin := c.connect(1)
	admin.exec(createPairs, insertPairs)
	left := leaveUnfinishedIndex(t.Context(), c)
	if c.entries(left) != 1 {
		t.Fatal("the entry is not there")
	}
	admin.exec("CREATE INDEX v ON t (v)")
	if table := c.definition(); c.entries(left) > 0 || slices.Contains(table.StoredIndexes(), left) {
		t.Errorf("index %d has %d entries, and the table has the indexes %v", left, c.entries(left), table.StoredIndexes())
	}
	admin.want("SELECT COUNT(*) FROM t WHERE v = 0", "2")
}

func leaveUnfinishedIndex(ctx context.Context, c *testCluster) uint32 {
	tx := c.servers[0].site.Begin(txn.Options{Internal: true})
	next, table := must(tx.LockCatalog(ctx)).Clone(), c.definition().Clone()
	table.LastIndexID++
	table.Unfinished, next.Tables[table.Key()] = []uint32{table.LastIndexID}, table
	must(0, tx.SetCatalog(next))
	must(0, tx.Put(table.Fragments[0], append(planner.KeyPrefix(table.Fragments[0].ID, table.LastIndexID), 1), nil))
	must(0, tx.Commit(ctx))
	return table.LastIndexID
}

// startIndexed returns clients at the leader of an indexed table and at a follower that has its rows.
func startIndexed(t *testing.T) (c *testCluster, leader, follower client) {
	c = startCluster(t, 2)
	leader, follower = c.connect(1), c.connect(2)
	leader.exec("CREATE TABLE t (id INT PRIMARY KEY, v INT, KEY (v))", insertPairs)
	fragment, site := c.definition().Fragments[0], c.servers[1].site
	tx := site.Begin(txn.Options{})
	defer tx.Rollback()
	rows := tx.Scan(fragment, []*message.Span{must(planner.Compile(c.definition())).RowSpan(fragment)}, txn.Read{})
	for must(rows.Next(t.Context())); tx.Peek(fragment, rows.Key()) == nil; {
		follower.exec("DO SLEEP(0.01)")
	}
	return c, leader, follower
}

func TestAChangeOfAnIndexedRowTakesOneRoundTrip(t *testing.T) {
	t.Parallel()
	_, _, follower := startIndexed(t)
	follower.exec("SET plenum_trace = ON", "BEGIN")
	follower.want("UPDATE t SET v = v + ? WHERE id = ?", oneChanged, 1, 1)
	follower.want("DELETE FROM t WHERE id = ?", oneChanged, 2)
	follower.exec("COMMIT")
	follower.want("SELECT COUNT(*) FROM plenum.last_commit WHERE name = 'lock'", "2")
}

func TestAWrongGuessAtARowStillLocksItsEntries(t *testing.T) {
	t.Parallel()
	c, leader, follower := startIndexed(t)
	leader.exec("BEGIN", "UPDATE t SET v = 10 WHERE id = 1")
	follower.exec("BEGIN")
	waiting := follower.start(t.Context(), increment(1))
	c.connect(1).await(countWaits, "1")
	leader.exec("COMMIT")
	if answer := <-waiting; answer != oneChanged {
		t.Fatal(answer)
	}
	leader.want("SELECT id FROM t WHERE v = 11 FOR SHARE NOWAIT", "error 3572 (HY000)")
	follower.exec("COMMIT")
	leader.want("SELECT id, v FROM t WHERE v >= 0 ORDER BY v", "2 | 0\n1 | 11")
}
