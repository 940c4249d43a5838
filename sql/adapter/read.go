package adapter

import (
	"math"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/expression/function/aggregation"
	"github.com/dolthub/go-mysql-server/sql/iters"
	"github.com/dolthub/go-mysql-server/sql/plan"

	"github.com/plenumdb/plenum/planner"
)

// A read is a table with those of the nodes right above it that bear on how it is best read.
type read struct {
	leaf  gms.Node
	table *table
	alias string
	// outer is the row of the enclosing queries, which the library puts before each row of the table.
	outer   gms.Row
	filters []gms.Expression

	// sorter is the node that orders the rows by the fields in order, or takes the least or greatest of them.
	sorter  gms.Node
	order   []gms.Expression
	reverse bool
	// limits add up to the most rows that will be taken.
	limits []gms.Expression

	chosen *planner.Plan
}

// tableOf returns the table that a node reads, or nil.
func tableOf(node gms.Node) *table {
	var t *table
	switch n := node.(type) {
	case *plan.ResolvedTable:
		t, _ = gms.GetUnderlyingTable(n.Table).(*table)
	case *plan.IndexedTableAccess:
		t, _ = gms.GetUnderlyingTable(n.Table).(*table)
	}
	return t
}

// match returns the read that a node is the top of, or nil.
func match(node gms.Node) *read {
	if t := tableOf(node); t != nil {
		return &read{leaf: node, table: t, alias: t.Name()}
	}
	switch n := node.(type) {
	case *plan.PrependNode:
		if t := tableOf(n.Child); t != nil {
			return &read{leaf: n.Child, table: t, alias: t.Name(), outer: n.Row}
		}
	case *plan.TableAlias:
		if r := matchRows(n.Child); r != nil {
			r.alias = n.Name()
			return r
		}
	case *plan.Filter:
		if r := matchRows(n.Child); r != nil {
			r.filters = append(r.filters, n.Expression)
			return r
		}
	case *plan.Sort:
		return matchSort(n, n.Child, n.SortConditions)
	case *plan.TopN:
		if r := matchSort(n, n.Child, n.SortConditions); r != nil && !n.CalcFoundRows {
			r.limits = append(r.limits, n.Limit)
			return r
		}
	case *plan.Limit:
		return matchLimit(n)
	case *plan.GroupBy:
		return matchExtreme(n)
	}
	return nil
}

// matchRows matches only what passes on the table's rows as they are.
func matchRows(node gms.Node) *read {
	switch node.(type) {
	case *plan.ResolvedTable, *plan.IndexedTableAccess, *plan.PrependNode, *plan.TableAlias, *plan.Filter:
		return match(node)
	}
	return nil
}

func matchSort(sorter, child gms.Node, conditions gms.SortConditions) *read {
	order := conditions.ToExpressions()
	for project, ok := child.(*plan.Project); ok; project, ok = child.(*plan.Project) {
		for i, by := range order {
			field, ok := by.(*expression.GetField)
			if !ok || field.Index() >= len(project.Projections) || field.Index() < 0 {
				return nil
			}
			if order[i] = project.Projections[field.Index()]; len(order[i].Children()) == 1 {
				if alias, ok := order[i].(*expression.Alias); ok {
					order[i] = alias.Child
				}
			}
		}
		child = project.Child
	}
	r := matchRows(child)
	if r == nil || !all(conditions, func(c gms.SortCondition) bool { return c.Order == conditions[0].Order }) {
		return nil
	}
	return r.sortedBy(sorter, order, conditions[0].Order == gms.Descending)
}

// sortedBy returns nil unless the order is made of the table's columns, and the library has not chosen an index.
func (r *read) sortedBy(sorter gms.Node, order []gms.Expression, reverse bool) *read {
	_, indexed := r.leaf.(*plan.IndexedTableAccess)
	if indexed || !all(order, func(by gms.Expression) bool { return r.column(by) >= 0 }) {
		return nil
	}
	r.sorter, r.order, r.reverse = sorter, order, reverse
	return r
}

func matchLimit(limit *plan.Limit) *read {
	limits, child := []gms.Expression{limit.Limit}, limit.Child
	for {
		switch n := child.(type) {
		case *plan.Offset:
			limits, child = append(limits, n.Offset), n.Child
		case *plan.Project:
			child = n.Child
		default:
			r := match(child)
			if r == nil || limit.CalcFoundRows {
				return nil
			}
			if r.limits == nil {
				r.limits = limits
			}
			return r
		}
	}
}

// matchExtreme matches a lone MIN or MAX, which needs only the first row in some order.
func matchExtreme(group *plan.GroupBy) *read {
	if len(group.GroupByExprs) > 0 || len(group.SelectDeps) != 1 {
		return nil
	}
	_, least := group.SelectDeps[0].(*aggregation.Min)
	_, greatest := group.SelectDeps[0].(*aggregation.Max)
	if !least && !greatest {
		return nil
	}
	r := matchRows(group.Child)
	if r == nil || r.sortedBy(group, group.SelectDeps[0].Children(), greatest) == nil {
		return nil
	}
	// NULL sorts first, but is not the least value.
	if least && r.table.definition.schema[r.column(r.order[0])].Nullable {
		return nil
	}
	r.limits = []gms.Expression{one}
	return r
}

// column returns the position in a whole row of the column that an expression is, or -1.
func (r *read) column(e gms.Expression) int {
	field, ok := e.(*expression.GetField)
	if !ok {
		return -1
	}
	if at := field.Index() - len(r.outer); at >= 0 && at < len(r.table.schema) {
		return r.table.position(at)
	}
	return -1
}

// choose plans the read for the present values of parameters and outer rows.
func (r *read) choose(ctx *gms.Context, more planner.Condition) {
	query := planner.Query{Condition: more, Partitions: r.table.partitions, Columns: r.table.needed, Reverse: r.reverse}
	for _, filter := range r.filters {
		query.Condition = planner.And(query.Condition, r.condition(ctx, filter))
	}
	for _, by := range r.order {
		query.Order = append(query.Order, r.column(by))
	}
	for _, limit := range r.limits {
		// The node itself reports a limit that is no number.
		count, _ := iters.GetInt64Value(ctx, limit)
		query.Limit += int(min(max(count, 0), math.MaxInt32))
	}
	if indexed, ok := r.leaf.(*plan.IndexedTableAccess); ok && indexed.IsStatic() {
		// Some joins count on the order of the index that the library has chosen.
		lookup := plan.GetIndexLookup(indexed)
		query.Index, query.Reverse = lookup.Index.(*index).key, lookup.IsReverse
	}
	r.chosen = r.table.definition.Plan(query)
}
