package simulator

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/go-sql-driver/mysql"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// A cluster is the machines of one run, with the network between them and their clients.
type cluster struct {
	network  *network
	machines []*machine
	// founders are the sites that the cluster began with. Machines holds later ones too, and keeps the retired.
	founders map[id.Site]string
	// pools holds the clients' connections to each site, and homes that site. When it leaves, another takes its place.
	pools []*sql.DB
	homes []atomic.Uint32
	began time.Time

	// alteration makes up an ALTER TABLE for the workload.
	alteration func(*rand.Rand) string
	changes    changes

	mu     sync.Mutex
	events []string
	halts  []error
}

func newCluster(sites int, random *rand.Rand) (*cluster, error) {
	c := &cluster{network: newNetwork(random), founders: map[id.Site]string{}, homes: make([]atomic.Uint32, sites), began: time.Now()}
	clients := new(host)
	for site := id.Site(1); int(site) <= sites; site++ {
		c.founders[site] = peerAddress(site)
		c.addMachine()
		home := &c.homes[site-1]
		home.Store(uint32(site))

		config := mysql.NewConfig()
		config.User, config.Addr, config.Logger = "root", sqlAddress(site), new(mysql.NopLogger)
		config.DialFunc = func(ctx context.Context, _, _ string) (net.Conn, error) {
			return c.network.dial(ctx, clients, sqlAddress(id.Site(home.Load())))
		}
		connector, err := mysql.NewConnector(config)
		if err != nil {
			return nil, err
		}
		c.pools = append(c.pools, sql.OpenDB(connector))
	}
	return c, nil
}

func (c *cluster) addMachine() *machine {
	m := &machine{cluster: c, site: id.Site(len(c.machines) + 1), files: vfs.NewCrashableMem()}
	c.machines = append(c.machines, m)
	return m
}

// members lists the machines that have not learnt that they are retired.
func (c *cluster) members() []*machine {
	return slices.DeleteFunc(slices.Clone(c.machines), func(m *machine) bool { return m.retired.Load() })
}

// tell notes an event for the story of a run that fails.
func (c *cluster) tell(format string, arguments ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.events = append(c.events, fmt.Sprintf("%8.3fs ", time.Since(c.began).Seconds())+fmt.Sprintf(format, arguments...))
}

func (c *cluster) halted(cause error) {
	c.tell("a site halts: %v", cause)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.halts = append(c.halts, cause)
}

// needlessHalts returns the causes for which sites halted although their disks had not failed.
func (c *cluster) needlessHalts() (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, cause := range c.halts {
		if !mentions(cause, syscall.ENOSPC) && !mentions(cause, syscall.EIO) {
			err = errors.Join(err, cause)
		}
	}
	return err
}

func mentions(err error, cause syscall.Errno) bool {
	return strings.Contains(err.Error(), cause.Error())
}

// heal ends all faults and starts the sites that are down. One that has been told to crash may still do so.
func (c *cluster) heal() error {
	c.tell("heal")
	c.network.mend()
	for _, m := range c.machines {
		m.stalledUntil.Store(0)
		m.slowness.Store(0)
		m.setSkew(0)
		if p := m.process(); p != nil {
			p.disk.armed.Store(int32(noMishap))
		}
		m.inject(&message.LinkFault{Heal: true})
		if err := m.boot(); err != nil {
			return err
		}
	}
	return nil
}

// keepUp restarts the sites that crash, until ctx ends.
func (c *cluster) keepUp(ctx context.Context) error {
	for ctx.Err() == nil {
		for _, m := range c.machines {
			if err := m.boot(); err != nil {
				return err
			}
		}
		time.Sleep(100 * time.Millisecond)
	}
	return nil
}

// close stops everything but the processes that have halted, which are stuck for good.
func (c *cluster) close() {
	for _, pool := range c.pools {
		_ = pool.Close()
	}
	for _, m := range c.machines {
		m.end(m.process(), killed)
	}
	// Fake time stops with the run, so whatever ends by a timer is given its time.
	time.Sleep(time.Minute)
}
