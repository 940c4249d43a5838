package wire

import (
	"fmt"
	"math"

	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"
)

// Parameter is a value that a client has sent for a prepared statement.
type Parameter struct {
	// Type says which other field holds the value. It is Null, Int64, Uint64 or Float64 of package sqltypes, or one of
	// those that have Bytes: Decimal, Date, Datetime and Time as a literal would be written, and VarBinary for the rest.
	Type  querypb.Type
	Int   int64
	Uint  uint64
	Float float64
	Bytes []byte
}

// parameterType takes the type that a client declares for a parameter.
func (d *decoder) parameterType() querypb.Type {
	const unsigned = 0x80
	code, flags := d.integer(1), querypb.MySqlFlag(0)
	if d.integer(1)&unsigned != 0 {
		flags = querypb.MySqlFlag_UNSIGNED_FLAG
	}
	declared, err := sqltypes.MySQLToType(int64(code), int64(flags))
	if err != nil {
		d.fail()
	}
	return declared
}

func (d *decoder) parameter(declared querypb.Type) Parameter {
	switch size := integerBytes(declared); {
	case declared == sqltypes.Null:
		return Parameter{Type: sqltypes.Null}
	case size > 0 && sqltypes.IsSigned(declared):
		unused := 64 - 8*size
		return Parameter{Type: sqltypes.Int64, Int: int64(d.integer(size)<<unused) >> unused}
	case size > 0:
		return Parameter{Type: sqltypes.Uint64, Uint: d.integer(size)}
	case declared == sqltypes.Float32:
		return Parameter{Type: sqltypes.Float64, Float: float64(math.Float32frombits(uint32(d.integer(4))))}
	case declared == sqltypes.Float64:
		return Parameter{Type: sqltypes.Float64, Float: math.Float64frombits(d.integer(8))}
	case declared == sqltypes.Date:
		return Parameter{Type: sqltypes.Date, Bytes: d.date(false)}
	case declared == sqltypes.Datetime || declared == sqltypes.Timestamp:
		return Parameter{Type: sqltypes.Datetime, Bytes: d.date(true)}
	case declared == sqltypes.Time:
		return Parameter{Type: sqltypes.Time, Bytes: d.duration()}
	case declared == sqltypes.Decimal:
		return Parameter{Type: sqltypes.Decimal, Bytes: d.counted()}
	default:
		return Parameter{Type: sqltypes.VarBinary, Bytes: d.counted()}
	}
}

// A date or a time comes as a length and that many bytes of fields. The client leaves out those at the end that are
// zero, so the decoder of the fields is meant to run out.

func (d *decoder) date(withTime bool) []byte {
	fields := decoder{rest: d.counted()}
	if size := len(fields.rest); size != 0 && size != 4 && size != 7 && size != 11 {
		d.fail()
	}
	text := fmt.Appendf(nil, "%04d-%02d-%02d", fields.integer(2), fields.integer(1), fields.integer(1))
	if !withTime {
		return text
	}
	return d.appendClock(append(text, ' '), 0, &fields)
}

func (d *decoder) duration() (text []byte) {
	fields := decoder{rest: d.counted()}
	if size := len(fields.rest); size != 0 && size != 8 && size != 12 {
		d.fail()
	}
	if fields.integer(1) != 0 {
		text = append(text, '-')
	}
	return d.appendClock(text, fields.integer(4), &fields)
}

func (d *decoder) appendClock(text []byte, days uint64, fields *decoder) []byte {
	text = fmt.Appendf(text, "%02d:%02d:%02d", 24*days+fields.integer(1), fields.integer(1), fields.integer(1))
	switch microseconds := fields.integer(4); {
	case microseconds >= 1_000_000:
		d.fail()
	case microseconds > 0:
		text = fmt.Appendf(text, ".%06d", microseconds)
	}
	return text
}
