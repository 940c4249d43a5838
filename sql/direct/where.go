package direct

import (
	"errors"
	"io"
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/storage/codec"
)

// A filter is tests that must all hold.
type filter struct {
	table *planner.Table
	tests []test
	// byKey holds if the tests are one equality for each column of the primary key, and nothing else.
	byKey bool
}

// A test holds if the column compares in its way with any of the operands.
type test struct {
	column     plain
	comparison planner.Comparison
	operands   []operand
}

var comparisons = map[string]planner.Comparison{
	sqlparser.EqualStr: planner.Equal, sqlparser.InStr: planner.Equal,
	sqlparser.LessThanStr: planner.Less, sqlparser.LessEqualStr: planner.LessOrEqual,
	sqlparser.GreaterThanStr: planner.Greater, sqlparser.GreaterEqualStr: planner.GreaterOrEqual,
}

// longestList is the IN list from which the general path's hashing is worth its set-up.
const longestList = 64

func (c *compiler) filter(where *sqlparser.Where) filter {
	if where == nil {
		return filter{table: c.table}
	}
	f := filter{table: c.table, tests: c.tests(where.Expr)}
	key := c.table.Keys[0].Columns
	f.byKey = len(f.tests) == len(key) && all(key, func(position int) bool {
		return slices.ContainsFunc(f.tests, func(t test) bool {
			return t.column.position == position && t.comparison == planner.Equal && len(t.operands) == 1
		})
	})
	return f
}

func (c *compiler) tests(condition sqlparser.Expr) []test {
	switch e := condition.(type) {
	case *sqlparser.ParenExpr:
		return c.tests(e.Expr)
	case *sqlparser.AndExpr:
		return append(c.tests(e.Left), c.tests(e.Right)...)
	case *sqlparser.RangeCond:
		c.require(e.Operator == sqlparser.BetweenStr)
		return []test{c.test(e.Left, planner.GreaterOrEqual, e.From), c.test(e.Left, planner.LessOrEqual, e.To)}
	case *sqlparser.ComparisonExpr:
		comparison, known := comparisons[e.Operator]
		c.require(known)
		if list, ok := e.Right.(sqlparser.ValTuple); ok && e.Operator == sqlparser.InStr && len(list) <= longestList {
			return []test{c.test(e.Left, comparison, list...)}
		}
		return []test{c.test(e.Left, comparison, e.Right)}
	}
	c.require(false)
	return nil
}

func (c *compiler) test(column sqlparser.Expr, comparison planner.Comparison, values ...sqlparser.Expr) test {
	t := test{column: c.plain(c.column(column)), comparison: comparison}
	for _, value := range values {
		t.operands = append(t.operands, c.operand(value))
	}
	return t
}

func (f *filter) takes(arguments []Argument) bool {
	return all(f.tests, func(t test) bool {
		return all(t.operands, func(o operand) bool { return t.column.comparable(o.value(arguments)) })
	})
}

// plan completes a query with the filter's condition. It returns the values of all operands too, in order.
func (f *filter) plan(query planner.Query, arguments []Argument) (_ *planner.Plan, sought []codec.Field) {
	sought = make([]codec.Field, 0, len(f.tests))
	for i := range f.tests {
		for _, o := range f.tests[i].operands {
			sought = append(sought, f.tests[i].column.codec.FieldOf(o.value(arguments)))
		}
	}
	if f.byKey {
		row := make(gms.Row, len(f.table.Codecs))
		for i := range f.tests {
			t := &f.tests[i]
			row[t.column.position] = t.column.stored(t.operands[0].value(arguments))
		}
		if plan := f.table.PlanKey(row); plan != nil {
			return plan, sought
		}
	}
	for _, t := range f.tests {
		alternatives := make([]planner.Condition, len(t.operands))
		for i, o := range t.operands {
			alternatives[i] = f.table.Compare(t.column.position, t.comparison, o.value(arguments))
		}
		if len(alternatives) > 1 {
			alternatives[0] = planner.Or(alternatives...)
		}
		query.Condition = planner.And(query.Condition, alternatives[0])
	}
	return f.table.Plan(query), sought
}

func (f *filter) passes(row, sought []codec.Field) bool {
	for i := range f.tests {
		t := &f.tests[i]
		field, holds := &row[t.column.position], false
		for j := range t.operands {
			holds = holds || !field.IsNull() && t.comparison.Holds(t.column.codec.Compare(*field, sought[j]))
		}
		if sought = sought[len(t.operands):]; !holds {
			return false
		}
	}
	return true
}

// errEnough, from a visitor, ends a scan without an error.
var errEnough = errors.New("no more rows are needed")

// scan visits the rows of a plan that pass the filter. The visitor may keep fields, but not their slice.
func (f *filter) scan(ctx *gms.Context, table Table, plan *planner.Plan, sought []codec.Field, visit func([]codec.Field) error) error {
	rows, err := table.Read(plan)
	if err != nil {
		return err
	}
	return f.sift(ctx, rows, sought, visit)
}

func (f *filter) sift(ctx *gms.Context, rows *planner.Rows, sought []codec.Field, visit func([]codec.Field) error) (err error) {
	row := make([]codec.Field, len(f.table.Codecs))
	for count := 1; err == nil; count++ {
		if err = rows.NextFields(ctx, row); err == nil && f.passes(row, sought) {
			err = visit(row)
		}
		if err == nil {
			err = interrupted(ctx, count)
		}
	}
	if errors.Is(err, io.EOF) || errors.Is(err, errEnough) {
		return nil
	}
	return err
}
