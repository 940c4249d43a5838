package sql

import "testing"

// The vitess parser, which sees a prepared statement first unless that is kept from it, knows none of these.
func TestSyntaxBeyondTheParserCanBePrepared(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1).connect(1)
	for _, text := range []string{
		"CREATE TABLE l (a INT PRIMARY KEY) PARTITION BY LIST (a) (PARTITION x VALUES IN (1, 2))",
		"CREATE TABLE r (a INT) PARTITION BY RANGE (a) (PARTITION x VALUES LESS THAN MAXVALUE)",
		"CREATE TABLE k (a INT PRIMARY KEY) PARTITION BY KEY() PARTITIONS 2",
		"CREATE DEFINER=CURRENT_USER VIEW v AS SELECT a FROM l",
		"ALTER TABLE k ADD (b TEXT, c INT), CONVERT TO CHARSET latin1",
		"INSERT LOW_PRIORITY INTO l VALUES (1), (2)",
	} {
		prepared, err := c.PrepareContext(t.Context(), text)
		if err == nil {
			_, err = prepared.ExecContext(t.Context())
		}
		if err != nil {
			t.Fatalf("%s: %v", text, err)
		}
	}
	c.want("SELECT N'text', a FROM v WHERE a = ? FOR SHARE", "text | 2", 2)
	c.want("SELECT a FROM l WHERE a > ALL (SELECT a FROM l WHERE a < ?)", "2", 2)
	c.want("SELECT COUNT(*) FROM information_schema.partitions WHERE table_schema = ?", "4", "d")
	c.want("XA START ?", "error 1235 (42000)", "x")
	c.want("CREATE FUNCTION f() RETURNS INT RETURN ?", "error 1235 (42000)", 1)
	c.want("SELEC ?", "error 1064 (42000)", 1)
	c.want("INSERT INTO l VALUES (?)", "error 1062 (23000)", 1)
}

func TestZerofillReachesTheClient(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1).connect(1)
	c.exec("CREATE TABLE n (a DECIMAL(5,2) ZEROFILL)", "INSERT INTO n VALUES (2)")
	c.want("SELECT x.a AS b, a + 1 FROM n AS x WHERE a = ?", "002.00 | 3.00", 2)
}
