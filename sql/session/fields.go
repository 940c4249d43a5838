package session

import (
	"bytes"
	"math"
	"strconv"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"

	"github.com/plenumdb/plenum/sql/adapter"
)

// format writes a value as MySQL does.
func format(ctx *gms.Context, valueType gms.Type, value any) (sqltypes.Value, error) {
	if padded, ok := valueType.(adapter.Padded); ok {
		return padded.SQL(ctx, nil, value)
	}
	switch v := value.(type) {
	case types.GeometryValue:
		// The library takes some functions to return points only.
		return sqltypes.MakeTrusted(sqltypes.Geometry, v.Serialize()), nil
	case int64:
		if kind := valueType.Type(); sqltypes.IsSigned(kind) {
			// The library would cut the result of an operation to the range of its operand.
			return sqltypes.MakeTrusted(kind, strconv.AppendInt(nil, v, 10)), nil
		}
	case int32:
		if kind := valueType.Type(); sqltypes.IsSigned(kind) {
			return sqltypes.MakeTrusted(kind, strconv.AppendInt(nil, int64(v), 10)), nil
		}
	}
	written, err := valueType.SQL(ctx, nil, value)
	switch kind := written.Type(); {
	case kind == sqltypes.Time:
		// The library has no TIME other than TIME(6).
		return sqltypes.MakeTrusted(kind, bytes.TrimSuffix(written.Raw(), []byte(".000000"))), err
	case kind == sqltypes.Year || kind == sqltypes.Date || kind == sqltypes.Datetime:
		// The library leaves out a year's leading zeros, without which it is read as one of this century.
		year, _, _ := bytes.Cut(written.Raw(), []byte("-"))
		if missing := len("0000") - len(year); missing > 0 {
			return sqltypes.MakeTrusted(kind, append(bytes.Repeat([]byte("0"), missing), written.Raw()...)), err
		}
	case sqltypes.IsFloat(kind) && bytes.ContainsRune(written.Raw(), 'e'):
		// The library writes a million with an exponent.
		if number, err := strconv.ParseFloat(written.ToString(), 64); err == nil && math.Abs(number) >= 1e-15 && math.Abs(number) < 1e15 {
			return sqltypes.MakeTrusted(kind, strconv.AppendFloat(nil, number, 'f', -1, 64)), nil
		}
	}
	return written, err
}

// anyDecimals tells a client that a number's digits after the point are not fixed.
const anyDecimals = 31

func describeFields(ctx *gms.Context, columns gms.Schema) []*querypb.Field {
	var fields []*querypb.Field
	for _, column := range columns {
		field := &querypb.Field{
			Name: column.Name, OrgName: column.Name, Table: column.Source, OrgTable: column.Source, Database: column.DatabaseSource,
			Type: column.Type.Type(), ColumnLength: column.Type.MaxTextResponseByteLength(ctx),
			Charset: characterSetOf(ctx, column.Type), Flags: uint32(flagsOf(column)),
		}
		switch t := column.Type.(type) {
		case gms.DecimalType:
			field.Decimals = uint32(t.Scale())
		case gms.DatetimeType:
			field.Decimals = uint32(t.Precision())
		case gms.NumberType:
			if t.DisplayWidth() == 1 {
				// Drivers make a boolean of a TINYINT only then.
				field.ColumnLength = 1
			}
		}
		if sqltypes.IsFloat(field.Type) {
			field.Decimals = anyDecimals
		}
		if padded, ok := column.Type.(adapter.Padded); ok {
			if field.Decimals = uint32(padded.Form.Scale); padded.Form.Width > 0 {
				field.ColumnLength, field.Flags = uint32(padded.Form.Width), field.Flags|uint32(querypb.MySqlFlag_ZEROFILL_FLAG)
			}
		}
		fields = append(fields, field)
	}
	return fields
}

func characterSetOf(ctx *gms.Context, columnType gms.Type) uint32 {
	if results := ctx.GetCharacterSetResults(); types.IsBinaryType(columnType) && !types.IsJSON(columnType) {
		return uint32(gms.Collation_binary)
	} else if results != gms.CharacterSet_Unspecified {
		return uint32(results)
	}
	if collated, ok := columnType.(gms.TypeWithCollation); ok {
		return uint32(collated.Collation().CharacterSet())
	}
	return uint32(gms.CharacterSet_utf8mb4)
}

func flagsOf(column *gms.Column) (flags querypb.MySqlFlag) {
	if !column.Nullable {
		flags |= querypb.MySqlFlag_NOT_NULL_FLAG
	}
	if column.AutoIncrement {
		flags |= querypb.MySqlFlag_AUTO_INCREMENT_FLAG
	}
	if column.PrimaryKey {
		flags |= querypb.MySqlFlag_PRI_KEY_FLAG
	}
	// Vitess adds the flags that follow from the type only if there are no others.
	_, ofType := sqltypes.TypeToMySQL(column.Type.Type())
	return flags | querypb.MySqlFlag(ofType)
}
