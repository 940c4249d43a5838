package sql

import (
	"bytes"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/dolthub/vitess/go/mysql"
)

// A stutter delivers its bytes a few at a time, with a passed deadline before each few. It drops what is written.
type stutter struct {
	net.Conn
	bytes []byte
	few   int
	ready bool
}

func (s *stutter) Read(into []byte) (int, error) {
	if s.ready = !s.ready; s.ready {
		return 0, os.ErrDeadlineExceeded
	}
	if len(s.bytes) == 0 {
		return 0, io.EOF
	}
	count := copy(into[:min(len(into), s.few)], s.bytes)
	s.bytes = s.bytes[count:]
	return count, nil
}

func (*stutter) Write(written []byte) (int, error) { return len(written), nil }

func (*stutter) Close() error { return nil }

func screened(sent []byte, few int) (passed []byte, withheld *string) {
	client := &stutter{bytes: sent, few: few}
	s := newScreen(client, nil)
	s.admitted = true
	for {
		more, err := io.ReadAll(s)
		if passed = append(passed, more...); !os.IsTimeout(err) {
			return passed, s.withheld.Load()
		}
	}
}

func FuzzScreen(f *testing.F) {
	f.Add([]byte("\x03SELECT 1"), "SELECT ?", uint8(0))
	f.Add([]byte{}, "", uint8(6))
	f.Fuzz(func(t *testing.T, payload []byte, text string, few uint8) {
		other := packet(1, payload)
		passed, withheld := screened(slices.Concat(other, packet(0, append([]byte{mysql.ComPrepare}, text...)), other), int(few)+1)
		if !bytes.Equal(passed, slices.Concat(other, standInPacket, other)) || withheld == nil || *withheld != text {
			t.Fatalf("passed %q, withheld %v", passed, withheld)
		}
		// Whatever else a client sends has to end too.
		screened(payload, int(few)+1)
	})
}

func TestPreparingGoesThroughOurParser(t *testing.T) {
	t.Parallel()
	client := startCluster(t, 1).connect(1)
	client.exec(createPairs, insertPairs)
	client.want("SELECT id, N'a' FROM t WHERE id = ? FOR SHARE", "1 | a", 1)
	client.want("SELEC ?", "error 1064 (42000)", 1)
	client.want("SELECT ?"+strings.Repeat("+1", 1_000_000), "error 1436 (HY000)", 1)
}

func TestAPacketBeyondTheLimitIsRefused(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1)
	const unlimited = "d?maxAllowedPacket=1000000000"
	measure := func(length int) string { return "SELECT 1 /*" + strings.Repeat("x", length) + "*/ AS one" }
	client := c.connectTo(1, unlimited)
	client.want(measure(mysql.MaxPacketSize), "1")
	client.want(measure(maxPacket), "error 1153 (08S01)")
	c.connect(1).want("SELECT 1", "1")
}
