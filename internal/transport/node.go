// Package transport carries requests between sites, and tells which sites are up.
//
// A call is a request and its reply on a connection that it has to itself, and that is kept for the next call. So no
// goroutine stands between the caller or the handler and the socket, and no call waits behind a large one. Calls to
// the site itself skip the network and the encoding, so neither side may change a message after handing it over.
// Every envelope carries the sender's hybrid logical clock, and the position of its log (progress.go).
//
// A call may be lost, and a call that fails may have been carried out. None hangs: a peer that does not answer
// pings is down, and all calls to it fail.
package transport

import (
	"cmp"
	"context"
	"net"
	"sync"
	"sync/atomic"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/metrics"
)

// Config describes a site's place in the network.
type Config struct {
	Self id.Site
	// Cluster must be the same at both ends of a call.
	Cluster string
	// Disk names the site's data directory.
	Disk string
	// Members holds the peer address of every site, this one included, until SetMembers.
	Members    map[id.Site]string
	SQLAddress string
	Clock      *clock.Clock
	Dial       Dialer
	// Progress may be nil for a node without a disk. A node that has it makes no calls but pings until Serve.
	Progress Progress

	// protocol stands in for Protocol unless it is 0.
	protocol uint16
}

// Node is a site's end of the network. It is safe for concurrent use once its handlers are set.
type Node struct {
	config   Config
	roster   atomic.Pointer[roster]
	handlers [methodCount]handler
	faults   faults
	metrics  *metrics.Site
	// introduced is closed once no peer that can be reached has found the site behind.
	introduced chan struct{}

	// changing orders the changes of roster and listener, and keeps them from following Close.
	changing sync.Mutex
	// listener is nil until Serve.
	listener net.Listener

	// open ends with Close, and alive also when the site is dismissed.
	open, alive   context.Context
	close, stop   context.CancelFunc
	membership    context.Context
	endMembership context.CancelCauseFunc
	work          sync.WaitGroup
}

// New returns a node that can call others. It answers calls and watches its peers after Serve.
func New(config Config) *Node {
	n := &Node{config: config, metrics: metrics.New(), introduced: make(chan struct{})}
	if config.Progress == nil {
		n.config.Progress = noProgress{}
		close(n.introduced)
	}
	n.open, n.close = context.WithCancel(context.Background())
	n.alive, n.stop = context.WithCancel(n.open)
	n.membership, n.endMembership = context.WithCancelCause(context.Background())
	n.roster.Store(&roster{sites: []id.Site{config.Self}})
	members := map[id.Site]Member{}
	for site, address := range config.Members {
		members[site] = Member{Address: address}
	}
	n.SetMembers(members)
	Ping.Handle(n, n.greet)
	return n
}

// Serve starts to answer calls that arrive at listener, which Close will close.
func (n *Node) Serve(listener net.Listener) {
	n.changing.Lock()
	defer n.changing.Unlock()
	n.listener = listener
	n.work.Go(func() { n.accept(listener) })
	if !n.isIntroduced() {
		n.work.Go(n.introduce)
	}
	for _, peer := range n.roster.Load().peers {
		n.work.Go(peer.watch)
	}
}

// Close fails all calls, cancels the handlers that run for other sites and waits for them.
func (n *Node) Close() {
	n.changing.Lock()
	if n.close(); n.listener != nil {
		_ = n.listener.Close()
	}
	n.changing.Unlock()
	n.work.Wait()
}

func (n *Node) envelope(method uint32) *message.Envelope {
	return &message.Envelope{Method: method, Clock: uint64(n.config.Clock.Now()), Position: n.position()}
}

func (n *Node) protocol() uint16 { return cmp.Or(n.config.protocol, Protocol) }

// Self is the id of this site.
func (n *Node) Self() id.Site { return n.config.Self }

// Sites lists in order all sites that are not shut out. The caller must not change the list.
func (n *Node) Sites() []id.Site { return n.roster.Load().sites }

// Clock is the site's clock.
func (n *Node) Clock() *clock.Clock { return n.config.Clock }

// Metrics returns the counters of the site.
func (n *Node) Metrics() *metrics.Site { return n.metrics }

// A handler answers one method: typed for the site itself, and encoded for the others.
type handler interface {
	answer(ctx context.Context, from id.Site, body []byte) (message.Message, error)
}

type pointer[T any] interface {
	*T
	message.Message
}

// Method is a kind of call, with the types of its request and its reply.
type Method[Q, R any, Request pointer[Q], Reply pointer[R]] struct{ number uint32 }

type typedHandler[Q any, Request pointer[Q], Reply message.Message] func(context.Context, id.Site, Request) (Reply, error)

func (h typedHandler[Q, Request, Reply]) answer(ctx context.Context, from id.Site, body []byte) (message.Message, error) {
	request := Request(new(Q))
	if err := request.UnmarshalVTUnsafe(body); err != nil {
		return nil, err
	}
	return h(ctx, from, request)
}

// Handle makes answer the node's handler of the method. Its context ends when the caller gives up.
func (m Method[Q, R, Request, Reply]) Handle(n *Node, answer func(ctx context.Context, from id.Site, request Request) (Reply, error)) {
	n.handlers[m.number] = typedHandler[Q, Request, Reply](answer)
}

// Call sends a request and waits for the reply. It fails with the cause of ctx's end or with a *message.Failure.
func (m Method[Q, R, Request, Reply]) Call(ctx context.Context, n *Node, to id.Site, request Request) (Reply, error) {
	if err := n.awaitIntroduction(ctx, m.number); err != nil {
		return nil, err
	}
	if to == n.config.Self {
		answer, known := n.handlers[m.number].(typedHandler[Q, Request, Reply])
		if !known {
			return nil, n.unknown(m.number)
		}
		return answer(ctx, to, request)
	}
	peer := n.peer(to)
	if peer == nil {
		return nil, message.Fail(message.Cause_UNREACHABLE, "there is no site %d in the cluster", to)
	}
	n.metrics.PeerRequests.Inc()
	body, err := peer.call(ctx, m.number, message.Encode(request))
	if err != nil {
		return nil, err
	}
	reply := Reply(new(R))
	if err := reply.UnmarshalVTUnsafe(body); err != nil {
		return nil, message.Fail(message.Cause_UNREACHABLE, "site %d sent a malformed reply: %v", to, err)
	}
	return reply, nil
}

// CallAll calls all sites at once, this one too, and returns the replies of those that gave one.
func (m Method[Q, R, Request, Reply]) CallAll(ctx context.Context, n *Node, request Request) map[id.Site]Reply {
	var calls sync.WaitGroup
	var mu sync.Mutex
	replies := map[id.Site]Reply{}
	for _, site := range n.Sites() {
		calls.Go(func() {
			if reply, err := m.Call(ctx, n, site, request); err == nil {
				mu.Lock()
				defer mu.Unlock()
				replies[site] = reply
			}
		})
	}
	calls.Wait()
	return replies
}

func (n *Node) unknown(method uint32) error {
	return message.Fail(message.Cause_INTERNAL, "site %d does not know method %d", n.config.Self, method)
}
