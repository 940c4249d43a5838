package adapter

import (
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/rowexec"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/planner"
)

// The builder sees every node of a running plan before the library does, parents before their children.
type builder struct{ library *rowexec.BaseBuilder }

var one = expression.NewLiteral(int64(1), types.Int64)

// Build returns no iterator for the nodes that it leaves to the library.
func (b builder) Build(ctx *gms.Context, node gms.Node, row gms.Row) (gms.RowIter, error) {
	if rows, err := b.metered(ctx, &sessionOf(ctx).meter, node, row); rows != nil || err != nil {
		return rows, err
	}
	r := sessionOf(ctx).run
	switch n := node.(type) {
	case *plan.DescribeQuery:
		return b.explain(ctx, n)
	case *plan.ShowTableStatus:
		return showTableStatus(ctx, n, row)
	case *plan.ShowCreateTable:
		return showCreateView(ctx, n, row)
	case *plan.JSONTable:
		exact := *n
		exact.Cols = exactColumns(n.Cols)
		return stock.Build(ctx, &exact, row)
	case *plan.ShowColumns:
		return showColumns(ctx, n, row)
	case *plan.TopN:
		if n.CalcFoundRows {
			// The library does not count the rows when it looks for just the first.
			return b.library.Build(ctx, plan.NewLimit(n.Limit, plan.NewSort(n.SortConditions, n.Child)).WithCalcFoundRows(true), row)
		}
	case *plan.Distinct:
		return b.distinct(ctx, n, row)
	case *plan.SetOp:
		return b.setOperation(ctx, n, row)
	}
	if r.pending == nil {
		r.pending = match(node)
	}
	if rows, err := r.skipInOrder(ctx, node); rows != nil || err != nil {
		return rows, err
	}
	pending := r.pending
	switch {
	case pending == nil:
	case node == pending.leaf:
		r.pending = nil
		return r.openRead(ctx, pending, row)
	case node == pending.sorter:
		if pending.choose(ctx, planner.Condition{}); pending.chosen.Ordered {
			return b.withoutSorting(ctx, pending, row)
		}
	}
	return nil, nil
}

func (b builder) withoutSorting(ctx *gms.Context, sorted *read, row gms.Row) (gms.RowIter, error) {
	rest := sorted.sorter.Children()[0]
	switch n := sorted.sorter.(type) {
	case *plan.TopN:
		rest = plan.NewLimit(n.Limit, rest)
	case *plan.GroupBy:
		rest = plan.NewGroupBy(n.SelectDeps, nil, plan.NewLimit(one, rest))
	}
	return b.library.Build(ctx, rest, row)
}

func (r *run) openRead(ctx *gms.Context, opened *read, row gms.Row) (gms.RowIter, error) {
	rows := &tableRows{run: r, table: opened.table, zone: zoneFor(ctx, opened.table.definition)}
	var joined planner.Condition
	if indexed, ok := opened.leaf.(*plan.IndexedTableAccess); ok && !indexed.IsStatic() {
		var err error
		if joined, rows.keys, err = lookUp(ctx, opened.table.definition, indexed, row); err != nil {
			return nil, err
		}
	}
	if opened.chosen == nil {
		opened.choose(ctx, joined)
	}
	var err error
	rows.rows, err = r.source(ctx, opened)
	return rows, err
}

// A joinKey is a value that a join looks for in the column at a position.
type joinKey struct {
	column int
	value  any
	// equal compares a row of just the column's value and this one.
	equal gms.Expression
}

// lookUp evaluates a join's keys for an outer row. The library would convert them to the columns' types, and so find
// 2 for 1.5.
func lookUp(ctx *gms.Context, d *definition, indexed *plan.IndexedTableAccess, outer gms.Row) (condition planner.Condition, keys []joinKey, _ error) {
	for part, sought := range indexed.Expressions() {
		value, err := sought.Eval(ctx, outer)
		if err != nil {
			return condition, nil, err
		}
		column := indexed.Index().(*index).key.Columns[part]
		switch {
		case value == nil && indexed.NullMask()[part]:
			condition = planner.And(condition, planner.IsNull(column))
		case value == nil:
			return planner.Never(), nil, nil
		case comparesAsKey(ctx, d.Codecs[column], sought):
			condition = planner.And(condition, d.compare(ctx, column, planner.Equal, value))
		}
		var left, right gms.Expression = expression.NewGetField(0, d.Codecs[column].Type, "", true), expression.NewGetField(1, sought.Type(ctx), "", true)
		if _, strength := gms.GetCoercibility(ctx, sought); strength > columnStrength {
			right = expression.NewLiteral(value, sought.Type(ctx))
		}
		widenDecimal(ctx, &left)
		matchSigns(ctx, &left, &right)
		keys = append(keys, joinKey{column, value, expression.NewNullSafeEquals(left, right)})
	}
	return condition, keys, nil
}

// tableRows returns the rows of one read.
type tableRows struct {
	run   *run
	table *table
	rows  rowSource
	zone  zone
	// keys are checked here because a plan may return too much, and a join that looks rows up has no filter left.
	keys []joinKey
}

func (t *tableRows) Next(ctx *gms.Context) (gms.Row, error) {
	for {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		row, err := t.rows.Next(ctx)
		if err != nil {
			return nil, t.run.note(err)
		}
		if err := sessionOf(ctx).meter.count(row); err != nil {
			return nil, err
		}
		if t.zone.session != nil {
			row = t.zone.convert(t.table.definition, row, t.zone.shown)
		}
		if wanted, err := t.hasKeys(ctx, row); err != nil || wanted {
			return t.project(row), err
		}
	}
}

func (t *tableRows) hasKeys(ctx *gms.Context, row gms.Row) (bool, error) {
	for _, key := range t.keys {
		if equal, err := gms.EvaluateCondition(ctx, key.equal, gms.Row{row[key.column], key.value}); err != nil || !gms.IsTrue(equal) {
			return false, err
		}
	}
	return true, nil
}

func (t *tableRows) project(row gms.Row) gms.Row {
	if t.table.positions == nil {
		return row
	}
	projected := make(gms.Row, len(t.table.positions))
	for field, position := range t.table.positions {
		projected[field] = row[position]
	}
	return projected
}

func (*tableRows) Close(*gms.Context) error { return nil }
