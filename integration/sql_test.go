package integration

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
)

func TestSchemaChangesHoldEverywhereOnReturn(t *testing.T) {
	t.Parallel()
	db := shared(t)
	clients := []*client{db.connect(1), db.connect(2), db.connect(3)}
	for i := range clients {
		a, b, c := clients[i], clients[(i+1)%3], clients[(i+2)%3]
		a.exec("CREATE TABLE t (id INT PRIMARY KEY, v INT)" + raft.partitioned(3))
		b.exec("INSERT INTO t VALUES (1, 1), (2, 2)")
		c.exec("CREATE UNIQUE INDEX by_v ON t (v)")
		wantError(t, b.try("INSERT INTO t VALUES (3, 1)"), codeDuplicate)
		a.want("SELECT id FROM t WHERE v = 2", "2")
		b.exec("TRUNCATE TABLE t")
		a.want("SELECT id FROM t", "")
		c.exec("DROP TABLE t")
		wantError(t, a.try("SELECT id FROM t"), codeNoSuchTable)
		wantError(t, b.try("INSERT INTO t VALUES (1, 1)"), codeNoSuchTable)
	}
}

func TestAutoIncrementIsUniqueAndIncreasingAcrossSites(t *testing.T) {
	t.Parallel()
	const inserts = 15
	db := shared(t)
	db.exec("CREATE TABLE t (id BIGINT AUTO_INCREMENT PRIMARY KEY, owner VARCHAR(20))" + raft.partitioned(3))
	insert := func(c *client, owner string) (int64, error) {
		result, err := c.result("INSERT INTO t (owner) VALUES (?)", owner)
		if err != nil {
			return 0, err
		}
		id, err := result.LastInsertId()
		if err != nil {
			return 0, err
		}
		return id, c.check("SELECT id, owner FROM t WHERE id = LAST_INSERT_ID()", fmt.Sprint(id, " ", owner))
	}

	clients := []*client{db.connect(1), db.connect(2), db.connect(3)}
	var group sync.WaitGroup
	for _, c := range clients {
		group.Go(func() {
			for i := range inserts {
				if _, err := insert(c, fmt.Sprintf("%d.%d", c.site, i)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	db.wantEverywhere("SELECT COUNT(DISTINCT id) FROM t", fmt.Sprint(3*inserts))

	previous := int64(clients[0].number("SELECT MAX(id) FROM t"))
	for _, c := range slices.Repeat(clients, 3) {
		id, err := insert(c, "in turn")
		if must(t, err); id <= previous {
			t.Errorf("site %d gave %d after %d", c.site, id, previous)
		}
		previous = id
	}
}

func TestValuesSurviveTextAndPreparedStatements(t *testing.T) {
	t.Parallel()
	columns := []struct{ definition, value string }{
		{"TINYINT", "-128"}, {"BIGINT UNSIGNED", "18446744073709551615"}, {"DECIMAL(12,2)", "-1234.50"}, {"DOUBLE", "0.25"},
		{"CHAR(3)", "abc"}, {"VARCHAR(20)", "Grüße 世界"}, {"TEXT", "long"}, {"VARBINARY(4)", "ab"}, {"BLOB", "bytes"},
		{"DATE", "2024-02-29"}, {"DATETIME(6)", "2024-02-29 23:59:59.123456"}, {"TIMESTAMP", "2024-02-29 12:00:00"},
		{"TIME", "12:34:56"}, {"YEAR", "2024"}, {"ENUM('a','b')", "b"}, {"SET('a','b')", "a,b"}, {"JSON", "17"},
	}
	var definitions, values []string
	var arguments []any
	for i, column := range columns {
		definitions = append(definitions, fmt.Sprintf("c%d %s", i, column.definition))
		values, arguments = append(values, column.value), append(arguments, column.value)
	}
	db := shared(t)
	// The table has no primary key, so it keeps both rows.
	writer := db.connect(1, "CREATE TABLE t ("+strings.Join(definitions, ", ")+")", "INSERT INTO t VALUES ('"+strings.Join(values, "', '")+"')")
	_, err := writer.result("INSERT INTO t VALUES (?"+strings.Repeat(", ?", len(columns)-1)+")", arguments...)
	must(t, err)
	want := oneLine([][]string{values, values})
	db.wantEverywhere("SELECT * FROM t", want)
	if got := db.connect(3).text("SELECT * FROM t WHERE c0 = ?", -128); got != want {
		t.Errorf("a prepared statement gives %q, want %q", got, want)
	}
}

func TestEnginesMixInOneTransaction(t *testing.T) {
	t.Parallel()
	db := shared(t)
	c := db.connect(2)
	var updates, reads []string
	for _, e := range engines {
		c.exec("CREATE TABLE "+e.table()+" (id INT PRIMARY KEY, v INT)"+e.partitioned(2), "INSERT INTO "+e.table()+" VALUES (0, 0), (1, 0)")
		updates, reads = append(updates, "UPDATE "+e.table()+" SET v = v + 1"), append(reads, "SELECT v FROM "+e.table())
	}
	for _, p := range []protocol{auto, twoPhase, threePhase} {
		for _, end := range []string{"COMMIT", "ROLLBACK"} {
			c.exec(slices.Concat([]string{p.set(), "BEGIN"}, updates, []string{end})...)
		}
	}
	db.wantEverywhere("SELECT MIN(v), MAX(v) FROM ("+strings.Join(reads, " UNION ALL ")+") everything", "3 3")

	c.exec(overRaft.set(), "BEGIN", updates[0])
	wantError(t, c.try(updates[1]), codeUnsupported)
	c.exec("COMMIT")
	c.want(reads[0], "4; 4")
}

func TestEnginesAreKnownByName(t *testing.T) {
	t.Parallel()
	db := shared(t)
	c := db.connect(3)
	for _, e := range engines {
		wantMentions(t, c.text("SHOW ENGINES"), e.keyword)
		c.exec("SET default_storage_engine = '"+e.keyword+"'", "CREATE TABLE "+e.table()+" (id INT PRIMARY KEY)")
		db.wantEverywhere(fmt.Sprintf("SELECT engine FROM plenum.fragments WHERE table_schema = '%s' AND table_name = '%s'",
			db.name, e.table()), e.keyword)
	}
}

func TestDriverCanConnect(t *testing.T) {
	t.Parallel()
	c := shared(t).connect(1, "SET NAMES utf8mb4", "SET character_set_results = NULL", "SET autocommit = 1")
	c.want("SELECT @@session.auto_increment_increment, @@transaction_isolation, @@max_allowed_packet, @@innodb_lock_wait_timeout",
		"1 SERIALIZABLE 67108864 50")
	c.want("SHOW VARIABLES LIKE 'plenum_commit'", "plenum_commit auto")
}

func TestLocksAreListedAsSQLValues(t *testing.T) {
	t.Parallel()
	db := shared(t)
	db.createRows(unreplicated, 3)
	db.connect(1, "BEGIN", "SELECT v FROM t WHERE id = 2", db.increment(1))
	db.wantEverywhere("SELECT site, fragment, `key`, mode FROM plenum.locks WHERE table_schema = '"+db.name+"' AND `key` <> 'table' ORDER BY site",
		"2 p1 1 exclusive; 3 p2 2 shared")
}

func TestSettingThatTheProtocolIgnoresGivesAWarning(t *testing.T) {
	t.Parallel()
	c := shared(t).connect(1, "SET plenum_commit = '2pc'", "SET plenum_2pc_topology = 'tree'")
	c.want("SHOW WARNINGS", "")
	c.exec("SET plenum_3pc_termination = 'majority'")
	wantMentions(t, c.text("SHOW WARNINGS"), "plenum_3pc_termination")
}

func TestColumnAddedAmidInsertsHasItsDefaultInEveryRow(t *testing.T) {
	t.Parallel()
	db := shared(t)
	changer := db.connect(1, "CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, v INT)"+raft.partitioned(3))
	ctx, stop := context.WithCancel(t.Context())
	var inserters sync.WaitGroup
	defer inserters.Wait()
	defer stop()
	var counts [2]int
	for i := range counts {
		inserter := db.connect(i + 2)
		inserters.Go(func() {
			for ; ctx.Err() == nil; counts[i]++ {
				if err := inserter.try("INSERT INTO t (v) VALUES (1)"); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	awaitInserts := func() {
		changer.await(fmt.Sprintf("SELECT COUNT(*) > %d FROM t", changer.number("SELECT COUNT(*) + 10 FROM t")), "1")
	}
	awaitInserts()
	changer.exec("ALTER TABLE t ADD c INT DEFAULT 5")
	awaitInserts()
	stop()
	inserters.Wait()
	db.wantEverywhere("SELECT c, COUNT(*) FROM t GROUP BY c", fmt.Sprint("5 ", counts[0]+counts[1]))
}
