package participant

import (
	"context"

	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/replication"
)

// A log is where an epoch makes things last.
type log interface {
	// Context ends with the epoch.
	Context() context.Context
	// Verify succeeds if nobody else has served the participant between the epoch's beginning and the call.
	Verify() error
	// write returns once the entry is applied and, if it is forced, durable. If it fails, the epoch is over and the
	// entry may or may not have been written.
	write(entry *message.Entry, forced bool) error
	// flush makes all that has been written durable.
	flush()
}

// These name the second argument of write.
const (
	forced   = true
	unforced = false
)

// diskLog is the log of a site's own disk. An entry is applied at once, so the store's own log holds its effects.
type diskLog struct {
	participant *participant
	alive       context.Context
	// applying admits one batch at a time. Flushes are outside it, so that one serves many writers.
	applying latch.Latch
}

func (l *diskLog) Context() context.Context { return l.alive }

func (l *diskLog) Verify() error { return nil }

func (l *diskLog) write(entry *message.Entry, forced bool) error {
	l.applying.Lock()
	batch := l.participant.space.NewBatch()
	l.participant.apply(batch, entry)
	batch.Commit()
	l.applying.Unlock()
	if forced {
		l.flush()
	}
	return nil
}

func (l *diskLog) flush() { l.participant.host.Store.Flush() }

// groupLog is the log of a Raft group, in which nothing is applied before it is durable.
type groupLog struct{ *replication.Leadership }

func (l groupLog) write(entry *message.Entry, _ bool) error { return l.Append(message.Encode(entry)) }

func (groupLog) flush() {}
