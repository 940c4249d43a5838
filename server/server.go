// Package server runs a Plenum site inside a Go program.
package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/server/assembly"
	"github.com/plenumdb/plenum/sql"
	"github.com/plenumdb/plenum/sql/memory"
	"github.com/plenumdb/plenum/storage"
)

// Config describes a site.
type Config struct {
	// ID tells the site from the others of its cluster. It is between 1 and 4095.
	ID int
	// Data is the data directory. It is made if it is missing.
	Data string
	// SQL, Peer and HTTP are the addresses, as host:port, for clients, for the other sites and for HTTP.
	SQL, Peer, HTTP string
	// Cluster holds the peer address of every site by its id, this one included. If it is nil, a new directory
	// founds a cluster of one site, and an old one stays in the cluster that it has.
	Cluster map[int]string
	// Join, in place of Cluster, is the peer address of a running site whose cluster a new directory is to join.
	Join string
	// Salvage lets a site without peers start from a damaged log. It keeps what came before the damage, and logs what
	// is lost. Without it, and in a cluster, Start refuses.
	Salvage bool
	// AllowFaults lets clients cut links, delay them, and make the process exit in the middle of a commit.
	AllowFaults bool
	// RaftLogEntries is how far a copy may fall behind before it needs a snapshot, or 0 for the default.
	RaftLogEntries int
	// Security is needed for any address that is not on loopback.
	Security Security
	// Demo is the URL at which the demo that owns this site takes the console's commands, or empty.
	Demo string
	// Log is slog.Default() if it is nil.
	Log *slog.Logger
}

// The statuses with which a site ends its process.
const (
	exitDiskFailed = 1
	exitCrashPoint = 3
)

// Site is a running site. If its disk fails it ends the process, rather than answer from doubtful state.
type Site struct {
	config   Config
	guard    *guard
	site     *cluster.Site
	sql      *sql.Server
	instance *assembly.Instance
	stopping atomic.Bool
	// stopBalancing returns once the site moves no fragments any more.
	stopBalancing func()

	// closers undo Start, last first.
	closers []func() error
	closing sync.Once
	serving sync.WaitGroup
}

// Start starts a site, and waits for no other site but that at Config.Join. If it refuses to, it has changed nothing.
func Start(config Config) (_ *Site, err error) {
	if config.Log == nil {
		config.Log = slog.Default()
	}
	if config.RaftLogEntries <= 0 {
		config.RaftLogEntries = replication.DefaultLogEntries
	}
	s := &Site{config: config}
	defer func() {
		if err != nil {
			_ = s.Close()
		}
	}()

	if s.guard, err = newGuard(config.Security, config.SQL, config.Peer, config.HTTP, cmp.Or(config.Cluster[config.ID], config.Peer)); err != nil {
		return nil, err
	}
	members, err := checkCluster(config)
	if err != nil {
		return nil, err
	}
	var sqlListener, peerListener, httpListener net.Listener
	if sqlListener, err = s.listen("--sql", config.SQL); err != nil {
		return nil, err
	}
	if peerListener, err = s.listen("--peer", config.Peer); err != nil {
		return nil, err
	}
	if httpListener, err = s.listen("--http", config.HTTP); err != nil {
		return nil, err
	}
	if err := s.assemble(members, sqlListener.Addr().String(), peerListener); err != nil {
		return nil, err
	}
	if err := s.serveSQL(sqlListener); err != nil {
		return nil, err
	}
	s.serveHTTP(httpListener)
	s.balance()
	return s, nil
}

func (s *Site) onClose(stop func()) {
	s.closers = append(s.closers, func() error {
		stop()
		return nil
	})
}

func (s *Site) listen(flag, address string) (net.Listener, error) {
	listener, err := listen(s.config.Security, flag, address)
	if err == nil {
		s.onClose(func() { _ = listener.Close() }) // Whoever serves it has usually closed it by then.
	}
	return listener, err
}

