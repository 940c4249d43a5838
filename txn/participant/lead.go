package participant

import (
	"time"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/replication"
)

const (
	handoverCheck = 2 * clock.Beat
	// drainTime is the longest that new transactions are held up for a handover, and drainRest the time between tries.
	drainTime, drainRest = 200 * time.Millisecond, 2 * time.Second
	// lastTry counts from 0. After it, a leader that must go does so at the cost of the transactions that hold locks.
	lastTry = 3
)

// lead serves the group until the leadership ends, or until it is to go to another member.
func (p *participant) lead(leadership *replication.Leadership) {
	s := newServer(p, groupLog{leadership})
	p.server.Store(s)
	defer s.close()
	defer p.server.Store(nil)
	s.commits.resume()

	leaving, tries := p.host.Groups.Leaving(), 0
	for next := clock.Next(handoverCheck); ; {
		select {
		case <-next:
		case <-leaving:
			leaving = nil
		case <-s.alive.Done():
			return
		}
		next = clock.Next(handoverCheck)
		switch {
		case !leadership.Misplaced():
		case s.drain(drainTime):
			return
		case !leadership.Unwelcome():
			next = time.After(drainRest)
		case tries == lastTry:
			s.leases.suspend() // The successor will not wait out the leader's lease, and so no read lease either.
			return
		default:
			next, tries = time.After(drainTime), tries+1
		}
	}
}
