package participant

import (
	"sync/atomic"
	"time"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/internal/message"
)

// A ceiling lets promises about timestamps outlive the tenure that made them. A snapshot must not be changed by a
// later writer, nor a reader's commit timestamp undercut. The clock ensures both while the tenure lasts, and the
// next one starts its clock above the ceiling. It is logged well ahead, so that few requests wait for it.
type ceiling struct {
	logged atomic.Uint64
	// raising is held while a new ceiling is logged.
	raising latch.Latch
}

const (
	// ceilingLead is how far ahead of need a ceiling is logged, and ceilingLow the lead at which it is renewed.
	ceilingLead, ceilingLow = 3 * time.Second, time.Second
)

// promise returns once no later tenure can give a timestamp up to at.
func (t *tenure) promise(at clock.Timestamp) error {
	c := &t.ceiling
	if logged := clock.Timestamp(c.logged.Load()); at <= logged {
		if at.Add(ceilingLow) > logged && c.raising.TryLock() {
			t.work.Go(func() {
				defer c.raising.Unlock()
				_ = t.raiseCeiling(at) // The request that needs it will see the failure.
			})
		}
		return nil
	}
	c.raising.Lock()
	defer c.raising.Unlock()
	if uint64(at) <= c.logged.Load() {
		return nil
	}
	return t.raiseCeiling(at)
}

func (t *tenure) raiseCeiling(need clock.Timestamp) error {
	next := max(uint64(need.Add(ceilingLead)), t.ceiling.logged.Load())
	if err := t.log.write(&message.Entry{Command: &message.Entry_Ceiling{Ceiling: next}}, forced); err != nil {
		return err
	}
	t.ceiling.logged.Store(next)
	return nil
}
