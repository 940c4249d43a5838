package adapter

import (
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/expression/function"
	"github.com/dolthub/go-mysql-server/sql/types"
)

// The library rounds what a DECIMAL is compared with to its scale. This file makes such comparisons exact.

// newNullIf spells the comparison of a DECIMAL or a BIGINT out, so that it is amended as any other.
func newNullIf(ctx *gms.Context, value, excluded gms.Expression) gms.Expression {
	if !value.Resolved() || !types.IsDecimal(value.Type(ctx)) && !isBigint(value.Type(ctx)) {
		return function.NewNullIf(ctx, value, excluded)
	}
	equal := expression.CaseBranch{Cond: expression.NewEquals(value, excluded), Value: expression.NewLiteral(nil, types.Null)}
	return expression.NewCase(nil, []expression.CaseBranch{equal}, value)
}

// widenDecimal gives a DECIMAL column that is being compared a type to which the other side is not rounded.
func widenDecimal(ctx *gms.Context, operand *gms.Expression) {
	if field, ok := (*operand).(*expression.GetField); ok && types.IsDecimal(field.Type(ctx)) {
		*operand = retyped(ctx, field, types.InternalDecimalType)
	}
}

// widenComputed does the same for an operand that is worked out. It comes after the analyzer, which also puts such
// operands in the place of columns.
func widenComputed(ctx *gms.Context, operand *gms.Expression) {
	switch (*operand).(type) {
	case *expression.GetField, *expression.Literal, *parameter, unfolded, widened:
	default:
		if (*operand).Resolved() && types.IsDecimal((*operand).Type(ctx)) {
			*operand = widened{*operand}
		}
	}
}

type widened struct{ gms.Expression }

func (widened) Type(*gms.Context) gms.Type   { return types.InternalDecimalType }
func (w widened) Children() []gms.Expression { return []gms.Expression{w.Expression} }

func (widened) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return widened{children[0]}, nil
}

// matchParameter gives an integer column the type of the parameter that it is compared with, which spares the
// library two conversions for each row.
func matchParameter(ctx *gms.Context, operand *gms.Expression, other gms.Expression) {
	field, isField := (*operand).(*expression.GetField)
	if _, ok := other.(*parameter); ok && isField && other.Type(ctx) == types.Int64 && types.IsSigned(field.Type(ctx)) {
		*operand = retyped(ctx, field, types.Int64)
	}
}

func retyped(ctx *gms.Context, field *expression.GetField, to gms.Type) gms.Expression {
	return expression.NewGetFieldWithTable(
		int(field.Id()), int(field.TableId()), to, field.Database(), field.Table(), field.Name(), field.IsNullable(ctx),
	).WithIndex(field.Index())
}

// operands returns the two sides of a comparison, or nothing for another expression.
func operands(e gms.Expression) []*gms.Expression {
	switch c := e.(type) {
	case *expression.Equals:
		return []*gms.Expression{&c.LeftChild, &c.RightChild}
	case *expression.NullSafeEquals:
		return []*gms.Expression{&c.LeftChild, &c.RightChild}
	case *expression.LessThan:
		return []*gms.Expression{&c.LeftChild, &c.RightChild}
	case *expression.LessThanOrEqual:
		return []*gms.Expression{&c.LeftChild, &c.RightChild}
	case *expression.GreaterThan:
		return []*gms.Expression{&c.LeftChild, &c.RightChild}
	case *expression.GreaterThanOrEqual:
		return []*gms.Expression{&c.LeftChild, &c.RightChild}
	case *expression.Between:
		return []*gms.Expression{&c.Val}
	case *expression.InTuple:
		return []*gms.Expression{&c.LeftChild}
	}
	return nil
}
