package session_test

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/lab/sqltest"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/txn"
)

const orphans = "SELECT COUNT(*) FROM child WHERE parent NOT IN (SELECT id FROM parent)"

func startFamily(t *testing.T) *sqltest.Cluster {
	c := sqltest.Start(t, 3)
	c.Connect(1).Exec("CREATE TABLE parent (id INT PRIMARY KEY) PARTITION BY HASH (id) PARTITIONS 3",
		"CREATE TABLE child (id INT PRIMARY KEY, parent INT) ENGINE=MAJORITY PARTITION BY HASH (id) PARTITIONS 3")
	return c
}

func TestNoOrphanArises(t *testing.T) {
	t.Parallel()
	c := startFamily(t)
	a, b, watcher := c.Connect(1), c.Connect(2), c.Connect(3)
	watcher.Exec("ALTER TABLE child ADD FOREIGN KEY (parent) REFERENCES parent (id)")
	const waiting = "SELECT COUNT(*) > 0 FROM plenum.lock_waits"
	for _, level := range []string{"SERIALIZABLE", "REPEATABLE READ", "READ COMMITTED"} {
		watcher.Exec("DELETE FROM child", "REPLACE INTO parent VALUES (1), (2)")
		for _, order := range []struct{ first, second, refusal string }{
			{"INSERT INTO child VALUES (2, 1)", "DELETE FROM parent WHERE id = 1", "error 1451 (23000)"},
			{"DELETE FROM parent WHERE id = 2", "INSERT INTO child VALUES (3, 2)", "error 1452 (23000)"},
		} {
			for _, each := range []sqltest.Client{a, b} {
				each.Exec("SET TRANSACTION ISOLATION LEVEL "+level, "BEGIN")
				if level != "SERIALIZABLE" {
					// The check must not go by this snapshot.
					each.Want(orphans, "0")
				}
			}
			a.Exec(order.first)
			second := b.Start(t.Context(), order.second)
			watcher.Await(waiting, "1")
			a.Exec("COMMIT")
			if got := <-second; got != order.refusal {
				t.Fatalf("%s after %s under %s: %s", order.second, order.first, level, got)
			}
			b.Exec("COMMIT")
		}
	}

	watcher.Exec("ALTER TABLE child DROP FOREIGN KEY child_ibfk_1, ADD FOREIGN KEY (parent) REFERENCES parent (id) ON DELETE CASCADE")
	for id := 10; id < 40; id++ {
		watcher.Exec(fmt.Sprintf("INSERT INTO parent VALUES (%d)", id))
		var race sync.WaitGroup
		race.Go(func() { a.Answer(fmt.Sprintf("INSERT INTO child VALUES (%d, %d)", id+1, id)) })
		race.Go(func() { b.Answer(fmt.Sprintf("DELETE FROM parent WHERE id = %d", id)) })
		race.Wait()
	}
	watcher.Want("SELECT COUNT(*) FROM parent WHERE id >= 10", "0")
	watcher.Want(orphans, "0")
	a.Exec("SET foreign_key_checks = 0", "INSERT INTO child VALUES (99, 99)")
	watcher.Want(orphans, "1")
}

func TestOldCatalogMissesNoKeyOrTrigger(t *testing.T) {
	t.Parallel()
	c := startFamily(t)
	a, site := c.Connect(1), c.Sites[1]
	a.Exec("INSERT INTO parent VALUES (1)")
	idle := reveal(c.Connect(2))
	for _, change := range []string{
		"ALTER TABLE child ADD FOREIGN KEY (parent) REFERENCES parent (id)",
		"ALTER TABLE child ADD FOREIGN KEY (id) REFERENCES parent (id)",
		"CREATE TRIGGER noted AFTER DELETE ON parent FOR EACH ROW SET @gone = OLD.id",
	} {
		old := site.Catalog()
		a.Exec(change)
		ctx, tx := idle.NewContext(t.Context()), site.Begin(txn.Options{})
		deletion, _, err := syntax.Parse("DELETE FROM parent WHERE id = 1", sqlparser.ParserOptions{})
		plan := sqltest.Must(idle.Engine().Compile(ctx, adapter.Request{Catalog: old, Statement: sqltest.Must(deletion, err)}))
		_, err = plan.Run(ctx, adapter.Environment{Tx: tx}, nil)
		tx.Rollback()
		if failure, ok := errors.AsType[*txn.Error](err); !ok || failure.Kind != txn.SchemaChanged {
			t.Errorf("a deletion under the catalog from before %s: %v", change, err)
		}
	}
}

func TestCallReturnsEveryResultSet(t *testing.T) {
	t.Parallel()
	a := sqltest.Start(t, 1).Connect(1)
	a.Exec("CREATE TABLE t (i TINYINT, u BIGINT UNSIGNED, f DOUBLE, d DECIMAL(4,1), at DATETIME(6), span TIME, s TEXT, n INT)",
		"INSERT INTO t VALUES (-3, 18446744073709551615, 1.5, -2.5, '2020-01-02 03:04:05.000006', '-30:01:02', REPEAT('x', 300), NULL)",
		`CREATE PROCEDURE p(sets INT) BEGIN
			WHILE sets > 0 DO SELECT * FROM t; SET sets = sets - 1; END WHILE;
			IF sets < 0 THEN SELECT * FROM t; SIGNAL SQLSTATE '45001'; END IF;
		END`)
	want := "-3 18446744073709551615 1.5 -2.5 2020-01-02 03:04:05.000006 -30:01:02 " + strings.Repeat("x", 300) + " NULL"
	count := func(text string, arguments ...any) (sets int, _ error) {
		rows := sqltest.Must(a.QueryContext(t.Context(), text, arguments...))
		defer func() { _ = rows.Close() }()
		for more := true; more; more = rows.NextResultSet() {
			for ; rows.Next(); sets++ {
				var v [7]string
				var null *int
				if err := rows.Scan(&v[0], &v[1], &v[2], &v[3], &v[4], &v[5], &v[6], &null); err != nil || null != nil || strings.Join(v[:], " ")+" NULL" != want {
					t.Fatalf("%s: %v, %v, %v", text, v, null, err)
				}
			}
		}
		return sets, rows.Err()
	}
	// Thirty sets take the sequence numbers of the packets past 255.
	for _, arguments := range [][]any{nil, {30}} {
		text := map[bool]string{true: "CALL p(30)", false: "CALL p(?)"}[arguments == nil]
		if sets, err := count(text, arguments...); sets != 30 || err != nil {
			t.Errorf("%s: %d sets, %v", text, sets, err)
		}
	}
	if sets, err := count("CALL p(-1)"); sets != 1 || err == nil || sqltest.DescribeError(err) != "error 1644 (45001)" {
		t.Errorf("an error after a set: %d sets, %v", sets, err)
	}
	a.Want("SELECT 1", "1")
}
