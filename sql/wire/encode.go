package wire

import (
	"cmp"
	"encoding/binary"
	"errors"
	"math"

	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

var order = binary.LittleEndian

// An encoder appends the server's messages to its packets. It allocates only when those outgrow their buffer.
type encoder struct {
	packets packets
	// deprecatesEOF holds for a client that takes no EOF after a list of columns, and an OK in the place of any other.
	deprecatesEOF bool
}

func (e *encoder) add(appendMessage func([]byte) []byte) {
	e.packets = packets(appendMessage(e.packets.begin())).seal(len(e.packets))
}

// addFileRequest asks the client for a file.
func (e *encoder) addFileRequest(name string) {
	e.add(func(to []byte) []byte { return append(append(to, mysql.LocalInfilePacket), name...) })
}

func (e *encoder) addOK(outcome Outcome, flags, warnings uint16) {
	e.add(func(to []byte) []byte {
		to = appendLength(appendLength(append(to, mysql.OKPacket), outcome.Affected), outcome.InsertID)
		to = order.AppendUint16(order.AppendUint16(to, flags), warnings)
		if outcome.Info != "" {
			to = appendCounted(to, outcome.Info)
		}
		return to
	})
}

func (e *encoder) addError(err error) {
	known, ok := errors.AsType[*mysql.SQLError](err)
	if !ok {
		known = sqlerror.New(mysql.ERUnknownError, "%v", err)
	}
	state := known.State
	if len(state) != len(mysql.SSUnknownSQLState) {
		state = mysql.SSUnknownSQLState
	}
	e.add(func(to []byte) []byte {
		to = order.AppendUint16(append(to, mysql.ErrPacket), uint16(known.Num))
		return append(append(append(to, '#'), state...), known.Message...)
	})
}

// addEnd ends the rows of a result set.
func (e *encoder) addEnd(flags, warnings uint16) {
	e.add(func(to []byte) []byte {
		if e.deprecatesEOF {
			return order.AppendUint16(order.AppendUint16(append(to, mysql.EOFPacket, 0, 0), flags), warnings)
		}
		return order.AppendUint16(order.AppendUint16(append(to, mysql.EOFPacket), warnings), flags)
	})
}

// addColumns starts a result set.
func (e *encoder) addColumns(columns []*querypb.Field) {
	e.add(func(to []byte) []byte { return appendLength(to, uint64(len(columns))) })
	for _, column := range columns {
		e.addColumn(column)
	}
}

func (e *encoder) addColumn(column *querypb.Field) {
	e.add(func(to []byte) []byte { return appendColumn(to, column) })
}

// endColumns follows a list of columns or parameters.
func (e *encoder) endColumns(flags uint16) {
	if !e.deprecatesEOF {
		e.addEnd(flags, 0)
	}
}

// addFieldList answers COM_FIELD_LIST, in which each column also has a default. That is left empty.
func (e *encoder) addFieldList(columns []*querypb.Field, flags uint16) {
	for _, column := range columns {
		e.add(func(to []byte) []byte { return appendCounted(appendColumn(to, column), "") })
	}
	e.addEnd(flags, 0)
}

// anyParameter describes each parameter of a prepared statement, since they take values of all types.
var anyParameter = &querypb.Field{Name: "?", Type: sqltypes.VarBinary, Charset: mysql.CharacterSetBinary}

func (e *encoder) addPrepared(id uint32, prepared Prepared, flags uint16) {
	e.add(func(to []byte) []byte {
		to = order.AppendUint32(append(to, mysql.OKPacket), id)
		to = order.AppendUint16(order.AppendUint16(to, uint16(len(prepared.Columns))), uint16(prepared.Parameters))
		return append(to, 0, 0, 0) // A filler, and the count of warnings.
	})
	for range prepared.Parameters {
		e.addColumn(anyParameter)
	}
	if prepared.Parameters > 0 {
		e.endColumns(flags)
	}
	for _, column := range prepared.Columns {
		e.addColumn(column)
	}
	if len(prepared.Columns) > 0 {
		e.endColumns(flags)
	}
}

func (e *encoder) addTextRow(row []sqltypes.Value) {
	e.add(func(to []byte) []byte {
		for _, value := range row {
			if value.IsNull() {
				to = append(to, mysql.NullValue)
			} else {
				to = appendCounted(to, value.Raw())
			}
		}
		return to
	})
}

// addBinaryRow adds a row of a prepared statement, or nothing if it fails.
func (e *encoder) addBinaryRow(columns []*querypb.Field, row []sqltypes.Value) (err error) {
	// A zero comes first, and then a bit for each NULL, after two that are unused.
	const unusedBits = 2
	to := append(e.packets.begin(), 0)
	nulls := len(to)
	to = append(to, make([]byte, (unusedBits+len(row)+7)/8)...)
	for i, value := range row {
		if value.IsNull() {
			to[nulls+(unusedBits+i)/8] |= 1 << ((unusedBits + i) % 8)
			continue
		}
		if to, err = appendBinary(to, columns[i].Type, value.Raw()); err != nil {
			return sqlerror.New(mysql.ERDataOutOfRange, "The value of '%s' is out of the range of its type", columns[i].Name)
		}
	}
	e.packets = to.seal(len(e.packets))
	return nil
}

// addGreeting adds the first message of a connection.
func (e *encoder) addGreeting(version string, id, capabilities uint32, salt []byte) {
	const protocolVersion, saltStart, reserved = 10, 8, 10
	e.add(func(to []byte) []byte {
		to = order.AppendUint32(appendTerminated(append(to, protocolVersion), version), id)
		to = order.AppendUint16(appendTerminated(to, salt[:saltStart]), uint16(capabilities))
		to = order.AppendUint16(append(to, mysql.CharacterSetUtf8), mysql.ServerStatusAutocommit)
		to = append(order.AppendUint16(to, uint16(capabilities>>16)), byte(len(salt)+1))
		to = appendTerminated(append(to, make([]byte, reserved)...), salt[saltStart:])
		return appendTerminated(to, string(mysql.MysqlNativePassword))
	})
}

// addPluginSwitch asks a client to answer again, with another plugin.
func (e *encoder) addPluginSwitch(plugin mysql.AuthMethodDescription, salt []byte) {
	e.add(func(to []byte) []byte {
		return appendTerminated(appendTerminated(append(to, mysql.AuthSwitchRequestPacket), string(plugin)), salt)
	})
}

// addLoginStep tells a client of caching_sha2_password whether its scramble was enough.
func (e *encoder) addLoginStep(step byte) {
	e.add(func(to []byte) []byte { return append(to, mysql.AuthMoreDataPacket, step) })
}

func appendColumn(to []byte, column *querypb.Field) []byte {
	for _, name := range []string{"def", column.Database, column.Table, column.OrgTable, column.Name, column.OrgName} {
		to = appendCounted(to, name)
	}
	const fixedPart = 12
	kind, usualFlags := sqltypes.TypeToMySQL(column.Type)
	to = order.AppendUint16(append(to, fixedPart), uint16(column.Charset))
	to = order.AppendUint32(to, column.ColumnLength)
	to = order.AppendUint16(append(to, byte(kind)), cmp.Or(uint16(column.Flags), uint16(usualFlags)))
	return append(to, byte(column.Decimals), 0, 0)
}

func appendLength(to []byte, length uint64) []byte {
	switch {
	case length < 0xfb:
		return append(to, byte(length))
	case length <= math.MaxUint16:
		return order.AppendUint16(append(to, 0xfc), uint16(length))
	case length < 1<<24:
		return order.AppendUint32(to, 0xfd|uint32(length)<<8)
	}
	return order.AppendUint64(append(to, 0xfe), length)
}

func appendCounted[Text string | []byte](to []byte, value Text) []byte {
	return append(appendLength(to, uint64(len(value))), value...)
}

func appendTerminated[Text string | []byte](to []byte, value Text) []byte {
	return append(append(to, value...), 0)
}
