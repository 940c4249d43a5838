package integration

import (
	"fmt"
	"testing"
)

func TestNoOrphanWhenAParentGoesAsAChildComes(t *testing.T) {
	t.Parallel()
	for _, level := range []string{"SERIALIZABLE", "REPEATABLE READ", "READ COMMITTED"} {
		t.Run(level, func(t *testing.T) {
			db := shared(t)
			db.createRows(raft, 3)
			db.exec("CREATE TABLE child (id INT PRIMARY KEY, parent INT, FOREIGN KEY (parent) REFERENCES t (id))" + raft.partitioned(3))
			set := "SET SESSION TRANSACTION ISOLATION LEVEL " + level
			a, b := db.connect(1, set), db.connect(2, set)
			// Below SERIALIZABLE, the second client has a snapshot in which its statement would be right.
			race := func(first, second string, code int) {
				t.Helper()
				a.exec("BEGIN", first)
				b.exec("START TRANSACTION WITH CONSISTENT SNAPSHOT")
				done := b.start(second)
				db.awaitListed("lock_waits", second)
				a.exec("COMMIT")
				wantError(t, <-done, code)
				b.exec("COMMIT")
			}
			race("INSERT INTO child VALUES (1, 0)", fmt.Sprintf("DELETE FROM %s.t WHERE id = 0", db.name), codeHasChildren)
			race("DELETE FROM t WHERE id = 1", fmt.Sprintf("INSERT INTO %s.child VALUES (2, 1)", db.name), codeNoParent)
			db.wantEverywhere("SELECT child.id, t.id FROM child LEFT JOIN t ON t.id = parent", "1 0")
		})
	}
}

func TestReadCommittedBlocksNoInsertAndSeesIt(t *testing.T) {
	t.Parallel()
	db := shared(t)
	for _, e := range engines {
		db.createRows(e, 2)
		a := db.connect(1, "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED", "BEGIN")
		repeating := db.connect(3, "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ", "BEGIN")
		a.want("SELECT id FROM t ORDER BY id", "0; 1")
		repeating.want("SELECT id FROM t WHERE id = 0", "0")
		db.connect(2, "INSERT INTO t VALUES (3, 0)")
		a.want("SELECT id FROM t ORDER BY id", "0; 1; 3")
		repeating.want("SELECT id FROM t ORDER BY id", "0; 1")
		a.exec("DROP TABLE t")
	}
}
