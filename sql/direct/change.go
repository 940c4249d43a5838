package direct

import (
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/storage/codec"
)

// requireNoExpressions declines a table whose rows the general path has to check or complete.
func (c *compiler) requireNoExpressions() {
	c.require(len(c.table.Checks) == 0)
	c.require(all(c.table.Columns, func(column catalog.Column) bool { return column.Generated == "" && column.OnUpdate == "" }))
}

// eachRow visits the decoded rows that pass the filter, and counts them. Change, if not nil, is what visit does to them.
func (f *filter) eachRow(ctx *gms.Context, run Run, change planner.Change, visit func(gms.Row) error) (count int, _ error) {
	plan, sought := f.plan(planner.Query{}, run.Arguments)
	rows, err := run.Table.Read(plan)
	if err != nil {
		return 0, err
	}
	if f.byKey && len(f.table.Keys) > 1 {
		rows.Foresee(change)
	}
	err = f.sift(ctx, rows, sought, func(fields []codec.Field) (err error) {
		row := make(gms.Row, len(fields))
		for position, field := range fields {
			if row[position], err = f.table.Codecs[position].Value(field); err != nil {
				return err
			}
		}
		count++
		return visit(row)
	})
	return count, err
}

type deletion struct{ filter }

func (c *compiler) deletion(statement *sqlparser.Delete) Plan {
	c.require(statement.OrderBy == nil && statement.Limit == nil)
	return &deletion{c.filter(statement.Where)}
}

func (d *deletion) Takes(arguments []Argument) bool { return d.takes(arguments) }

func (d *deletion) Run(ctx *gms.Context, run Run) (Counts, error) {
	count, err := d.eachRow(ctx, run, func(gms.Row) (gms.Row, error) { return nil, nil }, run.Table.Delete)
	return Counts{Found: count, Changed: count}, err
}

type update struct {
	filter
	assignments []assignment
	// indexed holds if an assigned column is in an index.
	indexed bool
}

// An assignment sets a column to a value. With an operator it adds the value to a signed column, or subtracts it.
type assignment struct {
	column   plain
	operator string
	operand  operand
}

func (c *compiler) update(statement *sqlparser.Update) Plan {
	c.requireNoExpressions()
	c.require(statement.OrderBy == nil && statement.Limit == nil && statement.Ignore == "")
	u := &update{filter: c.filter(statement.Where)}
	for _, set := range statement.Exprs {
		a, value := assignment{column: c.plain(c.column(set.Name))}, set.Expr
		if sum, ok := value.(*sqlparser.BinaryExpr); ok {
			a.operator, value = sum.Operator, sum.Right
			c.require(a.operator == sqlparser.PlusStr || a.operator == sqlparser.MinusStr)
			c.require(c.column(sum.Left) == a.column.position && a.column.codec.Kind == codec.Signed)
		}
		a.operand = c.operand(value)
		c.require(all(u.assignments, func(earlier assignment) bool { return earlier.column.position != a.column.position }))
		u.assignments = append(u.assignments, a)
		u.indexed = u.indexed || !all(c.table.Keys, func(index *planner.Index) bool { return !slices.Contains(index.Columns, a.column.position) })
	}
	return u
}

func (u *update) Takes(arguments []Argument) bool {
	return u.takes(arguments) && all(u.assignments, func(a assignment) bool {
		value := a.operand.value(arguments)
		if _, isNumber := value.(int64); a.operator != "" {
			return isNumber
		}
		return a.column.holds(value)
	})
}

func (u *update) Run(ctx *gms.Context, run Run) (counts Counts, err error) {
	var change planner.Change
	if u.indexed {
		change = func(before gms.Row) (gms.Row, error) { return u.assign(before, run.Arguments) }
	}
	counts.Found, err = u.eachRow(ctx, run, change, func(before gms.Row) error {
		after, err := u.assign(before, run.Arguments)
		if err != nil || all(u.assignments, func(a assignment) bool { return after[a.column.position] == before[a.column.position] }) {
			return err
		}
		counts.Changed++
		return run.Table.Update(before, after)
	})
	return counts, err
}

func (u *update) assign(before gms.Row, arguments []Argument) (after gms.Row, err error) {
	after = slices.Clone(before)
	for _, a := range u.assignments {
		position, value := a.column.position, a.operand.value(arguments)
		if a.operator != "" {
			if value, err = a.shift(before[position], value.(int64), u.table.Columns[position].Name); err != nil {
				return nil, err
			}
		}
		after[position] = a.column.stored(value)
	}
	return after, nil
}

// shift is the one place where a plan can fail of itself, since that depends on what is stored.
func (a *assignment) shift(stored any, by int64, name string) (any, error) {
	old, known := codec.Int64(stored)
	if !known {
		return nil, nil
	}
	result, rises := old+by, by > 0
	if a.operator == sqlparser.MinusStr {
		result, rises = old-by, by < 0
	}
	switch {
	case result > old != rises:
		return nil, sqlerror.New(sqlerror.OutOfRange, "BIGINT value is out of range in '(%d %s %d)'", old, a.operator, by)
	case result < a.column.least || result > a.column.most:
		return nil, sqlerror.New(mysql.ERWarnDataOutOfRange, "Out of range value for column '%s'", name)
	}
	return result, nil
}
