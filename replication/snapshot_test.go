package replication

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/hashicorp/raft"

	"github.com/plenumdb/plenum/internal/id"
)

// leaveBehind stops a follower and writes until only a snapshot of several parts can bring it back.
func (c *cluster) leaveBehind() id.Site {
	c.t.Helper()
	c.writeMany(3)
	c.agree()
	n := c.others(siteOf(c.leader()))[0]
	last := c.site(n).group.raft.LastIndex()
	c.stop(n)
	c.write(noise(snapshotPartBytes + 1))
	c.outrun(last+6, c.others(n)...)
	return n
}

func TestReturningMemberCatchesUpBySnapshot(t *testing.T) {
	onBothLogs(t, options{sites: 3, logEntries: 8, crashable: true}, func(t *testing.T, c *cluster) {
		n := c.leaveBehind()
		s := c.start(n)
		c.agree()
		await(t, "a snapshot is installed", func() bool { return s.installs.Load() > 0 })

		// It counts towards a majority again, and keeps the snapshot through a loss of power.
		c.stop(c.others(n)[0])
		c.writeMany(2)
		c.crash(n)
		c.start(n)
		c.writeMany(2)
		c.agree()
	})
}

func sendSnapshotAsLibrary(l *Leadership, to id.Site) error {
	var response raft.InstallSnapshotResponse
	err := (&sender{group: l.group}).InstallSnapshot("", address(to), &raft.InstallSnapshotRequest{Term: l.term}, &response, nil)
	if err == nil && !response.Success {
		return errors.New("the member refused")
	}
	return err
}

// The library would answer each failure with a longer pause, so the sender must not report any.
func TestSnapshotWaitsForItsMemberAndHoldsNothing(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{sites: 3, logEntries: 8})
	n := c.leaveBehind()
	for {
		l := c.leader()
		sent := make(chan error, 1)
		go func() { sent <- sendSnapshotAsLibrary(l, n) }()
		// Only a member that sends no snapshot truncates its log.
		c.outrun(l.group.raft.LastIndex(), siteOf(l))
		if !l.group.leadsIn(l.term) {
			continue
		}
		select {
		case err := <-sent:
			t.Fatalf("the sender gave up: %v", err)
		default:
		}
		c.start(n)
		if err := <-sent; err != nil && l.group.leadsIn(l.term) {
			t.Errorf("the sender failed: %v", err)
		}
		c.agree()
		return
	}
}

func TestFormerLeaderWithLongTailCatchesUpBySnapshot(t *testing.T) {
	onBothLogs(t, options{sites: 3, logEntries: 8}, func(t *testing.T, c *cluster) {
		c.writeMany(3)
		old := c.leader()
		n, shared := siteOf(old), old.group.raft.LastIndex()
		c.isolate(n)
		var appends sync.WaitGroup
		for i := range 100 {
			appends.Go(func() {
				if old.Append(fmt.Append(nil, "lost ", i)) == nil {
					t.Error("a command was acknowledged without a majority")
				}
			})
		}
		appends.Wait()
		c.leader(c.others(n)...)
		c.outrun(shared, c.others(n)...)
		c.heal()
		c.writeMany(2)
		c.agree()
		c.stop(c.others(n)[0])
		c.writeMany(2)
		c.agree()
	})
}

func TestPowerLossAtEveryStepOfAnInstallation(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{sites: 3, logEntries: 8, crashable: true})
	n := c.leaveBehind()
	var mu sync.Mutex
	var moments []*vfs.MemFS
	disk := c.disks[n]
	record := func(op errorfs.Op) {
		mu.Lock()
		defer mu.Unlock()
		flush := op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData
		if flush && (len(moments) > 0 || strings.Contains(op.Path, "incoming")) {
			moments = append(moments, disk.CrashClone(vfs.CrashCloneCfg{}))
		}
	}
	c.onDisk = &record
	c.start(n)
	c.agree()
	c.writeMany(1)
	c.agree()
	c.stop(n)
	c.onDisk = nil

	// The moment to go on from is the worst: the space is new, and the log is still the old one.
	var between *vfs.MemFS
	var oldLast uint64
	for i, moment := range moments {
		store := openStore(t, moment, n)
		space := store.Space(testGroup)
		held := readJournal(space)
		if !slices.Equal(held, c.written[:len(held)]) || space.Counter("length") != uint64(len(held)) {
			t.Errorf("moment %d leaves %q", i, held)
		}
		if _, last := store.Log(testGroup).Bounds(); last > 0 && last < readMark(space).GetIndex() {
			between, oldLast = moment, last
		}
		must(t, store.Close())
	}
	if between == nil {
		t.Fatalf("none of %d moments lies between the installation and the emptying of the log", len(moments))
	}
	c.disks[n] = between
	if first := c.start(n).firstIndex(t); first != 0 && first <= oldLast {
		t.Errorf("the old log is kept from entry %d, and will have a gap after %d", first, oldLast)
	}
	c.stop(c.others(n)[0])
	c.writeMany(2)
	c.agree()
}
