package sql

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// Under REPEATABLE READ every index must show the same as a model: the rows that the transaction has written, and the
// snapshot's for the rest. Another client changes the rows between the snapshot and the writes.
func TestRepeatableReadShowsItsWritesOverItsSnapshot(t *testing.T) {
	t.Parallel()
	const ids, rounds, changes = 6, 40, 5
	c := startCluster(t, 1)
	reader, other := c.connect(1), c.connect(1)
	reader.exec("SET transaction_isolation = 'REPEATABLE-READ'",
		"CREATE TABLE t (id INT PRIMARY KEY, k INT, u INT, w INT, KEY (k), UNIQUE (u)) PARTITION BY HASH(id) PARTITIONS 2")
	random := rand.New(rand.NewPCG(6, 6))
	// change returns the id of the row that it has changed, or -1.
	change := func(by client) int {
		id, k, u := random.IntN(ids), random.IntN(3), random.IntN(2*ids)
		choices := []string{
			fmt.Sprintf("INSERT INTO t VALUES (%d, %d, %d, 0)", id, k, u), fmt.Sprintf("INSERT INTO t VALUES (%d, %d, %d, 1)", id, k, u),
			fmt.Sprintf("UPDATE t SET k = %d WHERE id = %d", k, id), fmt.Sprintf("UPDATE t SET u = %d WHERE id = %d", u, id),
			fmt.Sprintf("UPDATE t SET w = w + 1 WHERE id = %d", id), fmt.Sprintf("DELETE FROM t WHERE id = %d", id),
		}
		if by.answer(choices[random.IntN(len(choices))]) != oneChanged {
			return -1
		}
		return id
	}
	row := func(from client, id int, clause string) string {
		return from.answer(fmt.Sprintf("SELECT * FROM t WHERE id = %d %s", id, clause))
	}
	for range rounds {
		reader.exec("START TRANSACTION WITH CONSISTENT SNAPSHOT")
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
				reader.want("SELECT * FROM t WHERE "+condition, want)
			}
		}
		reader.exec("COMMIT")
	}
}
