package session_test

import (
	"context"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/sqltest"
)

func TestStatementOfTheBinaryProtocolStaysInItsDatabase(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1).Connect(1)
	c.Exec("CREATE DATABASE other", "CREATE TABLE t (id INT PRIMARY KEY)", "CREATE TABLE other.t (id INT PRIMARY KEY)")
	const insert = "INSERT INTO t VALUES (?)"
	here := sqltest.Must(c.PrepareContext(t.Context(), insert))
	defer func() { _ = here.Close() }()
	c.Exec("USE other")
	there := sqltest.Must(c.PrepareContext(t.Context(), insert))
	defer func() { _ = there.Close() }()
	for i, database := range []string{"other", "d", "plenum"} {
		c.Exec("USE " + database)
		sqltest.Must(here.ExecContext(t.Context(), i))
		sqltest.Must(there.ExecContext(t.Context(), 10+i))
		c.Want("SELECT DATABASE()", database)
	}
	c.Want("SELECT id FROM d.t ORDER BY id", "0\n1\n2")
	c.Want("SELECT id FROM other.t ORDER BY id", "10\n11\n12")
}

func TestUserInATriggerIsTheClient(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	root := c.Connect(1)
	root.Exec("CREATE TABLE t (id INT PRIMARY KEY)", "CREATE TABLE audit (client TEXT, synonym TEXT, definer TEXT)",
		"CREATE TRIGGER audited AFTER INSERT ON t FOR EACH ROW INSERT INTO audit VALUES (USER(), SESSION_USER(), CURRENT_USER())",
		"CREATE USER app IDENTIFIED BY 'secret'", "GRANT INSERT ON d.t TO app")
	c.ConnectAs(1, "app:secret", "d").Exec("INSERT INTO t VALUES (1)")
	root.Want("SELECT * FROM audit", "app@% | app@% | root@localhost")
}

func TestAnErrorQuotesAValueAsItIs(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1).Connect(1)
	c.Exec("CREATE TABLE t (word VARCHAR(20) PRIMARY KEY)")
	_, err := c.ExecContext(t.Context(), "INSERT INTO t VALUES (?), (?)", context.Canceled.Error(), context.Canceled.Error())
	if err == nil || !strings.Contains(err.Error(), "'"+context.Canceled.Error()+"'") {
		t.Errorf("got %v", err)
	}
}
