package sql

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/txn"
)

func TestStatementOfTheBinaryProtocolStaysInItsDatabase(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1).connect(1)
	c.exec("CREATE DATABASE other", "CREATE TABLE t (id INT PRIMARY KEY)", "CREATE TABLE other.t (id INT PRIMARY KEY)")
	const insert = "INSERT INTO t VALUES (?)"
	here := must(c.PrepareContext(t.Context(), insert))
	defer func() { _ = here.Close() }()
	c.exec("USE other")
	there := must(c.PrepareContext(t.Context(), insert))
	defer func() { _ = there.Close() }()
	for i, database := range []string{"other", "d", "plenum"} {
		c.exec("USE " + database)
		must(here.ExecContext(t.Context(), i))
		must(there.ExecContext(t.Context(), 10+i))
		c.want("SELECT DATABASE()", database)
	}
	c.want("SELECT id FROM d.t ORDER BY id", "0\n1\n2")
	c.want("SELECT id FROM other.t ORDER BY id", "10\n11\n12")
}

func TestUserInATriggerIsTheClient(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	root := c.connect(1)
	root.exec("CREATE TABLE t (id INT PRIMARY KEY)", "CREATE TABLE audit (client TEXT, synonym TEXT, definer TEXT)",
		"CREATE TRIGGER audited AFTER INSERT ON t FOR EACH ROW INSERT INTO audit VALUES (USER(), SESSION_USER(), CURRENT_USER())",
		"CREATE USER app IDENTIFIED BY 'secret'", "GRANT INSERT ON d.t TO app")
	c.connectAs(1, "app:secret", "d").exec("INSERT INTO t VALUES (1)")
	root.want("SELECT * FROM audit", "app@% | app@% | root@localhost")
}

func TestRetryKeepsWhatSetTransactionChose(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	client := c.connect(1)
	id := uint32(must(strconv.ParseUint(client.answer("SELECT CONNECTION_ID()"), 10, 32)))
	client.exec("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
	server := c.servers[0]
	server.mutex.Lock()
	connection := server.connections[id]
	server.mutex.Unlock()
	connection.busy.Lock()
	defer connection.busy.Unlock()
	s := connection.session
	var levels []isolation
	err := s.retry(s.newContext(t.Context(), ""), &result{}, func() error {
		s.begin(s.transactionOptions())
		defer s.rollback()
		if levels = append(levels, s.transaction.level); len(levels) == 1 {
			return &txn.Error{Kind: txn.Retry}
		}
		return nil
	})
	if err != nil || !slices.Equal(levels, []isolation{readCommitted, readCommitted}) || s.nextIsolation() != serializable {
		t.Errorf("the attempts ran at %v and ended with %v; the next transaction gets %v", levels, err, s.nextIsolation())
	}
}

func TestAnErrorQuotesAValueAsItIs(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1).connect(1)
	c.exec("CREATE TABLE t (word VARCHAR(20) PRIMARY KEY)")
	_, err := c.ExecContext(t.Context(), "INSERT INTO t VALUES (?), (?)", context.Canceled.Error(), context.Canceled.Error())
	if err == nil || !strings.Contains(err.Error(), "'"+context.Canceled.Error()+"'") {
		t.Errorf("got %v", err)
	}
}
