package planner_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/lab/testsite"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/txn"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// The columns of every table here.
const (
	columnID = iota
	columnA
	columnText
	columnDate
	columnUnique
)

func hashed(method catalog.Method, expression string, count int, columns ...string) *catalog.Partitioning {
	return &catalog.Partitioning{Method: method, Expression: expression, Columns: columns, Partitions: make([]catalog.Partition, count)}
}

// bounded takes each partition's values as "1;2" for two members, and "1,2" for a tuple.
func bounded(method catalog.Method, expression string, columns []string, values ...string) *catalog.Partitioning {
	clause := hashed(method, expression, len(values), columns...)
	for i, text := range values {
		for tuple := range strings.SplitSeq(text, ";") {
			clause.Partitions[i].Values = append(clause.Partitions[i].Values, strings.Split(tuple, ","))
		}
	}
	return clause
}

func schemes() map[string]*catalog.Partitioning {
	linear := hashed(catalog.ByHash, "id", 5)
	linear.Linear = true
	return map[string]*catalog.Partitioning{
		"none":            nil,
		"hash":            hashed(catalog.ByHash, "id", 4),
		"linear hash":     linear,
		"hash of two":     hashed(catalog.ByHash, "a * 2 - id", 3),
		"key":             hashed(catalog.ByKey, "", 4, "s"),
		"range":           bounded(catalog.ByRange, "a", nil, "-3", "0", "4", "MAXVALUE"),
		"range of a part": bounded(catalog.ByRange, "id DIV 7", nil, "-1", "1", "3"),
		"range, falling":  bounded(catalog.ByRange, "0 - a", nil, "-2", "2", "MAXVALUE"),
		"range of years":  bounded(catalog.ByRange, "YEAR(d)", nil, "2020", "2021", "MAXVALUE"),
		"range columns":   bounded(catalog.ByRange, "", []string{"a", "s"}, "0,'b'", "0,'c'", "3,MAXVALUE", "MAXVALUE,MAXVALUE"),
		"list":            bounded(catalog.ByList, "a", nil, "-2;0;5", "NULL;1", "2;3;-1"),
		"list columns":    bounded(catalog.ByList, "", []string{"s"}, "'a';'c'", "'b';NULL", "'ab'"),
	}
}

// newTable numbers the table's fragments from first. All are on site 1.
func newTable(clause *catalog.Partitioning, first id.Fragment) *planner.Table {
	part := func(columns ...uint32) (parts []catalog.IndexPart) {
		for _, column := range columns {
			parts = append(parts, catalog.IndexPart{Column: column + 1})
		}
		return parts
	}
	definition := &catalog.Table{
		Name: "t", Partitioning: clause,
		Columns: []catalog.Column{
			{ID: 1, Name: "id", Type: "bigint"}, {ID: 2, Name: "a", Type: "bigint"},
			{ID: 3, Name: "s", Type: "varchar(5)", Collation: "utf8mb4_0900_ai_ci"},
			{ID: 4, Name: "d", Type: "date"}, {ID: 5, Name: "u", Type: "bigint"},
		},
		Indexes: []catalog.Index{
			{ID: 1, Name: "PRIMARY", Unique: true, Parts: part(columnID)}, {ID: 2, Name: "a_s", Parts: part(columnA, columnText)},
			{ID: 3, Name: "u", Unique: true, Parts: part(columnUnique)},
			{ID: 4, Name: "prefix", Parts: []catalog.IndexPart{{Column: columnText + 1, Prefix: 1}, {Column: columnDate + 1}}},
		},
	}
	fragments := func() (made []*catalog.Fragment) {
		for i := 0; i == 0 || clause != nil && i < len(clause.Partitions); i++ {
			made = append(made, &catalog.Fragment{ID: first, Placement: catalog.Placement{Engine: catalog.ROWA, Sites: []id.Site{1}}})
			first++
		}
		return made
	}
	definition.Fragments = fragments()
	draft := must(planner.Compile(definition))
	for i, index := range draft.Keys {
		if draft.NeedsGlobal(index) {
			definition.Indexes[i].Fragments = fragments()
		}
	}
	return must(planner.Compile(definition))
}

