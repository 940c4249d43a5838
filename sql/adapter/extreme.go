package adapter

import (
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/apd/v3"
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
)

// extreme is GREATEST or LEAST. The library's compare all numbers as floats, and drop a date that stands beside a text.
type extreme struct {
	call
	// direction is 1 for the greatest, and -1 for the least.
	direction int
	// order is the type under which the arguments are compared.
	order gms.Type
	// moments is the common type of those arguments that have a date, if others have none. All are then compared as
	// dates, and the result is a text.
	moments gms.Type
}

func extremeFunction(name string, direction int) gms.Function {
	return gms.FunctionN{Name: name, Fn: func(ctx *gms.Context, arguments ...gms.Expression) (gms.Expression, error) {
		if len(arguments) < 2 {
			return nil, gms.ErrInvalidArgumentNumber.New(name, "2 or more", len(arguments))
		}
		arguments = sessionOf(ctx).plan.typeArguments(ctx, arguments)
		given := typesOf(ctx, arguments)
		if at := slices.IndexFunc(given, types.IsTuple); at >= 0 {
			return nil, gms.ErrInvalidOperandColumns.New(1, types.NumColumns(given[at]))
		}
		e := &extreme{call: call{name, commonType(ctx, given), arguments}, direction: direction}
		if types.IsJSON(e.result) {
			e.result = types.LongText
		}
		dated := slices.DeleteFunc(given, func(t gms.Type) bool { return !types.IsTime(t) })
		switch e.order = e.result; {
		case types.IsTime(e.result):
			e.order = types.DatetimeMaxPrecision
		case len(dated) > 0:
			e.order, e.moments = types.DatetimeMaxPrecision, commonMoment(dated)
		case types.IsDecimal(e.result):
			e.order = types.InternalDecimalType
		case types.IsTextOnly(e.result):
			collation, _ := e.CollationCoercibility(ctx)
			e.result = types.CreateLongText(collation)
			e.order = e.result
		}
		return e, nil
	}}
}

// typeArguments reads the texts that are given for parameters as numbers or times, if the other arguments are.
func (p *Plan) typeArguments(ctx *gms.Context, arguments []gms.Expression) []gms.Expression {
	isText := func(e gms.Expression) bool { return p.isArgument(e) && types.IsTextOnly(e.Type(ctx)) }
	others, typed := typesOf(ctx, slices.DeleteFunc(slices.Clone(arguments), isText)), slices.Clone(arguments)
	for i, e := range arguments {
		switch {
		case !isText(e) || len(others) == 0:
		case all(others, isNumeric):
			typed[i] = asNumber(ctx, e, types.Int64, sameNumber)
		case all(others, types.IsTimespan):
			typed[i] = expression.NewConvert(e, expression.ConvertToTime)
		}
	}
	return typed
}

func (e *extreme) IsNullable(ctx *gms.Context) bool {
	return slices.ContainsFunc(e.arguments, func(argument gms.Expression) bool { return argument.IsNullable(ctx) })
}

func (e *extreme) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	changed := *e
	changed.arguments = children
	return &changed, nil
}

func (e *extreme) CollationCoercibility(ctx *gms.Context) (gms.CollationID, byte) {
	if !types.IsTextOnly(e.result) {
		return gms.Collation_binary, numberStrength
	}
	return collationOf(ctx, e.arguments)
}

func (e *extreme) Eval(ctx *gms.Context, row gms.Row) (best any, _ error) {
	// digits is the most that any argument has after its point.
	digits := 0
	for _, argument := range e.arguments {
		given, err := argument.Eval(ctx, row)
		if err != nil || given == nil {
			return nil, err
		}
		value, err := generalize(ctx, given, argument.Type(ctx), e.order)
		if err != nil {
			if err := e.skip(ctx, given, err); err != nil {
				return nil, err
			}
			continue
		}
		digits = max(digits, fractionDigits(given))
		order := e.direction
		if best != nil {
			if order, err = e.compare(ctx, value, best); err != nil {
				return nil, err
			}
		}
		// Of equal texts MySQL takes the last for the greatest, and the first for the least.
		if order*e.direction > 0 || order == 0 && e.direction > 0 {
			best = value
		}
	}
	return e.finish(best, digits)
}

func (e *extreme) compare(ctx *gms.Context, a, b any) (int, error) {
	if number, ok := a.(*apd.Decimal); ok {
		return number.Cmp(b.(*apd.Decimal)), nil
	}
	return e.order.Compare(ctx, a, b)
}

// skip passes over an argument that is no date, with a warning.
func (e *extreme) skip(ctx *gms.Context, value any, cause error) error {
	if e.moments == nil {
		return cause
	}
	ctx.Warn(mysql.ERTruncatedWrongValue, "Incorrect datetime value: '%v'", value)
	return nil
}

func fractionDigits(value any) int {
	if number, ok := value.(*apd.Decimal); ok {
		return int(max(-number.Exponent, 0))
	}
	text := textOf(value)
	_, fraction, _ := strings.Cut(text[strings.LastIndex(text, ":")+1:], ".")
	if !strings.Contains(text, ":") {
		return 0
	}
	return len(fraction)
}

func (e *extreme) finish(best any, digits int) (any, error) {
	switch value := best.(type) {
	case *apd.Decimal:
		return gms.DecimalRound(value, int32(digits))
	case time.Time:
		if e.moments == nil {
			return value, nil
		}
		if types.IsDateType(e.moments) {
			return formatTime(value, time.DateOnly), nil
		}
		digits = min(max(digits, e.moments.(gms.DatetimeType).Precision()), types.MaxDatetimePrecision)
		return formatMoment(value, types.MustCreateDatetimeType(sqltypes.Datetime, digits)), nil
	}
	return best, nil
}
