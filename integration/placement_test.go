package integration

import (
	"crypto/rand"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/localcluster"
)

func TestFiveSites(t *testing.T) {
	t.Parallel()
	sites := private(t, localcluster.Options{Sites: 5}).sites
	t.Run("formulas", func(t *testing.T) { wantFormulas(t, newDatabase(t, sites), 5) })
	t.Run("prices", func(t *testing.T) { wantPrices(t, newDatabase(t, sites)) })
	t.Run("three_copies", func(t *testing.T) { fragmentsLiveOnlyOnTheirSites(t, newDatabase(t, sites)) })
}

func fragmentsLiveOnlyOnTheirSites(t *testing.T, db *database) {
	placements := []string{"1,2,3", "2,3,4", "3,4,5", "4,5,1", "5,1,2"}
	marks := map[row]string{}
	for _, e := range []engine{raft, majority} {
		db.exec("CREATE TABLE " + e.table() + " (id INT PRIMARY KEY, v TEXT)" + e.partitioned(5))
		db.wantEverywhere(fmt.Sprintf("SELECT sites FROM plenum.fragments WHERE table_schema = '%s' AND table_name = '%s' ORDER BY fragment",
			db.name, e.table()), strings.Join(placements, "; "))
		for id := range placements {
			mark := rand.Text()
			marks[row{e.table(), id}] = mark
			// Twice, as the end of a block in a log may split one.
			db.connect(id + 1).exec(fmt.Sprintf("INSERT INTO %s VALUES (%d, '%[4]s'), (%[3]d, '%[4]s')", e.table(), id, id+5, mark))
		}
	}
	for r, mark := range marks {
		db.wantEverywhere(r.read(), mark)
		eventually(t, func() error {
			for site := 1; site <= 5; site++ {
				if found := db.onDisk(site, mark); found != strings.Contains(placements[r.id], fmt.Sprint(site)) {
					return fmt.Errorf("%v belongs on sites %s; on the disk of site %d: %v", r, placements[r.id], site, found)
				}
			}
			return nil
		})
	}

	db.awaitNothingLeft()
	db.kill(1, 2)
	// The leader of p4 may answer for as long as its lease lasts.
	db.await("SELECT leader FROM plenum.fragments WHERE table_schema = '"+db.name+"' AND fragment = 'p4'", "NULL; NULL")
	together(t, slices.Collect(maps.Keys(marks)), func(t *testing.T, r row) {
		c := db.in(t).connect(4)
		if strings.Contains(placements[r.id], "1,2") {
			wantError(t, c.try(r.read()), codeUnreachable, r.table)
		} else {
			c.want(r.read(), marks[r])
			c.exec(fmt.Sprintf("DELETE FROM %s WHERE id = %d", r.table, r.id))
		}
	})
}

func TestPartitioningPlacesPrunesAndMerges(t *testing.T) {
	t.Parallel()
	for name, each := range map[string]struct{ clause, inSecond string }{
		"hash": {"HASH(id) PARTITIONS 3", "1; 4"},
		"key":  {"KEY(id) PARTITIONS 3", ""},
		"range": {"RANGE(id) (PARTITION p0 VALUES LESS THAN (2), PARTITION p1 VALUES LESS THAN (5), " +
			"PARTITION p2 VALUES LESS THAN MAXVALUE)", "2; 3; 4"},
		"list": {"LIST(id) (PARTITION p0 VALUES IN (1, 6), PARTITION p1 VALUES IN (4, 5), PARTITION p2 VALUES IN (2, 3))", "4; 5"},
	} {
		t.Run(name, func(t *testing.T) {
			c := shared(t).connect(2)
			c.exec("CREATE TABLE t (id INT PRIMARY KEY, k INT, KEY (k)) PARTITION BY "+each.clause,
				"INSERT INTO t VALUES (3, 40), (1, 60), (6, 10), (4, 30), (2, 50), (5, 20)")
			c.want("SELECT id FROM t ORDER BY id", "1; 2; 3; 4; 5; 6")
			c.want("SELECT id FROM t WHERE k > 10 ORDER BY k LIMIT 3", "5; 4; 3")
			touched := func(query string) []string {
				return regexp.MustCompile(`\bp\d\b`).FindAllString(c.text("EXPLAIN "+query), -1)
			}
			if all := touched("SELECT * FROM t"); !slices.Equal(all, []string{"p0", "p1", "p2"}) {
				t.Errorf("a scan touches %v", all)
			}
			one := touched("SELECT * FROM t WHERE id = 4")
			if len(one) != 1 {
				t.Fatalf("a read by key touches %v", one)
			}
			c.want("SELECT k FROM t PARTITION ("+one[0]+") WHERE id = 4", "30")
			if each.inSecond != "" { // KEY promises no particular place.
				c.want("SELECT id FROM t PARTITION (p1) ORDER BY id", each.inSecond)
			}
		})
	}
}

func TestImpossiblePlacementsAreRefused(t *testing.T) {
	t.Parallel()
	c := shared(t).connect(1)
	for attributes, mentions := range map[string][]string{
		`"read_quorum":1, "write_quorum":2`:                    {"read_quorum + write_quorum", "1 + 2", "3"},
		`"weights":[2,1,1], "read_quorum":3, "write_quorum":2`: {"2 × write_quorum", "4"},
		`"sites":[1,9]`: {"site 9"},
		`"copies":4`:    {"copies"},
		`"colour":1`:    {"colour"},
	} {
		wantRefusal(t, c.try("CREATE TABLE t (id INT PRIMARY KEY) ENGINE=QUORUM ENGINE_ATTRIBUTE='{"+attributes+"}'"), mentions...)
	}
	c.want("SHOW TABLES", "")
}
