package replication

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"go.uber.org/goleak"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/storage"
)

func TestMain(m *testing.M) {
	// The tests mostly wait for timeouts, so more can run at once than there are cores. Under the race detector they
	// mostly compute, and would starve each other's heartbeats.
	parallel := "6"
	if build, ok := debug.ReadBuildInfo(); ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		parallel = "2"
	}
	if err := flag.Set("test.parallel", parallel); err != nil {
		panic(err)
	}
	goleak.VerifyTestMain(m)
}

const patience = time.Minute

var testGroup = id.Group(1)

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// journal is a state machine that keeps every command, in order.
type journal struct{}

func (journal) Apply(batch *storage.Batch, command []byte) {
	length := batch.Counter("length") + 1
	batch.SetCounter("length", length)
	batch.Put(&message.Row{Key: fmt.Appendf(nil, "k%08d", length), Value: command}, 1)
}

func (journal) Changed() {}

// digest keeps long commands out of messages.
func digest(command string) string {
	if len(command) > 40 {
		return fmt.Sprintf("%d bytes %x", len(command), sha256.Sum256([]byte(command)))
	}
	return command
}

func readJournal(space *storage.Space) (commands []string) {
	for {
		row := space.Row(fmt.Appendf(nil, "k%08d", len(commands)+1), clock.Newest)
		if row == nil {
			return commands
		}
		commands = append(commands, digest(string(row.Value)))
	}
}

type options struct {
	sites      int
	logEntries uint64
	bolt       bool
	// crashable disks copy a whole file at each flush, so only tests that cut the power have them.
	crashable bool
}

// cluster runs the members of one group on loopback. Its methods belong to the test's goroutine, except for dial,
// serving and those that only call these.
type cluster struct {
	options
	t       *testing.T
	members []id.Site
	disks   map[id.Site]*vfs.MemFS
	folder  string
	// applyPause and onDisk are given to the sites that start.
	applyPause time.Duration
	onDisk     *func(errorfs.Op)
	// handOver makes leaders resign when they are misplaced.
	handOver atomic.Bool
	// written lists the commands that write has had acknowledged.
	written []string

	mu    sync.Mutex
	sites map[id.Site]*site
	// leaderships lists all that have served so far.
	leaderships []*Leadership
}

type site struct {
	address string
	store   *storage.Store
	node    *transport.Node
	host    *Host
	group   *Group
	bolt    *BoltLog
	// onDisk is called before each operation on the site's files.
	onDisk atomic.Pointer[func(errorfs.Op)]
	// installs counts the snapshots that this run of the site has installed.
	installs atomic.Int32
}

// Write takes the site's log, in which each installation leaves one line.
func (s *site) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte("installed snapshot")) {
		s.installs.Add(1)
	}
	return len(line), nil
}

func newCluster(t *testing.T, o options) *cluster {
	c := &cluster{options: o, t: t, disks: map[id.Site]*vfs.MemFS{}, sites: map[id.Site]*site{}, folder: t.TempDir()}
	if c.applyPause = 5 * time.Millisecond; c.logEntries == 0 {
		c.logEntries = DefaultLogEntries
	}
	for n := range id.Site(o.sites) {
		c.members = append(c.members, n+1)
		if c.disks[n+1] = vfs.NewMem(); o.crashable {
			c.disks[n+1] = vfs.NewCrashableMem()
		}
	}
	t.Cleanup(func() {
		for _, n := range c.members {
			if s := c.site(n); t.Failed() && s != nil && s.group != nil {
				r := s.group.raft
				t.Logf("site %d is %v in term %d, with %d of %d entries committed", n, r.State(), r.CurrentTerm(), r.CommitIndex(), r.LastIndex())
			}
		}
		for _, n := range c.members {
			if c.site(n) != nil {
				c.stop(n)
			}
		}
	})
	return c
}

func startCluster(t *testing.T, o options) *cluster {
	c := newCluster(t, o)
	for _, n := range slices.Backward(c.members) {
		c.start(n)
	}
	return c
}

func (c *cluster) site(n id.Site) *site {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.sites[n]
}

// dial finds the port of a site's present run, so that a restart need not get the same one back.
func (c *cluster) dial(ctx context.Context, name string) (net.Conn, error) {
	for _, n := range c.members {
		if s := c.site(n); s != nil && name == string(address(n)) {
			return new(net.Dialer).DialContext(ctx, "tcp", s.address)
		}
	}
	return nil, errors.New("the site is not running")
}

func openStore(t *testing.T, files vfs.FS, n id.Site) *storage.Store {
	t.Helper()
	store, err := storage.Open(
		storage.Options{FS: files, Dir: "data", Log: slog.Default(), Halt: func(err error) { panic(err) }},
		storage.Identity{Cluster: "test", Site: n})
	must(t, err)
	return store
}

func (c *cluster) boltPath(n id.Site) string { return filepath.Join(c.folder, fmt.Sprint(n)) }

func (c *cluster) start(n id.Site) *site {
	c.t.Helper()
	s, err := c.tryStart(n)
	must(c.t, err)
	return s
}

