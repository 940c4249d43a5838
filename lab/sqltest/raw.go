package sqltest

import (
	"encoding/binary"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/dolthub/vitess/go/mysql"
)

// Raw is a client that speaks the protocol packet by packet.
type Raw struct {
	net.Conn
	// Greeting is the server's first message.
	Greeting []byte
}

// Packet puts a header before a payload.
func Packet(sequence byte, payload []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(nil, uint32(len(payload))|uint32(sequence)<<24), payload...)
}

// RootGreeting is the message with which root logs in to the database d.
func RootGreeting(flags uint32) string {
	flags |= mysql.CapabilityClientProtocol41 | mysql.CapabilityClientSecureConnection | mysql.CapabilityClientConnectWithDB
	return string(binary.LittleEndian.AppendUint32(nil, flags)) + strings.Repeat("\x00", 28) + "root\x00\x00d\x00"
}

// DialRaw returns a client of the first site that has been greeted.
func (c *Cluster) DialRaw() Raw {
	r := Raw{Conn: Must(net.Dial("tcp", c.Addresses[0]))}
	c.T.Cleanup(func() { _ = r.Close() })
	r.Greeting = r.Receive()
	return r
}

// ConnectRaw returns a client that has logged in with RootGreeting.
func (c *Cluster) ConnectRaw(flags uint32) Raw {
	r := c.DialRaw()
	r.Send(1, RootGreeting(flags))
	if answer := r.Receive(); answer[0] != mysql.OKPacket {
		c.T.Fatalf("root was refused: %q", answer)
	}
	return r
}

// Send writes one packet.
func (r Raw) Send(sequence byte, payload string) { Must(r.Write(Packet(sequence, []byte(payload)))) }

// Receive returns the payload of a packet, or nothing if the server has hung up.
func (r Raw) Receive() []byte {
	payload, _ := r.receive()
	return payload
}

func (r Raw) receive() (payload []byte, sequence byte) {
	var header [4]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return nil, 0
	}
	payload = make([]byte, binary.LittleEndian.Uint32(header[:])&mysql.MaxPacketSize)
	Must(io.ReadFull(r, payload))
	return payload, header[3]
}

// Reply reads the answer to a command, and checks the numbers of its packets.
type Reply struct {
	T        testing.TB
	client   Raw
	sequence byte
}

// Ask sends a command.
func (r Raw) Ask(t testing.TB, command string) *Reply {
	reply := &Reply{T: t, client: r}
	reply.Send(command)
	return reply
}

// Send writes a packet that the server has asked for.
func (r *Reply) Send(payload string) {
	r.client.Send(r.sequence, payload)
	r.sequence++
}

// Next returns a whole message.
func (r *Reply) Next() []byte {
	r.T.Helper()
	payload, sequence := r.client.receive()
	if payload == nil {
		r.T.Fatal("the server has hung up")
	}
	if sequence != r.sequence {
		r.T.Fatalf("packet %d comes in the place of %d", sequence, r.sequence)
	}
	r.sequence++
	if len(payload) == mysql.MaxPacketSize {
		return append(payload, r.Next()...)
	}
	return payload
}
