package sql

import (
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"testing"

	"github.com/dolthub/vitess/go/mysql"
)

func TestAClientThatIsNotKnownGetsLittleRoom(t *testing.T) {
	t.Parallel()
	stranger := startCluster(t, 1).dialRaw()
	// Only the header is sent, so the refusal does not wait for the rest.
	must(stranger.Write([]byte{1, 0, 1, 1}))
	if answer := stranger.receive(); answer != nil {
		t.Errorf("got %q", answer)
	}
}

func TestParametersInPartsAreBoundedLikeAPacket(t *testing.T) {
	t.Parallel()
	r := startCluster(t, 1).connectRaw(0)
	r.send(0, "\x16SET @a = ?")
	r.receive()
	part := "\x18\x01\x00\x00\x00\x00\x00" + strings.Repeat("x", 8<<20)
	for range maxPacket / (8 << 20) {
		r.send(0, part)
	}
	if rest := must(io.ReadAll(r)); !strings.Contains(string(rest), "max_allowed_packet") {
		t.Errorf("got %q", rest)
	}
}

func TestMalformedPacketsEndAtMostTheirConnection(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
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
		var r rawClient
		if round%4 == 0 {
			r = c.dialRaw()
			r.send(1, spoil(rootGreeting(mysql.CapabilityClientPluginAuth|mysql.CapabilityClientConnAttr|mysql.CapabilityClientPluginAuthLenencClientData)+"x\x00\x04\x01a\x01b"))
		} else {
			r = c.connectRaw(0)
			packets := packet(0, []byte("\x16SELECT ?"))
			for range 4 {
				command := commands[random.IntN(len(commands))]
				packets = append(packets, packet(0, []byte([]string{command, spoil(command)}[random.IntN(2)]))...)
			}
			must(r.Write(packets))
		}
		_ = r.Conn.(*net.TCPConn).CloseWrite()
		_, _ = io.Copy(io.Discard, r)
		_ = r.Close()
	}
	c.connect(1).await("SELECT COUNT(*) FROM information_schema.processlist", "2")
}
