package ddl_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/lab/sqltest"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/txn"
)

// manyRows is more than one batch of an index.
const manyRows = 17_000

func createLarge(c sqltest.Client, options string) {
	var rows []string
	for id := 1; id <= manyRows; id++ {
		rows = append(rows, fmt.Sprintf("(%d, %d)", id, -id))
	}
	c.Exec("CREATE TABLE t (id INT PRIMARY KEY, v INT) "+options, "INSERT INTO t VALUES "+strings.Join(rows, ","))
}

func definition(c *sqltest.Cluster) *catalog.Table {
	return c.Sites[0].Catalog().Tables[catalog.TableKey("d", "t")]
}

// entries counts the keys that are stored under the id of an index of t.
func entries(c *sqltest.Cluster, index uint32) (count int) {
	tx := c.Sites[0].Begin(txn.Options{})
	defer tx.Rollback()
	for _, fragment := range definition(c).Fragments {
		keys := tx.Scan(fragment, []*message.Span{message.Prefixed(planner.KeyPrefix(fragment.ID, index))}, txn.Read{})
		for sqltest.Must(keys.Next(c.T.Context())) {
			count++
		}
	}
	return count
}

func TestALargeIndexMissesNoConcurrentWrite(t *testing.T) {
	t.Parallel()
	for _, options := range []string{"PARTITION BY HASH(id) PARTITIONS 2", `ENGINE=MAJORITY ENGINE_ATTRIBUTE='{"scheduler":"timestamp"}'`} {
		c := sqltest.Start(t, 3)
		admin, writer := c.Connect(1), c.Connect(2)
		createLarge(admin, options)
		built, rows := admin.Start(t.Context(), "CREATE INDEX v ON t (v)"), manyRows
		for ; len(built) == 0; rows++ {
			writer.Want("INSERT INTO t VALUES (?, -1)", sqltest.OneChanged, rows+1)
		}
		if answer := <-built; answer != "" {
			t.Fatal(answer)
		}
		writer.Want("SELECT COUNT(*) FROM t WHERE v = -1", fmt.Sprint(rows-manyRows+1))
		if table := definition(c); entries(c, table.Indexes[1].ID) != rows || table.Unfinished != nil {
			t.Errorf("%s: %d entries for %d rows, and %v unfinished", options, entries(c, table.Indexes[1].ID), rows, table.Unfinished)
		}
	}
}

func TestADuplicateInALaterBatchLeavesNothing(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	admin := c.Connect(1)
	createLarge(admin, "")
	admin.Exec(fmt.Sprint("UPDATE t SET v = -1 WHERE id = ", manyRows))
	admin.Want("CREATE UNIQUE INDEX v ON t (v)", "error 1062 (23000)")
	failed := definition(c).LastIndexID
	if table := definition(c); failed == table.Indexes[0].ID || entries(c, failed) > 0 || table.Unfinished != nil {
		t.Errorf("index %d has left %d entries, and %v is unfinished", failed, entries(c, failed), table.Unfinished)
	}
	admin.Exec("DELETE FROM t WHERE id = 1", "CREATE UNIQUE INDEX v ON t (v)")
	admin.Want("SELECT id FROM t WHERE v = -1", fmt.Sprint(manyRows))
}

func TestTheNextChangePurgesWhatACrashHasLeftOfAnIndex(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	admin := c.Connect(1)
	admin.Exec(sqltest.CreatePairs, sqltest.InsertPairs)
	left := leaveUnfinishedIndex(t.Context(), c)
	if entries(c, left) != 1 {
		t.Fatal("the entry is not there")
	}
	admin.Exec("CREATE INDEX v ON t (v)")
	if table := definition(c); entries(c, left) > 0 || slices.Contains(table.StoredIndexes(), left) {
		t.Errorf("index %d has %d entries, and the table has the indexes %v", left, entries(c, left), table.StoredIndexes())
	}
	admin.Want("SELECT COUNT(*) FROM t WHERE v = 0", "2")
}

func leaveUnfinishedIndex(ctx context.Context, c *sqltest.Cluster) uint32 {
	tx := c.Sites[0].Begin(txn.Options{Internal: true})
	next, table := sqltest.Must(tx.LockCatalog(ctx)).Clone(), definition(c).Clone()
	table.LastIndexID++
	table.Unfinished, next.Tables[table.Key()] = []uint32{table.LastIndexID}, table
	sqltest.Must(0, tx.SetCatalog(next))
	sqltest.Must(0, tx.Put(table.Fragments[0], append(planner.KeyPrefix(table.Fragments[0].ID, table.LastIndexID), 1), nil))
	sqltest.Must(0, tx.Commit(ctx))
	return table.LastIndexID
}

// startIndexed returns clients at the leader of an indexed table and at a follower that has its rows.
func startIndexed(t *testing.T) (c *sqltest.Cluster, leader, follower sqltest.Client) {
	c = sqltest.Start(t, 2)
	leader, follower = c.Connect(1), c.Connect(2)
	leader.Exec("CREATE TABLE t (id INT PRIMARY KEY, v INT, KEY (v))", sqltest.InsertPairs)
	fragment, site := definition(c).Fragments[0], c.Sites[1]
	tx := site.Begin(txn.Options{})
	defer tx.Rollback()
	rows := tx.Scan(fragment, []*message.Span{sqltest.Must(planner.Compile(definition(c))).RowSpan(fragment)}, txn.Read{})
	for sqltest.Must(rows.Next(t.Context())); tx.Peek(fragment, rows.Key()) == nil; {
		follower.Exec("DO SLEEP(0.01)")
	}
	return c, leader, follower
}

func TestAChangeOfAnIndexedRowTakesOneRoundTrip(t *testing.T) {
	t.Parallel()
	_, _, follower := startIndexed(t)
	follower.Exec("SET plenum_trace = ON", "BEGIN")
	follower.Want("UPDATE t SET v = v + ? WHERE id = ?", sqltest.OneChanged, 1, 1)
	follower.Want("DELETE FROM t WHERE id = ?", sqltest.OneChanged, 2)
	follower.Exec("COMMIT")
	follower.Want("SELECT COUNT(*) FROM plenum.last_commit WHERE name = 'lock'", "2")
}

func TestAWrongGuessAtARowStillLocksItsEntries(t *testing.T) {
	t.Parallel()
	c, leader, follower := startIndexed(t)
	leader.Exec("BEGIN", "UPDATE t SET v = 10 WHERE id = 1")
	follower.Exec("BEGIN")
	waiting := follower.Start(t.Context(), sqltest.Increment(1))
	c.Connect(1).Await(sqltest.CountWaits, "1")
	leader.Exec("COMMIT")
	if answer := <-waiting; answer != sqltest.OneChanged {
		t.Fatal(answer)
	}
	leader.Want("SELECT id FROM t WHERE v = 11 FOR SHARE NOWAIT", "error 3572 (HY000)")
	follower.Exec("COMMIT")
	leader.Want("SELECT id, v FROM t WHERE v >= 0 ORDER BY v", "2 | 0\n1 | 11")
}
