package transport

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

const maxIdleStreams = 256

// peer is this site's view of another.
type peer struct {
	node       *Node
	site       id.Site
	address    string
	connection *grpc.ClientConn
	// alive ends with the node, or when the site is no longer its peer.
	alive context.Context
	stop  context.CancelFunc
	// probe asks watch to ping now.
	probe chan struct{}
	// down is written by watch alone. A peer counts as up until a ping has failed.
	down atomic.Bool

	mu sync.Mutex
	// life ends when a ping fails, and takes all streams with it. Then a new one begins.
	life    context.Context
	endLife context.CancelFunc
	idle    []*stream
	// back is closed when a peer that is down comes up.
	back       chan struct{}
	sqlAddress string
	// pingErr is how the last ping failed, or nil.
	pingErr error
	// offset is the least amount by which the peer's wall clock can be ahead of ours, or behind if negative.
	offset time.Duration
}

func newPeer(n *Node, site id.Site, address string) (*peer, error) {
	connection, err := dial(n, address)
	if err != nil {
		return nil, fmt.Errorf("peer address %s: %w", address, err)
	}
	p := &peer{node: n, site: site, address: address, connection: connection, probe: make(chan struct{}, 1)}
	p.alive, p.stop = context.WithCancel(n.alive)
	p.life, p.endLife = context.WithCancel(p.alive)
	return p, nil
}

func (p *peer) close() {
	p.stop()
	_ = p.connection.Close()
}

func (p *peer) call(ctx context.Context, method uint32, body []byte) ([]byte, error) {
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if p.down.Load() && method != pingNumber && method != faultNumber {
		return nil, message.Fail(message.Cause_UNREACHABLE, "site %d is down", p.site)
	}
	hybrid := p.node.config.Clock
	reply, err := p.exchange(ctx, &message.Envelope{Method: method, Clock: uint64(hybrid.Now()), Body: body})
	switch {
	case err != nil && ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case status.Code(err) == retired || status.Code(err) == replacedDisk:
		p.node.dismiss(status.Code(err))
		return nil, message.Fail(message.Cause_UNREACHABLE, "%v", context.Cause(p.node.membership))
	case status.Code(err) == foreign:
		return nil, message.Fail(message.Cause_FOREIGN, "%s %s", p.address, p.explainRefusal(status.Convert(err).Message()))
	case err != nil:
		if method != pingNumber {
			p.suspect()
		}
		return nil, message.Fail(message.Cause_UNREACHABLE, "site %d is unreachable: %s", p.site, status.Convert(err).Message())
	}
	hybrid.Observe(clock.Timestamp(reply.Clock))
	if reply.Failure != nil {
		return nil, reply.Failure
	}
	return reply.Body, nil
}

func (p *peer) exchange(ctx context.Context, request *message.Envelope) (*message.Envelope, error) {
	stream, life := p.takeStream()
	if stream == nil {
		var err error
		if stream, err = p.openStream(ctx, life); err != nil {
			return nil, err
		}
	}
	reply, reusable, err := stream.exchange(ctx, request)
	if reusable {
		p.keepStream(stream, life)
	} else if ctx.Err() == nil {
		// The connection broke, and the streams that wait on it would each fail one more call.
		p.closeIdleStreams()
	}
	return reply, err
}

func (p *peer) takeStream() (stream *stream, life context.Context) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := len(p.idle) - 1; last >= 0 {
		stream, p.idle = p.idle[last], p.idle[:last]
	}
	return stream, p.life
}

func (p *peer) keepStream(stream *stream, life context.Context) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if life == p.life && len(p.idle) < maxIdleStreams {
		p.idle = append(p.idle, stream)
	} else {
		stream.close()
	}
}

func (p *peer) closeIdleStreams() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, stream := range p.idle {
		stream.close()
	}
	p.idle = nil
}

// MemberList writes members as the --cluster flag takes them.
func MemberList(members map[id.Site]string) string {
	var entries []string
	for _, site := range slices.Sorted(maps.Keys(members)) {
		entries = append(entries, fmt.Sprintf("%d=%s", site, members[site]))
	}
	return strings.Join(entries, ",")
}
