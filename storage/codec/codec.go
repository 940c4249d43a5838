// Package codec turns SQL values into the bytes that are stored, and back.
//
// A key is a sequence of values, encoded so that comparing the bytes compares the values as SQL does, collations
// included. No value's encoding is a prefix of another's, so the keys that share leading values are adjacent.
// A key forgets what a collation ignores, such as case, so a row repeats its key's columns.
//
// A row is a sequence of fields, each tagged with its column's id and its shape. A reader skips the ids that it
// does not know and takes absent ones as NULL, so columns come and go without rewriting rows.
//
// Values are those of go-mysql-server: nil for NULL, and otherwise the Go type that the column's sql.Type converts to.
package codec

import (
	"errors"
	"fmt"
	"sync"
	"unicode/utf8"

	"github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/sqltypes"
)

// ErrCorrupt reports bytes that this package cannot have written.
var ErrCorrupt = errors.New("stored value is malformed")

// Kind groups the SQL types that are encoded alike.
type Kind uint8

// The kinds. Those before JSON can be part of a key.
const (
	Signed   Kind = iota // the signed integers and YEAR
	Unsigned             // the unsigned integers, BIT, ENUM and SET
	Float
	Decimal
	Text
	Bytes
	Moment   // DATE, DATETIME and TIMESTAMP
	Duration // TIME
	JSON
	Geometry
)

// Column encodes the values of one column.
type Column struct {
	// ID names the column in rows.
	ID   uint32
	Type sql.Type
	Kind Kind

	scale     int32
	collation sql.CollationID
	// ascii spares most characters the collation's lookup.
	ascii *[utf8.RuneSelf]int32
}

// NewColumn returns the codec for a column, or an error if its type cannot be stored.
func NewColumn(id uint32, columnType sql.Type) (*Column, error) {
	c := &Column{ID: id, Type: columnType}
	switch columnType.Type() {
	case sqltypes.Int8, sqltypes.Int16, sqltypes.Int24, sqltypes.Int32, sqltypes.Int64, sqltypes.Year:
		c.Kind = Signed
	case sqltypes.Uint8, sqltypes.Uint16, sqltypes.Uint24, sqltypes.Uint32, sqltypes.Uint64,
		sqltypes.Bit, sqltypes.Enum, sqltypes.Set:
		c.Kind = Unsigned
	case sqltypes.Float32, sqltypes.Float64:
		c.Kind = Float
	case sqltypes.Decimal:
		c.Kind, c.scale = Decimal, int32(columnType.(sql.DecimalType).Scale())
	case sqltypes.Char, sqltypes.VarChar, sqltypes.Text:
		c.Kind, c.collation = Text, columnType.(sql.StringType).Collation()
		if c.collation.Sorter() == nil || c.collation.CharacterSet().Encoder() == nil {
			return nil, fmt.Errorf("the collation %s", c.collation.Name())
		}
		c.ascii = asciiWeights(c.collation)
	case sqltypes.Binary, sqltypes.VarBinary, sqltypes.Blob:
		c.Kind = Bytes
	case sqltypes.Date, sqltypes.Datetime, sqltypes.Timestamp:
		c.Kind = Moment
	case sqltypes.Time:
		c.Kind = Duration
	case sqltypes.TypeJSON:
		c.Kind = JSON
	case sqltypes.Geometry:
		c.Kind = Geometry
	default:
		return nil, fmt.Errorf("the type %s", columnType)
	}
	return c, nil
}

// asciiTables holds what asciiWeights has returned, by collation.
var asciiTables sync.Map

func asciiWeights(collation sql.CollationID) *[utf8.RuneSelf]int32 {
	if known, ok := asciiTables.Load(collation); ok {
		return known.(*[utf8.RuneSelf]int32)
	}
	weights := new([utf8.RuneSelf]int32)
	for character := range weights {
		weights[character] = collation.Sorter()(rune(character))
	}
	asciiTables.Store(collation, weights)
	return weights
}

// Ordered tells whether the column can be part of a key.
func (c *Column) Ordered() bool { return c.Kind < JSON }

// Scale is the number of digits after the point, for a Decimal.
func (c *Column) Scale() int32 { return c.scale }

func (c *Column) mismatch(value any) error {
	return fmt.Errorf("a column of type %s cannot store a value of type %T", c.Type, value)
}

// Int64 widens any of Go's signed integers.
func Int64(value any) (int64, bool) {
	switch v := value.(type) {
	case int64:
		return v, true
	case int32:
		return int64(v), true
	case int16:
		return int64(v), true
	case int8:
		return int64(v), true
	case int:
		return int64(v), true
	}
	return 0, false
}

// Uint64 widens any of Go's unsigned integers.
func Uint64(value any) (uint64, bool) {
	switch v := value.(type) {
	case uint64:
		return v, true
	case uint32:
		return uint64(v), true
	case uint16:
		return uint64(v), true
	case uint8:
		return uint64(v), true
	case uint:
		return uint64(v), true
	}
	return 0, false
}

func (c *Column) narrowSigned(v int64) any {
	switch c.Type.Type() {
	case sqltypes.Int8:
		return int8(v)
	case sqltypes.Int16, sqltypes.Year:
		return int16(v)
	case sqltypes.Int24, sqltypes.Int32:
		return int32(v)
	}
	return v
}

func (c *Column) narrowUnsigned(v uint64) any {
	switch c.Type.Type() {
	case sqltypes.Uint8:
		return uint8(v)
	case sqltypes.Uint16, sqltypes.Enum:
		return uint16(v)
	case sqltypes.Uint24, sqltypes.Uint32:
		return uint32(v)
	}
	return v
}

func (c *Column) narrowFloat(v float64) any {
	if c.Type.Type() == sqltypes.Float32 {
		return float32(v)
	}
	return v
}

func widenFloat(value any) (float64, bool) {
	if v, ok := value.(float32); ok {
		return float64(v), true
	}
	v, ok := value.(float64)
	return v, ok
}
