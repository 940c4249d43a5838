package replication

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/hashicorp/raft"

	"github.com/plenumdb/plenum/internal/id"
)

func TestLeaderSendsWhileItFlushesButCommitsOnlyAfter(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{sites: 3})
	c.writeMany(1)
	l := c.leader()
	hanging := make(chan struct{})
	resume := sync.OnceFunc(func() { close(hanging) })
	defer resume()
	hang := func(op errorfs.Op) {
		if op.Kind == errorfs.OpFileSyncData || op.Kind == errorfs.OpFileSync {
			<-hanging
		}
	}
	c.site(siteOf(l)).onDisk.Store(&hang)

	index, appended := l.group.raft.LastIndex()+1, make(chan error, 1)
	go func() { appended <- l.Append([]byte("held up")) }()
	await(t, "a follower has the entry", func() bool {
		return slices.ContainsFunc(c.others(siteOf(l)), func(n id.Site) bool { return c.site(n).group.raft.LastIndex() >= index })
	})
	// Its answer is back long before a heartbeat that is sent a lease later.
	later := time.Since(l.began) + 2*lease
	await(t, "the lease has been renewed", func() bool { return time.Duration(l.leaseEnd.Load()) > later || l.alive.Err() != nil })
	if l.alive.Err() == nil && l.group.raft.CommitIndex() >= index {
		t.Error("the leader has counted its own copy before it was durable")
	}
	resume()
	if err := <-appended; err != nil && l.alive.Err() == nil {
		t.Error(err)
	}
}

func TestFormerLeaderFlushesBeforeItVouchesForItsEntries(t *testing.T) {
	f := startFollower(t)
	f.append(2, 1, 1, 1)
	var unflushed []*raft.Log
	for _, each := range entries(2, 2, 3) {
		unflushed = append(unflushed, decodeEntry(each))
	}
	f.group.flusher.log.StoreUnflushed(unflushed)
	f.append(3, 1, 1, 1)
	f.crash(2)
	if _, last := f.start(2).store.Log(testGroup).Bounds(); last != 3 {
		t.Errorf("the log ends at %d after a new term and a loss of power, want 3", last)
	}
}
