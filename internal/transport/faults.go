package transport

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// A link is one direction between two sites.
type link struct{ from, to id.Site }

// faults holds the injected faults. Whoever answers a call applies them to the request and to the reply, so a
// fault has to be known at both of its ends.
type faults struct {
	// mu orders changes, each of which replaces the map.
	mu    sync.Mutex
	links atomic.Pointer[map[link]*message.LinkFault]
}

var errCut = refusal(message.Refusal_UNAVAILABLE, "the link is cut")

// AllowFaults lets the Fault method cut and delay this node's links.
func (n *Node) AllowFaults() {
	Fault.Handle(n, func(_ context.Context, _ id.Site, fault *message.LinkFault) (*message.Nothing, error) {
		n.faults.set(fault)
		for _, peer := range n.roster.Load().peers {
			peer.suspect()
		}
		return &message.Nothing{}, nil
	})
}

func (f *faults) set(fault *message.LinkFault) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if fault.Heal {
		f.links.Store(nil)
		return
	}
	links := map[link]*message.LinkFault{}
	if old := f.links.Load(); old != nil {
		maps.Copy(links, *old)
	}
	links[link{id.Site(fault.From), id.Site(fault.To)}] = fault
	f.links.Store(&links)
}

// cross takes an envelope over a link. The Fault method crosses unharmed, or nothing could be healed.
func (f *faults) cross(ctx context.Context, method uint32, from, to id.Site) error {
	links := f.links.Load()
	if links == nil || method == faultNumber {
		return nil
	}
	fault := (*links)[link{from, to}]
	if fault.GetCut() {
		return errCut
	}
	select {
	case <-time.After(time.Duration(fault.GetDelayNanos())):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// Cuts lists the injected faults that lose messages.
func (n *Node) Cuts() (cuts []*message.LinkFault) {
	if links := n.faults.links.Load(); links != nil {
		for _, fault := range *links {
			if fault.Cut {
				cuts = append(cuts, fault)
			}
		}
	}
	return cuts
}
