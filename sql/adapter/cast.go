package adapter

import (
	"math"
	"unicode/utf8"

	"github.com/cockroachdb/apd/v3"
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/expression/function"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// amendCast gives CAST its operand in a form that it converts as MySQL does.
func amendCast(ctx *gms.Context, cast *expression.Convert) {
	from, to := cast.Child.Type(ctx), cast.Type(ctx)
	switch {
	case types.IsJSON(to):
		cast.Child = castToJSON(ctx, cast.Child)
	case types.IsText(to):
		cast.Child = spelled(ctx, cast.Child)
	case types.IsUnsigned(to) && (isTemporal(from) || types.IsFloat(from) || types.IsDecimal(from)):
		cast.Child = &mapped{cast.Child, from, func(_ *gms.Context, value any) (any, error) { return complement(adaptToNumber(value, from, to)), nil }}
	case types.IsNumber(to) && (isTemporal(from) || types.IsFloat(from)):
		cast.Child = &mapped{cast.Child, from, func(_ *gms.Context, value any) (any, error) { return adaptToNumber(value, from, to), nil }}
	case types.IsTime(to) && types.IsInteger(from):
		cast.Child = &mapped{cast.Child, from, func(_ *gms.Context, value any) (any, error) { return adaptToMoment(value), nil }}
	case types.IsTimespan(to):
		cast.Child = &mapped{cast.Child, from, func(ctx *gms.Context, value any) (any, error) { return adaptToSpan(ctx, value), nil }}
	}
}

// complement returns the bits of a negative whole decimal as an unsigned integer. The library gets those of an integer
// right, but not those of a decimal.
func complement(value any) any {
	number, ok := value.(*apd.Decimal)
	if !ok || number.Sign() >= 0 {
		return value
	}
	signed, err := number.Int64()
	if err != nil {
		signed = math.MinInt64
	}
	return uint64(signed)
}

// counting returns an operand of arithmetic as a number if it is a DATE or a TIME, which the library takes for a DATETIME
// and for 0.
func counting(ctx *gms.Context, e gms.Expression) gms.Expression {
	from, to := e.Type(ctx), types.Int64
	if !types.IsDateType(from) && !types.IsTimespan(from) {
		return e
	}
	return &mapped{e, to, func(ctx *gms.Context, value any) (any, error) { return generalize(ctx, value, from, to) }}
}

// withInterval has DATE_ADD or DATE_SUB do a sum in which the library would round a moment to whole seconds, or make a
// DATETIME of a DATE.
func withInterval(ctx *gms.Context, sum *expression.Arithmetic) gms.Expression {
	moment, ok := sum.LeftChild.Type(ctx).(gms.DatetimeType)
	if !ok || moment.Precision() == 0 && !types.IsDateType(moment) || sum.Op == sqlparser.MultStr {
		return sum
	}
	build := function.NewDateAdd
	if sum.Op == sqlparser.MinusStr {
		build = function.NewDateSub
	}
	if call, err := build(ctx, withoutZeroDates(ctx, sum.LeftChild), sum.RightChild); err == nil {
		return call
	}
	return sum
}

// recoded is CONVERT ... USING. The library's gives the bytes of the new character set, where all else expects UTF-8.
func recoded(ctx *gms.Context, convert *expression.ConvertUsing) gms.Expression {
	operand, set := spelled(ctx, convert.Child), convert.TargetCharSet
	if set == gms.CharacterSet_binary {
		return expression.NewBinary(operand)
	}
	if !isImplemented(set.DefaultCollation()) {
		return &mapped{operand, types.LongText, func(*gms.Context, any) (any, error) {
			return nil, sqlerror.Unsupported("the character set " + set.Name())
		}}
	}
	encoder := set.Encoder()
	return recoding{&mapped{operand, types.CreateLongText(set.DefaultCollation()), func(ctx *gms.Context, value any) (any, error) {
		raw, isRaw := value.([]byte)
		if !isRaw {
			text, _, err := types.ConvertToCollatedString(ctx, value, operand.Type(ctx))
			if err != nil {
				return nil, err
			}
			raw = encoder.EncodeReplaceUnknown([]byte(text))
		}
		decoded, ok := encoder.Decode(raw)
		if !ok || !utf8.Valid(decoded) {
			// What stores this refuses it.
			return string(raw), nil
		}
		return string(decoded), nil
	}}, convert.String()}
}

type recoding struct {
	*mapped
	text string
}

func (r recoding) String() string { return r.text }

func (r recoding) CollationCoercibility(*gms.Context) (gms.CollationID, byte) {
	return r.to.(gms.StringType).Collation(), columnStrength
}

func (r recoding) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return recoding{&mapped{children[0], r.to, r.convert}, r.text}, nil
}
