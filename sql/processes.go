package sql

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// The last four digits of a connection's id are its site. Some drivers keep the id in a signed 32-bit integer.
const (
	idsApart   = 10_000
	idsPerSite = math.MaxInt32/idsApart - 1
)

// connectionID turns the listener's count of connections into an id that no other in the cluster has. The caller must
// hold the server's mutex.
func (s *Server) connectionID(count uint32) uint32 {
	for ; ; count++ {
		if number := ((count-1)%idsPerSite+1)*idsApart + uint32(s.site.ID()); s.connections[number] == nil {
			return number
		}
	}
}

// clients shows a server's connections to all sites.
type clients struct{ server *Server }

func (c clients) List() (all []*message.Connection) {
	c.server.mutex.Lock()
	defer c.server.mutex.Unlock()
	for _, each := range c.server.connections {
		all = append(all, each.describe())
	}
	return all
}

func (c clients) Kill(request *message.KillRequest) *message.KillReply {
	c.server.mutex.Lock()
	victim := c.server.connections[request.Connection]
	c.server.mutex.Unlock()
	if victim == nil {
		return &message.KillReply{}
	}
	denied := !request.AnyUser && !slices.Equal(victim.describe().User, request.User)
	if !denied {
		victim.kill(request.Close)
	}
	return &message.KillReply{Found: true, Denied: denied}
}

func (s *session) kill(ctx *gms.Context, st *statement, kill *sqlparser.Kill, arguments []adapter.Argument) error {
	values, err := s.evaluate(ctx, st, arguments, kill.ConnID)
	if err != nil {
		return err
	}
	unknown := sqlerror.New(mysql.ERNoSuchThread, "Unknown thread id: %v", values[0])
	number, err := strconv.ParseUint(fmt.Sprint(values[0]), 10, 32)
	if err != nil {
		return unknown
	}
	reply, err := s.site.Clients.Kill(ctx, id.Site(number%idsApart), &message.KillRequest{
		Connection: uint32(number), Close: kill.Connection, User: []byte(s.Client().User), AnyUser: s.mayKillOthers(),
	})
	switch {
	case err != nil && ctx.Err() == nil:
		return sqlerror.New(sqlerror.Unreachable, "The site of connection %d does not answer (%v)", number, err)
	case err != nil:
		return err
	case !reply.Found:
		return unknown
	case reply.Denied:
		return sqlerror.New(mysql.ERKillDenied, "You are not owner of thread %d", number)
	}
	return ctx.Err()
}

// processList shows the cluster's connections to SHOW PROCESSLIST and information_schema.
type processList struct {
	gms.EmptyProcessList
	session *session
}

func (l processList) Processes() (processes []gms.Process) {
	s := l.session
	for _, c := range s.site.Clients.List(s.server.life) {
		if string(c.User) != s.Client().User && !s.seesOthers() {
			continue
		}
		process := gms.Process{
			Connection: c.Id, User: cmp.Or(string(c.User), "unauthenticated user"), Host: c.Host, Database: string(c.Database),
			Command: gms.ProcessCommandSleep, Query: string(c.Statement), StartedAt: time.Now().Add(-time.Duration(c.AgeNanos)),
		}
		if c.Running {
			process.Command = gms.ProcessCommandQuery
		}
		processes = append(processes, process)
	}
	slices.SortFunc(processes, func(a, b gms.Process) int { return cmp.Compare(a.Connection, b.Connection) })
	return processes
}
