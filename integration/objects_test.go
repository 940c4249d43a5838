package integration

import "testing"

func TestObjectsAreClusterWideAndAtomicUnderKills(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	db.exec("CREATE TABLE parent (id INT PRIMARY KEY) PARTITION BY HASH (id) PARTITIONS 3",
		"CREATE TABLE child (id INT PRIMARY KEY, parent INT) PARTITION BY HASH (id) PARTITIONS 3",
		"CREATE TABLE gone (id INT) PARTITION BY HASH (id) PARTITIONS 3",
		"INSERT INTO parent VALUES (1), (2), (3)", "INSERT INTO child VALUES (2, 1), (3, 1), (4, 2)")

	// The site dies at some point of the change, which must then be there in full or not at all.
	const addKey = "ALTER TABLE child ADD CONSTRAINT kin FOREIGN KEY (parent) REFERENCES parent (id) ON DELETE CASCADE"
	holder := db.connect(2, "BEGIN", "SELECT * FROM parent FOR UPDATE")
	adding := db.connect(1).start(addKey)
	db.await("SELECT COUNT(*) > 0 FROM plenum.lock_waits", "1")
	holder.exec("COMMIT")
	db.kill(1)
	acknowledged := <-adding == nil
	db.restart()
	c := db.connect(2)
	if err := c.try(addKey); acknowledged || err != nil {
		wantError(t, err, 1826)
	}
	c.want("SELECT id FROM child WHERE parent = 1 ORDER BY id LIMIT 1", "2")
	c.exec("CREATE TRIGGER noted AFTER DELETE ON parent FOR EACH ROW INSERT INTO gone VALUES (OLD.id + 1)",
		"CREATE PROCEDURE remove(which INT) DELETE FROM parent WHERE id = which",
		"CREATE TEMPORARY TABLE mine SELECT * FROM parent")

	// So must a statement with its cascade and its trigger.
	const state = "SELECT (SELECT COUNT(*) FROM parent), (SELECT COUNT(*) FROM child), (SELECT COUNT(*) FROM gone)"
	db.crashAt(3, "coordinator.after_first_commit")
	// The decision has been made by then, and may or may not reach the client.
	_ = db.connect(3).try("CALL remove(1)")
	db.awaitCrash(3)
	db.await(state, "2 1 1")

	db.kill(1, 2)
	db.restart()
	db.wantEverywhere(state, "2 1 1")
	for site := 1; site <= 3; site++ {
		c := db.connect(site)
		wantError(t, c.try("INSERT INTO child VALUES (9, 1)"), 1452)
		wantError(t, c.try("SELECT * FROM mine"), 1146)
	}
	db.connect(1).exec("CALL remove(2)")
	db.wantEverywhere(state, "1 0 2")
}
