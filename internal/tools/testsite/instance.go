package testsite

import (
	"context"
	"log/slog"
	"net"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn"
)

// Hardware is what a site runs on.
type Hardware struct {
	Self     id.Site
	Members  map[id.Site]string
	Listener net.Listener
	Dial     func(ctx context.Context, address string) (net.Conn, error)
	// Skew is how far the wall clock is ahead.
	Skew time.Duration

	Disk           vfs.FS
	RaftLog        func(*storage.Store, id.Participant) replication.LogStore
	RaftLogEntries uint64

	// Halt and Crash stand for the end of the process, and must not return.
	Halt  func(error)
	Crash func()
}

// Instance is one run of a site.
type Instance struct {
	Site  *txn.Site
	Node  *transport.Node
	Store *storage.Store
}

// Boot starts a site.
func Boot(h Hardware) (_ *Instance, err error) {
	i, log, hybrid := new(Instance), slog.New(slog.DiscardHandler), clock.New(time.Now)
	hybrid.Skew(h.Skew)
	i.Node, err = transport.New(transport.Config{Self: h.Self, Cluster: "test", Members: h.Members, Dial: h.Dial, Clock: hybrid})
	if err != nil {
		return nil, err
	}
	i.Store, err = storage.Open(
		storage.Options{FS: h.Disk, Dir: "data", Log: log, Halt: h.Halt},
		storage.Identity{Cluster: "test", Site: h.Self, Members: h.Members})
	if err != nil {
		return nil, err
	}
	i.Site, err = txn.Open(txn.Config{
		Node: i.Node, Store: i.Store, Log: log, Crash: h.Crash, RaftLogEntries: h.RaftLogEntries,
		RaftLog: func(group id.Participant) replication.LogStore { return h.RaftLog(i.Store, group) },
	})
	if err != nil {
		return nil, err
	}
	i.Node.Serve(h.Listener)
	return i, nil
}

// Close stops the site in good order.
func (i *Instance) Close() error {
	i.Site.Close()
	i.Node.Close()
	return i.Store.Close()
}
