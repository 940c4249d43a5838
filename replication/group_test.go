package replication

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

func noise(size int) string {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(data)
	return string(data)
}

// onBothLogs runs a test with the log in the store, and with the log in a file of its own.
func onBothLogs(t *testing.T, o options, test func(*testing.T, *cluster)) {
	t.Parallel()
	for name, bolt := range map[string]bool{"store": false, "bolt": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, startCluster(t, options{o.sites, o.logEntries, bolt, o.crashable}))
		})
	}
}

func TestCommandsOfAnySizeReachEveryMember(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{sites: 3})
	for _, size := range []int{1, 0, partBytes - 1, partBytes, partBytes + 1, 3 * partBytes} {
		c.write(noise(size))
	}
	c.agree()
	for _, n := range c.members {
		await(t, "the member knows its leader", func() bool { return c.site(n).group.Leader() == siteOf(c.leader()) })
	}
}

func TestOneMemberLeadsAlone(t *testing.T) {
	onBothLogs(t, options{sites: 1, crashable: true}, func(t *testing.T, c *cluster) {
		c.handOver.Store(true)
		c.writeMany(5)
		l := c.leader()
		if l.Misplaced() {
			t.Error("the only member is misplaced")
		}
		c.crash(1)
		if err := l.Append([]byte("late")); message.CauseOf(err) != message.Cause_UNCONFIRMED {
			t.Errorf("Append after the end: %v", err)
		}
		if err := l.Verify(); message.CauseOf(err) != message.Cause_NOT_LEADER {
			t.Errorf("Verify after the end: %v", err)
		}
		c.start(1)
		if got := readJournal(c.leader().group.space); !slices.Equal(got, c.written) {
			t.Errorf("the leader began with %q", got)
		}
	})
}

func TestStartRefusesMistakes(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{sites: 1, bolt: true})
	c.writeMany(1)
	host := c.site(1).host
	if _, err := host.Start(GroupConfig{ID: testGroup, Sites: c.members}); err == nil {
		t.Error("a group was started twice")
	}
	if _, err := host.Start(GroupConfig{ID: id.Group(2), Sites: []id.Site{2, 3}}); err == nil {
		t.Error("a group of other sites was started")
	}
	c.stop(1)
	must(t, os.Remove(c.boltPath(1)))
	if _, err := c.tryStart(1); err == nil || !strings.Contains(err.Error(), c.boltPath(1)+" is missing") {
		t.Errorf("starting without the log: %v", err)
	}
}

func TestLeadershipReturnsToThePreferredSite(t *testing.T) {
	t.Parallel()
	c := newCluster(t, options{sites: 3, crashable: true})
	c.handOver.Store(true)
	c.start(2)
	c.start(3)
	c.writeMany(3)
	if c.leader().Misplaced() {
		t.Error("misplaced while the preferred site has never run")
	}
	c.start(1)
	if c.leader(1).Misplaced() {
		t.Error("the preferred leader is misplaced")
	}
	c.writeMany(3)

	c.crash(1)
	if got := readJournal(c.leader(2, 3).group.space); !slices.Equal(got, c.written) {
		t.Errorf("the successor began with %q", got)
	}
	c.writeMany(3)
	c.start(1)
	c.leader(1)
	c.writeMany(3)
	c.agree()
}

func TestPreferredSiteWithHangingDiskIsLeftAlone(t *testing.T) {
	t.Parallel()
	c := newCluster(t, options{sites: 3})
	c.start(2)
	c.start(3)
	c.writeMany(1)
	preferred := c.start(1)
	c.agree()

	resume := make(chan struct{})
	defer close(resume)
	hang := func(op errorfs.Op) {
		if op.Kind == errorfs.OpFileSyncData || op.Kind == errorfs.OpFileSync {
			<-resume
		}
	}
	preferred.onDisk.Store(&hang)
	// The leader still takes it for caught up, and resigns in vain.
	before := c.leader()
	c.handOver.Store(true)
	await(t, "the leader has resigned", func() bool { return before.Context().Err() != nil })
	after := c.leader(2, 3)
	c.writeMany(3)
	if after.Misplaced() {
		t.Error("a member that takes no entries counts as caught up")
	}
}

