package replication

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

const (
	// A leader may answer until lease after it sent a request that a majority accepted. Those members had not voted
	// for a successor by then, so a successor that waits leaseWait after its election outlasts the lease. Only the
	// rates of the clocks matter, and they may differ by a tenth.
	lease     = 360 * time.Millisecond
	leaseWait = 400 * time.Millisecond

	partBytes = 256 << 10
)

// Leadership is one unbroken period in which a member leads its group. Once it has ended, every method fails.
type Leadership struct {
	group *Group
	term  uint64
	began time.Time
	alive context.Context
	end   context.CancelFunc

	// proposing is held, shared, while a command is handed to the library. So no command of this leadership can
	// follow the barrier of the next, which may be in the same term.
	proposing sync.RWMutex
	// leaseEnd is counted from began.
	leaseEnd atomic.Int64

	mu        sync.Mutex
	waiting   map[uint64]chan struct{}
	followers map[id.Site]progress
}

// progress holds the times, counted from began, at which requests were sent that a follower then answered.
type progress struct {
	// accepted is for the last that it accepted as coming from its leader.
	accepted time.Duration
	// caughtUp is for the last that left it with all that had committed, or 0.
	caughtUp time.Duration
	// stopping is what the follower last said of itself.
	stopping bool
}

func newLeadership(g *Group) *Leadership {
	l := &Leadership{
		group: g, term: g.raft.CurrentTerm(), began: time.Now(),
		waiting: map[uint64]chan struct{}{}, followers: map[id.Site]progress{},
	}
	l.alive, l.end = context.WithCancel(g.alive)
	return l
}

// Context ends when the leadership does.
func (l *Leadership) Context() context.Context { return l.alive }

// watch ends the leadership when the library says that it is over.
func (l *Leadership) watch() {
	defer l.end()
	for l.group.leadsIn(l.term) {
		select {
		case <-l.group.raft.LeaderCh():
		case <-l.alive.Done():
			return
		}
	}
}

func (g *Group) leadsIn(term uint64) bool {
	return g.raft.State() == raft.Leader && g.raft.CurrentTerm() == term
}

func (l *Leadership) close() {
	l.end()
	l.proposing.Lock()
	defer l.proposing.Unlock()
	l.group.leadership.Store(nil)
}

// establish waits until the member may serve, and reports whether it still leads.
func (l *Leadership) establish() bool {
	select {
	case <-l.propose(&message.Proposal{Id: l.group.proposals.Add(1)}):
	case <-l.alive.Done():
		return false
	}
	if g := l.group; g.alone() || g.inherited.Load() == l.term || g.space.Counter(firstTermCounter) == l.term {
		return true // Nobody else can have a lease.
	}
	select {
	case <-time.After(leaseWait):
		return true
	case <-l.alive.Done():
		return false
	}
}

// Append logs a command at a majority and returns once it is applied here. If it fails, the leadership is over,
// and the command may or may not take effect before the next one begins.
func (l *Leadership) Append(command []byte) error {
	name, part := l.group.proposals.Add(1), uint32(0)
	if len(command) == 0 {
		part = 1 // An empty first part is a barrier.
	}
	for ; ; part++ {
		size := min(len(command), partBytes)
		proposal := &message.Proposal{Id: name, Part: part, Data: command[:size], More: size < len(command)}
		select {
		case <-l.propose(proposal):
		case <-l.alive.Done():
			return message.Fail(message.Cause_UNCONFIRMED, "%v lost its leader during a write", l.group.ID)
		}
		if command = command[size:]; !proposal.More {
			return nil
		}
	}
}

// propose returns a channel that is closed when the proposal has been applied. It does not use the library's
// futures, which can hang at shutdown: a proposal fails only if the leadership ends.
func (l *Leadership) propose(proposal *message.Proposal) <-chan struct{} {
	proposal.Term = l.term
	applied := make(chan struct{})
	l.mu.Lock()
	l.waiting[proposal.Id] = applied
	l.mu.Unlock()

	l.proposing.RLock()
	defer l.proposing.RUnlock()
	if l.alive.Err() == nil {
		l.group.raft.Apply(message.Encode(proposal), 0)
	}
	return applied
}

func (l *Leadership) applied(proposals []*message.Proposal) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, proposal := range proposals {
		if applied := l.waiting[proposal.Id]; applied != nil && proposal.Term == l.term {
			delete(l.waiting, proposal.Id)
			close(applied)
		}
	}
}

// Verify succeeds if no other member has served between the beginning of this leadership and the call. If the lease
// has lapsed it waits for one that covers the call, which comes even over links that are slower than a lease lasts.
// A leader that gets none soon steps down.
func (l *Leadership) Verify() error {
	for called := time.Since(l.began); l.alive.Err() == nil && l.group.leadsIn(l.term); {
		if l.group.alone() || called < time.Duration(l.leaseEnd.Load()) {
			return nil
		}
		time.Sleep(pollPause)
	}
	return message.Fail(message.Cause_NOT_LEADER, "site %d no longer leads %v", l.group.host.node.Self(), l.group.ID)
}

// Lease returns how long from now no other member will serve, at the least.
func (l *Leadership) Lease() time.Duration {
	if l.group.alone() {
		return lease
	}
	return max(time.Duration(l.leaseEnd.Load())-time.Since(l.began), 0)
}

// Applied is Group.Applied.
func (l *Leadership) Applied() uint64 { return l.group.Applied() }

// accepted notes that a follower took a request of this term that was sent at the given time.
func (l *Leadership) accepted(site id.Site, sent time.Time, caughtUp, stopping bool) {
	at := sent.Sub(l.began)
	if at <= 0 {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	follower := l.followers[site]
	follower.accepted, follower.stopping = max(follower.accepted, at), stopping
	if caughtUp {
		follower.caughtUp = at
	}
	l.followers[site] = follower

	voters := l.group.Voters()
	times := make([]time.Duration, 0, 8)
	for _, voter := range voters {
		if at := l.followers[voter].accepted; at > 0 {
			times = append(times, at)
		}
	}
	if needed := len(voters) / 2; needed > 0 && len(times) >= needed {
		slices.Sort(times)
		l.leaseEnd.Store(int64(times[len(times)-needed] + lease))
	}
}

// abreast tells whether a follower is up, has caught up and means to stay. Heartbeats alone do not show that: a
// member whose disk hangs answers them too.
func (l *Leadership) abreast(site id.Site) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	follower, now := l.followers[site], time.Since(l.began)
	return follower.caughtUp > 0 && now < follower.caughtUp+2*repeatPeriod && now < follower.accepted+lease && !follower.stopping
}
