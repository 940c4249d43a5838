package participant

import (
	"slices"
	"time"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// How long a member waits for others that seem to be up. The times are generous, since a timeout can abort a
// healthy transaction. A wait for a site that is down ends early instead.
var waitTimes = map[commit.Wait]time.Duration{
	commit.WaitVotes:    3 * time.Second,
	commit.WaitDecision: 4 * time.Second,
	commit.WaitReplies:  time.Second,
}

// firstLook is when a member first checks whether those it waits for are down. The time doubles with each timeout.
const firstLook, lastLook = 50 * time.Millisecond, 800 * time.Millisecond

func (r *run) setTimer(wait commit.Wait) {
	limit := waitTimes[wait] + time.Duration(r.plan.PatienceNanos)
	look := min(firstLook<<min(r.timeouts, 8), lastLook)
	deadline := time.Now().Add(limit)

	c := r.commits
	c.mu.Lock()
	defer c.mu.Unlock()
	r.stopTimer()
	armed := r.armed
	r.timer = time.AfterFunc(look, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		switch {
		case r.armed != armed || c.closed:
		case r.busy || time.Now().Before(deadline) && !r.hopelessLocked(wait):
			r.timer.Reset(firstLook)
		default:
			r.postLocked(func() []commit.Effect {
				r.timeouts++
				return r.machine.Timeout()
			})
		}
	})
}

// stopTimer needs the mutex of commits.
func (r *run) stopTimer() {
	r.armed++
	if r.timer != nil {
		r.timer.Stop()
	}
}

// hopelessLocked tells whether the wait depends on sites that are down.
func (r *run) hopelessLocked(wait commit.Wait) bool {
	down := func(member *message.CommitMember) bool { return !r.commits.host.Node.Up(id.Site(member.Site)) }
	var awaited []*message.CommitMember
	for _, member := range r.view.waitingFor {
		awaited = append(awaited, r.plan.Members[member])
	}
	switch wait {
	case commit.WaitVotes:
		return slices.ContainsFunc(awaited, down)
	case commit.WaitDecision:
		// The decision may have to come through any writer.
		downWriter := func(member *message.CommitMember) bool {
			return commit.Role(member.Role) == commit.Writer && down(member)
		}
		return down(r.plan.Members[commit.Home]) || slices.ContainsFunc(awaited, down) || slices.ContainsFunc(r.plan.Members, downWriter)
	default:
		// A group will reply from its next leader.
		mayReply := func(member *message.CommitMember) bool {
			return id.Participant(member.Participant).IsGroup() || !down(member)
		}
		return len(awaited) > 0 && !slices.ContainsFunc(awaited, mayReply)
	}
}
