package adapter

import (
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/expression/function"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/storage/codec"
)

// condition returns a condition that every row meets for which a filter is true.
func (r *read) condition(ctx *gms.Context, filter gms.Expression) planner.Condition {
	switch e := filter.(type) {
	case *expression.And:
		return planner.And(r.condition(ctx, e.LeftChild), r.condition(ctx, e.RightChild))
	case *expression.Or:
		return planner.Or(r.alternatives(ctx, e, nil)...)
	case *expression.Equals:
		return r.compare(ctx, e.Left(), planner.Equal, e.Right())
	case *expression.LessThan:
		return r.compare(ctx, e.Left(), planner.Less, e.Right())
	case *expression.LessThanOrEqual:
		return r.compare(ctx, e.Left(), planner.LessOrEqual, e.Right())
	case *expression.GreaterThan:
		return r.compare(ctx, e.Left(), planner.Greater, e.Right())
	case *expression.GreaterThanOrEqual:
		return r.compare(ctx, e.Left(), planner.GreaterOrEqual, e.Right())
	case *expression.Between:
		return planner.And(r.compare(ctx, e.Val, planner.GreaterOrEqual, e.Lower), r.compare(ctx, e.Val, planner.LessOrEqual, e.Upper))
	case *expression.InTuple:
		return r.among(ctx, e.Left(), e.Right())
	case *expression.HashInTuple:
		return r.among(ctx, e.Left(), e.Right())
	case *expression.NullSafeEquals:
		if column := r.column(e.Left()); column >= 0 {
			if value, known := r.constant(ctx, e.Right()); known && value == nil {
				return planner.IsNull(column)
			}
			return r.compare(ctx, e.Left(), planner.Equal, e.Right())
		}
	case *expression.Like:
		return r.fromPrefix(ctx, e)
	case *expression.IsNull:
		if column := r.column(e.Child); column >= 0 {
			return planner.IsNull(column)
		}
	case *expression.Not:
		if isNull, ok := e.Child.(*expression.IsNull); ok && r.column(isNull.Child) >= 0 {
			return planner.IsNotNull(r.column(isNull.Child))
		}
	}
	return planner.Condition{}
}

// alternatives flattens a chain of ORs, so that its conditions are united once.
func (r *read) alternatives(ctx *gms.Context, filter gms.Expression, found []planner.Condition) []planner.Condition {
	if or, ok := filter.(*expression.Or); ok {
		return r.alternatives(ctx, or.RightChild, r.alternatives(ctx, or.LeftChild, found))
	}
	return append(found, r.condition(ctx, filter))
}

func (r *read) among(ctx *gms.Context, sought, list gms.Expression) planner.Condition {
	elements, ok := list.(expression.Tuple)
	if !ok {
		return planner.Condition{}
	}
	alternatives := make([]planner.Condition, len(elements))
	for i, element := range elements {
		alternatives[i] = r.compare(ctx, sought, planner.Equal, element)
	}
	return planner.Or(alternatives...)
}

func (r *read) compare(ctx *gms.Context, left gms.Expression, comparison planner.Comparison, right gms.Expression) planner.Condition {
	if lefts, ok := left.(expression.Tuple); ok {
		var both planner.Condition
		if rights, ok := right.(expression.Tuple); ok && comparison == planner.Equal && len(rights) == len(lefts) {
			for i := range lefts {
				both = planner.And(both, r.compare(ctx, lefts[i], planner.Equal, rights[i]))
			}
		}
		return both
	}
	if r.column(left) < 0 {
		left, comparison, right = right, comparison.Mirrored(), left
	}
	column := r.column(left)
	if column < 0 {
		return planner.Condition{}
	}
	value, known := r.constant(ctx, right)
	if !known || value != nil && !comparesAsKey(ctx, r.table.definition.Codecs[column], right) {
		return planner.Condition{}
	}
	return r.table.definition.compare(ctx, column, comparison, value)
}

// columnStrength is the coercibility of a column's collation. That of a constant is greater, and gives way.
const columnStrength = 2

// comparesAsKey is false where the constant's type, which its Go value does not tell, changes how it is compared.
func comparesAsKey(ctx *gms.Context, column *codec.Column, constant gms.Expression) bool {
	constantType := constant.Type(ctx)
	switch {
	case types.IsEnum(constantType) || types.IsSet(constantType):
		return false
	case column.Type == types.Float32:
		return constantType == types.Float32
	case column.Kind != codec.Text:
		return true
	case !types.IsTextOnly(constantType):
		return false
	}
	// A constant takes on the column's collation, but another column may impose its own.
	collation, strength := gms.GetCoercibility(ctx, constant)
	return strength > columnStrength || collation == column.Type.(gms.StringType).Collation()
}

// constant evaluates an expression that is the same for every row of the table, and has no effects.
func (r *read) constant(ctx *gms.Context, e gms.Expression) (value any, known bool) {
	if !r.steady(e) {
		return nil, false
	}
	// The filter meets the same error, if it gets that far.
	value, err := e.Eval(ctx, r.outer)
	return value, err == nil
}

func (r *read) steady(e gms.Expression) bool {
	switch e := e.(type) {
	case *expression.Literal, unfolded, *parameter, *expression.UserVar:
		return true
	case *expression.GetField:
		return e.Index() < len(r.outer)
	case *function.LastInsertId:
		return len(e.Children()) == 0
	case *expression.UnaryMinus, *expression.Arithmetic, *checked, *group, widened, *mapped, *expression.Convert, *expression.Interval, *function.Now,
		*function.DateAdd, *function.DateSub:
		return all(e.Children(), r.steady)
	}
	return false
}
