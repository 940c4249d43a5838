package sql

import (
	"strings"
	"testing"
)

func TestLongChainsOfOperatorsKeepTheirValue(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1).connect(1)
	c.exec(createPairs, insertPairs)
	times := strings.Repeat
	sum := "id" + times(" + id - 1", 200)
	c.exec("CREATE VIEW sums AS SELECT "+sum+" AS s FROM t", "CREATE TABLE checked (id INT CHECK ("+sum+" < 100))")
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
		if got := c.answer(text); got != want {
			t.Errorf("%.80s: got %.80s, want %s", text, got, want)
		}
	}
	if plan := c.answer("EXPLAIN SELECT v FROM t WHERE id = 0" + times("+1", 301)); !strings.Contains(plan, "p1 | const") {
		t.Errorf("a long sum is not used as a key: %s", plan)
	}
}
