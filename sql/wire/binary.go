package wire

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"
)

// integerBytes returns the size of a type's values in the binary protocol, or 0 if they are not integers.
func integerBytes(kind querypb.Type) int {
	switch kind {
	case sqltypes.Int8, sqltypes.Uint8:
		return 1
	case sqltypes.Int16, sqltypes.Uint16, sqltypes.Year:
		return 2
	case sqltypes.Int24, sqltypes.Uint24, sqltypes.Int32, sqltypes.Uint32:
		return 4
	case sqltypes.Int64, sqltypes.Uint64:
		return 8
	default:
		return 0
	}
}

// appendBinary converts a value from the text protocol to the binary one.
func appendBinary(to []byte, kind querypb.Type, text []byte) ([]byte, error) {
	switch size := integerBytes(kind); {
	case size > 0 && sqltypes.IsSigned(kind):
		number, err := strconv.ParseInt(string(text), 10, 8*size)
		return order.AppendUint64(to, uint64(number))[:len(to)+size], err
	case size > 0:
		number, err := strconv.ParseUint(string(text), 10, 8*size)
		return order.AppendUint64(to, number)[:len(to)+size], err
	case kind == sqltypes.Float32:
		number, err := strconv.ParseFloat(string(text), 32)
		return order.AppendUint32(to, math.Float32bits(float32(number))), err
	case kind == sqltypes.Float64:
		number, err := strconv.ParseFloat(string(text), 64)
		return order.AppendUint64(to, math.Float64bits(number)), err
	case kind == sqltypes.Date || kind == sqltypes.Datetime || kind == sqltypes.Timestamp:
		return appendDate(to, string(text)), nil
	case kind == sqltypes.Time:
		return appendDuration(to, string(text)), nil
	default:
		return appendCounted(to, text), nil
	}
}

// appendDate leaves out the parts that the text lacks.
func appendDate(to []byte, text string) []byte {
	parts, microseconds := splitTemporal(text)
	encoded := order.AppendUint16(make([]byte, 0, 11), uint16(parts[0]))
	encoded = append(encoded, byte(parts[1]), byte(parts[2]))
	if len(text) > len(time.DateOnly) {
		encoded = append(encoded, byte(parts[3]), byte(parts[4]), byte(parts[5]))
	}
	if len(text) > len(time.DateTime) {
		encoded = order.AppendUint32(encoded, microseconds)
	}
	return appendCounted(to, encoded)
}

func appendDuration(to []byte, text string) []byte {
	if text == "00:00:00" {
		return append(to, 0)
	}
	digits := strings.TrimPrefix(text, "-")
	parts, microseconds := splitTemporal(digits)
	encoded := order.AppendUint32(append(make([]byte, 0, 12), byte(len(text)-len(digits))), uint32(parts[0]/24))
	encoded = append(encoded, byte(parts[0]%24), byte(parts[1]), byte(parts[2]))
	if strings.Contains(text, ".") {
		encoded = order.AppendUint32(encoded, microseconds)
	}
	return appendCounted(to, encoded)
}

// splitTemporal returns the numbers in a date or a time.
func splitTemporal(text string) (parts [6]int, microseconds uint32) {
	whole, fraction, _ := strings.Cut(text, ".")
	for i, part := range strings.FieldsFunc(whole, func(r rune) bool { return r < '0' || r > '9' }) {
		parts[i], _ = strconv.Atoi(part)
	}
	count, _ := strconv.Atoi((fraction + "000000")[:6])
	return parts, uint32(count)
}
