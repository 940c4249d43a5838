package participant

import (
	"context"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// sendTimeout is how long a message looks for its recipient before it counts as lost. It waits for a disk too, since a
// site that has just restarted can begin a commit before the voters have noticed that it is up.
const sendTimeout = 3 * time.Second

// carryOut performs effects, and those that follow from them. It fails only if the epoch has ended.
func (r *run) carryOut(effects []commit.Effect) error {
	var voteAsked, flushed bool
	for _, effect := range effects {
		var err error
		switch effect := effect.(type) {
		case commit.AskVote:
			voteAsked = true
		case commit.Log:
			flushed, err = effect.Forced, r.log(effect)
		case commit.Send:
			r.send(effect)
		case commit.Release:
			r.commits.branches.drop(r.txn)
		case commit.Answer:
			r.commits.clock.Observe(clock.Timestamp(effect.Timestamp))
			r.answer <- effect
		case commit.SetTimer:
			r.setTimer(effect.For)
		case commit.Forget:
			err = r.forget()
		case commit.Reach:
			r.reach(effect.Point)
		}
		if err != nil {
			return err
		}
	}
	if flushed {
		if err := r.carryOut(r.machine.Flushed()); err != nil {
			return err
		}
	}
	if voteAsked {
		return r.carryOut(r.machine.Voted(r.vote()))
	}
	return nil
}

func (r *run) vote() commit.Vote {
	c, member := r.commits, r.plan.Members[r.self]
	if commit.Role(member.Role) == commit.Reader {
		// The locks stay until the home releases them with the commit timestamp. To let go now, the participant
		// would have to move its clock to the ceiling.
		ceiling, err := c.branches.confirmLocks(r.txn, member.Branch, ReadMargin+time.Duration(r.plan.PatienceNanos))
		if err != nil {
			return commit.Vote{Choice: commit.No}
		}
		return commit.Vote{Choice: commit.ReadOnly, Timestamp: uint64(ceiling)}
	}
	b := c.branches.bindToVote(r.plan, member.Branch)
	if b == nil {
		return commit.Vote{Choice: commit.No}
	}
	return commit.Vote{Choice: commit.Yes, Timestamp: uint64(b.timestamp)}
}

func (r *run) log(effect commit.Log) error {
	c, record := r.commits, effect.Record
	c.clock.Observe(clock.Timestamp(record.CommitTimestamp))
	if record.VotedYes && record.Outcome() == commit.Commit {
		c.branches.beginApplying(r.txn)
	}
	step := &message.Step{Record: encodeRecord(r.plan, record)}
	if record.VotedYes && !r.logged.VotedYes {
		step.Prepared = c.branches.prepared(r.txn)
	}
	if err := c.log.write(&message.Entry{Command: &message.Entry_Step{Step: step}}, effect.Forced); err != nil {
		return err
	}
	r.logged = record
	if r.plan.Trace {
		c.host.Traces.Log(r.txn, record.State.String(), c.host.Node.Self(), effect.Forced)
	}
	if record.VotedYes && record.Outcome() != commit.Undecided {
		r.commits.branches.drop(r.txn)
	}
	return nil
}

// forget deletes the record at once on a disk. In a group that takes a round, which the sweeper shares among many.
func (r *run) forget() error {
	if r.logged.State == commit.Initial || r.commits.id.IsGroup() {
		r.forgotten = r.logged.State != commit.Initial
		return nil
	}
	r.logged = commit.Record{}
	return r.commits.log.write(forgetEntry(uint64(r.txn)), unforced)
}

func forgetEntry(txns ...uint64) *message.Entry {
	return &message.Entry{Command: &message.Entry_Forget{Forget: &message.TxnList{Txns: txns}}}
}

// send does not wait, but keeps the messages to one member in order. The protocols are safe without that; a commit
// that overtook its pre-commit would only make a run without failures differ from the next.
func (r *run) send(effect commit.Send) {
	c, host := r.commits, r.commits.host
	arrived := func(id.Site) {}
	if r.plan.Trace {
		arrived = host.Traces.Send(r.txn, effect.Message.Kind.String(), host.Node.Self())
	}
	m := encodeMessage(r.plan, r.self, effect.To, effect.Message)
	previous, sent := r.lastSent[effect.To], make(chan struct{})
	r.lastSent[effect.To] = sent
	c.work.Go(func() {
		defer close(sent)
		ctx, cancel := context.WithTimeout(c.alive, sendTimeout)
		defer cancel()
		await(previous)
		var reached id.Site
		_ = host.Locator.Insist(ctx, id.Participant(recipient(m)), func(site id.Site) error {
			_, err := transport.Commit.Call(ctx, host.Node, site, m)
			if err == nil {
				reached = site
			}
			return err
		})
		arrived(reached)
	})
}

func await(sends ...chan struct{}) {
	for _, sent := range sends {
		if sent != nil {
			<-sent
		}
	}
}

// CrashAt makes the site crash when a client's transaction next reaches the point.
func (h *Host) CrashAt(point commit.CrashPoint) { h.armed.Store(uint32(point)) }

func (r *run) reach(point commit.CrashPoint) {
	if host := r.commits.host; !r.plan.Internal && commit.CrashPoint(host.armed.Load()) == point {
		await(r.lastSent...) // What was sent before the point has arrived.
		host.Crash()
	}
}
