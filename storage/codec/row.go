package codec

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cockroachdb/apd/v3"
	"github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
)

// A field starts with a varint: the column's id, shifted left over one of these shapes.
const (
	shapeNull   = 0 // nothing follows
	shapeVarint = 1
	shapeWord   = 2 // eight bytes
	shapeBytes  = 3 // a varint length and as many bytes
	shapeBits   = 2
)

// Row encodes the rows of one table.
type Row struct {
	columns   []*Column
	positions map[uint64]int
}

// NewRow returns the codec for rows that have these columns in this order.
func NewRow(columns []*Column) *Row {
	r := &Row{columns: columns, positions: make(map[uint64]int, len(columns))}
	for position, column := range columns {
		r.positions[uint64(column.ID)] = position
	}
	return r
}

// Append appends the row's encoding to out.
func (r *Row) Append(out []byte, row sql.Row) ([]byte, error) {
	for position, column := range r.columns {
		var err error
		if out, err = column.appendField(out, row[position]); err != nil {
			return nil, err
		}
	}
	return out, nil
}

func (c *Column) appendTag(out []byte, shape uint64) []byte {
	return binary.AppendUvarint(out, uint64(c.ID)<<shapeBits|shape)
}

func appendSized[T string | []byte](c *Column, out []byte, value T) []byte {
	return append(binary.AppendUvarint(c.appendTag(out, shapeBytes), uint64(len(value))), value...)
}

func (c *Column) appendField(out []byte, value any) ([]byte, error) {
	if value == nil {
		return c.appendTag(out, shapeNull), nil
	}
	switch c.Kind {
	case Signed:
		if v, ok := Int64(value); ok {
			return binary.AppendVarint(c.appendTag(out, shapeVarint), v), nil
		}
	case Unsigned:
		if v, ok := Uint64(value); ok {
			return binary.AppendUvarint(c.appendTag(out, shapeVarint), v), nil
		}
	case Float:
		if v, ok := widenFloat(value); ok {
			return binary.BigEndian.AppendUint64(c.appendTag(out, shapeWord), math.Float64bits(v)), nil
		}
	case Decimal:
		if v, ok := value.(*apd.Decimal); ok {
			body, err := c.appendDecimal([]byte{byte(c.scale)}, v)
			return appendSized(c, out, body), err
		}
	case Text:
		if v, ok := value.(string); ok {
			return appendSized(c, out, v), nil
		}
	case Bytes:
		if v, ok := value.([]byte); ok {
			return appendSized(c, out, v), nil
		}
	case Moment:
		if v, ok := value.(time.Time); ok {
			return binary.AppendVarint(c.appendTag(out, shapeVarint), wallMicroseconds(v)), nil
		}
	case Duration:
		if v, ok := value.(types.Timespan); ok {
			return binary.AppendVarint(c.appendTag(out, shapeVarint), int64(v)), nil
		}
	case JSON:
		if v, ok := value.(sql.JSONWrapper); ok {
			text, err := types.JsonToMySqlBytes(context.Background(), v)
			return appendSized(c, out, text), err
		}
	case Geometry:
		if v, ok := value.(types.GeometryValue); ok {
			return appendSized(c, out, v.Serialize()), nil
		}
	}
	return nil, c.mismatch(value)
}

// Decode returns the row that Append wrote, which shares no memory with data. If wanted is not nil, the columns at
// the positions where it is false are left NULL.
func (r *Row) Decode(data []byte, wanted []bool) (sql.Row, error) {
	const fewColumns = 16 // So many fields are not allocated.
	fields := slices.Grow(make([]Field, 0, fewColumns), len(r.columns))[:len(r.columns)]
	err := r.Split(data, fields)
	row := make(sql.Row, len(r.columns))
	for position := 0; position < len(row) && err == nil; position++ {
		if wanted == nil || wanted[position] {
			row[position], err = r.columns[position].Value(fields[position])
		}
	}
	if err != nil {
		return nil, err
	}
	return row, nil
}

// Split sets fields, which has an element for each column, to those of the row that Append wrote. They point into data.
func (r *Row) Split(data []byte, fields []Field) error {
	clear(fields)
	for position := 0; len(data) > 0; position++ {
		tag, tagLength := binary.Uvarint(data)
		if tagLength <= 0 {
			return ErrCorrupt
		}
		id, shape := tag>>shapeBits, tag&(1<<shapeBits-1)
		number, body, rest, ok := cutField(data[tagLength:], shape)
		if data = rest; !ok {
			return ErrCorrupt
		}
		// Fields come in the columns' order unless the table has changed since.
		if position >= len(r.columns) || uint64(r.columns[position].ID) != id {
			if position, ok = r.positions[id]; !ok {
				continue
			}
		}
		if shape == shapeNull {
			continue
		}
		if shape != shapes[r.columns[position].Kind] {
			return ErrCorrupt
		}
		field := &fields[position]
		field.shape, field.number, field.body = shape, number, body
	}
	return nil
}

func cutField(data []byte, shape uint64) (number uint64, body, rest []byte, ok bool) {
	switch shape {
	case shapeNull:
		return 0, nil, data, true
	case shapeWord:
		if len(data) < 8 {
			return 0, nil, nil, false
		}
		return binary.BigEndian.Uint64(data), nil, data[8:], true
	}
	number, length := binary.Uvarint(data)
	if length <= 0 {
		return 0, nil, nil, false
	}
	if data = data[length:]; shape == shapeVarint {
		return number, nil, data, true
	}
	if number > uint64(len(data)) {
		return 0, nil, nil, false
	}
	return 0, data[:number], data[number:], true
}

var shapes = [...]uint64{
	Signed: shapeVarint, Unsigned: shapeVarint, Moment: shapeVarint, Duration: shapeVarint, Float: shapeWord,
	Decimal: shapeBytes, Text: shapeBytes, Bytes: shapeBytes, JSON: shapeBytes, Geometry: shapeBytes,
}

// Value decodes a field of the column.
func (c *Column) Value(field Field) (any, error) {
	if field.IsNull() {
		return nil, nil
	}
	number, signed, body := field.number, field.Int64(), field.body
	switch c.Kind {
	case Signed:
		return c.narrowSigned(signed), nil
	case Unsigned:
		return c.narrowUnsigned(number), nil
	case Float:
		return c.narrowFloat(math.Float64frombits(number)), nil
	case Decimal:
		if len(body) < 2 {
			return nil, ErrCorrupt
		}
		v := c.decodeDecimalKey(body[1:])
		v.Exponent = -int32(body[0])
		return v, nil
	case Text:
		return string(body), nil
	case Bytes:
		return bytes.Clone(body), nil
	case Moment:
		return time.UnixMicro(signed).UTC(), nil
	case Duration:
		return types.Timespan(signed), nil
	case JSON:
		document, err := ParseJSON(body)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrCorrupt, err)
		}
		return document, nil
	}
	value, _, err := c.Type.Convert(context.Background(), bytes.Clone(body))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrCorrupt, err)
	}
	return value, nil
}
