package participant

import (
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/internal/message"
)

// A ceiling lets promises about timestamps outlive the epoch that made them. A snapshot must not be changed by a
// later writer, nor a reader's commit timestamp undercut. The clock ensures both while the epoch lasts, and the
// next one starts its clock above the ceiling. It is logged well ahead, so that few requests wait for it.
type ceiling struct {
	*epoch
	logged atomic.Uint64
	// raising is held while a new ceiling is logged.
	raising latch.Latch
}

const (
	// ceilingLead is how far ahead of need a ceiling is logged, and ceilingLow the lead at which it is renewed.
	ceilingLead, ceilingLow = 3 * time.Second, time.Second
)

// promise returns once no later epoch can give a timestamp up to at.
func (c *ceiling) promise(at clock.Timestamp) error {
	if logged := clock.Timestamp(c.logged.Load()); at <= logged {
		if at.Add(ceilingLow) > logged && c.raising.TryLock() {
			c.work.Go(func() {
				defer c.raising.Unlock()
				_ = c.raise(at) // The request that needs it will see the failure.
			})
		}
		return nil
	}
	c.raising.Lock()
	defer c.raising.Unlock()
	if uint64(at) <= c.logged.Load() {
		return nil
	}
	return c.raise(at)
}

func (c *ceiling) raise(need clock.Timestamp) error {
	next := max(uint64(need.Add(ceilingLead)), c.logged.Load())
	if err := c.log.write(&message.Entry{Command: &message.Entry_Ceiling{Ceiling: next}}, forced); err != nil {
		return err
	}
	c.logged.Store(next)
	return nil
}
