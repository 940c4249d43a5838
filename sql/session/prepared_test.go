package session_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/sqltest"
)

// shapes are statements whose plans a session keeps. A letter after "?" tells what to pass: integer, text or number.
var shapes = []string{
	"SELECT s FROM t WHERE id = ?i",
	"SELECT * FROM t WHERE id BETWEEN ?i AND ?i",
	"SELECT SUM(k), COUNT(*), AVG(d) FROM t WHERE id BETWEEN ?i AND ?i",
	"SELECT b FROM t WHERE id BETWEEN ?i AND ?i ORDER BY b",
	"SELECT DISTINCT b FROM t WHERE id BETWEEN ?i AND ?i ORDER BY b",
	"SELECT id, k AS x FROM t AS a WHERE a.k = ?i OR a.s = ?t ORDER BY id DESC LIMIT 3",
	"SELECT id FROM t WHERE k IN (?i, ?i, 3) AND s IS NOT NULL",
	"SELECT id FROM t WHERE s IN (?t, ?t)",
	"SELECT id FROM t WHERE d >= ?n AND k <> ?i",
	"SELECT MAX(id) FROM t WHERE id < ?i AND id > k - ?i",
	"SELECT k FROM t WHERE id = ?i FOR UPDATE",
	"UPDATE t SET k = k + 1 WHERE id = ?i",
	"UPDATE t SET s = ?t, d = d * 2 - ?n WHERE id = ?i",
	"UPDATE t SET id = ?i WHERE k = ?i ORDER BY id LIMIT 1",
	"DELETE FROM t WHERE id = ?i",
	"INSERT INTO t VALUES (?i, ?i, ?t, ?t, ?n)",
	"INSERT INTO t (id, b) VALUES (?i, ?t), (?i, ?t)",
	"INSERT IGNORE INTO t (id, k, s) VALUES (?i, ?i, ?t)",
	"INSERT INTO t (id, k) VALUES (?i, ?i) ON DUPLICATE KEY UPDATE k = k - ?i",
	"REPLACE INTO t (id, s, d) VALUES (?i, ?t, ?n)",
}

var placeholders = strings.NewReplacer("?i", "?", "?t", "?", "?n", "?")

func drawArguments(random *rand.Rand, shape string) (arguments []any) {
	odd := []any{nil, "7", "7x", "", 2.5, math.MaxInt64, uint64(math.MaxUint64), -1, "far too long", []byte{0xff}, true}
	for _, part := range strings.Split(shape, "?")[1:] {
		switch {
		case random.IntN(8) == 0:
			arguments = append(arguments, odd[random.IntN(len(odd))])
		case part[0] == 'i':
			arguments = append(arguments, random.IntN(25))
		case part[0] == 't':
			arguments = append(arguments, string(rune("aA"[random.IntN(2)])+random.Int32N(12)))
		default:
			arguments = append(arguments, float64(random.IntN(4000))/1000)
		}
	}
	return arguments
}

// observe returns all that a client can learn from a statement.
func observe(c sqltest.Client, text string, arguments []any) string {
	return strings.Join([]string{c.Answer(text, arguments...), c.Answer("SHOW WARNINGS")}, "\n")
}

func TestKeptPlansAgreeWithFreshOnes(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	c.Connect(1).Exec("CREATE DATABASE fresh")
	kept, fresh := c.Connect(1), c.ConnectTo(1, "fresh")
	fresh.Exec("SET plenum_plan_cache = OFF")
	both := func(text string) {
		kept.Exec(text)
		fresh.Exec(text)
	}
	both("CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, k INT DEFAULT 1, s VARCHAR(3) UNIQUE, b CHAR(3) COLLATE utf8mb4_bin," +
		" d DECIMAL(6,2), CHECK (id < 1000)) PARTITION BY HASH(id) PARTITIONS 3")
	random := rand.New(rand.NewPCG(1, 1))
	for step := range 2000 {
		if step == 1000 {
			both("CREATE INDEX k ON t (k)")
		}
		if random.IntN(20) == 0 {
			both([]string{"BEGIN", "COMMIT", "ROLLBACK"}[random.IntN(3)])
		}
		shape := shapes[random.IntN(len(shapes))]
		text, arguments := placeholders.Replace(shape), drawArguments(random, shape)
		if got, want := observe(kept, text, arguments), observe(fresh, text, arguments); got != want {
			t.Fatalf("step %d: %s %#v\n kept: %s\nfresh: %s", step, text, arguments, got, want)
		}
	}
	const aftermath = "SELECT *, FOUND_ROWS(), LAST_INSERT_ID() FROM t"
	kept.Want(aftermath, fresh.Answer(aftermath))

	// The comparison means something only if one side did keep its plans, and the other did not.
	for _, shape := range shapes {
		arguments := make([]any, strings.Count(shape, "?"))
		for i := range arguments {
			arguments[i] = 1
		}
		if text := placeholders.Replace(shape); !keepsPlan(kept, text, arguments) || keepsPlan(fresh, text, arguments) {
			t.Errorf("%s: the plan is not kept by the one session only", text)
		}
	}
}

