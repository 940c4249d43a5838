package session

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/sql/account"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// kill carries out KILL on a connection of any site.
func kill(ctx *gms.Context, site *cluster.Site, by *account.Rights, connection string, closes bool) error {
	unknown := sqlerror.New(mysql.ERNoSuchThread, "Unknown thread id: %s", connection)
	number, err := strconv.ParseUint(connection, 10, 32)
	if err != nil {
		return unknown
	}
	reply, err := site.Clients.Kill(ctx, id.Site(number%idsApart), &message.KillRequest{
		Connection: uint32(number), Close: closes, User: []byte(by.Account.User), AnyUser: by.HasDynamic(account.ConnectionAdmin),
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
	site   *cluster.Site
	access *access
	// ctx is that of the connection, since the library passes none.
	ctx context.Context
}

func (l processList) Processes() (processes []gms.Process) {
	rights := l.access.Rights()
	for _, c := range l.site.Clients.List(l.ctx) {
		if string(c.User) != rights.Account.User && !rights.Has(account.Process) {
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
