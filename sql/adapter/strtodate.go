package adapter

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/expression/function"
	"github.com/dolthub/go-mysql-server/sql/planbuilder/dateparse"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// strToDate is STR_TO_DATE. The library's fails on NULL and on numbers, ignores AM and PM, and takes %f for a count
// of microseconds, which it then rounds away.
type strToDate struct{ *function.StrToDate }

var strToDateFunction = gms.Function2{Name: "str_to_date", Fn: func(_ *gms.Context, text, format gms.Expression) gms.Expression {
	return strToDate{&function.StrToDate{Date: text, Format: format}}
}}

func (strToDate) WithChildren(ctx *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return strToDateFunction.NewInstance(ctx, children)
}

func (s strToDate) Type(ctx *gms.Context) gms.Type {
	result := s.StrToDate.Type(ctx)
	if format, ok := s.Format.(*expression.Literal); ok && types.IsDatetimeType(result) && strings.Contains(textOf(format.Value()), "%f") {
		return types.DatetimeMaxPrecision
	}
	return result
}

func (s strToDate) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	var texts [2]string
	for i, argument := range s.Children() {
		value, err := argument.Eval(ctx, row)
		if err != nil || value == nil {
			return nil, err
		}
		if texts[i], _, err = types.ConvertToCollatedString(ctx, value, argument.Type(ctx)); err != nil {
			return nil, err
		}
	}
	text, format := texts[0], texts[1]
	parsed, err := dateparse.ParseDateWithFormat(text, format)
	if err != nil {
		ctx.Warn(sqlerror.WrongValueForFunction, "Incorrect value: '%s' for function str_to_date", text)
		return nil, nil //nolint:nilerr // MySQL gives a warning and NULL.
	}
	moment, ok := parsed.(time.Time)
	if !ok {
		return nil, nil
	}
	return withMeridiem(withFraction(moment, text, format), text, format), nil
}

var meridiem = regexp.MustCompile(`(?i)(?:^|[^a-z])([ap])m`)

func withMeridiem(moment time.Time, text, format string) time.Time {
	if !strings.Contains(format, "%p") && !strings.Contains(format, "%r") {
		return moment
	}
	found := meridiem.FindStringSubmatch(text)
	if found == nil {
		return moment
	}
	hour := moment.Hour() % 12
	if strings.EqualFold(found[1], "p") {
		hour += 12
	}
	return moment.Add(time.Duration(hour-moment.Hour()) * time.Hour)
}

var digitRun = regexp.MustCompile(`\d+`)

// withFraction fills the fraction up to six digits. The library does not tell where in the text it has found that, so
// it is the number whose filling changes nothing else.
func withFraction(moment time.Time, text, format string) time.Time {
	if moment.Nanosecond() == 0 {
		return moment
	}
	const fractionDigits = 6
	for _, run := range slices.Backward(digitRun.FindAllStringIndex(text, len(format))) {
		digits := text[run[0]:run[1]]
		if number, _ := strconv.Atoi(digits); number != moment.Nanosecond()/1000 || len(digits) >= fractionDigits {
			continue
		}
		filled, _ := dateparse.ParseDateWithFormat(text[:run[1]]+strings.Repeat("0", fractionDigits-len(digits))+text[run[1]:], format)
		if exact, ok := filled.(time.Time); ok && exact.Unix() == moment.Unix() && !exact.Equal(moment) {
			return exact
		}
	}
	return moment
}