func (s *Site) assemble(members map[id.Site]string, sqlAddress string, peers net.Listener) (err error) {
	config := s.config
	parts := assembly.Config{
		Self: id.Site(config.ID), Peer: knownAt(config, peers), SQLAddress: sqlAddress,
		Cluster: members, Join: config.Join, CheckPeers: true, Salvage: config.Salvage,
		Listener: s.guard.admitPeers(peers), Dial: s.guard.dialPeer, Clock: clock.New(time.Now),
		Storage:        storage.Options{FS: vfs.Default, Dir: config.Data, Log: config.Log, RowCacheBytes: memory.RowCache(), Halt: s.halt},
		RaftLogEntries: uint64(config.RaftLogEntries), LinkFaults: config.Demo != "",
	}
	if config.AllowFaults {
		parts.Crash = func() { os.Exit(exitCrashPoint) }
	}
	if s.instance, err = assembly.Open(parts); err != nil {
		return err
	}
	s.site, s.closers = s.instance.Site, append(s.closers, s.instance.Close)
	return nil
}

func (s *Site) balance() {
	ctx, cancel := context.WithCancel(context.Background())
	var balancer sync.WaitGroup
	balancer.Go(func() { s.site.Moves.Balance(ctx, s.config.Log) })
	s.stopBalancing = func() {
		cancel()
		balancer.Wait()
	}
	s.onClose(s.stopBalancing)
}

func (s *Site) halt(err error) {
	s.config.Log.Error("stopping: the disk has failed", "error", err)
	os.Exit(exitDiskFailed)
}

func (s *Site) serveSQL(listener net.Listener) error {
	server, err := sql.NewServer(s.site, listener, s.config.Log)
	if err != nil {
		return err
	}
	s.sql = server
	s.guard.protectSQL(server)
	s.onClose(server.Close)
	s.serving.Go(server.Serve)
	return nil
}

func (s *Site) serveHTTP(listener net.Listener) {
	routes := http.NewServeMux()
	routes.HandleFunc("GET /healthz", s.tellHealth)
	routes.HandleFunc("GET /ca.pem", s.guard.tellAuthority)
	s.mountConsole(routes)
	server := &http.Server{
		Handler: routes, ReadHeaderTimeout: 10 * time.Second,
		ErrorLog: slog.NewLogLogger(s.config.Log.Handler(), slog.LevelDebug), // It has a line for each failed handshake.
	}
	s.closers = append(s.closers, server.Close)
	s.serving.Go(func() { _ = server.Serve(s.guard.protectHTTP(listener)) })
}

func (s *Site) tellHealth(w http.ResponseWriter, _ *http.Request) {
	err := s.site.Health.Check()
	if s.stopping.Load() {
		err = errors.New("the site is shutting down")
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

// Ready returns once the site can serve, which takes a majority of the cluster. It fails when ctx ends, or if the
// cluster will not have the site.
func (s *Site) Ready(ctx context.Context) error { return s.instance.Ready(ctx) }

// ErrRetired is wrapped by the error of a site that plenum.remove_site has retired.
var ErrRetired = transport.ErrRetired

// Wait returns nil when ctx ends, and the reason if the site ceases to be a member of its cluster before that. It then
// serves nothing more, and should be shut down.
func (s *Site) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
	case <-s.site.Members.Membership().Done():
	}
	return context.Cause(s.site.Members.Membership())
}

// How long Shutdown waits for the site's own clients, and then for the transactions of others.
const clientsPatience, othersPatience = 5 * time.Second, 4 * time.Second

// Shutdown is Close at the least cost to clients. It lets open transactions finish and hands the lead of its Raft
// groups to other sites, and closes after 9 seconds at most, or when ctx ends.
func (s *Site) Shutdown(ctx context.Context) error {
	if !s.stopping.Swap(true) {
		clients, cancel := context.WithTimeout(ctx, clientsPatience)
		defer cancel()
		s.sql.Drain(clients)
		s.sql.Close()
		s.stopBalancing()
		if s.site.Members.Membership().Err() == nil {
			others, cancel := context.WithTimeout(ctx, othersPatience)
			defer cancel()
			s.instance.HandOver(others)
		}
	}
	return s.Close()
}

// SQLAddress is the address at which the site takes clients, with the port that it was given if Config.SQL has 0.
func (s *Site) SQLAddress() string { return s.site.Members.SQLAddress(s.site.ID()) }

// Close disconnects the clients and stops the site. A second call does nothing.
func (s *Site) Close() (err error) {
	s.closing.Do(func() {
		s.stopping.Store(true)
		for _, closer := range slices.Backward(s.closers) {
			err = errors.Join(err, closer())
		}
		s.serving.Wait()
	})
	return err
}
