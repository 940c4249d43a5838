package wire_test

import (
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"testing"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/lab/sqltest"
	"github.com/plenumdb/plenum/sql/wire"
)

func TestAClientThatIsNotKnownGetsLittleRoom(t *testing.T) {
	t.Parallel()
	stranger := sqltest.Start(t, 1).DialRaw()
	// Only the header is sent, so the refusal does not wait for the rest.
	sqltest.Must(stranger.Write([]byte{1, 0, 1, 1}))
	if answer := stranger.Receive(); answer != nil {
		t.Errorf("got %q", answer)
	}
}

func TestParametersInPartsAreBoundedLikeAPacket(t *testing.T) {
	t.Parallel()
	r := sqltest.Start(t, 1).ConnectRaw(0)
	r.Send(0, "\x16SET @a = ?")
	r.Receive()
	part := "\x18\x01\x00\x00\x00\x00\x00" + strings.Repeat("x", 8<<20)
	for range wire.MaxMessage / (8 << 20) {
		r.Send(0, part)
	}
	if rest := sqltest.Must(io.ReadAll(r)); !strings.Contains(string(rest), "max_allowed_packet") {
		t.Errorf("got %q", rest)
	}
}

func TestMalformedPacketsEndAtMostTheirConnection(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	random := rand.New(rand.NewPCG(1, 2))
	spoil := func(payload string) string {
		spoilt := []byte(payload[:random.IntN(len(payload)+1)])
		for range min(len(spoilt), random.IntN(4)) {
			spoilt[random.IntN(len(spoilt))] = []byte{0, 1, 0xfc, 0xfd, 0xfe, 0xff, byte(random.Uint32())}[random.IntN(7)]
		}
		return string(spoilt)
	}
	const first = "\x01\x00\x00\x00"
	commands := []string{
		"\x02d", "\x03SELECT 1", "\x04t\x00", "\x11root\x00\x00d\x00", "\x16SELECT ?", "\x1b\x00\x00", "\x1f", "\x18" + first + "\x00\x00part", "\x19" + first, "\x1a" + first,
		"\x1c" + first + first, "\x17" + first + "\x00" + first + "\x00\x01\xfd\x00\xfe" + first + "\x00\x00\x00\x00x", "\x17" + first + "\x01" + first + "\x00\x01\x0c\x00\x07\xe8\x07\x01\x01\x01\x01\x01",
	}
	for round := range 400 {
		var r sqltest.Raw
		if round%4 == 0 {
			r = c.DialRaw()
			r.Send(1, spoil(sqltest.RootGreeting(mysql.CapabilityClientPluginAuth|mysql.CapabilityClientConnAttr|mysql.CapabilityClientPluginAuthLenencClientData)+"x\x00\x04\x01a\x01b"))
		} else {
			r = c.ConnectRaw(0)
			packets := sqltest.Packet(0, []byte("\x16SELECT ?"))
			for range 4 {
				command := commands[random.IntN(len(commands))]
				packets = append(packets, sqltest.Packet(0, []byte([]string{command, spoil(command)}[random.IntN(2)]))...)
			}
			sqltest.Must(r.Write(packets))
		}
		_ = r.Conn.(*net.TCPConn).CloseWrite()
		_, _ = io.Copy(io.Discard, r)
		_ = r.Close()
	}
	c.Connect(1).Await("SELECT COUNT(*) FROM information_schema.processlist", "2")
}
func TestAPacketBeyondTheLimitIsRefused(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 1)
	const unlimited = "d?maxAllowedPacket=1000000000"
	measure := func(length int) string { return "SELECT 1 /*" + strings.Repeat("x", length) + "*/ AS one" }
	client := c.ConnectTo(1, unlimited)
	client.Want(measure(mysql.MaxPacketSize), "1")
	client.Want(measure(wire.MaxMessage), "error 1153 (08S01)")
	c.Connect(1).Want("SELECT 1", "1")
}
