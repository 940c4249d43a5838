package replication

import "github.com/plenumdb/plenum/internal/metrics"

// Progress describes the site's member of each group.
func (h *Host) Progress() (members []metrics.Group) {
	h.mu.RLock()
	defer h.mu.RUnlock()
	for name, g := range h.groups {
		leader := g.Leader()
		first, _ := g.log.FirstIndex() // It is 0 for a log that is empty or closed.
		members = append(members, metrics.Group{
			Name: name.String(), Leads: leader == h.node.Self(), HasLeader: leader != 0,
			Term: g.raft.CurrentTerm(), First: first, Committed: g.raft.CommitIndex(), Applied: g.raft.AppliedIndex(),
		})
	}
	return members
}
