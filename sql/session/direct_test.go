package session_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/sqltest"
)

// A generator draws statements for the table t of directTables, mostly such as package direct covers.
type generator struct {
	*rand.Rand
	arguments []any
}

var directTables = []string{
	"id INT AUTO_INCREMENT PRIMARY KEY, k INT DEFAULT '0' NOT NULL, u TINYINT UNSIGNED, b BIGINT, s VARCHAR(3) UNIQUE, c CHAR(3) DEFAULT 'x', KEY (k)",
	"id BIGINT UNSIGNED, k SMALLINT, u INT UNSIGNED, b BIGINT DEFAULT -5, s TINYTEXT, c CHAR(3) COLLATE utf8mb4_bin NOT NULL, PRIMARY KEY (c, id), KEY (s(2))",
	"id MEDIUMINT UNIQUE, k TINYINT, u BIGINT UNSIGNED, b BIGINT, s VARCHAR(3) CHARACTER SET latin1, c VARCHAR(2) COLLATE utf8mb4_general_ci",
}

// otherColumns are only ever shown.
const otherColumns = ", d DECIMAL(6,2), f DOUBLE, e ENUM('a','b'), y YEAR, bits BIT(5), at DATETIME(3), day DATE, span TIME, j JSON, raw VARBINARY(4)"

