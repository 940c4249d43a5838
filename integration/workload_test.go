package integration

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/commit"
)

const workloadSeed = 20

// A step is a transaction, or an autocommit statement, and the site that runs it.
type step struct {
	site       int
	statements []string
}

// A generator writes statements whose results SQL fixes completely. Values come from small ranges, so that keys
// collide, and deleted rows come back.
type generator struct{ *rand.Rand }

func (g generator) id() int { return g.IntN(24) }

func (g generator) values() string {
	return fmt.Sprintf("%d, %d, %d, %d", g.id(), g.IntN(6), g.IntN(60), g.IntN(100))
}

func (g generator) condition() string {
	low := g.id()
	conditions := []string{
		fmt.Sprintf("id = %d", low), fmt.Sprintf("id BETWEEN %d AND %d", low, low+4), fmt.Sprintf("id IN (%d, %d)", low, g.id()),
		fmt.Sprintf("k = %d", g.IntN(6)), fmt.Sprintf("u BETWEEN %d AND %d", 2*low, 2*low+9), fmt.Sprintf("v MOD 7 = %d", g.IntN(7)),
	}
	return conditions[g.IntN(len(conditions))]
}

func (g generator) statement() string {
	statements := []string{
		"INSERT INTO w VALUES (" + g.values() + ")",
		"INSERT INTO w VALUES (" + g.values() + "), (" + g.values() + ")",
		"INSERT IGNORE INTO w VALUES (" + g.values() + "), (" + g.values() + "), (" + g.values() + ")",
		"REPLACE INTO w VALUES (" + g.values() + ")",
		"INSERT INTO w VALUES (" + g.values() + ") ON DUPLICATE KEY UPDATE v = v + 1",
		"UPDATE w SET v = v + 3, k = (k + 1) MOD 6 WHERE " + g.condition(),
		fmt.Sprintf("UPDATE w SET id = %d WHERE id = %d", g.id(), g.id()),
		fmt.Sprintf("UPDATE w SET u = %d WHERE id = %d", g.IntN(60), g.id()),
		"DELETE FROM w WHERE " + g.condition() + " ORDER BY id LIMIT 2",
		"SELECT * FROM w WHERE " + g.condition() + " ORDER BY id",
		"SELECT id, u FROM w ORDER BY u DESC LIMIT 4",
		"SELECT k, COUNT(*), SUM(v) FROM w GROUP BY k ORDER BY k",
		"SELECT a.id, b.id FROM w a JOIN w b ON a.k = b.id ORDER BY a.id",
	}
	return statements[g.IntN(len(statements))]
}

func (g generator) step() step {
	s := step{site: 1 + g.IntN(3), statements: []string{g.statement()}}
	if g.IntN(3) == 0 {
		endings := [][]string{{"COMMIT"}, {"COMMIT"}, {"ROLLBACK"}, {"ROLLBACK TO s", g.statement(), "COMMIT"}}
		s.statements = append([]string{"BEGIN", g.statement(), "SAVEPOINT s", g.statement(), g.statement()}, endings[g.IntN(len(endings))]...)
	}
	return s
}

// transcript runs steps and returns a line for each statement, with its result.
func transcript(db *database, choice pairing, steps []step) (lines []string) {
	db.exec("CREATE TABLE w (id INT PRIMARY KEY, k INT, u INT, v INT, KEY (k), UNIQUE (u))" + choice.engine.partitioned(4))
	clients := []*client{db.connect(1, choice.protocol.set()), db.connect(2, choice.protocol.set()), db.connect(3, choice.protocol.set())}
	for _, s := range steps {
		for _, statement := range s.statements {
			lines = append(lines, statement+" => "+clients[s.site-1].describe(statement))
		}
	}
	return lines
}

func (c *client) describe(statement string) string {
	if strings.HasPrefix(statement, "SELECT") {
		return c.text(statement)
	}
	result, err := c.result(statement)
	if codeOf(err) == codeDuplicate {
		return "duplicate"
	}
	must(c.t, err)
	affected, err := result.RowsAffected()
	must(c.t, err)
	return fmt.Sprint(affected, " affected")
}

func TestOneWorkloadGivesTheSameResultsEverywhere(t *testing.T) {
	t.Parallel()
	steps, choices := make([]step, 60), pairings()
	if longTests() {
		steps = make([]step, 200)
		for _, variant := range variants() {
			choices = append(choices, pairing{raft, variant}, pairing{majority, variant})
		}
	}
	g := generator{rand.New(rand.NewPCG(workloadSeed, 0))}
	for i := range steps {
		steps[i] = g.step()
	}
	steps = append(steps, step{site: 1, statements: []string{"SELECT * FROM w ORDER BY id"}})

	// The reference has one copy of everything at one site, and so neither replication nor a commit protocol.
	oneCopy := engine{name: "reference", keyword: "ROWA", attributes: `"sites":[1]`}
	want := transcript(sharedIdle(t), pairing{oneCopy, auto}, steps)
	wantMentions(t, strings.Join(want, "\n"), "=> duplicate", "=> 2 affected", "; ")
	together(t, choices, func(t *testing.T, choice pairing) {
		// Basic termination is for clusters that allow faults.
		fixture := shared
		if choice.protocol.termination == commit.Basic {
			fixture = exclusive
		}
		if got := transcript(fixture(t), choice, steps); !slices.Equal(got, want) {
			at := 0
			for got[at] == want[at] {
				at++
			}
			t.Errorf("statement %d of seed %d:\n got %s\nwant %s", at, workloadSeed, got[at], want[at])
		}
	})
}
