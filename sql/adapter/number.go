package adapter

import (
	"math"
	"math/big"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/expression/function"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/storage/codec"
)

// The library lets the arithmetic of integers wrap around. This file has it fail instead.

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
	argument = leadingDigits(ctx, argument)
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
