package adapter

import (
	"slices"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/types"
)

// A warning about a value fails a strict statement. The library warns of some stored values that MySQL reads without a
// word: a TEXT or BLOB that is used as a number, and the zero date. This file converts them before the library sees them.

// leadingDigits cuts a TEXT or BLOB column to the number that it starts with.
func leadingDigits(ctx *gms.Context, e gms.Expression) gms.Expression {
	if field, ok := e.(*expression.GetField); !ok || field.Table() == "" || !types.IsTextBlob(e.Type(ctx)) {
		return e
	}
	return &mapped{e, types.LongText, func(_ *gms.Context, value any) (any, error) {
		switch value.(type) {
		case string, []byte:
			digits, _ := types.TruncateStringToDouble(textOf(value))
			return digits, nil
		}
		return value, nil
	}}
}

// withoutZeroDates reads the zero date of a DATE or DATETIME column as NULL.
func withoutZeroDates(ctx *gms.Context, e gms.Expression) gms.Expression {
	if _, isColumn := e.(*expression.GetField); !isColumn || !types.IsTime(e.Type(ctx)) || isTimestamp(e.Type(ctx)) {
		return e
	}
	return &mapped{e, e.Type(ctx), func(_ *gms.Context, value any) (any, error) {
		if day, ok := value.(time.Time); ok && day.Equal(types.ZeroTime) {
			value = nil
		}
		return value, nil
	}}
}

// quietArguments converts the arguments of the functions of numbers, and of those that are NULL for the zero date.
func quietArguments(ctx *gms.Context, name string, arguments []gms.Expression) {
	for i, e := range arguments {
		switch name {
		case "acos", "asin", "atan", "cos", "cot", "degrees", "exp", "ln", "log", "log10", "log2", "mod", "pow", "power",
			"radians", "round", "sign", "sin", "sqrt", "tan", "truncate":
			arguments[i] = leadingDigits(ctx, e)
		case "if":
			if i == 0 {
				arguments[i] = leadingDigits(ctx, e)
			}
		case "adddate", "date_add", "date_sub", "datediff", "subdate":
			arguments[i] = withoutZeroDates(ctx, e)
		}
	}
}

// dayName is DAYNAME of a date. The library's warns even of NULL.
func dayName(arguments []gms.Expression) gms.Expression {
	return &scalar{call{"dayname", types.Text, arguments}, []gms.Type{types.DatetimeMaxPrecision}, func(values []any) any {
		if day, ok := values[0].(time.Time); ok && !day.Equal(types.ZeroTime) {
			return day.Weekday().String()
		}
		return nil
	}}
}

// quietOperands converts the operands that an operator reads as numbers.
func quietOperands(ctx *gms.Context, e gms.Expression) {
	for _, operand := range numericOperands(ctx, e) {
		*operand = leadingDigits(ctx, *operand)
	}
}

func numericOperands(ctx *gms.Context, e gms.Expression) []*gms.Expression {
	isNumber := func(e gms.Expression) bool { return types.IsNumber(e.Type(ctx)) }
	switch e := e.(type) {
	case *expression.Arithmetic:
		if !slices.ContainsFunc(e.Children(), func(e gms.Expression) bool { _, is := e.(*expression.Interval); return is }) {
			return []*gms.Expression{&e.LeftChild, &e.RightChild}
		}
	case *expression.Div:
		return []*gms.Expression{&e.LeftChild, &e.RightChild}
	case *expression.IntDiv:
		return []*gms.Expression{&e.LeftChild, &e.RightChild}
	case *expression.Mod:
		return []*gms.Expression{&e.LeftChild, &e.RightChild}
	case *expression.And:
		return []*gms.Expression{&e.LeftChild, &e.RightChild}
	case *expression.Or:
		return []*gms.Expression{&e.LeftChild, &e.RightChild}
	case *expression.Not:
		return []*gms.Expression{&e.Child}
	case *expression.UnaryMinus:
		return []*gms.Expression{&e.Child}
	case *expression.Between:
		if isNumber(e.Lower) && isNumber(e.Upper) {
			return []*gms.Expression{&e.Val}
		}
	case *expression.InTuple:
		if list, ok := e.RightChild.(expression.Tuple); ok && all(list, isNumber) {
			return []*gms.Expression{&e.LeftChild}
		}
	default:
		if sides := operands(e); len(sides) == 2 && (isNumber(*sides[0]) || isNumber(*sides[1])) {
			return sides
		}
	}
	return nil
}