func drawValue(random *rand.Rand, column int) any {
	switch {
	case column != columnID && random.IntN(8) == 0:
		return nil
	case column == columnA:
		return random.Int64N(11) - 5
	case column == columnText:
		return []string{"a", "A", "ab", "b", "B", "c"}[random.IntN(6)]
	case column == columnDate:
		return time.Date(2019+random.IntN(3), 12, 30+random.IntN(4), 0, 0, 0, 0, time.UTC)
	}
	return random.Int64N(60) - 30
}

func drawRow(random *rand.Rand) (row sql.Row) {
	for column := range columnUnique + 1 {
		row = append(row, drawValue(random, column))
	}
	return row
}

// order is the naive twin of the keys' order.
func order(a, b any) int {
	switch {
	case a == nil && b == nil:
		return 0
	case a == nil:
		return -1
	case b == nil:
		return 1
	}
	switch value := a.(type) {
	case string:
		return cmp.Compare(strings.ToLower(value), strings.ToLower(b.(string)))
	case time.Time:
		return value.Compare(b.(time.Time))
	}
	return cmp.Compare(a.(int64), b.(int64))
}

// A filter is a condition with its naive twin.
type filter struct {
	planner.Condition
	text  string
	holds func(sql.Row) bool
}

func drawFilter(random *rand.Rand, table *planner.Table, depth int) filter {
	if depth > 0 && random.IntN(4) > 0 {
		a, b := drawFilter(random, table, depth-1), drawFilter(random, table, depth-1)
		if random.IntN(3) > 0 {
			return filter{planner.And(a.Condition, b.Condition), "(" + a.text + " AND " + b.text + ")", func(r sql.Row) bool { return a.holds(r) && b.holds(r) }}
		}
		return filter{planner.Or(a.Condition, b.Condition), "(" + a.text + " OR " + b.text + ")", func(r sql.Row) bool { return a.holds(r) || b.holds(r) }}
	}
	column := random.IntN(columnUnique + 1)
	constant, comparison := drawValue(random, column), planner.Comparison(max(random.IntN(7)-2, 0))
	if constant == nil {
		return filter{planner.IsNull(column), table.Columns[column].Name + " IS NULL", func(r sql.Row) bool { return r[column] == nil }}
	}
	text := fmt.Sprint(table.Columns[column].Name, []string{" = ", " < ", " <= ", " > ", " >= "}[comparison], constant)
	return filter{table.Compare(column, comparison, constant), text, func(r sql.Row) bool {
		o := order(r[column], constant)
		return r[column] != nil && []bool{o == 0, o < 0, o <= 0, o > 0, o >= 0}[comparison]
	}}
}

func TestPruningKeepsEveryPartitionWithAMatchingRow(t *testing.T) {
	for name, clause := range schemes() {
		random, table, pruned := rand.New(rand.NewPCG(1, 1)), newTable(clause, 100), 0
		for range 1000 {
			f := drawFilter(random, table, 2)
			partitions := planner.Prune(table, f.Condition)
			if len(partitions) > 0 && len(partitions) < len(table.Fragments) {
				pruned++
			}
			for range 40 {
				row := drawRow(random)
				if position, err := table.Locate(row); err == nil && f.holds(row) && !slices.Contains(partitions, position) {
					t.Fatalf("%s: %s leaves partitions %v, but %v is in %d", name, f.text, partitions, row, position)
				}
			}
		}
		if clause != nil && pruned == 0 {
			t.Errorf("%s: no condition pruned anything", name)
		}
	}
}

func TestRowsGoWhereMySQLPutsThem(t *testing.T) {
	for _, c := range []struct {
		scheme    string
		column    int
		value     any
		partition int
	}{
		{"hash", columnID, int64(7), 3}, {"hash", columnID, int64(-7), 3}, {"linear hash", columnID, int64(6), 2},
		{"linear hash", columnID, int64(12), 4}, {"range", columnA, nil, 0}, {"range", columnA, int64(-3), 1},
		{"range", columnA, int64(4), 3}, {"list", columnA, nil, 1}, {"list columns", columnText, "C", 0},
		{"range of years", columnDate, time.Date(2020, 12, 31, 0, 0, 0, 0, time.UTC), 1},
	} {
		row := make(sql.Row, columnUnique+1)
		row[c.column] = c.value
		if got, err := newTable(schemes()[c.scheme], 100).Locate(row); err != nil || got != c.partition {
			t.Errorf("%s: %v goes to %d (%v), want %d", c.scheme, c.value, got, err, c.partition)
		}
	}
}

