package participant

import (
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// A run drives one participant's machine in the commit of one transaction. It is the one driver of all protocols:
// events queue up, and a goroutine, which exists only while there are some, carries out their effects in order.
type run struct {
	commits *commits
	txn     id.Txn
	plan    *message.CommitPlan
	self    commit.Member
	since   time.Time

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

	// These are guarded by the mutex of commits.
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

// awaited lists the participants that the run waits for.
func (v view) awaited(plan *message.CommitPlan) (participants []uint32) {
	for _, member := range v.waitingFor {
		participants = append(participants, plan.Members[member].Participant)
	}
	return participants
}

func (r *run) postLocked(e event) {
	r.events = append(r.events, e)
	r.wakeLocked()
}

func (r *run) wakeLocked() {
	if c := r.commits; !r.busy && !c.closed && c.runs[r.txn] == r {
		r.busy = true
		c.work.Go(r.work)
	}
}

func (r *run) work() {
	for e := r.next(); e != nil; e = r.next() {
		if r.carryOut(e()) != nil {
			return // The epoch is over, and the next one resumes from the log.
		}
	}
}

// next publishes the run's state and takes its next event. Without one, it lets the goroutine end.
func (r *run) next() (e event) {
	c := r.commits
	c.mu.Lock()
	defer c.mu.Unlock()
	idle := r.machine.Idle()
	r.view = view{record: r.logged, finished: idle || r.machine.Finished(), waitingFor: r.machine.WaitingFor(), forgotten: r.forgotten}
	if len(r.events) > 0 && !c.closed {
		e, r.events = r.events[0], r.events[1:]
		return e
	}
	r.busy = false
	if r.view.finished {
		r.stopTimer()
	}
	if idle && r.logged.State == commit.Initial {
		delete(c.runs, r.txn)
	}
	return nil
}