func pick[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

func (g *generator) column() string { return pick(g, "id", "id", "k", "k", "u", "b", "s", "c") }

// value returns a parameter for a column, and notes its argument.
func (g *generator) value(column string) string {
	var value any = g.IntN(30) - 2
	if g.IntN(25) == 0 {
		value = pick[any](g, nil, "7", "7x", "", 2.5, math.MaxInt64, math.MinInt64, 127, 256, 1<<31, "far too long", "it's", "a ")
	} else if column == "s" || column == "c" {
		value = pick(g, "a", "A", "á", "b", "B", "ç", "z", "😀") + pick(g, "", "", "a", "É", " 1")
	}
	g.arguments = append(g.arguments, value)
	return "?"
}

func (g *generator) where() string {
	var tests []string
	for range pick(g, 0, 1, 1, 1, 1, 1, 2, 2, 3) {
		switch column := g.column(); g.IntN(5) {
		case 0:
			tests = append(tests, column+" BETWEEN "+g.value(column)+" AND "+g.value(column))
		case 1:
			tests = append(tests, "("+column+" IN ("+g.value(column)+", "+g.value(column)+"))")
		default:
			tests = append(tests, column+pick(g, "=", " = ", " = ", "<", " <= ", " > ", ">=")+g.value(column))
		}
	}
	if tests == nil {
		return ""
	}
	return " WHERE " + strings.Join(tests, " AND ")
}

func (g *generator) selection() string {
	direction, first := pick(g, "", " DESC"), g.column()
	limit := pick(g, "", "", " LIMIT 1", " LIMIT 3", " LIMIT 2 OFFSET 1")
	switch g.IntN(5) {
	case 0:
		return "SELECT " + pick(g, "COUNT(*)", "SUM(k), COUNT(s)", "count(d) AS n, SUM(b)") + " FROM t" + g.where()
	case 1:
		first = pick(g, "k", "u", "b")
		return "SELECT DISTINCT " + first + " FROM t" + g.where() + " ORDER BY " + first + direction + limit
	case 2:
		// The columns after the first break all ties.
		order := strings.Join([]string{first, "id", "c", "k", "u", "b", "s", ""}, direction+", ")
		return "SELECT " + g.column() + ", k FROM t" + g.where() + " ORDER BY " + strings.TrimSuffix(order, ", ") + limit
	}
	return "SELECT " + pick(g, "*", "a.s", "c AS x, ID", "e, a.*, d") + " FROM t AS a" + g.where() + pick(g, "", "", " FOR UPDATE")
}

func (g *generator) statement() string {
	switch g.arguments = nil; g.IntN(12) {
	case 0, 1, 2:
		columns, rows := pick(g, []string{"id", "k", "u", "b", "s", "c"}, []string{"c", "id"}, []string{"k", "s"}), []string{}
		for range pick(g, 1, 1, 3) {
			var row []string
			for _, column := range columns {
				row = append(row, g.value(column))
			}
			rows = append(rows, "("+strings.Join(row, ",")+")")
		}
		return "INSERT INTO t (" + strings.Join(columns, ", ") + ") VALUES " + strings.Join(rows, ", ")
	case 3:
		column := g.column()
		return "UPDATE t SET " + column + " = " + g.value(column) + g.where()
	case 4:
		column := pick(g, "k", "b", "b", "id", "u")
		return "UPDATE t SET " + column + " = " + column + pick(g, " + ", " - ", "+") + g.value(column) + ", c = " + g.value("c") + g.where()
	case 5:
		return "DELETE FROM t WHERE id = " + g.value("id")
	}
	return g.selection()
}

// inText returns a statement with its arguments written in.
func inText(statement string, arguments []any) string {
	for _, argument := range arguments {
		written := fmt.Sprint(argument)
		if text, ok := argument.(string); ok {
			written = "'" + strings.ReplaceAll(text, "'", "''") + "'"
		} else if argument == nil {
			written = "NULL"
		}
		statement = strings.Replace(statement, "?", written, 1)
	}
	return statement
}

// examine returns all that a client can learn from a statement: columns, rows, counts, messages and warnings.
func examine(c sqltest.Client, text string, arguments []any) string {
	var facts []string
	if !strings.HasPrefix(text, "SELECT") {
		if result, err := c.ExecContext(c.T.Context(), text, arguments...); err != nil {
			facts = append(facts, err.Error())
		} else {
			facts = append(facts, fmt.Sprint(sqltest.Must(result.RowsAffected()), sqltest.Must(result.LastInsertId())))
		}
	} else if rows, err := c.QueryContext(c.T.Context(), text, arguments...); err != nil {
		facts = append(facts, err.Error())
	} else {
		for _, column := range sqltest.Must(rows.ColumnTypes()) {
			facts = append(facts, fmt.Sprint(*column))
		}
		lines := sqltest.Must(sqltest.ReadLines(rows, nil))
		if !strings.Contains(text, "ORDER BY") {
			slices.Sort(lines)
		}
		facts = append(facts, lines...)
	}
	return strings.Join(append(facts, c.Answer("SELECT ROW_COUNT(), FOUND_ROWS(), LAST_INSERT_ID(), @@warning_count")), "\n")
}

func TestDirectPlansAgreeWithTheGeneralPath(t *testing.T) {
	t.Parallel()
	for seed, columns := range directTables {
		for _, prepared := range []bool{false, true} {
			t.Run(fmt.Sprintf("table %d, prepared %v", seed, prepared), func(t *testing.T) {
				// The two have the same names, which are part of what they answer.
				cached, plain, options := sqltest.Start(t, 1), sqltest.Start(t, 1), "d?clientFoundRows="+fmt.Sprint(seed == 1)
				roots := []sqltest.Client{cached.Connect(1), plain.Connect(1)}
				administer := func(statements ...string) {
					for _, root := range roots {
						root.Exec(statements...)
					}
				}
				const grantAll = "GRANT ALL ON d.* TO app"
				administer("CREATE USER app", grantAll)
				fast, general := cached.ConnectAs(1, "app", options), plain.ConnectAs(1, "app", options)
				general.Exec("SET plenum_plan_cache = OFF")
				engine := reveal(roots[0]).Engine()
				both := func(text string) {
					fast.Exec(text)
					general.Exec(text)
				}
				both("CREATE TABLE t (" + columns + otherColumns + ")" + []string{" PARTITION BY HASH(id) PARTITIONS 3", "", ""}[seed])
				g := &generator{Rand: rand.New(rand.NewPCG(uint64(seed), 7))}
				steps, direct := directSteps(), 0
				for step := range steps {
					if g.IntN(30) == 0 {
						both(pick(g, "BEGIN", "COMMIT", "ROLLBACK", "UPDATE t SET d = 1.5, f = 1e6, e = 'b', y = 2020, bits = 5, at = '2020-01-02 03:04:05.5', "+
							"day = '2020-01-02', span = '-1:02:03', j = '{\"a\": [1]}', raw = x'00ff' WHERE id < 9"))
					}
					restricted := g.IntN(20) == 0
					if restricted {
						administer("REVOKE " + pick(g, "SELECT", "INSERT, DELETE", "UPDATE") + " ON d.* FROM app")
					}
					text, arguments := g.statement(), g.arguments
					if !prepared {
						text, arguments = inText(text, arguments), nil
					}
					before := engine.DirectRuns()
					if got, want := examine(fast, text, arguments), examine(general, text, arguments); got != want {
						t.Fatalf("step %d: %s %#v\n direct: %s\ngeneral: %s", step, text, arguments, got, want)
					}
					direct += int(engine.DirectRuns() - before)
					if restricted {
						administer(grantAll)
					}
				}
				fast.Want("SELECT * FROM t", general.Answer("SELECT * FROM t"))
				if direct < steps/3 {
					t.Errorf("only %d of %d statements ran directly", direct, steps)
				}
			})
		}
	}
}

func directSteps() int {
	if os.Getenv("PLENUM_LONG_TESTS") != "" {
		return 1500
	}
	return 300
}
