package simulator

import (
	"bytes"
	"io"
	"net"
	"os"
	"time"
)

// A conn is one end of a connection. Writing never waits.
type conn struct {
	network *network
	host    *host
	peer    *conn
	// changed tells a reader to look again.
	changed chan struct{}

	pending  []segment
	deadline time.Time
	// failure ends reading and writing at once.
	failure error
}

// A segment holds bytes on their way, or the end of the stream.
type segment struct {
	data []byte
	end  error
	due  time.Time
}

func (n *network) newConn(h *host) *conn {
	c := &conn{network: n, host: h, changed: make(chan struct{}, 1)}
	n.connections[c] = struct{}{}
	return c
}

func (c *conn) wake() {
	select {
	case c.changed <- struct{}{}:
	default:
	}
}

func (c *conn) fail(err error) {
	if c.failure == nil {
		c.failure = err
	}
	c.wake()
}

func (c *conn) endAfterPending(err error) {
	c.pending = append(c.pending, segment{end: err})
	c.wake()
}

func (c *conn) Write(data []byte) (int, error) {
	n := c.network
	n.mu.Lock()
	defer n.mu.Unlock()
	if c.failure != nil {
		return 0, c.failure
	}
	state := n.conditions[link{c.host.machine, c.peer.host.machine}]
	delay := latency/2 + time.Duration(n.random.Int64N(int64(latency))) + state.delay
	switch chance := n.random.Float64(); {
	case chance < state.loss/10:
		c.fail(errReset)
		c.peer.endAfterPending(errReset)
		return 0, errReset
	case chance < state.loss:
		delay += retransmission
	}
	c.peer.pending = append(c.peer.pending, segment{data: bytes.Clone(data), due: time.Now().Add(delay)})
	if len(c.peer.pending) == 1 {
		c.peer.wake()
	}
	return len(data), nil
}

func (c *conn) Read(into []byte) (int, error) {
	for {
		count, next, err := c.tryRead(into)
		if count > 0 || err != nil {
			return count, err
		}
		var timer <-chan time.Time
		if !next.IsZero() {
			timer = time.After(time.Until(next))
		}
		select {
		case <-c.changed:
		case <-timer:
		}
	}
}

// tryRead takes what has arrived, or says when to try again: never, unless something changes, if that is zero.
func (c *conn) tryRead(into []byte) (count int, next time.Time, _ error) {
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	now, next := time.Now(), c.deadline
	switch {
	case c.failure != nil:
		return 0, next, c.failure
	case !next.IsZero() && !now.Before(next):
		return 0, next, os.ErrDeadlineExceeded
	case len(c.pending) == 0 || c.network.conditions[link{c.peer.host.machine, c.host.machine}].silent:
		return 0, next, nil
	}
	head := &c.pending[0]
	if head.due.After(now) {
		if next.IsZero() || head.due.Before(next) {
			next = head.due
		}
		return 0, next, nil
	}
	count, end := copy(into, head.data), head.end
	if head.data = head.data[count:]; len(head.data) == 0 && end == nil {
		c.pending = c.pending[1:]
	}
	return count, now, end
}

func (c *conn) Close() error {
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	delete(c.network.connections, c)
	if c.failure == nil {
		c.peer.endAfterPending(io.EOF)
	}
	c.fail(net.ErrClosed)
	return nil
}

func (c *conn) SetReadDeadline(deadline time.Time) error {
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	c.deadline = deadline
	c.wake()
	return nil
}

func (c *conn) SetDeadline(deadline time.Time) error { return c.SetReadDeadline(deadline) }

func (*conn) SetWriteDeadline(time.Time) error { return nil }

// Sites take clients on loopback only, so every end claims to be there.
const loopback = address("127.0.0.1:1")

func (*conn) LocalAddr() net.Addr { return loopback }

func (*conn) RemoteAddr() net.Addr { return loopback }
