package session

import (
	"fmt"
	"log/slog"
	"net"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/sql/account"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/auth"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/system"
	"github.com/plenumdb/plenum/sql/wire"
)

// Version is the MySQL version that the handshake and @@version report.
const Version = "8.0.33-Plenum"

const maxConnections = 2000

// Service holds what the sessions of one site share.
type Service struct {
	// Processes lists the connections, from before they have a session.
	Processes Processes

	site      *cluster.Site
	authority *auth.Authority
	engine    *adapter.Engine
	memory    *gms.MemoryManager
	log       *slog.Logger
	// address is where clients connect.
	address string
	started time.Time
}

// NewService returns the service of a site, and shows its connections to the other sites.
func NewService(site *cluster.Site, authority *auth.Authority, address net.Addr, log *slog.Logger) (*Service, error) {
	if err := declareVariables(); err != nil {
		return nil, err
	}
	s := &Service{
		site: site, authority: authority, engine: adapter.NewEngine(site.Home, system.NewDatabase(site)), memory: gms.NewMemoryManager(nil),
		log: log, address: address.String(), started: time.Now(), Processes: Processes{site: site.ID(), byID: map[uint32]*Process{}},
	}
	site.Clients.Serve(&s.Processes)
	return s, nil
}

// Open returns a session for a client that has proved its right to an account.
func (s *Service) Open(process *Process, login *wire.Login, rights *account.Rights) (wire.Session, error) {
	if s.Processes.count() > maxConnections {
		return nil, sqlerror.New(mysql.ERConCount, "Too many connections: the limit is %d for each site", maxConnections)
	}
	opened := &Session{service: s, process: process, login: *login}
	opened.assemble(principal{serial: rights.Account.Serial, rights: rights})
	process.finish("", true)
	if login.Database != "" {
		if err := opened.Use(login.Database); err != nil {
			opened.Close()
			return nil, err
		}
	}
	return opened, nil
}

// Statistics returns those of the figures of mysqladmin status that have a meaning here.
func (s *Service) Statistics() string {
	uptime, counts := time.Since(s.started).Seconds(), s.site.Metrics().Totals().Statements
	questions := counts[len(counts)-1]
	return fmt.Sprintf("Uptime: %d  Threads: %d  Questions: %d  Queries per second avg: %.3f",
		int64(uptime), s.Processes.count(), questions, float64(questions)/max(uptime, 1))
}
