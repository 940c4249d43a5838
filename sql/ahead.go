package sql

import (
	"encoding/binary"
	"math"
	"strconv"
	"strings"

	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"
)

// A CALL answers with a result set for each SELECT that its procedure has run, and then with an OK or an error.
// Vitess can write only one answer to a statement, so this file encodes the result sets. They are held until that
// answer is written, and go ahead of it.

// sendAhead has a whole result set sent before the statement's own answer.
func (r *result) sendAhead(set *sqltypes.Result, status uint16) error {
	wire := r.connection.wire
	// What earlier statements of the command have written comes first.
	if err := wire.FlushBuffer(); err != nil {
		return err
	}
	messages := [][]byte{appendLength(nil, uint64(len(set.Fields)))}
	for _, field := range set.Fields {
		messages = append(messages, encodeField(field))
	}
	status |= mysql.ServerMoreResultsExists
	end := append(binary.LittleEndian.AppendUint16([]byte{mysql.EOFPacket, 0, 0}, status), 0, 0)
	if wire.Capabilities&mysql.CapabilityClientDeprecateEOF == 0 {
		end = end[:len(end)-2]
		messages = append(messages, end)
	}
	for _, row := range set.Rows {
		if r.binary {
			messages = append(messages, encodeBinaryRow(set.Fields, row))
		} else {
			messages = append(messages, encodeTextRow(row))
		}
	}
	return screenOf(wire).holdAhead(append(messages, end))
}

// holdAhead keeps messages until vitess writes its next packet, whose sequence number tells theirs.
func (s *screen) holdAhead(messages [][]byte) error {
	for _, message := range messages {
		if err := s.aheadMeter.Grow(len(message)); err != nil {
			return err
		}
	}
	for _, message := range messages {
		for ; len(message) >= mysql.MaxPacketSize; message = message[mysql.MaxPacketSize:] {
			s.ahead = append(s.ahead, message[:mysql.MaxPacketSize])
		}
		s.ahead = append(s.ahead, message)
	}
	return nil
}

// writeAhead gives the held packets the place of one of vitess's, and moves that and all later ones back.
func (s *screen) writeAhead(sequence byte) error {
	var packets []byte
	for _, payload := range s.ahead {
		packets = append(packets, packet(sequence+s.shift, payload)...)
		s.shift++
	}
	if s.ahead = nil; packets == nil {
		return nil
	}
	_, err := s.sink.Write(packets)
	return err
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

func appendCounted(to, value []byte) []byte {
	return append(appendLength(to, uint64(len(value))), value...)
}

func encodeField(field *querypb.Field) (encoded []byte) {
	for _, name := range []string{"def", field.Database, field.Table, field.OrgTable, field.Name, field.OrgName} {
		encoded = appendCounted(encoded, []byte(name))
	}
	const fixedPart = 12
	kind, _ := sqltypes.TypeToMySQL(field.Type)
	encoded = binary.LittleEndian.AppendUint16(append(encoded, fixedPart), uint16(field.Charset))
	encoded = binary.LittleEndian.AppendUint32(encoded, field.ColumnLength)
	encoded = binary.LittleEndian.AppendUint16(append(encoded, byte(kind)), uint16(field.Flags))
	return append(encoded, byte(field.Decimals), 0, 0)
}

func encodeTextRow(row []sqltypes.Value) (encoded []byte) {
	for _, value := range row {
		if value.IsNull() {
			encoded = append(encoded, mysql.NullValue)
		} else {
			encoded = appendCounted(encoded, value.Raw())
		}
	}
	return encoded
}

func encodeBinaryRow(fields []*querypb.Field, row []sqltypes.Value) []byte {
	// A zero comes first, and then the bits for NULL, of which two are unused.
	encoded := make([]byte, 1+(len(row)+2+7)/8)
	for i, value := range row {
		if value.IsNull() {
			encoded[1+(i+2)/8] |= 1 << ((i + 2) % 8)
		} else {
			encoded = appendBinary(encoded, fields[i].Type, value.ToString())
		}
	}
	return encoded
}

var integerBytes = map[querypb.Type]int{
	sqltypes.Int8: 1, sqltypes.Uint8: 1, sqltypes.Int16: 2, sqltypes.Uint16: 2, sqltypes.Year: 2,
	sqltypes.Int24: 4, sqltypes.Uint24: 4, sqltypes.Int32: 4, sqltypes.Uint32: 4, sqltypes.Int64: 8, sqltypes.Uint64: 8,
}

// appendBinary takes a value as format has written it, which therefore parses.
func appendBinary(to []byte, kind querypb.Type, text string) []byte {
	order := binary.LittleEndian
	digits, negative := strings.CutPrefix(text, "-")
	switch kind {
	case sqltypes.Float32:
		number, _ := strconv.ParseFloat(text, 32)
		return order.AppendUint32(to, math.Float32bits(float32(number)))
	case sqltypes.Float64:
		number, _ := strconv.ParseFloat(text, 64)
		return order.AppendUint64(to, math.Float64bits(number))
	case sqltypes.Date, sqltypes.Datetime, sqltypes.Timestamp:
		parts, microseconds := splitMoment(text)
		to = order.AppendUint16(append(to, 11), uint16(parts[0]))
		return order.AppendUint32(append(to, byte(parts[1]), byte(parts[2]), byte(parts[3]), byte(parts[4]), byte(parts[5])), microseconds)
	case sqltypes.Time:
		parts, microseconds := splitMoment(digits)
		to = order.AppendUint32(append(to, 12, byte(len(text)-len(digits))), uint32(parts[0]/24))
		return order.AppendUint32(append(to, byte(parts[0]%24), byte(parts[1]), byte(parts[2])), microseconds)
	}
	if integerBytes[kind] == 0 {
		return appendCounted(to, []byte(text))
	}
	number, _ := strconv.ParseUint(digits, 10, 64)
	if negative {
		number = -number
	}
	return order.AppendUint64(to, number)[:len(to)+integerBytes[kind]]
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
