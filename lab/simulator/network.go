package simulator

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"sync"
	"syscall"
	"time"
)

// A host is one end of connections: a run of a site, or the clients.
type host struct {
	// machine is the site's id, or 0 for the clients.
	machine int
	// dead is set when the host crashes, after which nothing leaves it. It is guarded by the network's mutex.
	dead bool
}

// A link is one direction between two machines.
type link struct{ from, to int }

// A condition is the state of a link.
type condition struct {
	// silent holds all that is sent until the link is mended, as TCP does across a partition.
	silent bool
	delay  time.Duration
	// loss is the chance that a write has to be sent again. One in ten of those breaks the connection instead.
	loss float64
}

const (
	latency        = 500 * time.Microsecond
	retransmission = 200 * time.Millisecond
)

var (
	errReset   = errors.New("connection reset by peer")
	errRefused = syscall.ECONNREFUSED
)

// A network carries streams of bytes between hosts, on fake time.
type network struct {
	// mu guards the network with all its hosts, listeners and connections.
	mu          sync.Mutex
	random      *rand.Rand
	conditions  map[link]condition
	listeners   map[string]*listener
	connections map[*conn]struct{}
}

func newNetwork(random *rand.Rand) *network {
	return &network{
		random: random, conditions: map[link]condition{}, listeners: map[string]*listener{}, connections: map[*conn]struct{}{},
	}
}

func (n *network) set(l link, c condition) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.conditions[l] = c
	n.wakeAll()
}

func (n *network) mend() {
	n.mu.Lock()
	defer n.mu.Unlock()
	clear(n.conditions)
	n.wakeAll()
}

func (n *network) wakeAll() {
	for c := range n.connections {
		c.wake()
	}
}

// kill ends a host. What it has sent may still arrive. The clients learn of it at once, and the other sites only
// if the machine outlives its process.
func (n *network) kill(h *host, machineLives bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	h.dead = true
	for c := range n.connections {
		if c.host == h {
			c.fail(errReset)
			if machineLives || c.peer.host.machine == 0 {
				c.peer.endAfterPending(errReset)
			}
		}
	}
}

type listener struct {
	network  *network
	host     *host
	address  address
	accepted chan *conn
	closed   chan struct{}
	close    func()
}

type address string

func (address) Network() string { return "tcp" }

func (a address) String() string { return string(a) }

// listen also tells those who still hold a connection to an earlier host on the machine that it is gone.
func (n *network) listen(h *host, at string) net.Listener {
	l := &listener{network: n, host: h, address: address(at), accepted: make(chan *conn), closed: make(chan struct{})}
	l.close = sync.OnceFunc(func() { close(l.closed) })
	n.mu.Lock()
	defer n.mu.Unlock()
	n.listeners[at] = l
	for c := range n.connections {
		if far := c.peer.host; far.dead && far.machine == h.machine {
			c.endAfterPending(errReset)
		}
	}
	return l
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case c := <-l.accepted:
		return c, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *listener) Close() error {
	l.close()
	return nil
}

func (l *listener) Addr() net.Addr { return l.address }

func (n *network) dial(ctx context.Context, from *host, to string) (net.Conn, error) {
	time.Sleep(latency)
	n.mu.Lock()
	l := n.listeners[to]
	if l == nil || l.host.dead || from.dead {
		n.mu.Unlock()
		return nil, errRefused
	}
	near, far := n.newConn(from), n.newConn(l.host)
	near.peer, far.peer = far, near
	n.mu.Unlock()

	select {
	case l.accepted <- far:
		return near, nil
	case <-l.closed:
	case <-ctx.Done():
	}
	return nil, errors.Join(errRefused, near.Close(), far.Close())
}
