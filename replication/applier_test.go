package replication

import (
	"testing"
	"time"
)

// startHoldingFollower returns a follower that has been told of two commands, and holds them back.
func startHoldingFollower(t *testing.T) *follower {
	t.Parallel()
	c := newCluster(t, options{sites: 3, crashable: true})
	c.applyPause = time.Hour
	f := &follower{c, c.start(2).group}
	f.append(2, 1, 1, 3, entries(2, 2, 3)...)
	await(t, "the entries are held", func() bool {
		a := f.group.applier
		a.mu.Lock()
		defer a.mu.Unlock()
		return len(a.held) > 0 && a.held[len(a.held)-1].Index == 3
	})
	if applied := f.group.Applied(); applied > 1 {
		t.Fatalf("entry %d counts as applied", applied)
	}
	return f
}

func TestHeldEntriesAreAppliedBeforeTheLogIsCut(t *testing.T) {
	f := startHoldingFollower(t)
	must(t, f.group.raft.Snapshot().Error())
	f.crash(2)
	f.start(2)
	f.expect("2/2", "2/3")
}

func TestHeldEntriesComeBackFromTheLog(t *testing.T) {
	f := startHoldingFollower(t)
	f.crash(2)
	f.applyPause = time.Millisecond
	f.group = f.start(2).group
	f.append(2, 3, 2, 3)
	f.expect("2/2", "2/3")
}
