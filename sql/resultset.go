package sql

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// packets are whole packets of the MySQL protocol, one after another.
type packets []byte

// begin starts a message, which is appended and then sealed.
func (p packets) begin() packets { return append(p, make([]byte, headerSize)...) }

// seal ends the message that was begun at an offset. A long one takes several packets.
func (p packets) seal(begun int) packets {
	for {
		length := min(len(p)-begun-headerSize, mysql.MaxPacketSize)
		if binary.LittleEndian.PutUint32(p[begun:], uint32(length)); length < mysql.MaxPacketSize {
			return p
		}
		begun += headerSize + length
		p = slices.Insert(p, begun, make([]byte, headerSize)...)
	}
}

// number sets the sequence numbers, and returns the one that comes next.
func (p packets) number(sequence byte) byte {
	for ; len(p) > 0; sequence++ {
		length, _ := readHeader(p)
		p[headerSize-1], p = sequence, p[headerSize+length:]
	}
	return sequence
}

// A resultSet encodes columns and rows byte for byte as vitess does, which allocates for each value and each row.
type resultSet struct {
	fields []*querypb.Field
	// binary holds for the answer to a prepared statement.
	binary bool
	// capabilities are the client's.
	capabilities uint32
	packets      packets
	// statusEnd is the offset after the status that follows the fields, or 0 if the client takes none.
	statusEnd int
}

func (s *resultSet) add(appendMessage func([]byte) []byte) {
	s.packets = packets(appendMessage(s.packets.begin())).seal(len(s.packets))
}

// addFields must be followed by setStatus before they are sent.
func (s *resultSet) addFields() {
	s.add(func(to []byte) []byte { return appendLength(to, uint64(len(s.fields))) })
	for _, field := range s.fields {
		s.add(func(to []byte) []byte { return appendField(to, field) })
	}
	if s.capabilities&mysql.CapabilityClientDeprecateEOF == 0 {
		s.addEnd(0, 0)
		s.statusEnd = len(s.packets)
	}
}

func (s *resultSet) setStatus(status uint16) {
	if s.statusEnd > 0 {
		binary.LittleEndian.PutUint16(s.packets[s.statusEnd-2:], status)
	}
}

// addRow leaves the set unfit for use if it fails.
func (s *resultSet) addRow(row []sqltypes.Value) (err error) {
	s.add(func(to []byte) []byte {
		if !s.binary {
			return appendTextRow(to, row)
		}
		to, err = appendBinaryRow(to, s.fields, row)
		return to
	})
	return err
}

func (s *resultSet) addEnd(status, warnings uint16) {
	order := binary.LittleEndian
	s.add(func(to []byte) []byte {
		if s.capabilities&mysql.CapabilityClientDeprecateEOF == 0 {
			return order.AppendUint16(order.AppendUint16(append(to, mysql.EOFPacket), warnings), status)
		}
		return order.AppendUint16(order.AppendUint16(append(to, mysql.EOFPacket, 0, 0), status), warnings)
	})
}

func appendLength(to []byte, length uint64) []byte {
	switch {
	case length < 0xfb:
		return append(to, byte(length))
	case length <= math.MaxUint16:
		return binary.LittleEndian.AppendUint16(append(to, 0xfc), uint16(length))
	case length < 1<<24:
		return binary.LittleEndian.AppendUint32(to, 0xfd|uint32(length)<<8)
	}
	return binary.LittleEndian.AppendUint64(append(to, 0xfe), length)
}

func appendCounted[Text string | []byte](to []byte, value Text) []byte {
	return append(appendLength(to, uint64(len(value))), value...)
}

func appendField(to []byte, field *querypb.Field) []byte {
	for _, name := range []string{"def", field.Database, field.Table, field.OrgTable, field.Name, field.OrgName} {
		to = appendCounted(to, name)
	}
	const fixedPart = 12
	kind, usualFlags := sqltypes.TypeToMySQL(field.Type)
	to = binary.LittleEndian.AppendUint16(append(to, fixedPart), uint16(field.Charset))
	to = binary.LittleEndian.AppendUint32(to, field.ColumnLength)
	to = binary.LittleEndian.AppendUint16(append(to, byte(kind)), cmp.Or(uint16(field.Flags), uint16(usualFlags)))
	return append(to, byte(field.Decimals), 0, 0)
}

func appendTextRow(to []byte, row []sqltypes.Value) []byte {
	for _, value := range row {
		if value.IsNull() {
			to = append(to, mysql.NullValue)
		} else {
			to = appendCounted(to, value.Raw())
		}
	}
	return to
}

func appendBinaryRow(to []byte, fields []*querypb.Field, row []sqltypes.Value) (_ []byte, err error) {
	// A zero comes first, and then the bits for NULL, of which two are unused.
	nulls := len(to) + 1
	to = append(to, make([]byte, 1+(len(row)+2+7)/8)...)
	for i, value := range row {
		if value.IsNull() {
			to[nulls+(i+2)/8] |= 1 << ((i + 2) % 8)
		} else if to, err = appendBinary(to, fields[i].Type, value.Raw()); err != nil {
			return to, sqlerror.New(mysql.ERDataOutOfRange, "The value of '%s' is out of the range of its type", fields[i].Name)
		}
	}
	return to, nil
}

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

// appendBinary takes a value as format has written it.
func appendBinary(to []byte, kind querypb.Type, text []byte) ([]byte, error) {
	order := binary.LittleEndian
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
		return appendMoment(to, string(text)), nil
	case kind == sqltypes.Time:
		return appendDuration(to, string(text)), nil
	default:
		return appendCounted(to, text), nil
	}
}

// appendMoment leaves out the parts that the text lacks.
func appendMoment(to []byte, text string) []byte {
	parts, microseconds := splitMoment(text)
	encoded := binary.LittleEndian.AppendUint16(make([]byte, 0, 11), uint16(parts[0]))
	encoded = append(encoded, byte(parts[1]), byte(parts[2]))
	if len(text) > len(time.DateOnly) {
		encoded = append(encoded, byte(parts[3]), byte(parts[4]), byte(parts[5]))
	}
	if len(text) > len(time.DateTime) {
		encoded = binary.LittleEndian.AppendUint32(encoded, microseconds)
	}
	return appendCounted(to, encoded)
}

func appendDuration(to []byte, text string) []byte {
	if text == "00:00:00" {
		return append(to, 0)
	}
	digits := strings.TrimPrefix(text, "-")
	parts, microseconds := splitMoment(digits)
	encoded := binary.LittleEndian.AppendUint32(append(make([]byte, 0, 12), byte(len(text)-len(digits))), uint32(parts[0]/24))
	encoded = append(encoded, byte(parts[0]%24), byte(parts[1]), byte(parts[2]))
	if strings.Contains(text, ".") {
		encoded = binary.LittleEndian.AppendUint32(encoded, microseconds)
	}
	return appendCounted(to, encoded)
}

// splitMoment returns the numbers in a date or a time.
func splitMoment(text string) (parts [6]int, microseconds uint32) {
	whole, fraction, _ := strings.Cut(text, ".")
	for i, part := range strings.FieldsFunc(whole, func(r rune) bool { return r < '0' || r > '9' }) {
		parts[i], _ = strconv.Atoi(part)
	}
	count, _ := strconv.Atoi((fraction + "000000")[:6])
	return parts, uint32(count)
}
