package session

import (
	"context"
	"math"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// Conn is the connection of a client, as package wire has it.
type Conn interface {
	Context() context.Context
	RemoteAddr() net.Addr
	Close()
}

// Process is what other goroutines may see of a client: enough to list its statement, and to interrupt it. It lasts as
// long as the connection, through resets and changes of user.
type Process struct {
	id   uint32
	conn Conn
	// commands is the context of a command, and of the next if nothing has ended it. It belongs to the session.
	commands    context.Context
	endCommands context.CancelFunc

	// mutex guards the rest.
	mutex sync.Mutex
	// interrupt is nil between commands.
	interrupt                 context.CancelFunc
	user, statement, database string
	since                     time.Time
}

// ID returns the connection's id, which no other in the cluster has.
func (p *Process) ID() uint32 { return p.id }

// begin returns the context of a command.
func (p *Process) begin(statement string) context.Context {
	if p.commands == nil || p.commands.Err() != nil {
		p.commands, p.endCommands = context.WithCancel(p.conn.Context())
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.interrupt, p.statement, p.since = p.endCommands, statement, time.Now()
	return p.commands
}

// finish lists the client as idle in a database. It ends whatever a command has left running, unless that was tidy.
func (p *Process) finish(database string, tidy bool) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if !tidy {
		p.interrupt()
	}
	p.interrupt, p.statement, p.database, p.since = nil, "", database, time.Now()
}

// killQuery interrupts the statement that runs, if any.
func (p *Process) killQuery() {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.interrupt != nil {
		p.interrupt()
	}
}

func (p *Process) setUser(user string) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.user = user
}

func (p *Process) describe() *message.Connection {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return &message.Connection{
		Id: p.id, User: []byte(p.user), Host: p.conn.RemoteAddr().String(), Database: []byte(p.database),
		Running: p.interrupt != nil, Statement: []byte(p.statement), AgeNanos: int64(time.Since(p.since)),
	}
}

// The last four digits of a connection's id are its site. Some drivers keep the id in a signed 32-bit integer.
const (
	idsApart   = 10_000
	idsPerSite = math.MaxInt32/idsApart - 1
)

// Processes are those of one site, which all sites may list and kill.
type Processes struct {
	site id.Site

	mutex sync.Mutex
	byID  map[uint32]*Process
	// last is the part of the newest id that comes before the site.
	last uint32
}

// Register gives a new connection its id, and lists it until Unregister.
func (all *Processes) Register(conn Conn) *Process {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	p := &Process{conn: conn, since: time.Now()}
	for p.id == 0 || all.byID[p.id] != nil {
		all.last = all.last%idsPerSite + 1
		p.id = all.last*idsApart + uint32(all.site)
	}
	all.byID[p.id] = p
	return p
}

// Unregister forgets a connection that has ended.
func (all *Processes) Unregister(p *Process) {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	delete(all.byID, p.id)
}

func (all *Processes) count() int {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	return len(all.byID)
}

// List describes the site's connections.
func (all *Processes) List() (described []*message.Connection) {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	for _, each := range all.byID {
		described = append(described, each.describe())
	}
	return described
}

// Kill carries out a KILL of one of the site's connections.
func (all *Processes) Kill(request *message.KillRequest) *message.KillReply {
	all.mutex.Lock()
	victim := all.byID[request.Connection]
	all.mutex.Unlock()
	switch {
	case victim == nil:
		return &message.KillReply{}
	case !request.AnyUser && !slices.Equal(victim.describe().User, request.User):
		return &message.KillReply{Found: true, Denied: true}
	case request.Close:
		victim.conn.Close()
	default:
		victim.killQuery()
	}
	return &message.KillReply{Found: true}
}
