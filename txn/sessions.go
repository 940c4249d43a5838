package txn

import (
	"context"
	"maps"
	"math"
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
	// holders are those at home here that have all their locks, each with one lock that stands for the rest.
	holders map[*Tx]*message.Lock
}

func (s *sessions) open(site *Site) {
	s.site, s.holders = site, map[*Tx]*message.Lock{}
	s.writeLocked.Store(&map[uint32]id.Txn{})
	site.participants.ServeHeldLocks()
	transport.Connections.Handle(site.node, s.list)
	transport.Kill.Handle(site.node, s.kill)
	transport.TableLock.Handle(site.node, func(_ context.Context, _ id.Site, notice *message.TableLockNotice) (*message.Nothing, error) {
		s.note(notice)
		return &message.Nothing{}, nil
	})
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

// waits returns the edges of the wait-for graph that no lock table knows of: a holder cannot release its locks while
// a transaction of its connection is stuck. It claims to have done the most work, so it is never the victim.
func (s *sessions) waits() (waits []*message.Wait) {
	s.mu.Lock()
	holders := maps.Clone(s.holders)
	s.mu.Unlock()
	if len(holders) == 0 {
		return nil
	}
	asking := map[uint32][]*Tx{}
	for _, tx := range s.site.ledger.all() {
		if holders[tx] == nil && tx.isAsking() {
			asking[tx.options.Connection] = append(asking[tx.options.Connection], tx)
		}
	}
	for holder, lock := range holders {
		for _, tx := range asking[holder.options.Connection] {
			waits = append(waits, &message.Wait{
				Txn: uint64(holder.id), Site: uint32(s.site.ID()), Id: uint64(tx.id), Lock: lock,
				Blockers: []uint64{uint64(tx.id)}, Work: math.MaxUint64,
			})
		}
	}
	return waits
}

func (tx *Tx) isAsking() bool {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	return len(tx.underWay) > 0 && !tx.ended
}