// churn inserts, updates and deletes random rows, and returns those that should be left.
func churn(t *testing.T, random *rand.Rand, table *planner.Table, tx *txn.Tx) (model []sql.Row) {
	for range 150 {
		tx.BeginStatement("", time.Second)
		row, writer, replaced := drawRow(random), table.NewWriter(tx), random.IntN(2*len(model)+1)
		rest := slices.Clone(model)
		var err error
		if replaced >= len(model) {
			err = writer.Insert(t.Context(), row)
		} else if rest = slices.Delete(rest, replaced, replaced+1); random.IntN(5) > 0 {
			err = writer.Update(t.Context(), model[replaced], row)
		} else {
			_ = must(0, writer.Delete(model[replaced]))
			model = rest
			continue
		}
		clashes := slices.ContainsFunc(rest, func(other sql.Row) bool {
			return other[columnID] == row[columnID] || row[columnUnique] != nil && other[columnUnique] == row[columnUnique]
		})
		_, duplicate := errors.AsType[*planner.DuplicateError](err)
		switch _, homeless := errors.AsType[*planner.NoPartitionError](err); {
		case homeless:
		case duplicate != clashes || err != nil && !duplicate:
			t.Fatalf("writing %v beside %v: %v", row, rest, err)
		case err == nil:
			model = slices.Concat(rest, []sql.Row{row})
		}
	}
	return model
}

func readAll(ctx context.Context, rows *planner.Rows, wanted func(sql.Row) bool) (found []sql.Row) {
	for {
		row, err := rows.Next(ctx)
		if errors.Is(err, io.EOF) {
			return found
		}
		if wanted(must(row, err)) {
			found = append(found, row)
		}
	}
}

func TestPlansFindWhatWasWritten(t *testing.T) {
	site := testsite.Start(t, 1)[0]
	for name, clause := range schemes() {
		random, table := rand.New(rand.NewPCG(2, 2)), newTable(clause, id.Fragment(must(site.NewID(t.Context(), 20))))
		writing := site.Begin(txn.Options{})
		model := churn(t, random, table, writing)
		_ = must(0, writing.Commit(t.Context()))

		reading := site.Begin(txn.Options{})
		for range 300 {
			f := drawFilter(random, table, 2)
			query := planner.Query{Condition: f.Condition, Reverse: random.IntN(2) == 0, Limit: random.IntN(3)}
			query.Order = [][]int{nil, {columnID}, {columnA, columnText}, {columnText, columnID}, {columnUnique}}[random.IntN(5)]
			plan := table.Plan(query)
			got := readAll(t.Context(), plan.Open(reading, txn.AsOfSnapshot), f.holds)
			if plan.Ordered && !slices.IsSortedFunc(got, byColumns(query.Order, query.Reverse)) {
				t.Fatalf("%s: %s by index %s is not ordered by %v: %v", name, f.text, plan.Index.Name, query.Order, got)
			}
			want := slices.DeleteFunc(slices.Clone(model), func(row sql.Row) bool { return !f.holds(row) })
			slices.SortFunc(got, byColumns([]int{columnID}, false))
			slices.SortFunc(want, byColumns([]int{columnID}, false))
			if fmt.Sprint(got) != fmt.Sprint(want) {
				t.Fatalf("%s: %s by index %s\n got %v\nwant %v", name, f.text, plan.Index.Name, got, want)
			}
		}
		reading.Rollback()
	}
}

func byColumns(columns []int, reverse bool) func(a, b sql.Row) int {
	return func(a, b sql.Row) (o int) {
		if reverse {
			a, b = b, a
		}
		for _, column := range columns {
			o = cmp.Or(o, order(a[column], b[column]))
		}
		return o
	}
}
