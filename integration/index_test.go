package integration

import (
	"fmt"
	"testing"
)

// Site 1 leads the table, and site 2 is the home of the change.
func TestALargeIndexIsWholeOrAbsentAfterACrash(t *testing.T) {
	skipUnlessLong(t, "it fills a large table")
	t.Parallel()
	const rows, create = 50_000, "CREATE UNIQUE INDEX late ON t (k, id)"
	db := exclusive(t)
	db.fillLarge(rows, 0, "")
	indexes := "SELECT COUNT(DISTINCT index_name) FROM information_schema.statistics WHERE table_schema = DATABASE() AND index_name = 'late'"
	for victim := 1; victim <= 2; victim++ {
		watcher, created := db.connect(3), db.connect(2).start(create)
		for filling := 0; filling == 0 && len(created) == 0; {
			filling = watcher.number("SELECT COUNT(*) FROM plenum.transactions WHERE statement = '" + create + "' AND rows_written > 1000")
		}
		db.kill(victim)
		answer := <-created
		db.restart()
		db.awaitNothingLeft()
		c := db.connect(3, "INSERT INTO t VALUES (-1, 0, '')")
		exists := c.number(indexes) == 1
		if t.Logf("site %d died: the answer is %v, and the index exists: %v", victim, answer, exists); answer == nil && !exists {
			t.Fatal("the index is lost")
		} else if !exists {
			c.exec(create)
		}
		c.exec("DROP INDEX k ON t")
		db.wantEverywhere("SELECT COUNT(*) FROM t WHERE k >= 0", fmt.Sprint(rows+1))
		wantMentions(t, c.text("EXPLAIN SELECT * FROM t WHERE k >= 0"), "late")
		c.exec("ALTER TABLE t DROP INDEX late, ADD KEY (k)", "DELETE FROM t WHERE id = -1")
	}
}
