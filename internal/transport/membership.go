package transport

import (
	"context"
	"errors"
	"maps"
	"net"
	"slices"
	"syscall"
	"time"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// Member is what a node knows of a site.
type Member struct {
	Address string
	// Disk names the site's data directory, if that is known. Whoever has the site's id and another one is refused.
	Disk string
	// ShutOut sites are neither called nor answered.
	ShutOut bool
}

// A roster is the membership at one moment. It is replaced, never changed.
type roster struct {
	members map[id.Site]Member
	// sites and peers leave out those that are shut out. Sites always has the node's own.
	sites []id.Site
	peers map[id.Site]*peer
}

func (n *Node) peer(site id.Site) *peer { return n.roster.Load().peers[site] }

// SetMembers replaces the membership. Calls to sites that it no longer has fail, also those under way.
func (n *Node) SetMembers(members map[id.Site]Member) {
	n.changing.Lock()
	defer n.changing.Unlock()
	old, self := n.roster.Load(), n.config.Self
	if n.alive.Err() != nil || maps.Equal(old.members, members) {
		return
	}
	next := &roster{members: members, sites: []id.Site{self}, peers: map[id.Site]*peer{}}
	for site, member := range members {
		if site == self || member.ShutOut {
			continue
		}
		p := old.peers[site]
		if p == nil || p.address != member.Address {
			if p = newPeer(n, site, member.Address); n.listener != nil {
				n.work.Go(p.watch)
			}
		}
		next.sites, next.peers[site] = append(next.sites, site), p
	}
	slices.Sort(next.sites)
	n.roster.Store(next)
	for site, p := range old.peers {
		if next.peers[site] != p {
			p.stop()
		}
	}
	if reason := next.objection(self, n.config.Disk); reason != message.Refusal_NONE {
		n.dismiss(dismissal{self, reason})
	}
}

// Addresses returns the peer addresses of the sites that are not shut out.
func (n *Node) Addresses() map[id.Site]string {
	addresses := map[id.Site]string{}
	for site, member := range n.roster.Load().members {
		if !member.ShutOut {
			addresses[site] = member.Address
		}
	}
	return addresses
}

// ShutOut lists the sites that will never be heard again.
func (n *Node) ShutOut() (sites []id.Site) {
	for site, member := range n.roster.Load().members {
		if member.ShutOut {
			sites = append(sites, site)
		}
	}
	return sites
}

// Dialer opens a connection to a peer address.
type Dialer func(ctx context.Context, address string) (net.Conn, error)

// Visit asks whichever site listens at an address about its cluster. It fails with Cause_FOREIGN if that has an
// incompatible version.
func Visit(ctx context.Context, dial Dialer, address string, applicant *message.Applicant) (*message.Introduction, error) {
	const visitor, anySite = id.MaxSite + 1, 0
	n := New(Config{Self: visitor, Members: map[id.Site]string{anySite: address}, Clock: clock.New(time.Now), Dial: dial})
	defer n.Close()
	return Introduce.Call(ctx, n, anySite, applicant)
}

// Vacant tells whether a site is known not to run at an address: the machine refuses connections there, or another
// site answers. Silence proves nothing, since a site that is cut off or paused is silent too.
func (n *Node) Vacant(ctx context.Context, site id.Site, address string) bool {
	for other, p := range n.roster.Load().peers {
		if other != site && p.address == address {
			if _, err := Ping.Call(ctx, n, other, &message.Nothing{}); err == nil {
				return true
			}
		}
	}
	if site != n.config.Self && n.roster.Load().members[n.config.Self].Address == address {
		return true
	}
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	connection, err := n.config.Dial(ctx, address)
	if err == nil {
		_ = connection.Close()
	}
	return errors.Is(err, syscall.ECONNREFUSED)
}
