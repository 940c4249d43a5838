package replication

import (
	"context"
	"time"
)

const (
	// cutLag is how far behind a member may be when the log is cut out of turn, and still do without a snapshot.
	cutLag = 2 * time.Second
	// cutTime is enough for the library to take its next snapshot.
	cutTime = 2500 * time.Millisecond
)

// CutLog drops the entries that the member has now, although the log has room for more. That is for a log which holds
// the rows of a table that is gone. It takes some seconds.
func (g *Group) CutLog(ctx context.Context) {
	wait := func(length time.Duration) {
		select {
		case <-time.After(length):
		case <-ctx.Done():
		case <-g.alive.Done():
		}
	}
	last, usual := g.raft.LastIndex(), g.raft.ReloadableConfig()
	wait(cutLag)
	eager := usual
	eager.SnapshotThreshold, eager.TrailingLogs = 1, min(max(g.raft.LastIndex(), last)-last+2, usual.TrailingLogs)
	if g.raft.ReloadConfig(eager) == nil {
		wait(cutTime)
		_ = g.raft.ReloadConfig(usual) // It was valid before.
	}
}
