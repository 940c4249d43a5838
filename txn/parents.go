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

// parents is what a site knows of parent transactions: its own, and those anywhere that have locked tables for writing.
type parents struct {
	self   id.Site
	active *Active
	// writeLocked gives, by a table's id, the parent that has said that it has the table locked for writing. It may be
	// out of date: only the participants know. The map is replaced, under mu, and never changed.
	writeLocked atomic.Pointer[map[uint32]id.Txn]

	mu  sync.Mutex
	own map[*Tx]parentState
}

type parentState struct {
	// lock stands for all that the parent has or wants.
	lock *message.Lock
	// acquired holds once it wants no more.
	acquired bool
}

func newParents(node *transport.Node, active *Active) *parents {
	p := &parents{self: node.Self(), active: active, own: map[*Tx]parentState{}}
	p.writeLocked.Store(&map[uint32]id.Txn{})
	transport.TableLock.Handle(node, func(_ context.Context, _ id.Site, notice *message.TableLockNotice) (*message.Nothing, error) {
		p.note(notice)
		return &message.Nothing{}, nil
	})
	return p
}

func (p *parents) note(notice *message.TableLockNotice) {
	p.mu.Lock()
	defer p.mu.Unlock()
	next, parent := maps.Clone(*p.writeLocked.Load()), id.Txn(notice.Parent)
	for _, table := range notice.Tables {
		if notice.Locked {
			next[table] = parent
		} else if next[table] == parent {
			delete(next, table)
		}
	}
	p.writeLocked.Store(&next)
}

func (p *parents) set(parent *Tx, state parentState) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.own[parent] = state
}

func (p *parents) remove(parent *Tx) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.own, parent)
}

// ImpliedWait is the Work of a wait that stands for no request, but for a connection that is busy elsewhere.
const ImpliedWait = math.MaxUint64

// waits returns the edges of the wait-for graph that no lock table knows of. While a connection is stuck in one of its
// transactions, none of its others can end. These claim to have done the most, so they are never the victim.
func (p *parents) waits() (waits []*message.Wait) {
	p.mu.Lock()
	own := maps.Clone(p.own)
	p.mu.Unlock()
	if len(own) == 0 {
		return nil
	}
	shown := map[uint32]*message.Lock{}
	for parent, state := range own {
		shown[parent.options.Connection] = state.lock
	}
	asking, idle := map[uint32][]*Tx{}, []*Tx{}
	for _, tx := range p.active.all() {
		tx.mu.Lock()
		ended, busy := tx.ended, len(tx.underWay) > 0
		tx.mu.Unlock()
		switch connection := tx.options.Connection; {
		case ended || shown[connection] == nil:
		case busy && !own[tx].acquired:
			asking[connection] = append(asking[connection], tx)
		default:
			idle = append(idle, tx)
		}
	}
	for _, tx := range idle {
		for _, stuck := range asking[tx.options.Connection] {
			waits = append(waits, &message.Wait{
				Txn: uint64(tx.id), Site: uint32(p.self), Id: uint64(stuck.id), Lock: shown[tx.options.Connection],
				Blockers: []uint64{uint64(stuck.id)}, Work: ImpliedWait,
			})
		}
	}
	return waits
}
