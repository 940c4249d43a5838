package deadlock

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/commit/bully"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

const (
	electionTimeout = 300 * time.Millisecond
	// checkPeriod is how often a site asks itself whether the coordinator is still the right one.
	checkPeriod = 2 * clock.Beat
	inboxSize   = 256
)

// election drives the bully protocol among all sites.
type election struct {
	node   *transport.Node
	inbox  chan ballot
	winner atomic.Uint32
}

type ballot struct {
	from id.Site
	kind bully.Kind
}

func newElection(node *transport.Node) *election {
	e := &election{node: node, inbox: make(chan ballot, inboxSize)}
	transport.Election.Handle(node, func(_ context.Context, from id.Site, m *message.ElectionMessage) (*message.Nothing, error) {
		select {
		case e.inbox <- ballot{from, bully.Kind(m.Kind)}:
		default: // The protocol copes with a lost message.
		}
		return &message.Nothing{}, nil
	})
	return e
}

// coordinator returns the winner of the last election, or 0 during one.
func (e *election) coordinator() id.Site { return id.Site(e.winner.Load()) }

// run takes part in elections until ctx ends, and calls won whenever this site has become the coordinator.
func (e *election) run(ctx context.Context, won func()) {
	sites := e.node.Sites()
	machine := e.among(sites)
	var timeout <-chan time.Time
	var sends sync.WaitGroup
	defer sends.Wait()

	for effects := machine.Start(); ; {
		for _, send := range effects.Sends {
			sends.Go(func() {
				_, _ = transport.Election.Call(ctx, e.node, id.Site(send.To), &message.ElectionMessage{Kind: uint32(send.Kind)})
			})
		}
		if effects.SetTimer {
			timeout = time.After(electionTimeout)
		}
		winner, known := machine.Coordinator()
		if !known {
			winner = 0
		}
		if e.winner.Swap(winner) != winner && id.Site(winner) == e.node.Self() {
			won()
		}

		select {
		case received := <-e.inbox:
			effects = machine.Receive(uint32(received.from), received.kind)
		case <-timeout:
			effects = machine.Timeout()
		case <-clock.Next(checkPeriod):
			if now := e.node.Sites(); !slices.Equal(now, sites) {
				sites, machine = now, e.among(now)
				effects = machine.Start()
			} else if effects = (bully.Effects{}); e.coordinator() != e.highestUp() {
				effects = machine.Start()
			}
		case <-ctx.Done():
			return
		}
	}
}

func (e *election) among(sites []id.Site) *bully.Election {
	var ids []uint32
	for _, site := range sites {
		ids = append(ids, uint32(site))
	}
	return bully.New(uint32(e.node.Self()), ids)
}

func (e *election) highestUp() id.Site {
	for _, site := range slices.Backward(e.node.Sites()) {
		if e.node.Up(site) {
			return site
		}
	}
	return e.node.Self()
}
