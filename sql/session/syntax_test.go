package session_test

import (
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/sqltest"
)

// The vitess parser knows none of these.
func TestSyntaxBeyondTheParserCanBePrepared(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1).Connect(1)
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
	c.Want("SELECT N'text', a FROM v WHERE a = ? FOR SHARE", "text | 2", 2)
	c.Want("SELECT a FROM l WHERE a > ALL (SELECT a FROM l WHERE a < ?)", "2", 2)
	c.Want("SELECT COUNT(*) FROM information_schema.partitions WHERE table_schema = ?", "4", "d")
	c.Want("XA START ?", "error 1235 (42000)", "x")
	c.Want("CREATE FUNCTION f() RETURNS INT RETURN ?", "error 1235 (42000)", 1)
	c.Want("SELEC ?", "error 1064 (42000)", 1)
	c.Want("INSERT INTO l VALUES (?)", "error 1062 (23000)", 1)
}

func TestZerofillReachesTheClient(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1).Connect(1)
	c.Exec("CREATE TABLE n (a DECIMAL(5,2) ZEROFILL)", "INSERT INTO n VALUES (2)")
	c.Want("SELECT x.a AS b, a + 1 FROM n AS x WHERE a = ?", "002.00 | 3.00", 2)
}

func TestPreparingGoesThroughOurParser(t *testing.T) {
	t.Parallel()
	client := sqltest.Start(t, 1).Connect(1)
	client.Exec(sqltest.CreatePairs, sqltest.InsertPairs)
	client.Want("SELECT id, N'a' FROM t WHERE id = ? FOR SHARE", "1 | a", 1)
	client.Want("SELEC ?", "error 1064 (42000)", 1)
	client.Want("SELECT ?"+strings.Repeat("+1", 1_000_000), "error 1436 (HY000)", 1)
}

func TestLongChainsOfOperatorsKeepTheirValue(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1).Connect(1)
	c.Exec(sqltest.CreatePairs, sqltest.InsertPairs)
	times := strings.Repeat
	sum := "id" + times(" + id - 1", 200)
	c.Exec("CREATE VIEW sums AS SELECT "+sum+" AS s FROM t", "CREATE TABLE checked (id INT CHECK ("+sum+" < 100))")
	for text, want := range map[string]string{
		"SELECT 1" + times("+1", 9000):                                      "9001",
		"SELECT * FROM sums":                                                "1\n202",
		"SELECT " + sum + ", COUNT(*) FROM t GROUP BY " + sum:               "1 | 1\n202 | 1",
		"SELECT SUM(" + sum + "), SUM(v + " + sum + " + 1) FROM t":          "203 | 205",
		"SELECT id FROM t WHERE id = 0" + times(" OR id = 2", 300):          "2",
		"SELECT id FROM t WHERE id > 0" + times(" AND id < 2", 300):         "1",
		"SELECT 1" + times(" XOR 1", 300) + ", " + times("NOT ", 301) + "1": "1 | 0",
		"SELECT 1/3" + times(" + 1/3", 299):                                 "100.0000",
		"SELECT 9223372036854775700 + id" + times("+1", 300) + " FROM t":    "error 1690 (22003)",
		"SELECT 8e0" + times("/1", 250) + "/2":                              "4",
		"SELECT 1" + times("/1", 9000):                                      "error 1436 (HY000)",
		"INSERT INTO checked VALUES (2)":                                    "error 3819 (HY000)",
	} {
		if got := c.Answer(text); got != want {
			t.Errorf("%.80s: got %.80s, want %s", text, got, want)
		}
	}
	if plan := c.Answer("EXPLAIN SELECT v FROM t WHERE id = 0" + times("+1", 301)); !strings.Contains(plan, "p1 | const") {
		t.Errorf("a long sum is not used as a key: %s", plan)
	}
}