func keepsPlan(by sqltest.Client, text string, arguments []any) bool {
	inside := reveal(by)
	by.Answer(text, arguments...)
	return inside.KeepsPlan(text)
}

func TestAKeptPlanFollowsItsNames(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 2)
	reader, changer := c.Connect(1), c.Connect(2)
	changer.Exec(sqltest.CreatePairs, sqltest.InsertPairs, "CREATE DATABASE e", "CREATE TABLE e.t AS SELECT 1 AS id, 'other' AS v")
	const query = "SELECT * FROM t WHERE id = ?"
	reader.Want(query, "1 | 0", 1)
	changer.Exec("ALTER TABLE t ADD c INT DEFAULT 5")
	reader.Want(query, "1 | 0 | 5", 1)
	changer.Exec("DROP TABLE t")
	reader.Want(query, "error 1146 (42S02)", 1)
	reader.Exec("USE e")
	reader.Want(query, "1 | other", 1)
}

func TestArgumentsKeepTheirValues(t *testing.T) {
	t.Parallel()
	client := sqltest.Start(t, 1).Connect(1)
	client.Exec("CREATE TABLE t (u BIGINT UNSIGNED PRIMARY KEY, i TINYINT, d DECIMAL(20,2), s TEXT, b BLOB, at DATETIME(6), n INT)")
	moment := time.Date(2020, 1, 2, 3, 4, 5, 6000, time.UTC)
	client.Want("INSERT INTO t VALUES (?, ?, ?, ?, ?, ?, ?)", sqltest.OneChanged,
		uint64(math.MaxUint64), -128, "123456789012345678.91", "':v1 é", []byte{0, 0xff}, moment, nil)
	client.Want("SELECT u, i, d, s, HEX(b), at, n, ':v2' FROM t WHERE u = ? AND b = ? AND at = ? LIMIT ?",
		"18446744073709551615 | -128 | 123456789012345678.91 | ':v1 é | 00FF | 2020-01-02 03:04:05.000006 | NULL | :v2",
		uint64(math.MaxUint64), []byte{0, 0xff}, moment, 1)
}

func BenchmarkPointSelect(b *testing.B) {
	for _, cache := range []string{"ON", "OFF"} {
		b.Run("plan cache "+cache, func(b *testing.B) {
			client := sqltest.Start(b, 1).Connect(1)
			client.Exec(sqltest.CreatePairs, sqltest.InsertPairs, "SET plenum_plan_cache = "+cache)
			query := sqltest.Must(client.PrepareContext(b.Context(), "SELECT v FROM t WHERE id = ?"))
			defer func() { _ = query.Close() }()
			b.ReportAllocs()
			for b.Loop() {
				_ = sqltest.Must(0, query.QueryRowContext(b.Context(), 1).Scan(new(int)))
			}
		})
	}
}

func TestALongIntegerIsComparedWithAParameterExactly(t *testing.T) {
	t.Parallel()
	client := sqltest.Start(t, 1).Connect(1)
	client.Exec("CREATE TABLE t (n INT, plain BIGINT, keyed BIGINT PRIMARY KEY, positive BIGINT UNSIGNED)")
	for n := 1; n <= 3; n++ {
		client.Exec(strings.ReplaceAll("INSERT INTO t VALUES (#, 179000000000000000#, 179000000000000000#, 179000000000000000#)", "#", fmt.Sprint(n)))
	}
	for _, column := range []string{"plain", "keyed", "positive"} {
		// A kept plan meets each kind of value twice.
		for condition, want := range map[string]string{"= ?": "2", "<> ?": "1\n3", "< ?": "1", "IN (?, 5)": "2", "= ? OR n = 3": "2\n3", "<=> ?": "2"} {
			for _, value := range []any{"1790000000000000002", "1790000000000000002.0", int64(1790000000000000002), uint64(1790000000000000002)} {
				client.Want("SELECT n FROM t WHERE "+column+" "+condition, want, value)
			}
		}
	}
	client.Want("UPDATE t SET n = 0 WHERE plain > ?", "1 changed", "1790000000000000002")
	client.Want("DELETE FROM t WHERE positive = ?", "1 changed", "1790000000000000002")
	client.Want("SELECT n FROM t", "0\n1")
}
