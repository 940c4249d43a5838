package sql

import (
	"cmp"
	"sync"

	"github.com/dolthub/vitess/go/sqltypes"
)

// A bypass takes a result set to the client past vitess. Vitess is made to answer with an OK, which the screen drops,
// and so loses count of the packets. That does no harm if nothing follows: in the last statement of a command that
// opens no cursor.
type bypass struct {
	resultSet
	// open holds once vitess has answered, and sequence is then the number of the next packet.
	open     bool
	sequence byte
}

var bypasses = sync.Pool{New: func() any { return new(bypass) }}

// largestSpare bounds the memory that a bypass keeps for the next result.
const largestSpare = 64 << 10

func (r *result) newBypass() *bypass {
	b := bypasses.Get().(*bypass)
	b.fields, b.binary, b.capabilities = r.fields, r.binary, r.connection.wire.Capabilities
	b.addFields()
	return b
}

func (b *bypass) recycle() {
	if cap(b.packets) <= largestSpare {
		*b = bypass{resultSet: resultSet{packets: b.packets[:0]}}
		bypasses.Put(b)
	}
}

var plainOK = new(sqltypes.Result)

// sendPast sends what the bypass holds.
func (r *result) sendPast() error {
	b, wire := r.bypass, r.connection.wire
	client := screenOf(wire)
	if !b.open {
		// What earlier statements of the command have written comes first.
		if err := wire.FlushBuffer(); err != nil {
			return err
		}
		client.dropping = true
		err := cmp.Or(r.send(plainOK), wire.FlushBuffer())
		if client.dropping = false; err != nil {
			return err
		}
		b.open, b.sequence = true, client.dropped
		b.setStatus(wire.StatusFlags)
	}
	b.sequence = b.packets.number(b.sequence)
	_, err := client.sink.Write(b.packets)
	b.packets = b.packets[:0]
	return err
}
