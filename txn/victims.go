package txn

import (
	"context"
	"slices"
	"sync"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/metrics"
	"github.com/plenumdb/plenum/internal/transport"
)

const keptDeadlocks = 100

// victims aborts the transactions that a deadlock detector has chosen, and remembers the latest deadlocks.
type victims struct {
	active  *Active
	metrics *metrics.Site

	mu        sync.Mutex
	deadlocks []*message.Deadlock
}

func newVictims(node *transport.Node, active *Active) *victims {
	v := &victims{active: active, metrics: node.Metrics()}
	transport.BreakDeadlock.Handle(node, v.abort)
	return v
}

// abort aborts the first transaction of a cycle, if it is still in the request whose wait the cycle shows.
func (v *victims) abort(_ context.Context, _ id.Site, deadlock *message.Deadlock) (*message.Nothing, error) {
	if len(deadlock.Cycle) == 0 {
		return nil, message.Fail(message.Cause_INTERNAL, "a deadlock without a cycle")
	}
	victim, blocker := deadlock.Cycle[0], deadlock.Cycle[1%len(deadlock.Cycle)]
	tx := v.active.find(id.Txn(victim.Txn))
	if tx == nil || !tx.abortAsVictim(victim.Step, id.Txn(blocker.Txn)) {
		return &message.Nothing{}, nil
	}
	v.metrics.Deadlocks.Inc()
	v.mu.Lock()
	v.deadlocks = append(v.deadlocks[max(len(v.deadlocks)+1-keptDeadlocks, 0):], deadlock)
	v.mu.Unlock()
	tx.release(false)
	return &message.Nothing{}, nil
}

func (v *victims) latest() []*message.Deadlock {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.Clone(v.deadlocks)
}
