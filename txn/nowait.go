package txn

import (
	"context"
	"errors"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn/route"
)

// ErrLocked is the failure of TryLock. The transaction goes on.
var ErrLocked = errors.New("another transaction holds the lock")

// TryLock locks sorted spans unless it would have to wait, and may then keep some of them. To wait for a schema
// change all the same, call LockFragments first.
func (tx *Tx) TryLock(ctx context.Context, fragment *catalog.Fragment, spans []*message.Span, access Access) error {
	if fragment.Temporary {
		return nil
	}
	err := tx.follow(ctx, fragment, access, func(r route.Route) (id.Participant, error) {
		for _, participant := range r.Locks {
			err := tx.ask(ctx, participant, locking, func(site id.Site, ticket *message.Ticket) (uint64, error) {
				ticket.LockTimeoutNanos = 0
				request := &message.LockRequest{Ticket: ticket, Claims: []*message.Claim{claim(fragment, spans, access)}}
				reply, err := transport.Lock.Call(ctx, tx.home.node, site, request)
				return reply.GetBranch(), err
			})
			if err != nil {
				return participant, err
			}
		}
		return 0, nil
	})
	if isKind(err, LockTimeout) {
		return ErrLocked
	}
	return err
}

// RollbackAndWait is Rollback, except that the locks are free on return at the participants that answer. So a
// client that has rolled back is not in the way of the next one that will not wait.
func (tx *Tx) RollbackAndWait() {
	tx.release(false)
	tx.forgetBranches(tx.readers(nil)...)
	tx.Rollback()
}
