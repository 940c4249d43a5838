package participant

import (
	"context"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// A run drives one participant's machine in the commit of one transaction. It is the one driver of all protocols:
// events queue up, and a goroutine, which exists only while there are some, carries out their effects in order.
type run struct {
	tenure *tenure
	txn    id.Txn
	plan   *message.CommitPlan
	self   commit.Member
	since  time.Time

	// These belong to the goroutine.
	machine *commit.Machine
	// logged is the last record written.
	logged commit.Record
	// forgotten says that the machine has ended and has left its record for the sweeper to delete.
	forgotten bool
	// answer is nil except at the home, while the client waits.
	answer chan<- commit.Answer
	// lastSent holds, by member, a channel that is closed when the last message to it has arrived or been given up.
	lastSent []chan struct{}
	// timeouts counts the expired timers, each of which makes the next one longer.
	timeouts int

	// These are guarded by the tenure's mutex.
	events []event
	busy   bool
	timer  *time.Timer
	// armed tells the timer that was set last from earlier ones.
	armed int
	view  view
}

type event func() []commit.Effect

// maxEvents bounds the queue of a run whose log is slow. Further messages are lost, which the protocols allow.
const maxEvents = 1024

// A view is what others may know of a run: its state after the last event whose effects were all carried out.
type view struct {
	record     commit.Record
	finished   bool
	waitingFor []commit.Member
	forgotten  bool
}

func (t *tenure) newRun(plan *message.CommitPlan) (*run, error) {
	machine, self, err := newMachine(plan, t.id)
	if err != nil {
		return nil, err
	}
	r := &run{tenure: t, txn: id.Txn(plan.Txn), plan: plan, self: self, since: time.Now(), machine: machine}
	r.lastSent = make([]chan struct{}, len(plan.Members))
	t.runs[r.txn] = r
	return r, nil
}

// Commit runs a commit protocol from the home, and returns the channel on which the outcome arrives if it becomes
// known. The writers must have their changes staged.
func (h *Host) Commit(plan *message.CommitPlan) (<-chan commit.Answer, error) {
	t, answer := h.disk, make(chan commit.Answer, 1)
	t.mu.Lock()
	defer t.mu.Unlock()
	r, err := t.newRun(plan)
	if err != nil {
		return nil, err
	}
	r.answer = answer
	r.postLocked(r.machine.Start)
	return answer, nil
}

// receive queues a message of a commit protocol.
func (t *tenure) receive(_ context.Context, m *message.CommitMessage) (_ *message.Nothing, err error) {
	// Without a record a member answers no, and a deposed leader would not know of its successor's yes.
	if err := t.log.Verify(); err != nil {
		return nil, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	r := t.runs[id.Txn(m.Plan.Txn)]
	if r == nil {
		if r, err = t.newRun(m.Plan); err != nil {
			return nil, err
		}
	}
	if len(r.events) < maxEvents {
		r.postLocked(func() []commit.Effect { return r.machine.Receive(commit.Member(m.From), decodeMessage(m)) })
	}
	return &message.Nothing{}, nil
}

func (r *run) postLocked(e event) {
	r.events = append(r.events, e)
	r.wakeLocked()
}

func (r *run) wakeLocked() {
	if t := r.tenure; !r.busy && !t.closed && t.runs[r.txn] == r {
		r.busy = true
		t.work.Go(r.work)
	}
}

func (r *run) work() {
	for e := r.next(); e != nil; e = r.next() {
		if r.carryOut(e()) != nil {
			return // The tenure is over, and the next one resumes from the log.
		}
	}
}

// next publishes the run's state and takes its next event. Without one, it lets the goroutine end.
func (r *run) next() (e event) {
	t := r.tenure
	t.mu.Lock()
	defer t.mu.Unlock()
	idle := r.machine.Idle()
	r.view = view{record: r.logged, finished: idle || r.machine.Finished(), waitingFor: r.machine.WaitingFor(), forgotten: r.forgotten}
	if len(r.events) > 0 && !t.closed {
		e, r.events = r.events[0], r.events[1:]
		return e
	}
	r.busy = false
	if r.view.finished {
		r.stopTimer()
	}
	if idle && r.logged.State == commit.Initial {
		delete(t.runs, r.txn)
	}
	return nil
}
