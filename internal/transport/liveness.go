package transport

import (
	"context"
	"fmt"
	"time"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

const (
	pingPeriod  = 2 * clock.Beat
	pingTimeout = 1500 * time.Millisecond
	// pingGap is the least time between two pings, however many calls fail or arrive.
	pingGap = 10 * time.Millisecond

	// MaxClockOffset is how far the wall clocks of two sites may be apart.
	MaxClockOffset = 500 * time.Millisecond
)

func (n *Node) greet(context.Context, id.Site, *message.Nothing) (*message.Greeting, error) {
	return &message.Greeting{SqlAddress: n.config.SQLAddress, WallClock: n.config.Clock.Wall().UnixNano()}, nil
}

// watch pings the peer until the node closes.
func (p *peer) watch() {
	for p.node.alive.Err() == nil {
		p.ping()
		select {
		case <-clock.Next(pingPeriod):
		case <-p.probe:
			p.connection.ResetConnectBackoff()
			time.Sleep(pingGap)
		case <-p.node.alive.Done():
		}
	}
}

// suspect has the peer pinged without waiting for the period to end.
func (p *peer) suspect() {
	select {
	case p.probe <- struct{}{}:
	default:
	}
}

// heard notes a call from the peer, which is the first sign that one that was down is back.
func (p *peer) heard() {
	if p.down.Load() {
		p.suspect()
	}
}

func (p *peer) ping() {
	ctx, cancel := context.WithTimeout(p.node.alive, pingTimeout)
	defer cancel()
	wall := p.node.config.Clock.Wall
	sent := wall()
	greeting, err := Ping.Call(ctx, p.node, p.site, &message.Nothing{})

	p.mu.Lock()
	defer p.mu.Unlock()
	if p.pingErr = err; err != nil {
		p.endLife()
		p.life, p.endLife = context.WithCancel(p.node.alive)
		p.idle, p.offset = nil, 0
		if !p.down.Swap(true) {
			p.back = make(chan struct{})
		}
		return
	}
	theirs := time.Unix(0, greeting.WallClock)
	p.sqlAddress, p.offset = greeting.SqlAddress, max(theirs.Sub(wall()), 0)+min(theirs.Sub(sent), 0)
	if p.down.Swap(false) {
		close(p.back)
	}
}

// Up tells whether a site answered the last ping. It is a guess, and nothing is correct only because it is right.
func (n *Node) Up(site id.Site) bool {
	peer := n.peers[site]
	return site == n.config.Self || peer != nil && !peer.down.Load()
}

// AwaitUp returns once the site is up or ctx has ended.
func (n *Node) AwaitUp(ctx context.Context, site id.Site) {
	peer := n.peers[site]
	if peer == nil || !peer.down.Load() {
		return
	}
	peer.mu.Lock()
	back := peer.back
	peer.mu.Unlock()
	select {
	case <-back:
	case <-ctx.Done():
	}
}

// SQLAddress returns the address at which a site last said that it takes clients.
func (n *Node) SQLAddress(site id.Site) string {
	peer := n.peers[site]
	if peer == nil {
		return n.config.SQLAddress
	}
	peer.mu.Lock()
	defer peer.mu.Unlock()
	return peer.sqlAddress
}

// CheckClock fails if this site's wall clock is too far from those of most other sites.
func (n *Node) CheckClock() error {
	far, distance := 0, time.Duration(0)
	for _, peer := range n.peers {
		peer.mu.Lock()
		if offset := peer.offset.Abs(); offset > MaxClockOffset {
			far, distance = far+1, offset
		}
		peer.mu.Unlock()
	}
	if 2*far > len(n.peers) {
		return fmt.Errorf("the clock of site %d is %v away from most other sites, and %v is allowed; set the clock",
			n.config.Self, distance.Round(time.Millisecond), MaxClockOffset)
	}
	return nil
}

// CheckPeers fails if a running site at one of the members' addresses belongs to another cluster or has another id.
func (n *Node) CheckPeers(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	answers := make(chan error, len(n.peers))
	for site, peer := range n.peers {
		go func() {
			_, err := Ping.Call(ctx, n, site, &message.Nothing{})
			if message.CauseOf(err) == message.Cause_UNREACHABLE {
				// A ping of watch that is refused first takes this one with it.
				peer.mu.Lock()
				err = peer.pingErr
				peer.mu.Unlock()
			}
			answers <- err
		}()
	}
	var foreign error
	for range n.peers {
		if err := <-answers; message.CauseOf(err) == message.Cause_FOREIGN {
			foreign = err
		}
	}
	return foreign
}
