package adapter

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/apd/v3"
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/storage/codec"
)

// The library converts a value for a column by its Go type alone, which does not tell an ENUM from a number or a DATE
// from a DATETIME. This file hands it each value in a form from which it gets what MySQL stores.

// Adapt returns a value of one type in a form that Store converts rightly to another. What does not convert is left for
// Store to refuse.
func Adapt(ctx *gms.Context, value any, from, to gms.Type) (_ any, err error) {
	if _, isWord := value.(string); isListed(from) && !isWord && value != nil {
		// An ENUM may hold the empty value that IGNORE has stored in place of a wrong one. That is no member.
		if from.Equals(to) || types.IsNumber(to) || value == uint16(0) && types.IsEnum(to) {
			return value, nil
		}
		if value, err = spell(ctx, value, from); err != nil {
			return nil, err
		}
	}
	switch {
	case types.IsJSON(to):
		return parseDocument(ctx, value)
	case types.IsText(to):
		return spell(ctx, recode(value, from, to), from)
	case isListed(to) && !types.IsFloat(from):
		return spell(ctx, value, from)
	case types.IsYear(to) && value == "0000":
		// The library takes this for 2000, as it does "0" and "00".
		return int64(0), nil
	case types.IsBit(to), types.IsYear(to):
		return value, nil
	case types.IsNumber(to):
		return storedNumber(ctx, value, from, to)
	case types.IsTime(to):
		return adaptToMoment(value), nil
	case types.IsTimespan(to):
		return storedSpan(ctx, value)
	}
	return value, nil
}

// recode takes a text to or from the bytes of its character set. Texts are otherwise kept in UTF-8.
func recode(value any, from, to gms.Type) any {
	switch v := value.(type) {
	case string:
		if text, ok := from.(gms.StringType); ok && types.IsTextOnly(from) && types.IsBinaryType(to) {
			if raw, ok := text.CharacterSet().Encoder().Encode([]byte(v)); ok {
				return raw
			}
		}
	case []byte:
		if set := to.(gms.StringType).CharacterSet(); types.IsTextOnly(to) && set.MaxLength() == 1 {
			if text, ok := set.Encoder().Decode(v); ok {
				return string(text)
			}
		}
	}
	return value
}

// storedNumber catches what the library would make a wrong number of: it reads bytes as the digits of base 256, takes an
// empty text for 0, and lets a value that is out of range wrap around.
func storedNumber(ctx *gms.Context, value any, from, to gms.Type) (any, error) {
	switch v := value.(type) {
	case []byte:
		value = string(v)
	case types.JSONDocument:
		if value = v.Val; value == nil {
			value = "null"
		}
	}
	if text, ok := value.(string); ok && strings.TrimSpace(text) == "" && strict(ctx) {
		return nil, sqlerror.New(mysql.ERTruncatedWrongValueForField, "Incorrect %s value: '%s'", to, text)
	}
	value = adaptToNumber(value, from, to)
	if r := sessionOf(ctx).run; r != nil && r.plan.ignores && types.IsUnsigned(to) {
		if number, ok := exactNumber(value); ok && number.Sign() < 0 {
			ctx.Warn(mysql.ERWarnDataOutOfRange, "Out of range value %s for an unsigned column", number)
			return uint64(0), nil
		}
	}
	return value, nil
}

func adaptToNumber(value any, from, to gms.Type) any {
	switch v := value.(type) {
	case time.Time:
		value = numberIn(formatMoment(v, from))
	case types.Timespan:
		value = numberIn(string(v.Bytes()))
	}
	if !types.IsInteger(to) {
		return value
	}
	switch v := value.(type) {
	case float32:
		return adaptToNumber(float64(v), from, to)
	case float64:
		// As a decimal, 2^63 is seen to be too large.
		if number, ok := parseDecimal(strconv.FormatFloat(math.RoundToEven(v), 'f', 0, 64)); ok {
			return roundToInteger(number)
		}
	case *apd.Decimal:
		return roundToInteger(v)
	case string:
		// The library takes a text through a float unless it is a BIGINT.
		if signed, err := strconv.ParseInt(v, 10, 64); err == nil {
			return signed
		}
		if number, ok := parseDecimal(v); ok {
			return roundToInteger(number)
		}
	}
	return value
}

