package simulator

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/lab/testsite"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/sql"
	"github.com/plenumdb/plenum/storage"
)

// raftLogEntries is small, so that a site that has been away for a few seconds needs a snapshot.
const raftLogEntries = 32

// A machine runs one site, again and again.
type machine struct {
	cluster *cluster
	site    id.Site
	// stalledUntil is in nanoseconds since 1970.
	stalledUntil atomic.Int64
	// slowness is the extra nanoseconds of each write to a Raft log.
	slowness atomic.Int64
	// retired is set when the site learns that it is.
	retired atomic.Bool
	// contact is the site through which it joins, unless it is a founder.
	contact id.Site
	// leaving is set once it has been chosen for removal.
	leaving bool

	mu sync.Mutex
	// files is what the next process starts from.
	files   *vfs.MemFS
	skew    time.Duration
	running *process
}

// A process is one run of a site.
type process struct {
	*testsite.Instance
	host *host
	disk *disk
	sql  *sql.Server
	// stop ends the work that the process does beside serving, and done waits for that.
	stop context.CancelFunc
	done sync.WaitGroup
	// booted is closed once the fields above are set.
	booted chan struct{}
}

// An ending says how much of what was not flushed outlives a process, in percent.
type ending int

const (
	powerLoss     ending = 0
	tornPowerLoss ending = 50
	// killed leaves the operating system running, which finishes the writes and closes the connections.
	killed ending = 100
)

func peerAddress(site id.Site) string { return fmt.Sprintf("peer%d:1", site) }

func sqlAddress(site id.Site) string { return fmt.Sprintf("sql%d:1", site) }

func (m *machine) process() *process {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.running
}

// boot starts the site unless it runs or is retired.
func (m *machine) boot() (err error) {
	network := m.cluster.network
	p := &process{host: &host{machine: int(m.site)}, booted: make(chan struct{})}
	m.mu.Lock()
	if m.running != nil || m.retired.Load() {
		m.mu.Unlock()
		return nil
	}
	p.disk = &disk{MemFS: m.files, cutPower: func() { m.end(p, tornPowerLoss) }}
	m.running = p
	skew := m.skew
	m.mu.Unlock()

	hardware := testsite.Hardware{
		Self: m.site, Members: m.cluster.founders, Skew: skew,
		Listener: network.listen(p.host, peerAddress(m.site)),
		Dial:     func(ctx context.Context, address string) (net.Conn, error) { return network.dial(ctx, p.host, address) },
		Disk:     p.disk, RaftLogEntries: raftLogEntries,
		RaftLog: func(store *storage.Store, group id.Participant) replication.LogStore {
			return slowLog{replication.StoredLog(store, group), m}
		},
		Halt: func(cause error) {
			m.cluster.halted(cause)
			m.end(p, tornPowerLoss)
			select {}
		},
		Crash: func() {
			m.end(p, killed)
			runtime.Goexit()
		},
	}
	if m.contact != 0 {
		hardware.Members, hardware.Peer, hardware.Join = nil, peerAddress(m.site), peerAddress(m.contact)
	}
	if p.Instance, err = testsite.Boot(hardware); err != nil {
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.running = nil; errors.Is(err, transport.ErrDismissed) {
			m.retired.Store(true)
			return nil
		}
		return fmt.Errorf("site %d does not start: %w", m.site, err)
	}
	log := slog.New(slog.DiscardHandler)
	if p.sql, err = sql.NewServer(p.Site, network.listen(p.host, sqlAddress(m.site)), log); err != nil {
		return err
	}
	go p.sql.Serve()
	var alive context.Context
	alive, p.stop = context.WithCancel(context.Background())
	p.done.Go(func() { p.Site.Moves.Balance(alive, log) })
	p.done.Go(func() { m.exitOnceRetired(alive, p) })
	close(p.booted)
	return nil
}

func (m *machine) exitOnceRetired(alive context.Context, p *process) {
	select {
	case <-alive.Done():
	case <-p.Site.Members.Membership().Done():
		reason := context.Cause(p.Site.Members.Membership())
		if errors.Is(reason, transport.ErrBehind) {
			m.cluster.halted(reason) // No fault here takes anything that was flushed, so this fails the run.
		}
		m.cluster.tell("site %d exits: %v", m.site, reason)
		m.retired.Store(true)
		m.end(p, killed)
	}
}

// end crashes a process, unless it has ended. Goroutines cannot be killed, so it is cut off from the network and
// from the machine's files, in that order, and then stopped at leisure.
func (m *machine) end(p *process, how ending) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if p == nil || m.running != p {
		return
	}
	m.running = nil
	m.cluster.network.kill(p.host, how == killed)
	random := rand.New(rand.NewPCG(uint64(time.Now().UnixNano()), uint64(m.site)))
	m.files = m.files.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: int(how), RNG: random})
	go func() {
		<-p.booted
		p.stop()
		p.sql.Close()
		p.done.Wait()
		_ = p.Close() // Its files are no longer the machine's.
	}()
}

func (m *machine) setSkew(skew time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.skew = skew; m.running != nil {
		m.running.Node.Clock().Skew(skew)
	}
}

// inject gives a fault to the site's own transport. Sent over the network, it might arrive after the healing.
func (m *machine) inject(fault *message.LinkFault) {
	if p := m.process(); p != nil {
		_, _ = transport.Fault.Call(context.Background(), p.Node, m.site, fault) // A local call of it cannot fail.
	}
}
