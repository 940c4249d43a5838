package adapter

import (
	"cmp"
	"math"

	"github.com/cockroachdb/apd/v3"
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
)

// whole is FLOOR or CEIL. The library's round a decimal in place, and so in the row that it came from. They also cut
// their result to the range of BIGINT.
type whole struct {
	call
	direction apd.Rounder
}

func wholeFunction(name string, direction apd.Rounder) gms.Function {
	return gms.Function1{Name: name, Fn: func(ctx *gms.Context, argument gms.Expression) gms.Expression {
		argument = leadingDigits(ctx, argument)
		w := &whole{call{name, types.Float64, []gms.Expression{argument}}, direction}
		const bigintDigits = 18
		switch from := argument.Type(ctx); {
		case types.IsUnsigned(from):
			w.result = types.Uint64
		case types.IsInteger(from), types.IsDecimal(from) && from.(gms.DecimalType).Precision()-from.(gms.DecimalType).Scale() < bigintDigits:
			w.result = types.Int64
		case types.IsDecimal(from):
			w.result = types.MustCreateDecimalType(types.DecimalTypeMaxPrecision, 0)
		}
		return w
	}}
}

func (w *whole) IsNullable(ctx *gms.Context) bool { return w.arguments[0].IsNullable(ctx) }

func (w *whole) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return &whole{call{w.name, w.result, children}, w.direction}, nil
}

func (w *whole) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	value, err := w.arguments[0].Eval(ctx, row)
	if err != nil || value == nil {
		return nil, err
	}
	if number, ok := value.(*apd.Decimal); ok {
		value = toInteger(number, w.direction)
	} else if _, isFloat := value.(float64); isFloat || w.result == types.Float64 {
		value, _, err = types.Float64.Convert(ctx, adaptToNumber(value, w.arguments[0].Type(ctx), types.Float64))
		if gms.ErrTruncatedIncorrect.Is(err) {
			ctx.Warn(mysql.ERTruncatedWrongValue, "%s", err.Error())
		} else if err != nil {
			return nil, err
		}
		if w.direction == apd.RoundFloor {
			value = math.Floor(value.(float64))
		} else {
			value = math.Ceil(value.(float64))
		}
	}
	converted, inRange, err := w.result.Convert(ctx, value)
	if err == nil && inRange != gms.InRange {
		err = gms.ErrValueOutOfRange.New(value, w.result)
	}
	return converted, err
}

// unshared gives copies of an expression's decimals. The library cuts the digits of a long one in place.
func unshared(ctx *gms.Context, e gms.Expression) gms.Expression {
	return &mapped{e, e.Type(ctx), func(_ *gms.Context, value any) (any, error) {
		if number, ok := value.(*apd.Decimal); ok {
			return new(apd.Decimal).Set(number), nil
		}
		return value, nil
	}}
}

// signOnly is the argument of SIGN, which the library rounds to an integer first.
func signOnly(ctx *gms.Context, e gms.Expression) gms.Expression {
	return &mapped{e, e.Type(ctx), func(ctx *gms.Context, value any) (any, error) {
		if number, _, err := types.Float64.Convert(ctx, value); err == nil {
			return int8(cmp.Compare(number.(float64), 0)), nil
		}
		return value, nil
	}}
}

// roundFloat is ROUND of a float, which takes a half to the even side. The library rounds it as a decimal.
func roundFloat(arguments []gms.Expression) gms.Expression {
	return &scalar{call{"round", types.Float64, arguments}, []gms.Type{types.Float64, types.Int64}, func(values []any) any {
		number, digits := values[0].(float64), int64(0)
		if len(values) > 1 {
			digits = values[1].(int64)
		}
		const beyondFloats = 400
		switch scale := math.Pow10(int(min(max(digits, -digits), beyondFloats))); {
		case digits < 0 && math.IsInf(scale, 0):
			return 0.0
		case digits < 0:
			// As the library's tests ask, a half before the point goes away from zero.
			return math.Round(number/scale) * scale
		case math.IsInf(scale, 0) || math.IsInf(number*scale, 0):
			return number
		default:
			return math.RoundToEven(number*scale) / scale
		}
	}}
}
