package txn

import (
	"context"
	"maps"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// Clients are the connections of one site, as other sites see them.
type Clients interface {
	List() []*message.Connection
	Kill(*message.KillRequest) *message.KillReply
}

// sessions is what a site knows of clients beyond their transactions.
type sessions struct {
	site    *Site
	clients atomic.Pointer[Clients]
	// writeLocked gives, by a table's id, the holder that has said that it has the table locked for writing. It may be
	// out of date: only the participants know. The map is replaced, under mu, and never changed.
	writeLocked atomic.Pointer[map[uint32]id.Txn]

	mu sync.Mutex
	// holders are those at home here.
	holders map[*Tx]holding
}

type holding struct {
	// lock stands for all that the holder has or wants.
	lock *message.Lock
	// settled holds once it wants no more.
	settled bool
}

func (s *sessions) open(site *Site) {
	s.site, s.holders = site, map[*Tx]holding{}
	s.writeLocked.Store(&map[uint32]id.Txn{})
	transport.Connections.Handle(site.node, s.list)
	transport.Kill.Handle(site.node, s.kill)
	transport.TableLock.Handle(site.node, func(_ context.Context, _ id.Site, notice *message.TableLockNotice) (*message.Nothing, error) {
		s.note(notice)
		return &message.Nothing{}, nil
	})
}

// ServeClients lets all sites list and kill this one's connections.
func (s *Site) ServeClients(clients Clients) { s.sessions.clients.Store(&clients) }

// Connections lists those of all sites that answer.
func (s *Site) Connections(ctx context.Context) (all []*message.Connection) {
	for _, list := range transport.Connections.CallAll(ctx, s.node, &message.Nothing{}) {
		all = append(all, list.Connections...)
	}
	return all
}

// Kill passes a request to the site of its connection.
func (s *Site) Kill(ctx context.Context, site id.Site, request *message.KillRequest) (*message.KillReply, error) {
	if !slices.Contains(s.Members(), site) {
		return &message.KillReply{}, nil
	}
	reply, err := transport.Kill.Call(ctx, s.node, site, request)
	return reply, s.explain(err, id.Disk(site), 0)
}

func (s *sessions) list(context.Context, id.Site, *message.Nothing) (*message.ConnectionList, error) {
	if clients := s.clients.Load(); clients != nil {
		return &message.ConnectionList{Connections: (*clients).List()}, nil
	}
	return &message.ConnectionList{}, nil
}

func (s *sessions) kill(_ context.Context, _ id.Site, request *message.KillRequest) (*message.KillReply, error) {
	if clients := s.clients.Load(); clients != nil {
		return (*clients).Kill(request), nil
	}
	return &message.KillReply{}, nil
}

func (s *sessions) note(notice *message.TableLockNotice) {
	s.mu.Lock()
	defer s.mu.Unlock()
	next, holder := maps.Clone(*s.writeLocked.Load()), id.Txn(notice.Holder)
	for _, table := range notice.Tables {
		if notice.Locked {
			next[table] = holder
		} else if next[table] == holder {
			delete(next, table)
		}
	}
	s.writeLocked.Store(&next)
}

func (s *sessions) enrol(holder *Tx, held holding) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.holders[holder] = held
}

// waits returns the edges of the wait-for graph that no lock table knows of. While a connection is stuck in one of its
// transactions or holders, none of the others can end. These claim to have done the most, so are never the victim.
func (s *sessions) waits() (waits []*message.Wait) {
	s.mu.Lock()
	holders := maps.Clone(s.holders)
	s.mu.Unlock()
	if len(holders) == 0 {
		return nil
	}
	shown := map[uint32]*message.Lock{}
	for holder, held := range holders {
		shown[holder.options.Connection] = held.lock
	}
	asking, idle := map[uint32][]*Tx{}, []*Tx{}
	for _, tx := range s.site.ledger.all() {
		tx.mu.Lock()
		ended, busy := tx.ended, len(tx.underWay) > 0
		tx.mu.Unlock()
		switch connection := tx.options.Connection; {
		case ended || shown[connection] == nil:
		case busy && !holders[tx].settled:
			asking[connection] = append(asking[connection], tx)
		default:
			idle = append(idle, tx)
		}
	}
	for _, tx := range idle {
		for _, stuck := range asking[tx.options.Connection] {
			waits = append(waits, &message.Wait{
				Txn: uint64(tx.id), Site: uint32(s.site.ID()), Id: uint64(stuck.id), Lock: shown[tx.options.Connection],
				Blockers: []uint64{uint64(stuck.id)}, Work: math.MaxUint64,
			})
		}
	}
	return waits
}
