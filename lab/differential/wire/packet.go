package wire

import "errors"

var errMalformed = errors.New("the server has sent a malformed packet")

// packet is what is left to read of a packet. Reading past its end sets err, and gives zeros.
type packet struct {
	rest []byte
	err  error
}

func (p *packet) header() byte {
	if len(p.rest) == 0 {
		p.err = errMalformed
		return 0
	}
	return p.rest[0]
}

func (p *packet) take(n uint64) []byte {
	if n > uint64(len(p.rest)) {
		p.rest, p.err = nil, errMalformed
		return nil
	}
	taken := p.rest[:n]
	p.rest = p.rest[n:]
	return taken
}

// fixed reads a little-endian integer of n bytes.
func (p *packet) fixed(n uint64) (value uint64) {
	for i, b := range p.take(n) {
		value |= uint64(b) << (8 * i)
	}
	return value
}

// integer reads a length-encoded integer.
func (p *packet) integer() uint64 {
	switch first := p.fixed(1); first {
	case 0xfc:
		return p.fixed(2)
	case 0xfd:
		return p.fixed(3)
	case 0xfe:
		return p.fixed(8)
	default:
		return first
	}
}

// bytes reads a length-encoded string.
func (p *packet) bytes() []byte { return p.take(p.integer()) }
