// Package testsite runs the sites of a cluster inside a test's process, without their SQL layer.
//
// They talk over loopback and share nothing else. Each has a disk in memory, on which a power failure loses exactly
// what was not flushed.
package testsite

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn"
)

// Cluster is a set of sites that ends with its test.
type Cluster struct {
	t       testing.TB
	members map[id.Site]string
	sites   map[id.Site]*site
}

type site struct {
	disk *vfs.MemFS
	// skew is how far the site's wall clock is ahead.
	skew time.Duration
	// address is where the site listens while it runs. The members' addresses are only names for it.
	address atomic.Pointer[string]

	running atomic.Pointer[Instance]
}

// Start returns the sites of a new cluster, ready to serve and in order.
func Start(t testing.TB, count int) []*txn.Site {
	c := New(t, count)
	sites := make([]*txn.Site, count)
	for i := range sites {
		sites[i] = c.Site(id.Site(i + 1))
	}
	return sites
}

// New starts a cluster of sites numbered from 1, and waits until all can serve.
func New(t testing.TB, count int) *Cluster {
	c := &Cluster{t: t, members: map[id.Site]string{}, sites: map[id.Site]*site{}}
	var all []id.Site
	for number := id.Site(1); int(number) <= count; number++ {
		all = append(all, number)
		c.members[number], c.sites[number] = "site"+id.JoinSites(all[len(all)-1:]), &site{disk: vfs.NewCrashableMem()}
	}
	t.Cleanup(func() { c.PowerOff(all...) })
	c.PowerOn(all...)
	return c
}

// Site returns a site, or nil if it is off. After PowerOn it is a new one.
func (c *Cluster) Site(number id.Site) *txn.Site {
	if running := c.sites[number].running.Load(); running != nil {
		return running.Site
	}
	return nil
}

// Store returns the store of a running site.
func (c *Cluster) Store(number id.Site) *storage.Store { return c.sites[number].running.Load().Store }

// Skew sets how far a site's wall clock is ahead.
func (c *Cluster) Skew(number id.Site, skew time.Duration) {
	c.sites[number].skew = skew
	if running := c.Site(number); running != nil {
		c.must(running.Skew(skew))
	}
}

// PowerOn starts sites from their disks, and waits until they can serve, which takes a majority.
func (c *Cluster) PowerOn(numbers ...id.Site) {
	c.t.Helper()
	c.PowerOnAlone(numbers...)
	for _, number := range numbers {
		for deadline := time.Now().Add(time.Minute); ; {
			if err := c.Site(number).SyncCatalog(context.Background()); err == nil || time.Now().After(deadline) {
				c.must(err)
				break
			}
		}
	}
}

// PowerOnAlone is PowerOn without the wait.
func (c *Cluster) PowerOnAlone(numbers ...id.Site) {
	c.t.Helper()
	// All listen before any calls, so that none has to find another down first.
	listeners := map[id.Site]net.Listener{}
	for _, number := range numbers {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		c.must(err)
		listeners[number] = listener
		c.sites[number].address.Store(new(listener.Addr().String()))
	}
	var starts sync.WaitGroup
	errs := make([]error, len(numbers))
	for i, number := range numbers {
		starts.Go(func() { errs[i] = c.start(number, listeners[number]) })
	}
	starts.Wait()
	for _, err := range errs {
		c.must(err)
	}
}

func (c *Cluster) start(number id.Site, listener net.Listener) error {
	s := c.sites[number]
	running, err := Boot(Hardware{
		Self: number, Members: c.members, Disk: s.disk, Listener: listener, Dial: c.dial, Skew: s.skew,
		RaftLog: replication.StoredLog, RaftLogEntries: replication.DefaultLogEntries,
		Halt:  func(err error) { panic(err) },
		Crash: func() { panic("this cluster has no crash points") },
	})
	s.running.Store(running)
	return err
}

func (c *Cluster) dial(ctx context.Context, name string) (net.Conn, error) {
	for number, member := range c.members {
		if address := c.sites[number].address.Load(); member == name && address != nil {
			return new(net.Dialer).DialContext(ctx, "tcp", *address)
		}
	}
	return nil, net.ErrClosed
}

// PowerOff stops sites at one instant. Their disks keep only what was flushed by then.
func (c *Cluster) PowerOff(numbers ...id.Site) { c.PowerOffDuring(func() {}, numbers...) }

// PowerOffDuring is PowerOff for sites that are in use: stop is called once the power is off, and must end that use.
// What a transaction is told after Site has begun to return nil for its home counts for nothing.
func (c *Cluster) PowerOffDuring(stop func(), numbers ...id.Site) {
	stopped := map[*site]*Instance{}
	for _, number := range numbers {
		s := c.sites[number]
		if running := s.running.Swap(nil); running != nil {
			stopped[s] = running
		}
	}
	for s, running := range stopped {
		s.address.Store(nil)
		running.Node.Close()
	}
	for s := range stopped {
		s.disk = s.disk.CrashClone(vfs.CrashCloneCfg{})
	}
	stop()
	for _, running := range stopped {
		c.must(running.Close())
	}
}

func (c *Cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}
