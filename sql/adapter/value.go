package adapter

import (
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/storage/codec"
)

// Store converts a value for a column or a variable as INSERT does.
func Store(ctx *gms.Context, name string, to gms.Type, value any) (any, error) {
	if value == nil {
		return nil, nil
	}
	converted, inRange, err := convertRounding(ctx, keepingMoments(to), value)
	switch {
	case types.ErrLengthBeyondLimit.Is(err):
		return nil, types.ErrLengthBeyondLimit.New(value, name)
	case gms.ErrTruncatedIncorrect.Is(err):
		return nil, gms.ErrInvalidValue.New(value, to)
	case err == nil && inRange != gms.InRange:
		return nil, sqlerror.New(mysql.ERWarnDataOutOfRange, "Out of range value for column '%s'", name)
	}
	return converted, err
}

// convertRounding rounds a text for a number, where the type's Convert would cut it.
func convertRounding(ctx *gms.Context, to gms.Type, value any) (any, gms.ConvertInRange, error) {
	if rounding, ok := to.(gms.RoundingNumberType); ok {
		return rounding.ConvertRound(ctx, value)
	}
	return to.Convert(ctx, value)
}

// NewArgument returns a value that means the same wherever it is put. The library keeps the members of an ENUM or
// a SET as numbers, which only their own type can read.
func NewArgument(ctx *gms.Context, value any, valueType gms.Type) (Argument, error) {
	if value == nil {
		return Argument{Type: types.Null}, nil
	}
	if number, ok := codec.Int64(value); ok && types.IsSigned(valueType) {
		return Argument{Value: number, Type: types.Int64}, nil
	}
	if !types.IsEnum(valueType) && !types.IsSet(valueType) {
		return Argument{Value: value, Type: valueType}, nil
	}
	text, collation, err := types.ConvertToCollatedString(ctx, value, valueType)
	return Argument{Value: text, Type: types.CreateLongText(collation)}, err
}
