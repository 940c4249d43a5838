package testsite

import (
	"cmp"
	"context"
	"log/slog"
	"net"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/server/assembly"
	"github.com/plenumdb/plenum/storage"
)

// Hardware is what a site runs on.
type Hardware struct {
	Self id.Site
	// Members is the list of a founder. A site that joins has instead its own address, and that of a running site.
	Members    map[id.Site]string
	Peer, Join string
	Listener   net.Listener
	Dial       func(ctx context.Context, address string) (net.Conn, error)
	// Skew is how far the wall clock is ahead.
	Skew time.Duration

	Disk           vfs.FS
	RaftLog        func(*storage.Store, id.Participant) replication.LogStore
	RaftLogEntries uint64
	// KeepGroups keeps the Raft groups that no table uses.
	KeepGroups bool

	// Halt and Crash stand for the end of the process, and must not return.
	Halt  func(error)
	Crash func()
}

// Instance is one run of a site.
type Instance = assembly.Instance

// Boot starts a site. For one that knows that it has been retired, the error wraps transport.ErrDismissed.
func Boot(h Hardware) (*Instance, error) {
	hybrid := clock.New(time.Now)
	hybrid.Skew(h.Skew)
	config := assembly.Config{
		Self: h.Self, Peer: cmp.Or(h.Peer, h.Members[h.Self]), Cluster: h.Members, Join: h.Join,
		Listener: h.Listener, Dial: h.Dial, Clock: hybrid,
		Storage: storage.Options{FS: h.Disk, Dir: "data", Log: slog.New(slog.DiscardHandler), Halt: h.Halt},
		RaftLog: h.RaftLog, RaftLogEntries: h.RaftLogEntries, KeepGroups: h.KeepGroups, Crash: h.Crash,
	}
	instance, err := assembly.Open(config)
	if err != nil {
		_ = h.Listener.Close()
	}
	return instance, err
}
