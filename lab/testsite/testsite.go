// Package testsite runs the sites of a cluster inside a test's process, without their SQL layer.
//
// They talk over loopback and share nothing else. Each has a disk in memory, on which a power failure loses exactly
// what was not flushed.
package testsite

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
)

// mostSites is the greatest id that a site can have here.
const mostSites = 16

// Cluster is a set of sites that ends with its test.
type Cluster struct {
	t        testing.TB
	founders map[id.Site]string
	// sites has a machine for every id. Those up to last have been used.
	sites map[id.Site]*site
	last  id.Site
}

func peerName(number id.Site) string { return fmt.Sprintf("site%d:1", number) }

type site struct {
	disk *vfs.MemFS
	// skew is how far the site's wall clock is ahead.
	skew time.Duration
	// address is where the site listens while it runs. The members' addresses are only names for it.
	address atomic.Pointer[string]

	running atomic.Pointer[Instance]
}

// Start returns the sites of a new cluster, ready to serve and in order.
func Start(t testing.TB, count int) []*cluster.Site {
	c := New(t, count)
	sites := make([]*cluster.Site, count)
	for i := range sites {
		sites[i] = c.Site(id.Site(i + 1))
	}
	return sites
}

// New starts a cluster of sites numbered from 1, and waits until all can serve.
func New(t testing.TB, count int) *Cluster {
	c := &Cluster{t: t, founders: map[id.Site]string{}, sites: map[id.Site]*site{}, last: id.Site(count)}
	for number := id.Site(1); number <= mostSites; number++ {
		if c.sites[number] = (&site{disk: vfs.NewCrashableMem()}); number <= c.last {
			c.founders[number] = peerName(number)
		}
	}
	t.Cleanup(func() { c.PowerOff(slices.Collect(maps.Keys(c.sites))...) })
	c.PowerOn(slices.Sorted(maps.Keys(c.founders))...)
	return c
}

// Join adds a site with the next id, and waits until it is active.
func (c *Cluster) Join() id.Site {
	c.t.Helper()
	c.last++
	c.PowerOn(c.last)
	return c.last
}

// Wipe gives a site that is off an empty disk.
func (c *Cluster) Wipe(number id.Site) { c.sites[number].disk = vfs.NewCrashableMem() }

// Site returns a site, or nil if it is off. After PowerOn it is a new one.
func (c *Cluster) Site(number id.Site) *cluster.Site {
	if running := c.sites[number].running.Load(); running != nil {
		return running.Site
	}
	return nil
}

// Store returns the store of a running site.
func (c *Cluster) Store(number id.Site) *storage.Store { return c.sites[number].running.Load().Store }

// Node returns the transport of a running site.
func (c *Cluster) Node(number id.Site) *transport.Node { return c.sites[number].running.Load().Node }

// HandOver prepares a running site to stop, as a signal does.
func (c *Cluster) HandOver(ctx context.Context, number id.Site) {
	c.sites[number].running.Load().HandOver(ctx)
}

// Skew sets how far a site's wall clock is ahead.
func (c *Cluster) Skew(number id.Site, skew time.Duration) {
	c.sites[number].skew = skew
	if running := c.Site(number); running != nil {
		c.must(running.Faults.Skew(skew))
	}
}

// PowerOn starts sites from their disks, and waits until they can serve, which takes a majority.
func (c *Cluster) PowerOn(numbers ...id.Site) {
	c.t.Helper()
	c.PowerOnAlone(numbers...)
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	for _, number := range numbers {
		c.must(c.sites[number].running.Load().Ready(ctx))
	}
}

// PowerOnAlone is PowerOn without the wait.
func (c *Cluster) PowerOnAlone(numbers ...id.Site) {
	c.t.Helper()
	c.must(c.TryPowerOn(numbers...))
}

// TryPowerOn is PowerOnAlone for sites that may refuse to start.
func (c *Cluster) TryPowerOn(numbers ...id.Site) error {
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
	return errors.Join(errs...)
}

func (c *Cluster) start(number id.Site, listener net.Listener) error {
	s := c.sites[number]
	hardware := Hardware{
		Self: number, Peer: peerName(number), Disk: s.disk, Listener: listener, Dial: c.dial, Skew: s.skew,
		RaftLog: func(store *storage.Store, group id.Participant) replication.LogStore {
			return replication.StoredLog(store, group)
		},
		RaftLogEntries: replication.DefaultLogEntries,
		KeepGroups:     true, // Tests place fragments that belong to no table.
		Halt:           func(err error) { panic(err) },
		Crash:          func() { panic("this cluster has no crash points") },
	}
	if c.founders[number] != "" {
		hardware.Members = c.founders
	} else {
		hardware.Join = c.anyMember()
	}
	running, err := Boot(hardware)
	if s.running.Store(running); err != nil {
		s.address.Store(nil)
	}
	return err
}

func (c *Cluster) anyMember() string {
	for number := id.Site(1); number <= c.last; number++ {
		if site := c.Site(number); site != nil && site.Members.Membership().Err() == nil {
			return peerName(number)
		}
	}
	return ""
}

func (c *Cluster) dial(ctx context.Context, name string) (net.Conn, error) {
	for number, site := range c.sites {
		if address := site.address.Load(); peerName(number) == name && address != nil {
			return new(net.Dialer).DialContext(ctx, "tcp", *address)
		}
	}
	return nil, syscall.ECONNREFUSED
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
