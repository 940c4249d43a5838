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

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	vitesslog "github.com/dolthub/vitess/go/vt/log"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/system"
	"github.com/plenumdb/plenum/txn"
)

// version is the MySQL version that the handshake and @@version report.
const version = "8.0.33-Plenum"

const maxConnections = 2000

// Server serves the MySQL clients of one site.
type Server struct {
	site     *txn.Site
	engine   *adapter.Engine
	listener *mysql.Listener
	memory   *gms.MemoryManager
	log      *slog.Logger

	protection Protection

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
	return declareVariables()
})

// NewServer returns a server that will take its clients from listener, and close it in the end.
func NewServer(site *txn.Site, listener net.Listener, log *slog.Logger) (*Server, error) {
	if err := configureLibraries(); err != nil {
		return nil, err
	}
	engine := adapter.NewEngine(site, system.NewDatabase(site))
	s := &Server{site: site, engine: engine, memory: gms.NewMemoryManager(nil), log: log, connections: map[uint32]*connection{}}
	var err error
	s.listener, err = mysql.NewListenerWithConfig(mysql.ListenerConfig{
		Listener: screeningListener{listener, log}, AuthServer: rootOnly{}, Handler: handler{s}, ConnReadBufferSize: readBufferSize,
	})
	if err != nil {
		return nil, err
	}
	s.listener.ServerVersion = version
	s.life, s.end = context.WithCancel(context.Background())
	return s, nil
}

// Serve accepts clients until Close is called.
func (s *Server) Serve() { s.listener.Accept() }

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
