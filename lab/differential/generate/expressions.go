package generate

import (
	"fmt"
	"slices"

	"github.com/plenumdb/plenum/lab/differential/draw"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// startExpressions draws one wide table, with columns of every class. Each case has one expression over it.
func startExpressions(s *draw.Source) func(*author) {
	var columns []column
	count := map[class]int{}
	for _, of := range append(slices.Clone(everyday), geometry) {
		count[of]++
		columns = append(columns, drawColumn(s, fmt.Sprint(of, "_", count[of]), of))
	}
	table := drawTable(s, "t", columns, 4)
	table.Indexes = drawIndexes(s, columns, 25)
	if table.Partition = drawPartition(s); table.Partition != "" {
		// MySQL has no geometry in partitioned tables.
		columns = columns[:len(columns)-1]
		table.Columns = table.Columns[:len(table.Columns)-1]
		for i, row := range table.Rows {
			table.Rows[i] = row[:len(row)-1]
		}
	}
	if s.Chance(15) {
		plantZeroDates(table.Rows[3][1:], columns)
	}
	return func(a *author) {
		a.made.Fixture.Tables = []script.Table{table}
		a.set(6, "sessionzone")
		a.set(4, "mode")
		a.set(3, "connection")
		a.set(2, "oddsetting")
		scalars{author: a, columns: columns, depth: 3}.probe()
	}
}

// plantZeroDates makes a row like those that applications have written outside strict mode.
func plantZeroDates(row []string, columns []column) {
	for i, c := range columns {
		if c.class == date || c.class == datetime {
			row[i] = script.ZeroDate
		}
	}
}

// results has the classes of results in the proportions in which they are drawn.
var results = slices.Concat(everyday, []class{boolean, boolean, boolean, boolean, integer, integer, text, text, text})

// probe shows an expression's value, or what else a query can learn of it: its truth, its order and its equals.
func (s scalars) probe() {
	subject := func() string { return s.call(draw.Pick(s.Source, results...)) }
	switch s.Weighted(44, 16, 12, 3, 4, 3, 4, 2, 2, 10) {
	case 0:
		s.show(script.Statement{}, subject())
	case 1:
		s.columns = nil
		s.show(script.Statement{}, subject())
	case 2:
		s.sayf("SELECT id FROM t WHERE %s", s.filter())
	case 3:
		s.sayf("SELECT id FROM t WHERE %s", s.call(boolean))
	case 4:
		s.say(script.Statement{SQL: fill("SELECT id FROM t ORDER BY %s%s, id", s.key(), s.maybe(30, " DESC")), Ordered: true})
	case 5:
		s.sayf("SELECT MIN(id) AS least, COUNT(*) AS n FROM t GROUP BY %s", s.key())
	case 6:
		aggregate := s.expand(s.pick(templates["aggregate"]...), boolean)
		s.say(script.Statement{SQL: fill("SELECT %s AS v FROM t%s", aggregate, s.maybe(10, " WHERE id > 9")), Approximate: true, Folded: true})
	case 7:
		s.union()
	case 8:
		s.sayf(s.pick("SELECT %s INTO @v FROM t WHERE id = 1", "SET @v = (SELECT %s FROM t WHERE id = 1)"), s.expression(s.anyClass()))
		s.sayf("SELECT @v AS v")
	default:
		s.outermost()
	}
}

// union shows the type that two expressions share. Numbers are also sorted by it, as equal ones look alike.
func (s scalars) union() {
	if s.Chance(30) {
		number := func() string { return s.form(draw.Pick(s.Source, integer, integer, decimal), 1, 2, 0) }
		s.say(script.Statement{SQL: fill("SELECT %s AS v FROM t UNION SELECT %s FROM t ORDER BY 1", number(), number()), Ordered: true})
		return
	}
	s.sayf("SELECT %s AS v FROM t UNION ALL SELECT %s FROM t", s.expression(s.anyClass()), s.expression(s.anyClass()))
}

// key returns something to sort or to group by. It names a column, since a bare number would be a position.
func (s scalars) key() string {
	want := draw.Pick(s.Source, text, s.anyClass())
	if key := s.form(want, 30, 0, 70); len(s.mentioned(key)) > 0 {
		return key
	}
	return s.column(want).name
}

// outermost shows a function that is never an argument of another.
func (s scalars) outermost() {
	section := []string{"approximate", "rare", "spatial", "clock", "zoned", "encoded"}[s.Weighted(5, 5, 5, 1, 3, 2)]
	switch {
	case section == "clock":
		s.made.Settings = append(s.made.Settings, "timestamp = 1706695200.654321")
	case section == "zoned":
		s.set(100, "sessionzone")
	case section == "encoded":
		s.set(100, "connection")
	case section == "spatial" && !has(s.columns, geometry):
		s.columns = nil
	}
	s.show(script.Statement{Approximate: true}, s.expand(s.pick(templates[section]...), boolean))
}

// show selects an expression. Some cases select its columns after it, which catches a function that changes its argument.
func (s scalars) show(statement script.Statement, expression string) {
	columns := names(s.mentioned(expression))
	switch again := s.Chance(15); {
	case len(columns) == 0:
		statement.SQL = fill("SELECT %s AS v", expression)
	case again:
		statement.SQL = fill("SELECT id, %s AS v, %s FROM t", expression, commas(columns))
	default:
		statement.SQL = fill("SELECT id, %s AS v FROM t", expression)
	}
	s.say(statement)
}
