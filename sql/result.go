package sql

import (
	"bytes"
	"math"
	"strconv"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/memory"
)

// A result collects a statement's answer. Once vitess has sent a row it can report an error only by closing the
// connection, so rows are held back until the statement has ended, or until there are too many to hold.
type result struct {
	connection *connection
	send       func(*sqltypes.Result) error
	// binary holds for the answer to a prepared statement.
	binary bool
	// sent holds once some rows have gone out, and the statement can no longer be run again.
	sent bool

	columns gms.Schema
	fields  []*querypb.Field
	rows    [][]sqltypes.Value
	// size is about the bytes that rows take.
	size int
	// room is how many more rows the client wants.
	room    int64
	outcome adapter.Outcome

	// keepsRow has the last row kept as it is, for the server's own use, instead of sent.
	keepsRow bool
	kept     gms.Row
	// keepsAll has the others kept too, in keptRows.
	keepsAll bool
	keptRows []gms.Row
	meter    memory.Meter
}

const (
	heldBytes = 16 << 20
	// partBytes is the size of the parts that follow the first.
	partBytes = 256 << 10
	// valueBytes is the size of a sqltypes.Value itself.
	valueBytes = 32
)

// start forgets what an earlier attempt has collected.
func (r *result) start(columns gms.Schema, fields []*querypb.Field) {
	r.columns, r.fields, r.rows, r.size, r.outcome = columns, fields, nil, 0, adapter.Outcome{}
	r.room, r.keptRows = math.MaxInt64, nil
}

func (r *result) collect(ctx *gms.Context, plan *adapter.Plan, environment adapter.Environment) (err error) {
	if !r.keepsRow && sendsUTF8(ctx) {
		environment.Output = r
	}
	r.outcome, err = plan.Run(ctx, environment, func(row gms.Row) error { return r.add(ctx, row) })
	return err
}

func (r *result) add(ctx *gms.Context, row gms.Row) error {
	if r.keepsRow {
		if r.kept = row; r.keepsAll {
			r.keptRows = append(r.keptRows, row)
			return r.meter.Grow(len(row) * valueBytes)
		}
		return nil
	}
	values := make([]sqltypes.Value, len(r.columns))
	for i := range values {
		if row[i] == nil {
			continue
		}
		var err error
		if values[i], err = r.Format(ctx, i, row[i]); err != nil {
			return err
		}
	}
	return r.Add(values)
}

func sendsUTF8(ctx *gms.Context) bool {
	results := ctx.GetCharacterSetResults()
	return results == gms.CharacterSet_utf8mb4 || results == gms.CharacterSet_Unspecified
}

// Format writes a value of the column at a position.
func (r *result) Format(ctx *gms.Context, column int, value any) (sqltypes.Value, error) {
	return format(ctx, r.columns[column].Type, value)
}

// Add takes a row that is ready to be sent.
func (r *result) Add(values []sqltypes.Value) error {
	if r.room--; r.room < 0 {
		return nil
	}
	for _, value := range values {
		r.size += value.Len()
	}
	r.rows = append(r.rows, values)
	if r.size += (len(values) + 1) * valueBytes; r.size < partBytes || r.size < heldBytes && !r.sent {
		return nil
	}
	// From here on a failed write tells of a client that has gone, and a cursor's client sends commands.
	r.connection.stopWatching()
	part := &sqltypes.Result{Fields: r.fields, Rows: r.rows}
	r.rows, r.size, r.sent = nil, 0, true
	return r.send(part)
}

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
	case sqltypes.IsFloat(kind) && bytes.ContainsRune(written.Raw(), 'e'):
		// The library writes a million with an exponent.
		if number, err := strconv.ParseFloat(written.ToString(), 64); err == nil && math.Abs(number) >= 1e-15 && math.Abs(number) < 1e15 {
			return sqltypes.MakeTrusted(kind, strconv.AppendFloat(nil, number, 'f', -1, 64)), nil
		}
	}
	return written, err
}

// finish sends what is left of a statement that has succeeded.
func (r *result) finish() error {
	if r.columns == nil {
		return r.send(&sqltypes.Result{RowsAffected: r.outcome.Affected, InsertID: r.outcome.InsertID, Info: r.outcome.Info})
	}
	if r.sent && len(r.rows) == 0 {
		return nil
	}
	return r.send(&sqltypes.Result{Fields: r.fields, Rows: r.rows})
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
