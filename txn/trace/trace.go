// Package trace keeps a site's share of the messages and log writes of traced transactions.
package trace

import (
	"slices"
	"sync"

	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

const (
	keptTransactions = 1024
	keptEvents       = 4096
)

// Recorder remembers the first events of the most recent traced transactions. It is safe for concurrent use.
type Recorder struct {
	clock *clock.Clock

	mu     sync.Mutex
	traces map[id.Txn]*trace
	// order lists the keys of traces, oldest first.
	order []id.Txn
	// commits holds the latest traced transactions that ended at home here.
	commits []Commit
}

type trace struct {
	events []*message.TraceEvent
	// underWay counts the messages that have left and not yet arrived.
	underWay int
}

// NewRecorder returns an empty recorder.
func NewRecorder(clock *clock.Clock) *Recorder {
	return &Recorder{clock: clock, traces: map[id.Txn]*trace{}}
}

func (r *Recorder) event(name string, from id.Site) *message.TraceEvent {
	return &message.TraceEvent{
		Timestamp: uint64(r.clock.Now()), WallClock: r.clock.Wall().UnixNano(), Name: name, FromSite: uint32(from),
	}
}

// Log records a write to the log at a site.
func (r *Recorder) Log(txn id.Txn, name string, site id.Site, forced bool) {
	event := r.event(name, site)
	event.Log, event.ToSite, event.Forced = true, uint32(site), forced
	r.update(txn, event, 0)
}

// Send records a message that leaves now. The caller reports, once, where it arrived, or 0 if it was lost. Only a
// message that arrives at another site is kept.
func (r *Recorder) Send(txn id.Txn, name string, from id.Site) (arrived func(to id.Site)) {
	event := r.event(name, from)
	r.update(txn, nil, 1)
	return func(to id.Site) {
		if event.ToSite = uint32(to); to == 0 || to == from {
			event = nil
		}
		r.update(txn, event, -1)
	}
}

func (r *Recorder) update(txn id.Txn, event *message.TraceEvent, underWay int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	t := r.traces[txn]
	if t == nil {
		if len(r.order) == keptTransactions {
			delete(r.traces, r.order[0])
			r.order = r.order[1:]
		}
		t = new(trace)
		r.traces[txn], r.order = t, append(r.order, txn)
	}
	t.underWay += underWay
	if event != nil && len(t.events) < keptEvents {
		t.events = append(t.events, event)
	}
}

// Events returns what is recorded of a transaction, and whether a message of it is still on its way.
func (r *Recorder) Events(txn id.Txn) (events []*message.TraceEvent, underWay bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if t := r.traces[txn]; t != nil {
		return slices.Clone(t.events), t.underWay > 0
	}
	return nil, false
}
