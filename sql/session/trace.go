package session

import (
	"context"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// A commitTrace is that of the session's last transaction that committed under plenum_trace.
type commitTrace struct {
	site *cluster.Site
	txn  id.Txn
	// events are nil until they have been fetched.
	events []*message.TraceEvent
}

func (t *commitTrace) follow(committed id.Txn) { t.txn, t.events = committed, nil }

// LastCommit waits for the trace to be complete, which COMMIT itself does not.
func (t *commitTrace) LastCommit(ctx context.Context) []*message.TraceEvent {
	if t.events == nil && t.txn != 0 {
		events := t.site.Status.Trace(ctx, t.txn)
		if ctx.Err() == nil {
			t.events = events
		}
	}
	return t.events
}
