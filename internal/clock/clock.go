// Package clock is the hybrid logical clock that gives row versions their timestamps.
//
// The clock follows the wall clock, but never runs backwards and is pushed past every timestamp that the site hears
// of. Nothing in Plenum is correct only because wall clocks agree: the wall clock merely keeps timestamps readable.
package clock

import (
	"sync/atomic"
	"time"
)

// Timestamp is a logical moment, close to nanoseconds since 1970.
type Timestamp uint64

// Newest lies after every timestamp.
const Newest = ^Timestamp(0)

// Add returns the timestamp that lies d later.
func (t Timestamp) Add(d time.Duration) Timestamp { return t + Timestamp(d) }

// Clock is safe for concurrent use.
type Clock struct {
	wall func() time.Time
	skew atomic.Int64
	last atomic.Uint64
}

// New returns a clock that follows wall.
func New(wall func() time.Time) *Clock { return &Clock{wall: wall} }

// Wall reads the wall clock.
func (c *Clock) Wall() time.Time { return c.wall().Add(time.Duration(c.skew.Load())) }

// Skew makes the wall clock read wrong by the given amount, as an injected fault.
func (c *Clock) Skew(ahead time.Duration) { c.skew.Store(int64(ahead)) }

// Now returns a timestamp greater than all that the clock has returned or observed.
func (c *Clock) Now() Timestamp {
	wall := uint64(max(c.Wall().UnixNano(), 0))
	for {
		last := c.last.Load()
		if next := max(wall, last+1); c.last.CompareAndSwap(last, next) {
			return Timestamp(next)
		}
	}
}

// Observe makes every later Now greater than t.
func (c *Clock) Observe(t Timestamp) {
	for {
		if last := c.last.Load(); uint64(t) <= last || c.last.CompareAndSwap(last, uint64(t)) {
			return
		}
	}
}
