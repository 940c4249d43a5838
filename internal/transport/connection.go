package transport

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"net"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/message"
)

// Protocol is the version of what sites say to each other and store in the catalog. Sites that differ in it refuse
// each other.
const Protocol = 2

// Each end of a connection first sends a preface: the magic and its version in two bytes. Parcels follow, each as the
// lengths of its envelope and its body in four bytes, and then those two. Numbers are big-endian.
const (
	magic       = "plenum"
	prefaceSize = len(magic) + 2
	lengthsSize = 8

	readBufferSize = 8 << 10
	// copiedBody is the size up to which a body is copied behind its envelope, so that one write sends both.
	copiedBody = 4 << 10
	// trustedLength is the most that is allocated before the bytes have begun to arrive.
	trustedLength = 4 << 20
)

// Version 1 is gRPC, whose server begins with HTTP/2's frame of settings. This is that frame after its length.
var settingsFrame = []byte{4, 0, 0, 0, 0}

var (
	errNoSite   = errors.New("the address is no peer address, or has another cluster secret")
	errTooLarge = errors.New("a message is too large to be sent")
)

// A parcel is a request or a reply.
type parcel struct {
	*message.Envelope
	body []byte
}

// A connection carries one call at a time.
type connection struct {
	socket net.Conn
	reader *bufio.Reader
}

func newConnection(socket net.Conn) *connection {
	limitSilence(socket)
	return &connection{socket, bufio.NewReaderSize(socket, readBufferSize)}
}

// close may be called from any goroutine.
func (c *connection) close() {
	// TLS says goodbye first, which can take seconds. A reader is not to wait for that.
	_ = c.socket.SetReadDeadline(time.Unix(1, 0))
	_ = c.socket.Close()
}

func (c *connection) sendPreface(version uint16) error {
	_, err := c.socket.Write(binary.BigEndian.AppendUint16([]byte(magic), version))
	return err
}

func (c *connection) receivePreface() (version uint16, _ error) {
	preface, err := c.read(prefaceSize)
	switch {
	case err != nil:
		return 0, err
	case bytes.HasPrefix(preface, []byte(magic)):
		return binary.BigEndian.Uint16(preface[len(magic):]), nil
	case bytes.HasSuffix(preface, settingsFrame):
		return 1, nil
	default:
		return 0, errNoSite
	}
}

func (c *connection) send(p parcel) error {
	if len(p.body) > math.MaxInt32 {
		return errTooLarge
	}
	size, copied, rest := p.SizeVT(), p.body, []byte(nil)
	if len(p.body) > copiedBody {
		copied, rest = nil, p.body
	}
	front := make([]byte, lengthsSize+size, lengthsSize+size+len(copied))
	binary.BigEndian.PutUint32(front, uint32(size))
	binary.BigEndian.PutUint32(front[4:], uint32(len(p.body)))
	if _, err := p.MarshalToSizedBufferVT(front[lengthsSize:]); err != nil {
		return err
	}
	if rest == nil {
		_, err := c.socket.Write(append(front, copied...))
		return err
	}
	_, err := (&net.Buffers{front, rest}).WriteTo(c.socket)
	return err
}

func (c *connection) receive() (parcel, error) {
	lengths, err := c.read(lengthsSize)
	if err != nil {
		return parcel{}, err
	}
	envelope, body := int64(binary.BigEndian.Uint32(lengths)), int64(binary.BigEndian.Uint32(lengths[4:]))
	data, err := c.read(int(min(envelope+body, math.MaxInt)))
	if err != nil {
		return parcel{}, err
	}
	p := parcel{new(message.Envelope), data[envelope:]}
	return p, p.UnmarshalVTUnsafe(data[:envelope])
}

// read returns the next bytes in memory of their own.
func (c *connection) read(count int) (data []byte, _ error) {
	for len(data) < count {
		have := len(data)
		more := min(count-have, max(3*have, trustedLength))
		data = slices.Grow(data, more)[:have+more]
		if _, err := io.ReadFull(c.reader, data[have:]); err != nil {
			return nil, err
		}
	}
	return data, nil
}
