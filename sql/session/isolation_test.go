package session_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/sqltest"
)

// Under REPEATABLE READ every index must show the same as a model: the rows that the transaction has written, and the
// snapshot's for the rest. Another client changes the rows between the snapshot and the writes.
func TestRepeatableReadShowsItsWritesOverItsSnapshot(t *testing.T) {
	t.Parallel()
	const ids, rounds, changes = 6, 40, 5
	c := sqltest.Start(t, 1)
	reader, other := c.Connect(1), c.Connect(1)
	reader.Exec("SET transaction_isolation = 'REPEATABLE-READ'",
		"CREATE TABLE t (id INT PRIMARY KEY, k INT, u INT, w INT, KEY (k), UNIQUE (u)) PARTITION BY HASH(id) PARTITIONS 2")
	random := rand.New(rand.NewPCG(6, 6))
	// change returns the id of the row that it has changed, or -1.
	change := func(by sqltest.Client) int {
		id, k, u := random.IntN(ids), random.IntN(3), random.IntN(2*ids)
		choices := []string{
			fmt.Sprintf("INSERT INTO t VALUES (%d, %d, %d, 0)", id, k, u), fmt.Sprintf("INSERT INTO t VALUES (%d, %d, %d, 1)", id, k, u),
			fmt.Sprintf("UPDATE t SET k = %d WHERE id = %d", k, id), fmt.Sprintf("UPDATE t SET u = %d WHERE id = %d", u, id),
			fmt.Sprintf("UPDATE t SET w = w + 1 WHERE id = %d", id), fmt.Sprintf("DELETE FROM t WHERE id = %d", id),
		}
		if by.Answer(choices[random.IntN(len(choices))]) != sqltest.OneChanged {
			return -1
		}
		return id
	}
	row := func(from sqltest.Client, id int, clause string) string {
		return from.Answer(fmt.Sprintf("SELECT * FROM t WHERE id = %d %s", id, clause))
	}
	for range rounds {
		reader.Exec("START TRANSACTION WITH CONSISTENT SNAPSHOT")
		model := map[int]string{}
		for id := range ids {
			model[id] = row(other, id, "")
		}
		for range 2 * changes {
			change(other)
		}
		for range changes {
			if id := change(reader); id >= 0 {
				model[id] = row(reader, id, "FOR UPDATE")
			}
			want := strings.TrimSpace(strings.Join(slices.Sorted(maps.Values(model)), "\n"))
			for _, condition := range []string{"id >= 0", "k >= 0", "k IN (0, 1, 2)", "u >= 0"} {
				reader.Want("SELECT * FROM t WHERE "+condition, want)
			}
		}
		reader.Exec("COMMIT")
	}
}