func (c *cluster) tryStart(n id.Site) (*site, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(c.t, err)
	s := &site{address: listener.Addr().String()}
	s.onDisk.Store(c.onDisk)
	s.store = openStore(c.t, errorfs.Wrap(c.disks[n], errorfs.InjectorFunc(func(op errorfs.Op) error {
		if hook := s.onDisk.Load(); hook != nil {
			(*hook)(op)
		}
		return nil
	})), n)
	names := map[id.Site]string{}
	for _, member := range c.members {
		names[member] = string(address(member))
	}
	s.node = transport.New(transport.Config{Self: n, Cluster: "test", Members: names, Clock: clock.New(time.Now), Dial: c.dial})
	s.node.AllowFaults()
	s.host = NewHost(s.node, s.store, slog.New(slog.NewTextHandler(s, nil)), c.logEntries)
	config := GroupConfig{ID: testGroup, Sites: c.members, Machine: journal{}, Log: StoredLog(s.store, testGroup), Lead: c.lead}
	if config.ApplyPause = c.applyPause; c.bolt {
		if s.bolt, err = OpenBoltLog(c.boltPath(n), s.store, testGroup); err != nil {
			return nil, errors.Join(err, listener.Close(), s.store.Close())
		}
		config.Log = s.bolt
	}
	c.mu.Lock()
	c.sites[n] = s
	c.mu.Unlock()
	s.node.Serve(listener)
	s.group, err = s.host.Start(config)
	return s, err
}

// lead holds every test to the promise of the lease: when a leadership begins, no earlier one could still answer.
func (c *cluster) lead(l *Leadership) {
	c.mu.Lock()
	for _, earlier := range c.leaderships {
		if earlier.term > l.term {
			continue
		}
		if earlier.alive.Err() == nil && earlier.group.leadsIn(earlier.term) &&
			time.Since(earlier.began) < time.Duration(earlier.leaseEnd.Load()) {
			c.t.Errorf("the leader of term %d serves while that of term %d has a lease", l.term, earlier.term)
		}
	}
	c.leaderships = append(c.leaderships, l)
	c.mu.Unlock()
	for l.Context().Err() == nil && (!c.handOver.Load() || !l.Misplaced()) {
		time.Sleep(5 * time.Millisecond)
	}
}

func (c *cluster) stop(n id.Site) {
	s := c.site(n)
	c.mu.Lock()
	delete(c.sites, n)
	c.mu.Unlock()
	s.node.Close()
	s.host.Close()
	must(c.t, s.store.Close())
	if s.bolt != nil {
		must(c.t, s.bolt.Close())
	}
}

// crash stops a site, which keeps only what it had flushed when it fell silent.
func (c *cluster) crash(n id.Site) {
	c.site(n).node.Close()
	left := c.disks[n].CrashClone(vfs.CrashCloneCfg{})
	c.stop(n)
	c.disks[n] = left
}

func (c *cluster) inject(fault *message.LinkFault) {
	for _, n := range c.members {
		if s := c.site(n); s != nil {
			_, err := transport.Fault.Call(context.Background(), s.node, n, fault)
			must(c.t, err)
		}
	}
}

func (c *cluster) isolate(n id.Site) {
	for _, other := range c.members {
		c.inject(&message.LinkFault{From: uint32(n), To: uint32(other), Cut: true})
		c.inject(&message.LinkFault{From: uint32(other), To: uint32(n), Cut: true})
	}
}

func (c *cluster) heal() { c.inject(&message.LinkFault{Heal: true}) }

func siteOf(l *Leadership) id.Site { return l.group.host.node.Self() }

// serving returns the latest leadership if it has not ended.
func (c *cluster) serving() *Leadership {
	c.mu.Lock()
	defer c.mu.Unlock()
	if last := len(c.leaderships) - 1; last >= 0 && c.leaderships[last].Context().Err() == nil {
		return c.leaderships[last]
	}
	return nil
}

// leader waits for a leadership at one of the given sites, or at any.
func (c *cluster) leader(among ...id.Site) (l *Leadership) {
	c.t.Helper()
	await(c.t, fmt.Sprint("there is a leader among ", among), func() bool {
		l = c.serving()
		return l != nil && (among == nil || slices.Contains(among, siteOf(l))) && l.Verify() == nil
	})
	return l
}

// others lists all members but one.
func (c *cluster) others(n id.Site) []id.Site {
	return slices.DeleteFunc(slices.Clone(c.members), func(member id.Site) bool { return member == n })
}

// write has a command applied once. A loaded machine can cause an election at any time, after which the next leader
// knows whether an unconfirmed command took effect.
func (c *cluster) write(command string) {
	c.t.Helper()
	for l := c.leader(); l.Append([]byte(command)) != nil; {
		if l = c.leader(); slices.Contains(readJournal(l.group.space), digest(command)) {
			break
		}
	}
	c.written = append(c.written, digest(command))
}

func (c *cluster) writeMany(count int) {
	c.t.Helper()
	for range count {
		c.write(fmt.Sprint("command ", len(c.written)))
	}
}

// agree waits until every running member holds exactly what was written.
func (c *cluster) agree() {
	c.t.Helper()
	for _, n := range c.members {
		if s := c.site(n); s != nil {
			await(c.t, fmt.Sprintf("site %d has applied %d commands", n, len(c.written)), func() bool {
				return s.group.space.Counter("length") >= uint64(len(c.written))
			})
			if got := readJournal(s.group.space); !slices.Equal(got, c.written) {
				c.t.Fatalf("site %d holds\n%q, want\n%q", n, got, c.written)
			}
		}
	}
}

func (s *site) firstIndex(t *testing.T) uint64 {
	if s.bolt == nil {
		first, _ := s.store.Log(testGroup).Bounds()
		return first
	}
	first, err := s.bolt.FirstIndex()
	must(t, err)
	return first
}

// outrun writes until no running member has the entry after index in its log any more.
func (c *cluster) outrun(index uint64, among ...id.Site) {
	c.t.Helper()
	c.writeMany(2*int(c.logEntries) + 2)
	for _, n := range among {
		await(c.t, fmt.Sprintf("site %d has truncated its log", n), func() bool { return c.site(n).firstIndex(c.t) > index+1 })
	}
}
