// Package launch starts the two servers of a comparison, on loopback and with data that is thrown away.
package launch

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/lab/testsite"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/sql"
	"github.com/plenumdb/plenum/storage"
)

const (
	anyPort = "127.0.0.1:0"
	// patience is how long a server may take to start.
	patience = 2 * time.Minute
)

// Server is a server that is running.
type Server struct {
	// DSN is for its root account.
	DSN string
	// undo holds the steps of stopping it, last first.
	undo []func()
}

// Close stops the server.
func (s *Server) Close() {
	for _, step := range slices.Backward(s.undo) {
		step()
	}
	s.undo = nil
}

func rootAt(address string) string { return "root@tcp(" + address + ")/" }

// Plenum starts a cluster in this process, with its disks in memory. Clients connect to its first site.
func Plenum(sites int) (_ *Server, err error) {
	if sites < 1 {
		return nil, fmt.Errorf("a cluster cannot have %d sites", sites)
	}
	s := &Server{}
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	instances, err := s.boot(sites)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	for _, instance := range instances {
		if err := instance.Ready(ctx); err != nil {
			return nil, err
		}
	}
	listener, err := s.listen()
	if err != nil {
		return nil, err
	}
	server, err := sql.NewServer(instances[0].Site, listener, slog.New(slog.DiscardHandler))
	if err != nil {
		return nil, err
	}
	go server.Serve()
	s.DSN, s.undo = rootAt(listener.Addr().String()), append(s.undo, server.Close)
	return s, nil
}

func (s *Server) listen() (net.Listener, error) {
	listener, err := net.Listen("tcp", anyPort)
	if err == nil {
		s.undo = append(s.undo, func() { _ = listener.Close() })
	}
	return listener, err
}

func (s *Server) boot(sites int) ([]*testsite.Instance, error) {
	members, listeners := map[id.Site]string{}, make([]net.Listener, sites)
	for i := range listeners {
		listener, err := s.listen()
		if err != nil {
			return nil, err
		}
		members[id.Site(i+1)], listeners[i] = listener.Addr().String(), listener
	}
	// A site greets the others as it starts, so none can wait for its turn.
	instances, failures := make([]*testsite.Instance, sites), make(chan error)
	for i, listener := range listeners {
		go func() {
			var err error
			instances[i], err = testsite.Boot(hardware(id.Site(i+1), members, listener))
			failures <- err
		}()
	}
	var err error
	for range sites {
		err = errors.Join(err, <-failures)
	}
	for _, instance := range instances {
		if instance != nil {
			s.undo = append(s.undo, func() { _ = instance.Close() })
		}
	}
	return instances, err
}

func hardware(self id.Site, members map[id.Site]string, listener net.Listener) testsite.Hardware {
	return testsite.Hardware{
		Self: self, Members: members, Listener: listener, Disk: vfs.NewMem(),
		Dial: func(ctx context.Context, address string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", address)
		},
		RaftLog: func(store *storage.Store, group id.Participant) replication.LogStore {
			return replication.StoredLog(store, group)
		},
		RaftLogEntries: replication.DefaultLogEntries,
		Halt:           func(err error) { panic(err) },
		Crash:          func() { panic("this cluster has no crash points") },
	}
}
