package transport

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"testing"

	"github.com/plenumdb/plenum/internal/message"
)

// A recording is a socket that keeps what is written to it.
type recording struct {
	net.Conn
	written *bytes.Buffer
}

func (r recording) Write(data []byte) (int, error) { return r.written.Write(data) }

func encode(t testing.TB, p parcel) []byte {
	socket := recording{written: new(bytes.Buffer)}
	if err := newConnection(socket).send(p); err != nil {
		t.Fatal(err)
	}
	return socket.written.Bytes()
}

func decode(data []byte) (parcel, error) {
	return (&connection{reader: bufio.NewReader(bytes.NewReader(data))}).receive()
}

func FuzzReceive(f *testing.F) {
	f.Add(encode(f, parcel{&message.Envelope{Method: 8, Clock: 1, Hello: &message.Hello{Cluster: "test"}}, []byte("body")}))
	f.Add(encode(f, parcel{new(message.Envelope), make([]byte, copiedBody+1)}))
	f.Add(encode(f, refuse(errCut)))
	f.Add(bytes.Repeat([]byte{0xff}, 20))
	f.Fuzz(func(t *testing.T, data []byte) {
		first, err := decode(data)
		if err != nil {
			return
		}
		encoded := encode(t, first)
		if again, err := decode(encoded); err != nil || !bytes.Equal(again.body, first.body) || again.Method != first.Method {
			t.Errorf("%v came back as %v, %v", first, again, err)
		}
		if _, err := decode(encoded[:len(encoded)-1]); err == nil {
			t.Errorf("%v was taken without its last byte", first)
		}
	})
}

// pose answers at a site's address with a greeting of another protocol.
func (w *network) pose(name, greeting string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(w.t, err)
	w.t.Cleanup(func() { _ = listener.Close() })
	w.ports[name] = listener.Addr().String()
	go func() {
		for socket, err := listener.Accept(); err == nil; socket, err = listener.Accept() {
			_, _ = io.WriteString(socket, greeting)
			_, _ = io.Copy(io.Discard, socket)
			_ = socket.Close()
		}
	}()
}

func TestOtherProtocolsAreNamed(t *testing.T) {
	w := newNetwork(t, 2)
	w.pose("site1", "\x00\x00\x06\x04\x00\x00\x00\x00\x00\x00\x05\x00\x00\x40\x00")
	w.pose("site2", "HTTP/1.1 400 Bad Request\r\n\r\n")
	_, err := Visit(t.Context(), w.dial, "site1", new(message.Applicant))
	expectFailure(t, err, message.Cause_FOREIGN, "site1 speaks version 1 ")
	_, err = Visit(t.Context(), w.dial, "site2", new(message.Applicant))
	expectFailure(t, err, message.Cause_UNREACHABLE, "no peer address")
}

func TestNonsenseEndsOnlyItsConnection(t *testing.T) {
	w := newNetwork(t, 2)
	one, _ := w.startPair()
	const preface = magic + "\x00\x02"
	for _, nonsense := range []string{"GET / HTTP/1.1\r\n\r\n", preface + "\xff\xff\xff\xff\xff\xff\xff\xff", preface + "\x00\x00\x00\x01\x00\x00\x00\x00\xff"} {
		socket, err := net.Dial("tcp", w.ports["site2"])
		must(t, err)
		_, err = io.WriteString(socket, nonsense)
		must(t, err)
		_ = socket.(*net.TCPConn).CloseWrite() // The site may have hung up already.
		if answer, _ := io.ReadAll(socket); len(answer) > prefaceSize {
			t.Errorf("%q was answered with %q", nonsense, answer)
		}
		must(t, socket.Close())
		if !reaches(t, one, 2) {
			t.Errorf("site 2 does not answer after %q", nonsense)
		}
	}
}

func TestLinesAreKeptUntilTheyAreOld(t *testing.T) {
	w := newNetwork(t, 2)
	w.start(2)
	// A node that does not serve sends no pings.
	one := New(Config{Self: 1, Cluster: "test", Members: w.members, Clock: w.start(1).Clock(), Dial: w.dial})
	defer one.Close()
	peer := one.peer(2)
	if !reaches(t, one, 2) || len(peer.idle) != 1 {
		t.Fatalf("%d lines are idle after a call", len(peer.idle))
	}
	first := peer.idle[0]
	if peer.hangUpIdle(longestIdle); !reaches(t, one, 2) || len(peer.idle) != 1 || peer.idle[0] != first {
		t.Error("the second call took another line")
	}
	first.idleSince = first.idleSince.Add(-longestIdle)
	peer.hangUpIdle(longestIdle)
	if _, err := first.receive(); err == nil || !reaches(t, one, 2) || peer.idle[0] == first {
		t.Error("an old line was kept")
	}
}
