package adapter

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/cockroachdb/apd/v3"
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/expression/function"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// lackingFunctions are MySQL's and not the library's. Without this list they would be reported as not existing.
var lackingFunctions = []string{
	"aes_decrypt", "aes_encrypt", "benchmark", "cume_dist", "nth_value", "period_add", "period_diff", "weight_string",
}

// correctedFunctions take the place of the library's.
var correctedFunctions = map[string]gms.Function{
	"abs":      gms.Function1{Name: "abs", Fn: newAbs},
	"ceil":     wholeFunction("ceil", apd.RoundCeiling),
	"ceiling":  wholeFunction("ceil", apd.RoundCeiling),
	"floor":    wholeFunction("floor", apd.RoundFloor),
	"greatest": extremeFunction("greatest", 1),
	"least":    extremeFunction("least", -1),
	"nullif":   gms.Function2{Name: "nullif", Fn: newNullIf},
	"user":     gms.NewFunction0("user", newLoginUser),
}

// addedFunctions returns those of MySQL's functions that the library lacks.
func addedFunctions() []gms.Function {
	functions := []gms.Function{
		quantifier(syntax.AnyFunction), quantifier(syntax.AllFunction), timeAdder("addtime", 1), timeAdder("subtime", -1),
		groupFunction, operandsFunction,
		gms.NewFunction0("session_user", newLoginUser), gms.NewFunction0("system_user", newLoginUser),
		utcPart("utc_date", expression.ConvertToDate), utcPart("utc_time", expression.ConvertToTime),
		scalarFunction("sec_to_time", types.Time, []gms.Type{types.Float64}, func(values []any) any { return timespan(values[0].(float64) * 1e6) }),
		scalarFunction("maketime", types.Time, []gms.Type{types.Int64, types.Int64, types.Float64}, makeTime),
		scalarFunction("makedate", types.Date, []gms.Type{types.Int64, types.Int64}, makeDate),
		scalarFunction("to_seconds", types.Int64, []gms.Type{types.DatetimeMaxPrecision}, func(values []any) any {
			const secondsBeforeEpoch = 719528 * 24 * 60 * 60
			return values[0].(time.Time).Unix() + secondsBeforeEpoch
		}),
	}
	for _, name := range lackingFunctions {
		functions = append(functions, unsupportedFunction(name))
	}
	return functions
}

func unsupportedFunction(name string) gms.Function {
	return gms.FunctionN{Name: name, Fn: func(*gms.Context, ...gms.Expression) (gms.Expression, error) {
		return nil, sqlerror.Unsupported(strings.ToUpper(name) + "()")
	}}
}

// timespan cuts microseconds to the range of TIME.
func timespan(microseconds float64) types.Timespan {
	const longest = (838*3600 + 59*60 + 59) * 1e6
	return types.Timespan(math.Round(max(-longest, min(microseconds, longest))))
}

func makeTime(values []any) any {
	hour, minute, second := float64(values[0].(int64)), float64(values[1].(int64)), values[2].(float64)
	if minute < 0 || minute > 59 || second < 0 || second >= 60 {
		return nil
	}
	return timespan((hour*3600 + math.Copysign(minute*60+second, hour)) * 1e6)
}

func makeDate(values []any) any {
	year, day := values[0].(int64), values[1].(int64)
	switch {
	case year < 0 || year > 9999 || day < 1 || day > 10000*366:
		return nil
	case year < 70:
		year += 2000
	case year < 100:
		year += 1900
	}
	return inCalendar(time.Date(int(year), time.January, int(day), 0, 0, 0, 0, time.UTC))
}

func inCalendar(moment time.Time) any {
	if moment.Year() < 0 || moment.Year() > 9999 {
		return nil
	}
	return moment
}

func utcPart(name, part string) gms.Function {
	return gms.FunctionN{Name: name, Fn: func(ctx *gms.Context, arguments ...gms.Expression) (gms.Expression, error) {
		now, err := function.NewUTCTimestamp(ctx, arguments...)
		return expression.NewConvert(now, part), err
	}}
}

// timeAdder adds a TIME to a moment, or to another TIME. A text is a moment if it has a date.
func timeAdder(name string, sign time.Duration) gms.Function {
	add := func(values []any) any {
		amount := sign * values[1].(types.Timespan).AsTimeDuration()
		if moment, ok := values[0].(time.Time); ok {
			return inCalendar(moment.Add(amount))
		}
		return timespan(float64((values[0].(types.Timespan).AsTimeDuration() + amount).Microseconds()))
	}
	addToText := func(values []any) any {
		text := values[0].(string)
		if strings.LastIndex(text, "-") <= 0 {
			span, err := types.Time.ConvertToTimespan(text)
			if err != nil {
				return nil
			}
			return strings.TrimSuffix(add([]any{span, values[1]}).(types.Timespan).String(), ".000000")
		}
		start, _, err := types.DatetimeMaxPrecision.Convert(gms.NewEmptyContext(), text)
		if err != nil {
			return nil
		}
		if sum, ok := add([]any{start, values[1]}).(time.Time); ok {
			return strings.TrimSuffix(sum.Format("2006-01-02 15:04:05.000000"), ".000000")
		}
		return nil
	}
	return gms.Function2{Name: name, Fn: func(ctx *gms.Context, start, amount gms.Expression) gms.Expression {
		s := scalar{call: call{name, types.LongText, []gms.Expression{start, amount}}, compute: addToText}
		if kind := start.Type(ctx); types.IsTimespan(kind) || types.IsDatetimeType(kind) || types.IsTimestampType(kind) {
			s.result, s.compute = kind, add
		}
		s.parameters = []gms.Type{s.result, types.Time}
		return &s
	}}
}

// A call is what the functions of this package have in common.
type call struct {
	name      string
	result    gms.Type
	arguments []gms.Expression
}

func (c call) Resolved() bool             { return all(c.arguments, gms.Expression.Resolved) }
func (c call) Type(*gms.Context) gms.Type { return c.result }
func (c call) Children() []gms.Expression { return c.arguments }

func (c call) String() string {
	texts := make([]string, len(c.arguments))
	for i, argument := range c.arguments {
		texts[i] = argument.String()
	}
	return fmt.Sprintf("%s(%s)", c.name, strings.Join(texts, ","))
}

// A scalar is a call whose result is NULL if an argument is, or does not convert to its parameter's type.
type scalar struct {
	call
	parameters []gms.Type
	compute    func(values []any) any
}

func scalarFunction(name string, result gms.Type, parameters []gms.Type, compute func([]any) any) gms.Function {
	return gms.FunctionN{Name: name, Fn: func(_ *gms.Context, arguments ...gms.Expression) (gms.Expression, error) {
		if len(arguments) != len(parameters) {
			return nil, gms.ErrInvalidArgumentNumber.New(name, len(parameters), len(arguments))
		}
		return &scalar{call{name, result, arguments}, parameters, compute}, nil
	}}
}

func (s *scalar) IsNullable(*gms.Context) bool { return true }

func (s *scalar) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return &scalar{call{s.name, s.result, children}, s.parameters, s.compute}, nil
}

func (s *scalar) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	values := make([]any, len(s.arguments))
	for i, argument := range s.arguments {
		value, err := argument.Eval(ctx, row)
		if err != nil || value == nil {
			return nil, err
		}
		if values[i], _, err = s.parameters[i].Convert(ctx, value); err != nil {
			ctx.Warn(mysql.ERTruncatedWrongValue, "Incorrect value '%v' for function %s", value, s.name)
			return nil, nil //nolint:nilerr // MySQL gives a warning and NULL.
		}
	}
	return s.compute(values), nil
}
