package participant

import (
	"context"

	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// ServeHeldLocks lets other sites ask for the locks of one participant. Unlike a site's status, the answer never comes
// from a leader that has been deposed.
func (h *Host) ServeHeldLocks() {
	transport.HeldLocks.Handle(h.Node, addressed(h, (*message.Ticket).GetParticipant, (*tenure).heldLocks))
}

func (t *tenure) heldLocks(context.Context, *message.Ticket) (*message.Status, error) {
	return &message.Status{Locks: t.locks.Held()}, t.log.Verify()
}
