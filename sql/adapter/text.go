package adapter

import (
	"math"
	"strconv"
	"strings"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/expression/function"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/types"
)

// The library makes text of a value without asking for its type. So an ENUM becomes its position, and a DATE gains a
// time. This file writes such values as MySQL does.

func isListed(t gms.Type) bool { return types.IsEnum(t) || types.IsSet(t) }

// needsSpelling tells whether the library would write the values of a type otherwise than MySQL.
func needsSpelling(t gms.Type) bool {
	return isListed(t) || types.IsTime(t) || types.IsTimespan(t) || types.IsFloat(t)
}

// spelled returns an expression as text if its type needs that, and any other as it is.
func spelled(ctx *gms.Context, e gms.Expression) gms.Expression {
	if !e.Resolved() || !needsSpelling(e.Type(ctx)) {
		return e
	}
	from := declaredType(ctx, e)
	return &mapped{e, textTypeOf(ctx, from), func(ctx *gms.Context, value any) (any, error) { return spell(ctx, value, from) }}
}

// declaredType returns an expression's type. The library gives six digits of a second to many functions whose values have
// none, so only a column and what derives from one are believed to have them.
func declaredType(ctx *gms.Context, e gms.Expression) gms.Type {
	from := e.Type(ctx)
	if field, ok := e.(*expression.GetField); ok && field.Table() != "" {
		return from
	}
	if typed, ok := from.(gms.DatetimeType); ok && typed.Precision() == types.MaxDatetimePrecision && !types.IsDateType(from) {
		if source := momentSource(e); source != nil && types.IsTime(source.Type(ctx)) && !types.IsDateType(source.Type(ctx)) {
			return declaredType(ctx, source)
		}
		return types.Datetime
	}
	return from
}

// momentSource returns the expression whose digits of a second another one keeps, or nil.
func momentSource(e gms.Expression) gms.Expression {
	switch e := e.(type) {
	case *function.DateAdd:
		return e.Date
	case *function.DateSub:
		return e.Date
	case *mapped:
		return e.Expression
	case *expression.Alias:
		return e.Child
	case *plan.Subquery:
		if project, ok := e.Query.(*plan.Project); ok && len(project.Projections) == 1 {
			return project.Projections[0]
		}
	}
	return nil
}

func textTypeOf(ctx *gms.Context, from gms.Type) gms.Type {
	if collated, ok := from.(gms.TypeWithCollation); ok {
		return types.CreateLongText(collated.Collation())
	}
	return types.CreateLongText(ctx.GetCollation())
}

// spell writes a value of some type. It returns those as they are that the library writes well.
func spell(ctx *gms.Context, value any, from gms.Type) (any, error) {
	if isListed(from) {
		words, _, err := types.ConvertToCollatedString(ctx, value, from)
		return words, err
	}
	switch v := value.(type) {
	case time.Time:
		return formatMoment(v, from), nil
	case types.Timespan:
		return string(v.Bytes()), nil
	case float32:
		return formatFloat(float64(v), 32), nil
	case float64:
		return formatFloat(v, 64), nil
	}
	return value, nil
}

// formatMoment writes as many digits of a second as the type has, or six if the value has more.
func formatMoment(moment time.Time, from gms.Type) string {
	layout, digits := time.DateTime, 0
	if typed, ok := from.(gms.DatetimeType); ok && !types.IsDateType(from) {
		digits = typed.Precision()
	}
	if moment.Nanosecond()%int(math.Pow10(9-digits)) >= int(time.Microsecond) {
		digits = types.MaxDatetimePrecision
	}
	switch {
	case types.IsDateType(from) && moment.Truncate(24*time.Hour).Equal(moment):
		layout = time.DateOnly
	case digits > 0:
		layout += "." + strings.Repeat("0", digits)
	}
	return formatTime(moment, layout)
}

// formatTime takes a layout that starts with time.DateOnly.
func formatTime(moment time.Time, layout string) string {
	if moment.Equal(types.ZeroTime) {
		return "0000-00-00 00:00:00.000000"[:len(layout)]
	}
	return moment.Format(layout)
}

func formatFloat(number float64, bits int) string {
	if size := math.Abs(number); size == 0 || size >= 1e-15 && size < 1e15 {
		return strconv.FormatFloat(number, 'f', -1, bits)
	}
	return strings.Replace(strconv.FormatFloat(number, 'e', -1, bits), "e+", "e", 1)
}

// textArguments says how many of a function's first arguments are texts.
var textArguments = map[string]int{
	"ascii": 1, "bit_length": 1, "char_length": 1, "character_length": 1, "compress": 1, "concat": math.MaxInt,
	"concat_ws": math.MaxInt, "crc32": 1, "find_in_set": 2, "from_base64": 1, "instr": 2, "lcase": 1, "left": 1,
	"length": 1, "locate": 2, "lower": 1, "lpad": 1, "ltrim": 1, "md5": 1, "mid": 1, "octet_length": 1, "ord": 1, "quote": 1,
	"regexp_instr": 2, "regexp_like": 2, "regexp_replace": 3, "regexp_substr": 2, "repeat": 1, "replace": 3, "reverse": 1,
	"right": 1, "rpad": 1, "rtrim": 1, "sha": 1, "sha1": 1, "sha2": 1, "soundex": 1, "strcmp": 2, "substr": 1, "substring": 1,
	"substring_index": 2, "to_base64": 1, "ucase": 1, "unhex": 1, "upper": 1,
}

// spellArguments prepares the arguments of a function of texts.
func spellArguments(ctx *gms.Context, name string, arguments []gms.Expression) {
	for i, argument := range arguments {
		switch {
		case i < textArguments[name], (name == "elt" || name == "make_set") && i > 0,
			(name == "lpad" || name == "rpad") && i == 2, name == "insert" && i%3 == 0,
			name == "field" && isListed(arguments[0].Type(ctx)) && types.IsText(arguments[len(arguments)-1].Type(ctx)),
			name == "json_quote" && argument.Resolved() && isListed(argument.Type(ctx)),
			name == "hex" && argument.Resolved() && !types.IsFloat(argument.Type(ctx)):
			arguments[i] = spelled(ctx, argument)
		}
	}
}