// numberIn returns the digits of a date or a time as a number.
func numberIn(text string) *apd.Decimal {
	number, _ := parseDecimal(text[:1] + separators.Replace(text[1:]))
	return number
}

var separators = strings.NewReplacer("-", "", ":", "", " ", "")

// parseDecimal reads a text that is a number and nothing else, and has no more digits than a calculation can afford.
func parseDecimal(text string) (_ *apd.Decimal, ok bool) {
	const mostDigits = 400
	if len(text) > mostDigits {
		return nil, false
	}
	number, _, err := apd.NewFromString(strings.TrimSpace(text))
	return number, err == nil && number.Form == apd.Finite && number.Exponent > -mostDigits && number.Exponent < mostDigits
}

// toInteger rounds in some direction.
func toInteger(number *apd.Decimal, direction apd.Rounder) *apd.Decimal {
	if number.Exponent >= 0 {
		return number
	}
	var whole, fraction apd.Decimal
	number.Modf(&whole, &fraction)
	half := new(apd.Decimal).Abs(&fraction).Cmp(apd.New(5, -1))
	if !fraction.IsZero() && direction.ShouldAddOne(&whole.Coeff, number.Negative, half) {
		whole.Coeff.Add(&whole.Coeff, apd.NewBigInt(1))
	}
	whole.Negative = number.Negative && !whole.IsZero()
	return &whole
}

func roundToInteger(number *apd.Decimal) *apd.Decimal { return toInteger(number, apd.RoundHalfUp) }

// adaptToMoment reads a number such as 20200102 or 20200102030405.
func adaptToMoment(value any) any {
	number, isNumber := codec.Int64(value)
	if unsigned, ok := codec.Uint64(value); ok && unsigned <= math.MaxInt64 {
		number, isNumber = int64(unsigned), true
	}
	if !isNumber {
		return value
	}
	for _, layout := range []string{"20060102", "20060102150405"} {
		if moment, err := time.Parse(layout, fmt.Sprint(number)); err == nil {
			return moment
		}
	}
	return value
}

// adaptToSpan takes the time of day from a text that has a date too, and keeps the fraction of a decimal.
func adaptToSpan(ctx *gms.Context, value any) any {
	if number, ok := value.(*apd.Decimal); ok {
		return number.Text('f')
	}
	if text, ok := value.(string); ok && strings.LastIndex(text, "-") > 0 && strings.Contains(text, ":") {
		if moment, _, err := types.DatetimeMaxPrecision.Convert(ctx, text); err == nil {
			return moment
		}
	}
	return value
}

// storedSpan refuses a text beyond the range of TIME, of which the library keeps the nearest value or the last digits.
func storedSpan(ctx *gms.Context, value any) (any, error) {
	value = adaptToSpan(ctx, value)
	text, _ := value.(string)
	whole, _, _ := strings.Cut(strings.TrimPrefix(text, "-"), ".")
	hours, _, separated := strings.Cut(whole, ":")
	if !separated {
		hours = whole[:max(len(whole)-len("mmss"), 0)]
	}
	const mostHours = 838
	if number, _ := strconv.ParseFloat(hours, 64); number > mostHours && strict(ctx) {
		return nil, sqlerror.New(mysql.ERTruncatedWrongValue, "Incorrect time value: '%s'", text)
	}
	return value, nil
}

