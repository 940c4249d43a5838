// Package sql is the front door for the MySQL clients of one site. It accepts connections and logs them in. The work is
// in its subpackages.
//
// Package wire speaks the protocol, and hands each command to the connection's session (package session). That parses
// a statement (package syntax), checks the account's rights (package account), and passes it to the code for its kind:
// queries and changes of rows to package adapter, schema changes to package ddl, and so on. The session alone begins and
// ends a client's transactions.
package sql

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"runtime/debug"
	"sync"
	"time"

	vitesslog "github.com/dolthub/vitess/go/vt/log"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/sql/auth"
	"github.com/plenumdb/plenum/sql/memory"
	"github.com/plenumdb/plenum/sql/session"
	"github.com/plenumdb/plenum/sql/wire"
)

// Server serves the MySQL clients of one site.
type Server struct {
	listener   net.Listener
	log        *slog.Logger
	authority  *auth.Authority
	sessions   *session.Service
	protection Protection

	// life ends when the server closes, and every connection with it. Accepting ends earlier if the server is drained.
	life, accepting    context.Context
	end, stopAccepting context.CancelFunc

	// connections counts those that are open. It grows only under mutex and while accepting lasts, so whoever has ended
	// that under mutex may wait for it.
	mutex       sync.Mutex
	connections sync.WaitGroup
	// background counts the other goroutines that Close waits for.
	background sync.WaitGroup
}

// configureProcess sets what the libraries keep for the whole process.
var configureProcess = sync.OnceFunc(func() {
	// Vitess would write to standard error, and a healthy site is quiet.
	line := func(arguments ...any) { slog.Debug(fmt.Sprint(arguments...)) }
	formatted := func(format string, arguments ...any) { slog.Debug(fmt.Sprintf(format, arguments...)) }
	vitesslog.Info, vitesslog.Warning, vitesslog.Error = line, line, line
	vitesslog.Infof, vitesslog.Warningf, vitesslog.Errorf = formatted, formatted, formatted
	memory.Limit()
})

// NewServer returns a server that will take its clients from listener, and close it in the end.
func NewServer(site *cluster.Site, listener net.Listener, log *slog.Logger) (*Server, error) {
	configureProcess()
	authority := auth.New(site)
	sessions, err := session.NewService(site, authority, listener.Addr(), log)
	if err != nil {
		return nil, err
	}
	s := &Server{listener: listener, log: log, authority: authority, sessions: sessions}
	s.life, s.end = context.WithCancel(context.Background())
	s.accepting, s.stopAccepting = context.WithCancel(s.life)
	return s, nil
}

const acceptPause = 100 * time.Millisecond

// Serve accepts clients until Drain or Close is called. It outlasts a shortage of file descriptors.
func (s *Server) Serve() {
	for failing := false; s.accepting.Err() == nil; {
		socket, err := s.listener.Accept()
		switch {
		case err == nil:
			s.start(socket)
		case errors.Is(err, net.ErrClosed):
			return
		default:
			if !failing {
				s.log.Warn("cannot accept SQL clients", "error", err)
			}
			time.Sleep(acceptPause)
		}
		failing = err != nil
	}
}

func (s *Server) start(socket net.Conn) {
	conn := wire.NewConn(s.life, socket)
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.accepting.Err() != nil {
		conn.Close()
		return
	}
	s.connections.Go(func() { s.serve(conn) })
}

func (s *Server) serve(conn *wire.Conn) {
	defer func() {
		if cause := recover(); cause != nil {
			s.log.Error("a connection has panicked", "cause", cause, "stack", string(debug.Stack()))
		}
	}()
	process := s.sessions.Processes.Register(conn)
	defer s.sessions.Processes.Unregister(process)
	stop := context.AfterFunc(s.accepting, conn.CloseWhenIdle)
	defer stop()
	conn.Serve(wire.Config{ID: process.ID(), Version: session.Version, TLS: s.protection.TLS}, handler{s, process})
}

func (s *Server) closeListener() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.stopAccepting()
	_ = s.listener.Close() // It fails only the second time.
}

// Drain takes no more clients, and disconnects each as soon as it has neither a command nor a transaction. It returns
// when none is left, or when ctx ends.
func (s *Server) Drain(ctx context.Context) {
	s.closeListener()
	drained := make(chan struct{})
	go func() {
		defer close(drained)
		s.connections.Wait()
	}()
	select {
	case <-drained:
	case <-ctx.Done():
	}
}

// Close disconnects all clients, and returns once their transactions have been told to roll back.
func (s *Server) Close() {
	s.end()
	s.closeListener()
	s.connections.Wait()
	s.background.Wait()
}
