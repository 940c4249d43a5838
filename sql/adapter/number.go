package adapter

import (
	"math"
	"math/big"

	"github.com/cockroachdb/apd/v3"
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/expression/function"
	"github.com/dolthub/go-mysql-server/sql/expression/function/aggregation"
	"github.com/dolthub/go-mysql-server/sql/transform"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/storage/codec"
)

// The library adds integers up as floats, lets their arithmetic wrap around, and rounds what a DECIMAL column is
// compared with. This file makes all three exact.

// total is SUM or AVG with a DECIMAL result for integers and decimals.
type total struct {
	gms.Aggregation
	// extraDigits are those that the result has after the point, beyond the argument's.
	extraDigits uint8
}

var totals = map[string]gms.Function{
	"sum": gms.Function1{Name: "sum", Fn: func(_ *gms.Context, e gms.Expression) gms.Expression { return total{aggregation.NewSum(e), 0} }},
	"avg": gms.Function1{Name: "avg", Fn: func(_ *gms.Context, e gms.Expression) gms.Expression { return total{aggregation.NewAvg(e), 4} }},

	"std": spread("std", aggregation.NewStdDevPop), "stddev": spread("stddev", aggregation.NewStdDevPop),
	"stddev_pop": spread("stddev_pop", aggregation.NewStdDevPop), "stddev_samp": spread("stddev_samp", aggregation.NewStdDevSamp),
	"variance": spread("variance", aggregation.NewVarPop), "var_pop": spread("var_pop", aggregation.NewVarPop),
	"var_samp": spread("var_samp", aggregation.NewVarSamp),
}

// spread gives a DOUBLE to a function whose result the library would round to the type of its argument.
func spread[Aggregation gms.Expression](name string, construct func(gms.Expression) Aggregation) gms.Function {
	return gms.Function1{Name: name, Fn: func(_ *gms.Context, e gms.Expression) gms.Expression {
		return construct(expression.NewConvert(e, expression.ConvertToDouble))
	}}
}

func (t total) Type(ctx *gms.Context) gms.Type {
	argument, scale := t.Children()[0].Type(ctx), t.extraDigits
	if decimal, ok := argument.(gms.DecimalType); ok {
		scale += decimal.Scale()
	} else if !types.IsInteger(argument) {
		return types.Float64
	}
	return types.MustCreateDecimalType(types.DecimalTypeMaxPrecision, min(scale, types.DecimalTypeMaxScale))
}

func (t total) NewBuffer(ctx *gms.Context) (gms.AggregationBuffer, error) {
	argument, err := transform.Clone(ctx, t.Children()[0])
	if err != nil {
		return nil, err
	}
	if types.IsInteger(argument.Type(ctx)) {
		argument = integerAsDecimal{argument}
	}
	if t.extraDigits > 0 {
		return aggregation.NewAvgBuffer(argument), nil
	}
	return aggregation.NewSumBuffer(argument), nil
}

func (t total) with(changed gms.Expression) total {
	return total{changed.(gms.Aggregation), t.extraDigits}
}

func (t total) WithId(column gms.ColumnId) gms.IdExpression {
	return t.with(t.Aggregation.WithId(column))
}

func (t total) WithWindow(ctx *gms.Context, window *gms.WindowDefinition) gms.WindowAdaptableExpression {
	return t.with(t.Aggregation.WithWindow(ctx, window))
}

func (t total) WithChildren(ctx *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	changed, err := t.Aggregation.WithChildren(ctx, children...)
	if err != nil {
		return nil, err
	}
	return t.with(changed), nil
}

type integerAsDecimal struct{ gms.Expression }

func (i integerAsDecimal) Children() []gms.Expression { return []gms.Expression{i.Expression} }

func (i integerAsDecimal) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	value, err := i.Expression.Eval(ctx, row)
	if signed, ok := codec.Int64(value); ok {
		return apd.New(signed, 0), err
	}
	if err != nil || value == nil {
		return nil, err
	}
	return types.InternalDecimalType.ConvertToDecimal(value)
}

// checkArithmetic has an operation on two integers fail where it would overflow. The operation's parent cannot be
// reached from here, so the work moves into its left operand, and the right one becomes neutral.
func checkArithmetic(ctx *gms.Context, operation *expression.Arithmetic) {
	_, done := operation.LeftChild.(*checked)
	_, addsTime := operation.RightChild.(*expression.Interval)
	_, addsToTime := operation.LeftChild.(*expression.Interval)
	if done || addsTime || addsToTime || !types.IsInteger(operation.LeftChild.Type(ctx)) || !types.IsInteger(operation.RightChild.Type(ctx)) {
		return
	}
	result, neutral := operation.Type(ctx), 0
	if operation.Op == sqlparser.MultStr {
		neutral = 1
	}
	value, _, _ := result.Convert(ctx, neutral)
	operation.LeftChild = &checked{operation.LeftChild, operation.RightChild, operation.Op, result}
	operation.RightChild = expression.NewLiteral(value, result)
}

