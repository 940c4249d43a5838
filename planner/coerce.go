package planner

import (
	"context"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/cockroachdb/apd/v3"
	"github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/sqltypes"

	"github.com/plenumdb/plenum/storage/codec"
)

// coerce finds the nearest value to a constant that a column's keys can express. The constant lies just above that
// value if excess is positive, and below it if negative. It is not ok where SQL would compare the two in an order
// other than the keys', as it does a text column with a number.
func coerce(column *codec.Column, constant any) (value any, excess int, ok bool) {
	text, isText := constant.(string)
	switch column.Kind {
	case codec.Signed, codec.Unsigned:
		return coerceInteger(column, constant)
	case codec.Decimal:
		if number, ok := asDecimal(constant); ok {
			return floor(number, column.Scale())
		}
	case codec.Float:
		if number, ok := asDecimal(constant); ok {
			value, err := number.Float64()
			return value, 0, err == nil
		}
	case codec.Text:
		return text, 0, isText && utf8.ValidString(text)
	case codec.Bytes:
		if isText {
			return []byte(text), 0, true
		}
		_, ok := constant.([]byte)
		return constant, 0, ok
	case codec.Moment:
		moment, ok := asMoment(constant)
		return moment, 0, ok
	case codec.Duration:
		if _, isDuration := constant.(types.Timespan); isDuration || isText {
			duration, err := types.Time.ConvertToTimespan(constant)
			return duration, 0, err == nil
		}
	}
	return nil, 0, false
}

func coerceInteger(column *codec.Column, constant any) (value any, excess int, ok bool) {
	switch column.Type.Type() {
	case sqltypes.Enum, sqltypes.Set:
		value, inRange, err := column.Type.Convert(context.Background(), constant)
		_, isText := constant.(string)
		return value, 0, isText && err == nil && inRange == sql.InRange
	case sqltypes.Year:
		// Smaller numbers are short for years.
		if year, ok := asDecimal(constant); !ok || year.Cmp(apd.New(100, 0)) < 0 {
			return nil, 0, false
		}
	}
	if v, ok := codec.Int64(constant); ok && column.Kind == codec.Signed {
		return v, 0, true
	}
	number, ok := asDecimal(constant)
	if !ok {
		return nil, 0, false
	}
	whole, excess, ok := floor(number, 0)
	if !ok {
		return nil, 0, false
	}
	integer := whole.Coeff.MathBigInt()
	if whole.Negative {
		integer.Neg(integer)
	}
	switch signed := column.Kind == codec.Signed; {
	case signed && integer.IsInt64():
		return integer.Int64(), excess, true
	case signed && whole.Negative:
		return int64(math.MinInt64), -1, true
	case signed:
		return int64(math.MaxInt64), 1, true
	case integer.IsUint64():
		return integer.Uint64(), excess, true
	case whole.Negative:
		return uint64(0), -1, true
	}
	return uint64(math.MaxUint64), 1, true
}

var flooring = apd.Context{Precision: 200, MaxExponent: apd.MaxExponent, MinExponent: apd.MinExponent, Traps: apd.DefaultTraps}

func floor(number *apd.Decimal, scale int32) (result *apd.Decimal, excess int, ok bool) {
	// Quantize rounds to the nearest, which is at most one step too high.
	result = new(apd.Decimal)
	if _, err := flooring.Quantize(result, number, -scale); err != nil {
		return nil, 0, false
	}
	if result.Cmp(number) > 0 {
		if _, err := flooring.Sub(result, result, apd.New(1, -scale)); err != nil {
			return nil, 0, false
		}
	}
	return result, number.Cmp(result), true
}

func asDecimal(constant any) (*apd.Decimal, bool) {
	if v, ok := codec.Int64(constant); ok {
		return apd.New(v, 0), true
	}
	if v, ok := codec.Uint64(constant); ok {
		return types.DecimalFromUint64(v), true
	}
	switch v := constant.(type) {
	case *apd.Decimal:
		return v, v.Form == apd.Finite
	case float32:
		return asDecimal(float64(v))
	case float64:
		number, _, err := apd.NewFromString(strconv.FormatFloat(v, 'g', -1, 64))
		return number, err == nil && math.Abs(v) < codec.ExactFloats
	case string:
		number, _, err := apd.NewFromString(strings.TrimSpace(v))
		return number, err == nil && number.Form == apd.Finite
	}
	return nil, false
}

// The library reads only a few of the forms in which MySQL takes a date, from a list that it keeps for the whole process.
func init() {
	for _, date := range []string{"2006-1-2", "2006/1/2", "2006.1.2"} {
		types.DateOnlyLayouts = append(types.DateOnlyLayouts, date)
		for _, clock := range []string{"", " 15:4:5.999999999", "T15:4:5.999999999", " 15:4"} {
			types.TimestampDatetimeLayouts = append(types.TimestampDatetimeLayouts, date+clock)
		}
	}
}

func asMoment(constant any) (time.Time, bool) {
	switch constant.(type) {
	case string, time.Time:
		converted, _, err := types.DatetimeMaxPrecision.Convert(context.Background(), constant)
		moment, ok := converted.(time.Time)
		return moment, ok && err == nil
	}
	return time.Time{}, false
}

// step returns the value next to one of a type that has no values in between, upwards for 1 and downwards for -1.
func step(value any, direction int64) (any, bool) {
	switch v := value.(type) {
	case int64:
		next := v + direction
		return next, (next > v) == (direction > 0)
	case uint64:
		next := v + uint64(direction)
		return next, (next > v) == (direction > 0)
	case time.Time:
		return v.Add(time.Duration(direction) * time.Microsecond), true
	}
	return nil, false
}
