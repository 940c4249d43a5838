package transport

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// longestIdle is how long a line is kept for another call.
const longestIdle = time.Minute

// peer is this site's view of another.
type peer struct {
	node    *Node
	site    id.Site
	address string
	// alive ends with the node, or when the site is no longer its peer.
	alive context.Context
	stop  context.CancelFunc
	// probe asks watch to ping now.
	probe chan struct{}
	// down is written by watch alone. A peer counts as up until a ping has failed.
	down atomic.Bool

	mu sync.Mutex
	// life ends when a ping fails, and takes all lines with it. Then a new one begins.
	life    context.Context
	endLife context.CancelFunc
	// idle is in the order in which the lines were last used.
	idle []*line
	// back is closed when a peer that is down comes up.
	back       chan struct{}
	sqlAddress string
	// pingErr is how the last ping failed, or nil.
	pingErr error
	// offset is the least amount by which the peer's wall clock can be ahead of ours, or behind if negative.
	offset time.Duration
}

func newPeer(n *Node, site id.Site, address string) *peer {
	p := &peer{node: n, site: site, address: address, probe: make(chan struct{}, 1)}
	p.alive, p.stop = context.WithCancel(n.alive)
	p.life, p.endLife = context.WithCancel(p.alive)
	return p
}

func (p *peer) call(ctx context.Context, method uint32, body []byte) ([]byte, error) {
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if p.down.Load() && method != pingNumber && method != faultNumber {
		return nil, message.Fail(message.Cause_UNREACHABLE, "site %d is down", p.site)
	}
	reply, err := p.exchange(ctx, parcel{p.node.envelope(method), body}, nil)
	refusal, _ := errors.AsType[*message.Refusal](err)
	for refusal.GetReason() == message.Refusal_CHALLENGED && p.node.checkReached(refusal.Position, p.site) {
		reply, err = p.exchange(ctx, parcel{p.node.envelope(method), body}, refusal.Position)
		refusal, _ = errors.AsType[*message.Refusal](err)
	}
	switch reason := refusal.GetReason(); {
	case err != nil && ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case reason == message.Refusal_RETIRED || reason == message.Refusal_REPLACED_DISK:
		p.node.dismiss(dismissal{p.node.config.Self, reason})
		fallthrough
	case reason == message.Refusal_CHALLENGED:
		return nil, message.Fail(message.Cause_UNREACHABLE, "%v", context.Cause(p.node.membership))
	case reason == message.Refusal_FOREIGN:
		return nil, message.Fail(message.Cause_FOREIGN, "%s %s", p.address, p.explainRefusal(refusal.Text))
	case err != nil:
		if method != pingNumber {
			p.suspect()
		}
		return nil, message.Fail(message.Cause_UNREACHABLE, "site %d is unreachable: %v", p.site, err)
	}
	p.node.config.Clock.Observe(clock.Timestamp(reply.Clock))
	p.node.witness(p.site, reply.Position)
	if reply.Failure != nil {
		return nil, reply.Failure
	}
	return reply.body, nil
}

// exchange makes one attempt at a call. If that opens a connection, reached answers the peer's last challenge.
func (p *peer) exchange(ctx context.Context, request parcel, reached *message.Position) (parcel, error) {
	line, life := p.takeLine()
	if err := life.Err(); err != nil {
		return parcel{}, err
	}
	if line == nil {
		var err error
		if line, err = p.dial(ctx, life); err != nil {
			return parcel{}, err
		}
		request.Hello = p.hello(reached)
	}
	reply, reusable, err := line.exchange(ctx, p.node.protocol(), request)
	if reusable {
		p.keepLine(line, life)
	} else if ctx.Err() == nil && life.Err() == nil {
		// The peer may have restarted, and each idle line would then fail one more call.
		p.hangUpIdle(0)
	}
	return reply, err
}

// takeLine returns the line that was used last, or nil, so that those which a burst has left over grow old.
func (p *peer) takeLine() (line *line, life context.Context) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := len(p.idle) - 1; last >= 0 {
		line, p.idle = p.idle[last], p.idle[:last]
	}
	return line, p.life
}

func (p *peer) keepLine(line *line, life context.Context) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if life == p.life {
		line.idleSince, p.idle = time.Now(), append(p.idle, line)
	}
}

// hangUpIdle ends the lines that have been idle for so long.
func (p *peer) hangUpIdle(idle time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.idle) > 0 && time.Since(p.idle[0].idleSince) >= idle {
		p.idle[0].hangUp()
		p.idle[0], p.idle = nil, p.idle[1:]
	}
}

// MemberList writes members as the --cluster flag takes them.
func MemberList(members map[id.Site]string) string {
	var entries []string
	for _, site := range slices.Sorted(maps.Keys(members)) {
		entries = append(entries, fmt.Sprintf("%d=%s", site, members[site]))
	}
	return strings.Join(entries, ",")
}