// adapted returns an expression whose values are adapted to a column's type.
func adapted(ctx *gms.Context, e gms.Expression, to gms.Type) gms.Expression {
	if wrapper, ok := e.(*expression.Wrapper); ok {
		adaptDefault(ctx, wrapper.Unwrap())
		return e
	}
	if adaptDefault(ctx, e) {
		return e
	}
	from := declaredType(ctx, e)
	_, literal := e.(*expression.Literal)
	_, given := e.(*parameter)
	switch {
	case from == types.Null, (literal || given) && (types.IsInteger(from) && types.IsSigned(to) || types.IsTextOnly(from) && types.IsTextOnly(to)):
		return e
	case literal && types.IsBinaryType(from) && isNumeric(to) && !sessionOf(ctx).plan.isArgument(e):
		// A literal such as 0x41 is a number here.
		return e
	}
	return &mapped{e, e.Type(ctx), func(ctx *gms.Context, value any) (any, error) { return Adapt(ctx, value, from, to) }}
}

// adaptDefault amends an expression if it is a column's default or generates its values. Those convert by themselves.
func adaptDefault(ctx *gms.Context, e gms.Expression) (is bool) {
	value, is := e.(*gms.ColumnDefaultValue)
	if is && value != nil && value.OutType != nil {
		value.Expr, value.OutType = adapted(ctx, value.Expr, value.OutType), keepingMoments(value.OutType)
	}
	return is
}

// adaptAssigned amends an assignment to a column or to a user variable.
func adaptAssigned(ctx *gms.Context, set *expression.SetField) {
	switch target := set.LeftChild.(type) {
	case *expression.GetField:
		set.RightChild = adapted(ctx, set.RightChild, target.Type(ctx))
		if isTimestamp(target.Type(ctx)) {
			set.LeftChild = retyped(ctx, target, keepingMoments(target.Type(ctx)))
		}
	case *expression.UserVar:
		set.RightChild = forVariable(ctx, set.RightChild)
	}
}

// forVariable spells what a user variable holds as text, since the variable does not get the expression's type.
func forVariable(ctx *gms.Context, e gms.Expression) gms.Expression {
	if types.IsFloat(e.Type(ctx)) {
		return e
	}
	return spelled(ctx, e)
}

// adaptSelected amends SELECT ... INTO.
func adaptSelected(ctx *gms.Context, into *plan.Into) {
	into.Child = projectEach(ctx, into.Child, func(_ int, field gms.Expression) gms.Expression { return forVariable(ctx, field) })
}

func projectEach(ctx *gms.Context, source gms.Node, amend func(position int, field gms.Expression) gms.Expression) gms.Node {
	var fields []gms.Expression
	for position, column := range source.Schema(ctx) {
		fields = append(fields, amend(position,
			expression.NewGetFieldWithTable(position, 0, column.Type, column.DatabaseSource, column.Source, column.Name, column.Nullable)))
	}
	return plan.NewProject(ctx, fields, source)
}

// adaptInserted amends the values that an INSERT gives, and the defaults of the other columns.
func adaptInserted(ctx *gms.Context, insert *plan.InsertInto) {
	project, ok := insert.Source.(*plan.Project)
	if !ok {
		return
	}
	columns := insert.Destination.Schema(ctx)
	targets := map[int]gms.Type{}
	for position, projection := range project.Projections {
		if adaptDefault(ctx, projection) {
			continue
		}
		gms.Inspect(ctx, projection, func(_ *gms.Context, e gms.Expression) bool {
			if field, ok := e.(*expression.GetField); ok {
				targets[field.Index()] = columns[position].Type
			}
			return true
		})
	}
	adapt := func(position int, e gms.Expression) gms.Expression {
		if to := targets[position]; to != nil {
			return adapted(ctx, e, to)
		}
		return e
	}
	values, ok := project.Child.(*plan.Values)
	if !ok {
		project.Child = projectEach(ctx, project.Child, adapt)
		return
	}
	for _, tuple := range values.ExpressionTuples {
		for position, e := range tuple {
			tuple[position] = adapt(position, e)
		}
	}
}
