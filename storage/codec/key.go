package codec

import (
	"encoding/binary"
	"fmt"
	"math"
	"time"
	"unicode/utf8"

	"github.com/cockroachdb/apd/v3"
	"github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
)

// Every value in a key starts with one of the first two bytes, so NULL sorts first and AboveAll after everything.
const (
	NullMark  = 0x00
	ValueMark = 0x01
	AboveAll  = 0x02
)

const signBit = 1 << 63

// AppendKey appends the value so that it sorts as in SQL. Values that compare equal give the same bytes.
func (c *Column) AppendKey(key []byte, value any) ([]byte, error) {
	if value == nil {
		return append(key, NullMark), nil
	}
	key = append(key, ValueMark)
	switch c.Kind {
	case Signed:
		if v, ok := Int64(value); ok {
			return appendSigned(key, v), nil
		}
	case Unsigned:
		if v, ok := Uint64(value); ok {
			return binary.BigEndian.AppendUint64(key, v), nil
		}
	case Float:
		if v, ok := widenFloat(value); ok {
			return appendFloat(key, v), nil
		}
	case Decimal:
		if v, ok := value.(*apd.Decimal); ok {
			return c.appendDecimal(key, v)
		}
	case Text:
		if v, ok := value.(string); ok {
			return c.appendText(key, v), nil
		}
	case Bytes:
		if v, ok := value.([]byte); ok {
			return appendBytes(key, v), nil
		}
	case Moment:
		if v, ok := value.(time.Time); ok {
			return appendSigned(key, wallMicroseconds(v)), nil
		}
	case Duration:
		if v, ok := value.(types.Timespan); ok {
			return appendSigned(key, int64(v)), nil
		}
	}
	return nil, c.mismatch(value)
}

// wallMicroseconds counts from 1970 to the time as it is written, whatever its zone, since SQL's times have none.
func wallMicroseconds(t time.Time) int64 {
	_, offset := t.Zone()
	return t.UnixMicro() + int64(offset)*1e6
}

func appendSigned(key []byte, v int64) []byte {
	return binary.BigEndian.AppendUint64(key, uint64(v)^signBit)
}

func appendFloat(key []byte, v float64) []byte {
	if v < 0 {
		return binary.BigEndian.AppendUint64(key, ^math.Float64bits(v))
	}
	// Setting the bit, where flipping it would do for the rest, makes -0 equal to 0.
	return binary.BigEndian.AppendUint64(key, math.Float64bits(v)|signBit)
}

// decimalZero is the first byte of a decimal that is zero. Others add or subtract the length of their magnitude.
const decimalZero = 0x80

// appendDecimal writes the value as an integer in units of the column's last digit.
func (c *Column) appendDecimal(key []byte, v *apd.Decimal) ([]byte, error) {
	if v.Form != apd.Finite {
		return nil, fmt.Errorf("%s is not a decimal number", v)
	}
	if v.Exponent != -c.scale {
		var err error
		if v, err = sql.DecimalRound(v, c.scale); err != nil {
			return nil, err
		}
	}
	magnitude := v.Coeff.Bytes()
	if len(magnitude) >= decimalZero || v.Exponent != -c.scale {
		return nil, fmt.Errorf("%s does not fit %s", v, c.Type)
	}
	if !v.Negative {
		return append(append(key, decimalZero+byte(len(magnitude))), magnitude...), nil
	}
	key = append(key, decimalZero-byte(len(magnitude)))
	for _, b := range magnitude {
		key = append(key, ^b)
	}
	return key, nil
}

// appendText writes the weight of each character in one to five bytes, of which the first is not 0, and then a 0.
func (c *Column) appendText(key []byte, text string) []byte {
	for _, character := range text {
		var weight uint32
		if character < utf8.RuneSelf {
			weight = uint32(c.ascii[character])
		} else {
			weight = uint32(c.collation.Sorter()(character))
		}
		switch {
		case weight < 0x7f:
			key = append(key, byte(weight+1))
		case weight < 1<<14:
			key = append(key, 0x80|byte(weight>>8), byte(weight))
		case weight < 1<<21:
			key = append(key, 0xc0|byte(weight>>16), byte(weight>>8), byte(weight))
		default:
			key = binary.BigEndian.AppendUint32(append(key, 0xe0), weight)
		}
	}
	return append(key, 0)
}

// appendBytes writes 0 as 0 0xff, and ends with 0 1.
func appendBytes(key, value []byte) []byte {
	for _, b := range value {
		key = append(key, b)
		if b == 0 {
			key = append(key, 0xff)
		}
	}
	return append(key, 0, 1)
}