type checked struct {
	left, right gms.Expression
	operator    string
	result      gms.Type
}

func (c *checked) Resolved() bool               { return true }
func (c *checked) Type(*gms.Context) gms.Type   { return c.result }
func (c *checked) IsNullable(*gms.Context) bool { return true }
func (c *checked) Children() []gms.Expression   { return []gms.Expression{c.left, c.right} }
func (c *checked) String() string               { return c.left.String() + " " + c.operator + " " + c.right.String() }

func (c *checked) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return &checked{children[0], children[1], c.operator, c.result}, nil
}

func (c *checked) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	var a, b, result big.Int
	aKnown, err := evalInteger(ctx, c.left, row, &a)
	if err != nil {
		return nil, err
	}
	if bKnown, err := evalInteger(ctx, c.right, row, &b); err != nil || !aKnown || !bKnown {
		return nil, err
	}
	switch c.operator {
	case sqlparser.PlusStr:
		result.Add(&a, &b)
	case sqlparser.MinusStr:
		result.Sub(&a, &b)
	default:
		result.Mul(&a, &b)
	}
	switch unsigned := types.IsUnsigned(c.result); {
	case unsigned && result.IsUint64():
		return result.Uint64(), nil
	case !unsigned && result.IsInt64():
		return result.Int64(), nil
	}
	return nil, sqlerror.New(sqlerror.OutOfRange, "BIGINT value is out of range in '(%s %s %s)'", a.String(), c.operator, b.String())
}

func evalInteger(ctx *gms.Context, e gms.Expression, row gms.Row, into *big.Int) (known bool, err error) {
	value, err := e.Eval(ctx, row)
	if err != nil || value == nil {
		return false, err
	}
	if unsigned, ok := codec.Uint64(value); ok {
		into.SetUint64(unsigned)
		return true, nil
	}
	signed, ok := codec.Int64(value)
	if !ok {
		if value, _, err = types.Int64.Convert(ctx, value); err != nil {
			return false, err
		}
		signed, _ = value.(int64)
	}
	into.SetInt64(signed)
	return true, nil
}

// negatable is a signed integer as a BIGINT whose sign can be changed, which that of the least one cannot.
type negatable struct {
	gms.Expression
	// divisor is nil under ABS. Under DIV only -1 changes the sign and nothing else.
	divisor gms.Expression
}

func newAbs(ctx *gms.Context, argument gms.Expression) gms.Expression {
	if argument.Resolved() && types.IsSigned(argument.Type(ctx)) {
		argument = negatable{Expression: argument}
	}
	return function.NewAbsVal(ctx, argument)
}

func checkDivision(ctx *gms.Context, division *expression.IntDiv) {
	if _, done := division.LeftChild.(negatable); !done && types.IsSigned(division.LeftChild.Type(ctx)) && types.IsSigned(division.RightChild.Type(ctx)) {
		division.LeftChild = negatable{division.LeftChild, division.RightChild}
	}
}

func (negatable) Type(*gms.Context) gms.Type { return types.Int64 }

func (n negatable) Children() []gms.Expression {
	if n.divisor == nil {
		return []gms.Expression{n.Expression}
	}
	return []gms.Expression{n.Expression, n.divisor}
}

func (n negatable) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	if n.Expression = children[0]; n.divisor != nil {
		n.divisor = children[1]
	}
	return n, nil
}

func (n negatable) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	value, err := n.Expression.Eval(ctx, row)
	number, ok := codec.Int64(value)
	switch {
	case err != nil || !ok:
		return value, err
	case number != math.MinInt64:
		return number, nil
	case n.divisor == nil:
		return nil, sqlerror.New(sqlerror.OutOfRange, "BIGINT value is out of range in 'abs(%d)'", number)
	}
	value, err = n.divisor.Eval(ctx, row)
	if divisor, _ := codec.Int64(value); divisor == -1 {
		return nil, sqlerror.New(sqlerror.OutOfRange, "BIGINT value is out of range in '(%d DIV -1)'", number)
	}
	return number, err
}

// newNullIf spells the comparison of a DECIMAL out, so that it is widened as any other.
func newNullIf(ctx *gms.Context, value, excluded gms.Expression) gms.Expression {
	if !value.Resolved() || !types.IsDecimal(value.Type(ctx)) {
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

// givenNumber is the value given for an AUTO_INCREMENT column. The library would take 'x' for 0, and so generate one.
type givenNumber struct {
	gms.Expression
	to gms.Type
}

func (g givenNumber) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	value, err := g.Expression.Eval(ctx, row)
	rounding, ok := g.to.(gms.RoundingNumberType)
	if err != nil || value == nil || !ok {
		return value, err
	}
	converted, inRange, err := rounding.ConvertRound(ctx, value)
	switch {
	case err != nil:
		return nil, sqlerror.New(mysql.ERTruncatedWrongValueForField, "Incorrect integer value: '%v' for the AUTO_INCREMENT column", value)
	case inRange != gms.InRange:
		return nil, gms.ErrValueOutOfRange.New(value, g.to)
	}
	return converted, nil
}
