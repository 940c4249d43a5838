package participant

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// commits is the table of the commit protocols that a participant takes part in. It is safe for concurrent use.
//
// A transaction that votes has its run before it gives up its branch. So whoever finds no branch, and after that no
// undecided run, knows that the participant waits for no outcome of it.
type commits struct {
	*epoch
	branches *branches

	// mu guards the runs too. It is never held during I/O, nor together with that of branches.
	mu     sync.Mutex
	closed bool
	runs   map[id.Txn]*run
}

// newCommits recovers the runs of the stored records.
func newCommits(e *epoch, branches *branches) *commits {
	c := &commits{epoch: e, branches: branches, runs: map[id.Txn]*run{}}
	for record := range e.commitRecords() {
		c.recoverRun(record)
	}
	return c
}

func (c *commits) newRun(plan *message.CommitPlan) (*run, error) {
	machine, self, err := newMachine(plan, c.id)
	if err != nil {
		return nil, err
	}
	r := &run{commits: c, txn: id.Txn(plan.Txn), plan: plan, self: self, since: time.Now(), machine: machine}
	r.lastSent = make([]chan struct{}, len(plan.Members))
	c.runs[r.txn] = r
	return r, nil
}

// resume starts the runs that recovery has found.
func (c *commits) resume() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range c.runs {
		r.wakeLocked()
	}
}

// close keeps the runs from taking further events.
func (c *commits) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	for _, r := range c.runs {
		r.stopTimer()
	}
}

// coordinate starts a protocol as the transaction's home.
func (c *commits) coordinate(plan *message.CommitPlan) (<-chan commit.Answer, error) {
	answer := make(chan commit.Answer, 1)
	c.mu.Lock()
	defer c.mu.Unlock()
	r, err := c.newRun(plan)
	if err != nil {
		return nil, err
	}
	r.answer = answer
	r.postLocked(r.machine.Start)
	return answer, nil
}

// receive queues a message of a commit protocol.
func (c *commits) receive(_ context.Context, m *message.CommitMessage) (_ *message.Nothing, err error) {
	// Without a record a member answers no, and a deposed leader would not know of its successor's yes.
	if err := c.log.Verify(); err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	r := c.runs[id.Txn(m.Plan.Txn)]
	if r == nil {
		if r, err = c.newRun(m.Plan); err != nil {
			return nil, err
		}
	}
	if len(r.events) < maxEvents {
		r.postLocked(func() []commit.Effect { return r.machine.Receive(commit.Member(m.From), decodeMessage(m)) })
	}
	return &message.Nothing{}, nil
}

// A runState is what is known of a run at one moment.
type runState struct {
	view
	run *run
	// busy says that it has events to work on.
	busy bool
}

func (s runState) decided() bool { return s.record.Outcome() != commit.Undecided }

func (c *commits) states() []runState {
	c.mu.Lock()
	defer c.mu.Unlock()
	states := make([]runState, 0, len(c.runs))
	for _, r := range c.runs {
		states = append(states, runState{r.view, r, r.busy})
	}
	return states
}

// undecided returns those of the transactions whose outcome this participant may still have to ask for.
func (c *commits) undecided(_ context.Context, request *message.TxnList) (*message.TxnList, error) {
	reply := &message.TxnList{Txns: slices.DeleteFunc(slices.Clone(request.Txns), func(txn uint64) bool {
		return c.branches.find(id.Txn(txn)) == nil && !c.awaitsOutcome(id.Txn(txn))
	})}
	// The asker forgets on the strength of this answer, so a crash must not take back what it rests on.
	c.log.flush()
	return reply, c.log.Verify()
}

func (c *commits) awaitsOutcome(txn id.Txn) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	r := c.runs[txn]
	return r != nil && r.view.record.Outcome() == commit.Undecided
}

// allowForgetting tells a decided run that nobody can ask for its outcome any more.
func (c *commits) allowForgetting(r *run) {
	c.mu.Lock()
	defer c.mu.Unlock()
	r.postLocked(r.machine.Settled)
}

// remove takes out the runs whose records have been deleted.
func (c *commits) remove(runs []*run) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, r := range runs {
		delete(c.runs, r.txn)
	}
}
