// Package sql speaks the MySQL protocol for one site.
//
// Vitess reads and writes the packets. A session parses each statement (package syntax), and hands it to the code
// for its kind: schema changes to package ddl, queries and changes of rows to package adapter, and the rest to this
// package. The session alone begins and ends transactions. It holds a result back until the statement has ended, so
// that it can run the statement again where that is safe, and so that an error reaches the client with its code.
package sql

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	vitesslog "github.com/dolthub/vitess/go/vt/log"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/memory"
	"github.com/plenumdb/plenum/sql/system"
)

// version is the MySQL version that the handshake and @@version report.
const version = "8.0.33-Plenum"

const maxConnections = 2000

// Server serves the MySQL clients of one site.
type Server struct {
	site     *cluster.Site
	engine   *adapter.Engine
	listener *mysql.Listener
	memory   *gms.MemoryManager
	log      *slog.Logger

	protection Protection
	// rootSecured is closed once root has a password. It is nil if the site was given none.
	rootSecured chan struct{}
	lease       *cluster.CatalogLease

	// life ends when the server closes, and every statement with it.
	life context.Context
	end  context.CancelFunc

	mutex sync.Mutex
	// connections are those that are open, by id. They are guarded by mutex.
	connections map[uint32]*connection
	// served counts the connections that Close waits for. It grows only under mutex, while life lasts.
	served sync.WaitGroup
}

// configureLibraries sets what go-mysql-server and vitess keep for the whole process.
var configureLibraries = sync.OnceValue(func() error {
	// Vitess logs every client that hangs up or sends nonsense, and a healthy site is quiet.
	line := func(arguments ...any) { slog.Debug(fmt.Sprint(arguments...)) }
	formatted := func(format string, arguments ...any) { slog.Debug(fmt.Sprintf(format, arguments...)) }
	vitesslog.Info, vitesslog.Warning, vitesslog.Error = line, line, line
	vitesslog.Infof, vitesslog.Warningf, vitesslog.Errorf = formatted, formatted, formatted
	memory.Limit()
	return declareVariables()
})

// NewServer returns a server that will take its clients from listener, and close it in the end.
func NewServer(site *cluster.Site, listener net.Listener, log *slog.Logger) (*Server, error) {
	if err := configureLibraries(); err != nil {
		return nil, err
	}
	engine := adapter.NewEngine(site.Home, system.NewDatabase(site))
	s := &Server{site: site, engine: engine, memory: gms.NewMemoryManager(nil), log: log, connections: map[uint32]*connection{}}
	s.lease = site.CatalogLease
	var err error
	s.listener, err = mysql.NewListenerWithConfig(mysql.ListenerConfig{
		Listener: screeningListener{listener, s}, AuthServer: doorkeeper{s}, Handler: handler{s}, ConnReadBufferSize: readBufferSize,
	})
	if err != nil {
		return nil, err
	}
	s.listener.ServerVersion = version
	s.life, s.end = context.WithCancel(context.Background())
	site.Clients.Serve(clients{s})
	return s, nil
}

// Serve accepts clients until Close is called.
func (s *Server) Serve() { s.listener.Accept() }

// drainPeriod is how often Drain looks for clients that have become idle.
const drainPeriod = 10 * time.Millisecond

// Drain takes no more clients, and disconnects each as soon as it has neither a command nor a transaction. It returns
// when none is left, or when ctx ends.
func (s *Server) Drain(ctx context.Context) {
	s.mutex.Lock()
	s.listener.Close()
	s.mutex.Unlock()
	ticker := time.NewTicker(drainPeriod)
	defer ticker.Stop()
	for s.dismissIdle() > 0 {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

func (s *Server) dismissIdle() (connected int) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for _, c := range s.connections {
		if c.busy.TryLock() {
			if c.session == nil || c.session.transaction == nil {
				screenOf(c.wire).stopReading()
			}
			c.busy.Unlock()
		}
	}
	return len(s.connections)
}

// Close disconnects all clients, and returns once their transactions have been told to roll back.
func (s *Server) Close() {
	s.mutex.Lock()
	s.end()
	s.listener.Close()
	for _, c := range s.connections {
		c.wire.Close()
	}
	s.mutex.Unlock()
	s.served.Wait()
}
