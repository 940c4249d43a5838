package wire

import (
	"bytes"
	"encoding/binary"

	"github.com/dolthub/vitess/go/mysql"
)

// A decoder takes the fields of a message in order. Once one is missing or malformed it sets failed and returns zeros,
// so that its caller needs to check only at the end. What it returns shares the message's memory.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) fail() { d.rest, d.failed = nil, true }

func (d *decoder) bytes(count uint64) []byte {
	if count > uint64(len(d.rest)) {
		d.fail()
		return nil
	}
	taken := d.rest[:count:count]
	d.rest = d.rest[count:]
	return taken
}

// integer takes an unsigned one of up to eight bytes.
func (d *decoder) integer(size int) uint64 {
	var padded [8]byte
	copy(padded[:], d.bytes(uint64(size)))
	return binary.LittleEndian.Uint64(padded[:])
}

// length takes what the protocol calls a length-encoded integer.
func (d *decoder) length() uint64 {
	switch first := d.integer(1); first {
	case 0xfc:
		return d.integer(2)
	case 0xfd:
		return d.integer(3)
	case 0xfe:
		return d.integer(8)
	case mysql.NullValue, mysql.ErrPacket:
		d.fail()
		return 0
	default:
		return first
	}
}

// counted takes bytes that follow their length.
func (d *decoder) counted() []byte { return d.bytes(d.length()) }

// terminated takes bytes that a zero ends.
func (d *decoder) terminated() []byte {
	taken, rest, found := bytes.Cut(d.rest, []byte{0})
	if !found {
		d.fail()
		return nil
	}
	d.rest = rest
	return taken
}

// optionalName takes a name near the end of a message, where clients leave out the zero, or the name too.
func (d *decoder) optionalName() string {
	taken, rest, _ := bytes.Cut(d.rest, []byte{0})
	d.rest = rest
	return string(taken)
}

// A loginRequest is a client's first message or its COM_CHANGE_USER.
type loginRequest struct {
	Login
	// answer is what the plugin that the client has guessed makes of the password and the salt.
	plugin mysql.AuthMethodDescription
	answer []byte
}

// greetingResponse decodes a client's first message. Its flags decide the layout, even those that were not offered.
func (d *decoder) greetingResponse() (r loginRequest) {
	const maxPacketField, fillerField = 4, 23
	r.Capabilities = uint32(d.integer(4))
	d.bytes(maxPacketField)
	r.Collation = uint16(d.integer(1))
	d.bytes(fillerField)
	r.User = string(d.terminated())
	if r.Capabilities&mysql.CapabilityClientPluginAuthLenencClientData != 0 {
		r.answer = bytes.Clone(d.counted())
	} else {
		r.answer = d.shortAnswer(r.Capabilities)
	}
	if r.Capabilities&mysql.CapabilityClientConnectWithDB != 0 {
		r.Database = d.optionalName()
	}
	d.pluginAndAttributes(&r)
	return r
}

// changeUser decodes COM_CHANGE_USER. What that does not mention stays as in the earlier login.
func (d *decoder) changeUser(earlier Login) loginRequest {
	r := loginRequest{Login: earlier}
	r.User = string(d.terminated())
	r.answer = d.shortAnswer(r.Capabilities)
	r.Database = d.optionalName()
	if len(d.rest) > 0 {
		r.Collation = uint16(d.integer(2))
	}
	d.pluginAndAttributes(&r)
	return r
}

func (d *decoder) shortAnswer(capabilities uint32) []byte {
	if capabilities&mysql.CapabilityClientSecureConnection != 0 {
		return bytes.Clone(d.bytes(d.integer(1)))
	}
	return bytes.Clone(d.terminated())
}

func (d *decoder) pluginAndAttributes(r *loginRequest) {
	if r.Capabilities&mysql.CapabilityClientPluginAuth != 0 {
		r.plugin = mysql.AuthMethodDescription(d.optionalName())
	}
	if r.plugin == "" {
		r.plugin = mysql.MysqlNativePassword
	}
	if r.Capabilities&mysql.CapabilityClientConnAttr == 0 || len(d.rest) == 0 {
		return
	}
	// Attributes only describe the client, so malformed ones do not keep it out.
	tail := decoder{rest: d.rest}
	pairs := decoder{rest: tail.counted()}
	r.Attributes = map[string]string{}
	for len(pairs.rest) > 0 {
		if key, value := pairs.counted(), pairs.counted(); !pairs.failed {
			r.Attributes[string(key)] = string(value)
		}
	}
}
