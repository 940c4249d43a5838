package replication

import (
	"slices"

	"github.com/hashicorp/raft"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
)

// Members are the sites of a group.
type Members struct {
	// Voters start with the preferred leader.
	Voters []id.Site
	// Listeners get the log, and count in no majority.
	Listeners []id.Site
}

func (m Members) has(site id.Site) bool {
	return slices.Contains(m.Voters, site) || slices.Contains(m.Listeners, site)
}

func (g *Group) wanted() Members {
	if g.Wanted == nil {
		return Members{Voters: g.Sites}
	}
	return g.Wanted()
}

// members returns those of the last change in the member's log, which may not have committed.
func (g *Group) members() (members Members) {
	if g.Wanted == nil {
		return Members{Voters: g.Sites}
	}
	for _, server := range g.raft.GetConfiguration().Configuration().Servers {
		if server.Suffrage == raft.Voter {
			members.Voters = append(members.Voters, siteAt(server.Address))
		} else {
			members.Listeners = append(members.Listeners, siteAt(server.Address))
		}
	}
	return members
}

// Voters lists the sites that count in majorities, as far as this member knows. The caller must not change the list.
func (g *Group) Voters() []id.Site { return g.members().Voters }

func (g *Group) has(site id.Site) bool { return g.members().has(site) }

func (g *Group) alone() bool {
	voters := g.Voters()
	return len(voters) == 1 && voters[0] == g.host.node.Self()
}

// keepMembers brings the members into line with those that are wanted, for as long as the leadership lasts.
func (l *Leadership) keepMembers() {
	for l.alive.Err() == nil {
		// The future is answered, because the library is shut down only after this returns.
		if change := l.changeMembers(); change != nil && change.Error() == nil {
			continue
		}
		select {
		case <-clock.Next(clock.Beat):
		case <-l.alive.Done():
		}
	}
}

// changeMembers starts one change, if one is due and safe. A site listens until it has caught up, and only then votes.
// The leader never takes its own vote away: it is unwelcome, and leaves that to its successor.
func (l *Leadership) changeMembers() raft.IndexFuture {
	g := l.group
	wanted, actual := g.wanted(), g.members()
	for _, site := range slices.Concat(wanted.Voters, wanted.Listeners, actual.Voters, actual.Listeners) {
		name, votes, shouldVote := raft.ServerID(address(site)), slices.Contains(actual.Voters, site), slices.Contains(wanted.Voters, site)
		switch {
		case site == g.host.node.Self():
		case !actual.has(site):
			return g.raft.AddNonvoter(name, address(site), 0, electionTimeout)
		case !votes && !wanted.has(site):
			return g.raft.RemoveServer(name, 0, electionTimeout)
		case !votes && shouldVote && l.abreast(site) && l.wouldLead(append(slices.Clone(actual.Voters), site)):
			return g.raft.AddVoter(name, address(site), 0, electionTimeout)
		case votes && !shouldVote && l.wouldLead(slices.DeleteFunc(slices.Clone(actual.Voters), func(s id.Site) bool { return s == site })):
			return g.raft.DemoteVoter(name, 0, electionTimeout)
		}
	}
	return nil
}

// wouldLead tells whether a majority of the given voters follows the leader.
func (l *Leadership) wouldLead(voters []id.Site) bool {
	following := 0
	for _, site := range voters {
		if site == l.group.host.node.Self() || l.abreast(site) {
			following++
		}
	}
	return 2*following > len(voters)
}
