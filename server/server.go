// Package server runs a Plenum site inside a Go program.
package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/sql"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn"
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

const catalogFile = "catalog.db"

// Site is a running site. If its disk fails it ends the process, rather than answer from doubtful state.
type Site struct {
	config Config
	guard  *guard
	txn    *txn.Site
	sql    *sql.Server
	// ready is closed once the site has been up to date with the catalog.
	ready chan struct{}

	// closers undo Start, last first.
	closers []func() error
	closing sync.Once
	serving sync.WaitGroup
}

// Start starts a site, and does not wait for the others. If it refuses to, it has changed nothing.
func Start(config Config) (_ *Site, err error) {
	if config.Log == nil {
		config.Log = slog.Default()
	}
	if config.RaftLogEntries <= 0 {
		config.RaftLogEntries = replication.DefaultLogEntries
	}
	s := &Site{config: config, ready: make(chan struct{})}
	defer func() {
		if err != nil {
			_ = s.Close()
		}
	}()

	if s.guard, err = newGuard(config.Security, config.SQL, config.Peer, config.HTTP); err != nil {
		return nil, err
	}
	identity, founding, err := identify(config)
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
	if err := s.startTransactions(identity, founding, sqlListener.Addr().String(), peerListener); err != nil {
		return nil, err
	}
	if err := s.serveSQL(sqlListener); err != nil {
		return nil, err
	}
	s.serveHTTP(httpListener)

	ctx, cancel := context.WithCancel(context.Background())
	s.onClose(cancel)
	s.serving.Go(func() { s.join(ctx) })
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

func (s *Site) startTransactions(identity storage.Identity, founding bool, sqlAddress string, peers net.Listener) error {
	config := s.config
	node, err := transport.New(transport.Config{
		Self: identity.Site, Cluster: identity.Cluster, Members: identity.Members, SQLAddress: sqlAddress,
		Clock: clock.New(time.Now),
		Dial:  s.guard.dialPeer,
	})
	if err != nil {
		return err
	}
	closeNode := sync.OnceFunc(node.Close)
	s.onClose(closeNode)
	if founding {
		if err := node.CheckPeers(context.Background()); err != nil {
			return fmt.Errorf("--cluster %s is wrong: %w", transport.MemberList(identity.Members), err)
		}
	}

	store, err := storage.Open(storage.Options{FS: vfs.Default, Dir: config.Data, Log: config.Log, Halt: s.halt}, identity)
	if err != nil {
		return err
	}
	s.closers = append(s.closers, store.Close)
	catalogLog, err := replication.OpenBoltLog(filepath.Join(config.Data, catalogFile))
	if err != nil {
		return err
	}
	s.closers = append(s.closers, catalogLog.Close)
	s.onClose(closeNode) // Its handlers use the store.

	layer := txn.Config{Node: node, Store: store, RaftLogEntries: uint64(config.RaftLogEntries), Log: config.Log}
	layer.RaftLog = func(group id.Participant) replication.LogStore {
		if group == id.Catalog {
			return catalogLog
		}
		return replication.StoredLog(store, group)
	}
	if config.AllowFaults {
		layer.Crash = func() { os.Exit(exitCrashPoint) }
	}
	if s.txn, err = txn.Open(layer); err != nil {
		return err
	}
	s.onClose(s.txn.Close)
	if config.Demo != "" {
		node.AllowFaults()
	}
	node.Serve(s.guard.admitPeers(peers))
	return nil
}

func (s *Site) halt(err error) {
	s.config.Log.Error("stopping: the disk has failed", "error", err)
	os.Exit(exitDiskFailed)
}

func (s *Site) serveSQL(listener net.Listener) error {
	server, err := sql.NewServer(s.txn, listener, s.config.Log)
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
	err := errors.New("the site is waiting for a majority of its cluster")
	select {
	case <-s.ready:
		err = s.txn.Health()
	default:
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

// join waits for a majority of the sites, for as long as it takes.
func (s *Site) join(ctx context.Context) {
	for told := false; ctx.Err() == nil; {
		err := s.txn.SyncCatalog(ctx)
		if err == nil {
			close(s.ready)
			return
		}
		if !told && ctx.Err() == nil {
			told = true
			s.config.Log.Warn("waiting for a majority of the cluster", "reason", err)
		}
	}
}

// Ready returns once the site can serve, which takes a majority of the cluster, or fails when ctx ends.
func (s *Site) Ready(ctx context.Context) error {
	select {
	case <-s.ready:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// SQLAddress is the address at which the site takes clients, with the port that it was given if Config.SQL has 0.
func (s *Site) SQLAddress() string { return s.txn.SQLAddress(s.txn.ID()) }

// Close disconnects the clients and stops the site. A second call does nothing.
func (s *Site) Close() (err error) {
	s.closing.Do(func() {
		for _, closer := range slices.Backward(s.closers) {
			err = errors.Join(err, closer())
		}
		s.serving.Wait()
	})
	return err
}
