package transport

import (
	"cmp"
	"context"
	"fmt"
	"sync"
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
	return &message.Greeting{SqlAddress: n.config.SQLAddress, WallClock: n.config.Clock.Wall().UnixNano(), Witnessed: n.tellWitnessed()}, nil
}

// watch pings the peer for as long as it is one.
func (p *peer) watch() {
	for p.alive.Err() == nil {
		p.ping()
		p.hangUpIdle(longestIdle)
		select {
		case <-clock.Next(pingPeriod):
		case <-p.probe:
			time.Sleep(pingGap)
		case <-p.alive.Done():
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
	ctx, cancel := context.WithTimeout(p.alive, pingTimeout)
	defer cancel()
	wall := p.node.config.Clock.Wall
	sent := wall()
	greeting, err := Ping.Call(ctx, p.node, p.site, &message.Nothing{})
	p.node.learnWitnessed(greeting.GetWitnessed())

	p.mu.Lock()
	defer p.mu.Unlock()
	if p.pingErr = err; err != nil {
		p.endLife()
		p.life, p.endLife = context.WithCancel(p.alive)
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
	peer := n.peer(site)
	return site == n.config.Self || peer != nil && !peer.down.Load()
}

// Refresh returns once Up reflects pings that were sent after the call, or they have had their time.
func (n *Node) Refresh(ctx context.Context) {
	var pings sync.WaitGroup
	defer pings.Wait()
	for site, peer := range n.roster.Load().peers {
		pings.Go(func() {
			ping, cancel := context.WithTimeout(ctx, pingTimeout)
			defer cancel()
			_, err := Ping.Call(ping, n, site, &message.Nothing{})
			for deadline := time.Now().Add(pingTimeout); n.Up(site) != (err == nil) && ctx.Err() == nil && time.Now().Before(deadline); {
				peer.suspect()
				time.Sleep(pingGap)
			}
		})
	}
}

// Trouble returns how the last ping of a site failed, or nil.
func (n *Node) Trouble(site id.Site) error {
	peer := n.peer(site)
	if peer == nil {
		return nil
	}
	peer.mu.Lock()
	defer peer.mu.Unlock()
	return peer.pingErr
}

// AwaitUp returns once the site is up or ctx has ended.
func (n *Node) AwaitUp(ctx context.Context, site id.Site) {
	peer := n.peer(site)
	if peer == nil && site != n.config.Self {
		<-ctx.Done()
	}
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
	peer := n.peer(site)
	if site == n.config.Self {
		return n.config.SQLAddress
	} else if peer == nil {
		return ""
	}
	peer.mu.Lock()
	defer peer.mu.Unlock()
	return peer.sqlAddress
}

// CheckClock fails if this site's wall clock is too far from those of most other sites.
func (n *Node) CheckClock() error {
	far, distance, peers := 0, time.Duration(0), n.roster.Load().peers
	for _, peer := range peers {
		peer.mu.Lock()
		if offset := peer.offset.Abs(); offset > MaxClockOffset {
			far, distance = far+1, offset
		}
		peer.mu.Unlock()
	}
	if 2*far > len(peers) {
		return fmt.Errorf("the clock of site %d is %v away from most other sites, and %v is allowed; set the clock",
			n.config.Self, distance.Round(time.Millisecond), MaxClockOffset)
	}
	return nil
}

// CheckPeers fails if a running site at one of the members' addresses belongs to another cluster, has another id or
// version, or knows that this one is no member.
func (n *Node) CheckPeers(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	peers := n.roster.Load().peers
	answers := make(chan error, len(peers))
	for site, peer := range peers {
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
	var refusal error
	for range peers {
		if err := <-answers; message.CauseOf(err) == message.Cause_FOREIGN {
			refusal = err
		}
	}
	return cmp.Or(context.Cause(n.membership), refusal)
}