func TestCutOffLeaderStopsBeforeItsSuccessorServes(t *testing.T) {
	t.Parallel()
	for _, sites := range []int{3, 5} {
		t.Run(fmt.Sprint(sites, " sites"), func(t *testing.T) {
			t.Parallel()
			c := startCluster(t, options{sites: sites})
			c.writeMany(3)
			old := c.leader()
			c.isolate(siteOf(old))
			unconfirmed := make(chan error, 1)
			go func() { unconfirmed <- old.Append([]byte("lost")) }()

			// A successor that was listed before Verify began had begun to serve.
			for verified := true; verified; time.Sleep(time.Millisecond) {
				successor := c.serving()
				if verified = old.Verify() == nil; verified && successor != nil && successor != old {
					t.Fatal("two members serve")
				}
			}
			if err := <-unconfirmed; message.CauseOf(err) != message.Cause_UNCONFIRMED {
				t.Errorf("Append without a majority: %v", err)
			}
			c.leader(c.others(siteOf(old))...)
			c.writeMany(3)
			c.heal()
			c.agree()
		})
	}
}

// An election by timeout comes after the lease anyway. Only a forced one shows that the successor waits.
func TestForcedSuccessorOutwaitsTheLease(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{sites: 3})
	c.writeMany(1)
	c.agree()
	old := c.leader()
	n := c.others(siteOf(old))[0]
	c.isolate(siteOf(old))
	_, err := c.site(n).group.receiveTimeoutNow(t.Context(), n, &message.RaftHeader{Term: old.term})
	must(t, err)
	c.leader(c.others(siteOf(old))...)
	if left := time.Duration(old.leaseEnd.Load()) - time.Since(old.began); left > 0 {
		t.Errorf("the old lease has %v left", left)
	}
}

func TestPowerLossEverywhereLosesNothing(t *testing.T) {
	onBothLogs(t, options{sites: 3, logEntries: 8, crashable: true}, func(t *testing.T, c *cluster) {
		c.write(noise(partBytes + 1))
		c.outrun(1, c.members...)
		c.writeMany(3)
		for _, n := range c.members {
			c.crash(n)
		}
		for _, n := range c.members {
			c.start(n)
		}
		c.writeMany(3)
		c.agree()
	})
}

func TestConcurrentCommandsApplyOnceThroughFaults(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{sites: 3, logEntries: 16, crashable: true})
	c.handOver.Store(true)
	var writers sync.WaitGroup
	var done atomic.Bool
	var proposed, acknowledged sync.Map
	var count atomic.Int64
	stopWriters := func() {
		done.Store(true)
		writers.Wait()
	}
	defer stopWriters()
	for writer := range 4 {
		writers.Go(func() {
			for n := 0; !done.Load(); time.Sleep(4 * time.Millisecond) {
				l := c.serving()
				if l == nil {
					continue
				}
				command := fmt.Sprint(writer, "/", n)
				if n++; writer == 0 && n%30 == 1 {
					command += strings.Repeat(command, partBytes/len(command))
				}
				proposed.Store(digest(command), true)
				if l.Append([]byte(command)) == nil {
					acknowledged.Store(digest(command), true)
					count.Add(1)
				}
			}
		})
	}
	progress := func() {
		goal := count.Load() + 50
		await(t, "more commands are acknowledged", func() bool { return count.Load() >= goal })
	}
	progress()
	c.isolate(siteOf(c.leader()))
	progress()
	c.heal()
	c.leader(1)
	progress()
	c.crash(1)
	progress()
	c.start(1)
	c.leader(1)
	stopWriters()

	c.write("last")
	c.written = readJournal(c.leader().group.space)
	c.agree()
	for _, command := range c.written[:len(c.written)-1] {
		if _, once := proposed.LoadAndDelete(command); !once {
			t.Errorf("%q was applied twice or never proposed", command)
		}
		acknowledged.Delete(command)
	}
	for command := range acknowledged.Range {
		t.Errorf("%q was acknowledged and lost", command)
	}
}
