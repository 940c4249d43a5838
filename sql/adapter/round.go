package adapter

import (
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/sqltypes"

	"github.com/plenumdb/plenum/sql/schema"
)

// The library evaluates checks and generated columns before a row's values are made to fit their columns. This file
// has them see the values as they will be stored.

func roundInserted(insert *plan.InsertInto, d *definition) {
	project, ok := insert.Source.(*plan.Project)
	if !ok || !schema.HasRules(d.Table.Table) {
		return
	}
	for position := range d.Columns {
		if _, given := project.Projections[position].(*expression.GetField); given {
			project.Projections[position] = round(project.Projections[position], d, position)
		}
	}
	if insert.OnDupExprs.HasUpdates() {
		roundAssigned(insert.OnDupExprs, d, "")
	}
}

// roundAssigned takes the table's alias if the assignments may be to several tables.
func roundAssigned(assignments *plan.UpdateExprs, d *definition, alias string) {
	if !schema.HasRules(d.Table.Table) {
		return
	}
	for _, each := range assignments.AllExpressions() {
		set, ok := each.(*expression.SetField)
		if !ok {
			continue
		}
		if column, ok := set.LeftChild.(*expression.GetField); ok && (alias == "" || strings.EqualFold(column.Table(), alias)) {
			if position := d.ColumnNamed(column.Name()); position >= 0 {
				set.RightChild = round(set.RightChild, d, position)
			}
		}
	}
}

func round(value gms.Expression, d *definition, position int) gms.Expression {
	switch to := d.Codecs[position].Type; {
	case types.IsFloat(to):
		return rounded{value, to, schema.NumberFormOf(d.Columns[position])}
	case types.IsNumber(to) || isTemporal(to) || isListed(to) || types.IsYear(to) || to.Type() == sqltypes.Char:
		return rounded{Expression: value, to: to}
	}
	return value
}

// rounded leaves a value that does not fit to the library, which knows what IGNORE makes of it.
type rounded struct {
	gms.Expression
	to   gms.Type
	form schema.NumberForm
}

func (r rounded) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	value, err := r.Expression.Eval(ctx, row)
	if err != nil {
		return nil, err
	}
	if r.to.Type() == sqltypes.Char {
		if text, ok := value.(string); ok {
			value = strings.TrimRight(text, " ")
		}
	} else if stored, refusal := Store(ctx, "", r.to, value); refusal == nil {
		if fitted, fits := (limitedNumber{NumberForm: r.form}).fit(stored); fits {
			stored = fitted
		}
		value = stored
	}
	return value, nil
}
