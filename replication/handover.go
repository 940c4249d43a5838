package replication

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// preferred returns the site that should lead.
func (g *Group) preferred() id.Site {
	if voters := g.wanted().Voters; len(voters) > 0 {
		return voters[0]
	}
	return g.host.node.Self()
}

// Unwelcome tells whether the member must give up the lead: its site is about to stop, or is to lose its vote.
func (l *Leadership) Unwelcome() bool {
	g := l.group
	return g.host.isLeaving() || !slices.Contains(g.wanted().Voters, g.host.node.Self())
}

// Misplaced tells whether another member should lead, and could at once.
func (l *Leadership) Misplaced() bool { return l.successor() != 0 }

// successor returns that member, or 0.
func (l *Leadership) successor() id.Site {
	candidates, voters := l.group.wanted().Voters, l.group.Voters()
	if !l.Unwelcome() {
		candidates = []id.Site{l.group.preferred()}
	}
	for _, site := range candidates {
		if slices.Contains(voters, site) && l.abreast(site) {
			return site
		}
	}
	return 0
}

// handOver has the successor stand for election once it holds the whole log. If it cannot be asked, the member still
// leads, and begins anew. The library's own transfer is not used: after two attempts at a member that has stalled,
// it drops all commands for as long as that member is away.
func (g *Group) handOver(term uint64, successor id.Site) {
	// The future is answered, because the library is shut down only after this returns.
	if g.raft.Barrier(0).Error() != nil {
		return
	}
	ctx, cancel := context.WithTimeout(g.alive, electionTimeout)
	defer cancel()
	goesOn := func() bool { return ctx.Err() == nil && g.leadsIn(term) }
	header := &message.RaftHeader{Group: uint32(g.ID), Term: term}
	probe := &message.AppendRequest{Header: header, PreviousIndex: g.raft.LastIndex(), PreviousTerm: term}
	for ; ; time.Sleep(pollPause) {
		reply, err := transport.RaftAppend.Call(ctx, g.host.node, successor, probe)
		if err != nil || reply.Stopping || !goesOn() {
			return
		} else if reply.Success {
			break
		}
	}

	// The request is a promise never to serve in this term again, on the strength of which the successor waits out no
	// lease. Even a call that fails may have been carried out, or may yet be.
	_, _ = transport.RaftTimeoutNow.Call(ctx, g.host.node, successor, header)
	for goesOn() {
		time.Sleep(pollPause)
	}
	if g.leadsIn(term) {
		g.stand(term)
	}
}

// Leaving is closed once Leave has been called.
func (h *Host) Leaving() <-chan struct{} { return h.leaving }

func (h *Host) isLeaving() bool {
	select {
	case <-h.leaving:
		return true
	default:
		return false
	}
}

// Leave makes the site's members unwelcome as leaders, for good. It returns once every group that another site can
// take over has been taken over, or ctx has ended.
func (h *Host) Leave(ctx context.Context) {
	h.leave.Do(func() { close(h.leaving) })
	h.mu.RLock()
	groups := slices.Collect(maps.Values(h.groups))
	h.mu.RUnlock()
	for ctx.Err() == nil && slices.ContainsFunc(groups, (*Group).needed) {
		time.Sleep(pollPause)
	}
}

// needed tells whether the group depends on this member, and will not for long.
func (g *Group) needed() bool {
	node, l := g.host.node, g.leadership.Load()
	if leader := g.Leader(); g.alive.Err() != nil || leader != 0 && leader != node.Self() {
		return false
	}
	voters, staying := g.Voters(), 0
	for _, site := range voters {
		if site != node.Self() && node.Up(site) && (l == nil || !l.stopping(site)) {
			staying++
		}
	}
	return 2*staying > len(voters)
}

func (l *Leadership) stopping(site id.Site) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.followers[site].stopping
}
