package participant

import (
	"context"
	"time"

	"github.com/plenumdb/plenum/internal/clock"
)

// A server is all that a site keeps in memory for a participant during one epoch. It only puts the parts together. Each
// of them owns its state, and uses only those that stand above it here.
type server struct {
	*epoch
	ceiling   *ceiling
	leases    *leases
	branches  *branches
	locker    *locker
	scheduler *scheduler
	claims    *claims
	reader    *reader
	onePhase  *onePhase
	commits   *commits
	catalog   *catalogService
	hints     *hints
	sweeper   *sweeper
}

// newServer recovers from the log. The commits that it finds unfinished rest until commits.resume.
func newServer(p *participant, log log) *server {
	e := &epoch{participant: p, log: log, clock: p.host.Node.Clock()}
	e.alive, e.end = context.WithCancel(log.Context())
	lastCeiling := clock.Timestamp(p.space.Counter(ceilingCounter))
	e.clock.Observe(lastCeiling)
	p.horizon.Store(p.space.Counter(horizonCounter))

	s := &server{epoch: e, ceiling: &ceiling{epoch: e}, leases: newLeases(e), hints: &hints{e}}
	s.branches = newBranches(e, lastCeiling, s.ceiling, s.leases)
	s.locker = &locker{epoch: e, branches: s.branches, leases: s.leases}
	s.scheduler = &scheduler{epoch: e, branches: s.branches, locker: s.locker, ceiling: s.ceiling}
	s.claims = &claims{epoch: e, branches: s.branches, locker: s.locker, scheduler: s.scheduler, leases: s.leases}
	s.reader = &reader{epoch: e, branches: s.branches, claims: s.claims, scheduler: s.scheduler, ceiling: s.ceiling}
	s.onePhase = newOnePhase(e, s.branches, s.claims)
	s.commits = newCommits(e, s.branches)
	s.catalog = &catalogService{epoch: e, branches: s.branches}
	s.sweeper = &sweeper{epoch: e, branches: s.branches, onePhase: s.onePhase, commits: s.commits, hints: s.hints}
	return s
}

// drain prepares a handover: it turns new transactions away until the others have ended. If that takes too long it lets
// them in again. Read leases stay suspended after a success, as the successor will wait for none.
func (s *server) drain(limit time.Duration) (drained bool) {
	s.leases.suspend()
	for deadline := time.Now().Add(limit); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		if s.branches.refuseNew() == 0 {
			return true
		}
	}
	s.branches.admitNew()
	s.leases.resume()
	return false
}

// close fails all waits, and returns when nothing of the epoch runs any more.
func (s *server) close() {
	s.end()
	s.closeGate()
	s.commits.close()
	s.branches.close()
	s.work.Wait()
}
