package integration

import (
	"errors"
	"fmt"
	"testing"
)

func TestSessionLocksOfADeadHomeAreFreed(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	db.exec("CREATE TABLE t (id INT PRIMARY KEY)" + raft.on("1,2,3"))
	db.connect(3, "DO GET_LOCK('a', 0)", "LOCK TABLES t WRITE")
	heir := db.connect(2)
	heir.want("SELECT GET_LOCK('a', 0)", "0")
	db.kill(3)
	heir.want("SELECT GET_LOCK('a', 20), COUNT(*) FROM t", "1 0")
	heir.exec("INSERT INTO t VALUES (1)", "DO RELEASE_LOCK('a')")
}

func TestHolderOfLostLocksDoesNotGoOn(t *testing.T) {
	t.Parallel()
	db := exclusive(t)
	keeper := db.connect(1, "DO GET_LOCK('probe', 0)")
	leader := keeper.number("SELECT DISTINCT site FROM plenum.locks WHERE statement LIKE '%probe%'")
	keeper.exec("DO RELEASE_ALL_LOCKS()")
	second, third := leader%3+1, (leader+1)%3+1
	db.exec("CREATE TABLE locked (id INT PRIMARY KEY)"+raft.on(fmt.Sprintf("%d,%d,%d", leader, second, third)),
		"CREATE TABLE guarded (id INT PRIMARY KEY)"+raft.on(fmt.Sprintf("%d,%d", second, third)))
	db.awaitLeaders()
	busy := db.connect(second, "DO GET_LOCK('a', 0)", "BEGIN", "INSERT INTO guarded VALUES (1)")
	idle, locker := db.connect(second, "DO GET_LOCK('b', 0)"), db.connect(second, "LOCK TABLES locked WRITE")

	db.kill(leader)
	heir := db.connect(third)
	heir.want("SELECT GET_LOCK('a', 20), GET_LOCK('b', 20)", "1 1")
	if err := busy.try("COMMIT"); err == nil {
		t.Error("a client has committed after another had got its lock")
	}
	heir.want("SELECT * FROM guarded", "")
	// A ping runs no statement, so only the closing of the connection can tell this client.
	eventually(t, func() error {
		if idle.connection.PingContext(patient(t)) == nil {
			return errors.New("the connection of a holder is open")
		}
		return nil
	})

	heir.exec("DO RELEASE_ALL_LOCKS()", "INSERT INTO locked VALUES (1)")
	for range 2 {
		wantError(t, locker.try("INSERT INTO locked VALUES (2)"), codeRetry, "LOCK TABLES")
	}
	locker.exec("LOCK TABLES locked WRITE", "INSERT INTO locked VALUES (2)", "UNLOCK TABLES")
	heir.want("SELECT id FROM locked ORDER BY id", "1; 2")
}
