package direct

import (
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/storage/codec"
)

// An operand is a parameter, or else a constant: an int64, a string or nil.
type operand struct {
	// parameter is a position among the arguments, or -1.
	parameter int
	constant  any
}

func (c *compiler) operand(e sqlparser.Expr) operand {
	constant := operand{parameter: -1}
	literal, ok := e.(*sqlparser.SQLVal)
	if !ok {
		_, null := e.(*sqlparser.NullVal)
		c.require(null)
		return constant
	}
	text := string(literal.Val)
	switch literal.Type {
	case sqlparser.ValArg:
		number, err := strconv.Atoi(strings.TrimPrefix(text, ":v"))
		c.require(err == nil)
		return operand{parameter: number - 1}
	case sqlparser.IntVal:
		number, err := strconv.ParseInt(text, 10, 64)
		c.require(err == nil)
		constant.constant = number
	default:
		c.require(literal.Type == sqlparser.StrVal && utf8.ValidString(text))
		constant.constant = text
	}
	return constant
}

// unusual stands for an argument that is no plain integer, text or NULL.
type unusual struct{}

func (o operand) value(arguments []Argument) any {
	if o.parameter < 0 {
		return o.constant
	}
	argument := arguments[o.parameter]
	if argument.Value == nil || argument.Type == types.Int64 || types.IsTextOnly(argument.Type) {
		return argument.Value
	}
	return unusual{}
}

// A plain column holds integers, or texts in UTF-8, which are compared and sent as they are stored.
type plain struct {
	position int
	codec    *codec.Column
	nullable bool
	// text is nil for an integer column, whose values lie from least to most.
	text        gms.StringType
	least, most int64
}

var integerRanges = map[querypb.Type][2]int64{
	sqltypes.Int8: {math.MinInt8, math.MaxInt8}, sqltypes.Uint8: {0, math.MaxUint8},
	sqltypes.Int16: {math.MinInt16, math.MaxInt16}, sqltypes.Uint16: {0, math.MaxUint16},
	sqltypes.Int24: {-1 << 23, 1<<23 - 1}, sqltypes.Uint24: {0, 1<<24 - 1},
	sqltypes.Int32: {math.MinInt32, math.MaxInt32}, sqltypes.Uint32: {0, math.MaxUint32},
	sqltypes.Int64: {math.MinInt64, math.MaxInt64}, sqltypes.Uint64: {0, math.MaxInt64},
}

func (c *compiler) asPlain(position int) (_ plain, ok bool) {
	column := plain{position: position, codec: c.table.Codecs[position], nullable: c.table.Columns[position].Nullable}
	if column.codec.Kind == codec.Text {
		column.text = column.codec.Type.(gms.StringType)
		return column, column.text.CharacterSet() == gms.CharacterSet_utf8mb4
	}
	bounds, integer := integerRanges[column.codec.Type.Type()]
	column.least, column.most = bounds[0], bounds[1]
	return column, integer && !c.dressed(position)
}

// dressed tells whether a column's values are shown otherwise than they are stored: padded, or in the session's zone.
func (c *compiler) dressed(position int) bool {
	return c.table.Codecs[position].Type.Type() == sqltypes.Timestamp || strings.Contains(c.table.Columns[position].Type, "zerofill")
}

func (c *compiler) plain(position int) plain {
	column, ok := c.asPlain(position)
	c.require(ok)
	return column
}

// comparable tells whether a value is of the column's own kind.
func (p *plain) comparable(value any) bool {
	if p.text != nil {
		_, isText := value.(string)
		return isText
	}
	number, isNumber := value.(int64)
	return isNumber && number >= p.least && number <= p.most
}

// holds tells whether the column would store a value as it is.
func (p *plain) holds(value any) bool {
	text, isText := value.(string)
	switch {
	case value == nil:
		return p.nullable
	case !isText || p.text == nil:
		return p.comparable(value)
	case p.text.Type() == sqltypes.Char && strings.HasSuffix(text, " "):
		return false
	case p.text.Type() == sqltypes.Text:
		return int64(len(text)) <= p.text.MaxCharacterLength()
	}
	return int64(len(text)) <= p.text.Length() || int64(utf8.RuneCountInString(text)) <= p.text.Length()
}

// stored gives a value that the column holds its Go type.
func (p *plain) stored(value any) any {
	if number, ok := value.(int64); ok {
		return p.codec.Narrow(number)
	}
	return value
}
