package txn

import (
	"context"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn/route"
)

// largestBundle bounds the pages in one reply.
const largestBundle = 16

// A Bundle is cursors whose next pages take one request.
type Bundle []*Cursor

// Bundles puts together the cursors of one table that take shared locks in the same Raft group, and leaves each
// other one alone. It keeps the order of the bundles' first cursors.
func Bundles(cursors []*Cursor) []Bundle {
	bundles := make([]Bundle, 0, len(cursors))
	for i, c := range cursors {
		at := -1
		if group := c.sharedGroup(); group != 0 {
			at = slices.IndexFunc(bundles, func(b Bundle) bool { return len(b) < largestBundle && b[0].sharedGroup() == group })
		}
		if at < 0 {
			bundles = append(bundles, cursors[i:i+1:i+1])
		} else {
			bundles[at] = append(bundles[at], c)
		}
	}
	return bundles
}

// sharedGroup returns the Raft group in which the cursor is about to take shared locks, or 0.
func (c *Cursor) sharedGroup() id.Participant {
	f := c.pager.fragment
	if !c.needsPage() || c.pager.access != Shared || f.Temporary || f.Engine != catalog.Raft || f.Scheduler != catalog.Locking {
		return 0
	}
	return f.Group
}

// Fetch gets a page for each cursor that has none at hand, so that their next steps do not wait.
func (b Bundle) Fetch(ctx context.Context) error {
	if len(b) == 1 {
		return b[0].fetch(ctx)
	}
	var unserved Bundle
	for _, c := range b {
		if !c.needsPage() {
			continue
		}
		if page, served, err := c.pager.readLeased(ctx, c.pageSize); err != nil {
			return err
		} else if served {
			c.accept(page.Rows, c.pager.pass(page))
		} else {
			unserved = append(unserved, c)
		}
	}
	if len(unserved) == 0 {
		return nil
	}
	return unserved.readAtLeader(ctx)
}

func (b Bundle) readAtLeader(ctx context.Context) error {
	tx, first := b[0].pager.tx, b[0].pager.fragment
	var answer *message.ReadReplies
	err := tx.schedule(ctx, first, Shared, func(r route.Route) (id.Participant, error) {
		return first.Group, tx.ask(ctx, first.Group, locking, func(site id.Site, ticket *message.Ticket) (_ uint64, err error) {
			requests := make([]*message.ReadRequest, len(b))
			for i, c := range b {
				requests[i] = c.pager.request(message.ReadKind_LOCKED, r, c.pageSize)
				requests[i].Ticket = ticket
			}
			if answer, err = transport.ReadSeveral.Call(ctx, tx.home.node, site, &message.ReadRequests{Requests: requests}); err != nil {
				return 0, err
			}
			return answer.Replies[0].Branch, nil
		})
	})
	if err != nil {
		return err
	}
	for i, reply := range answer.Replies {
		b[i].accept(reply.Rows, b[i].pager.pass(storage.Page{Rows: reply.Rows, More: reply.More}))
	}
	return nil
}
