package txn

import (
	"context"
	"slices"
	"sync"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// What a site offers to those who move rows into new fragments.

// moveBoard lists the moves that the site is at work on.
type moveBoard struct {
	mu      sync.Mutex
	reports map[string]func() *message.MoveProgress
}

func (b *moveBoard) serve(s *Site) {
	b.reports = map[string]func() *message.MoveProgress{}
	transport.Moves.Handle(s.node, func(context.Context, id.Site, *message.Nothing) (*message.MoveList, error) {
		b.mu.Lock()
		defer b.mu.Unlock()
		list := new(message.MoveList)
		for _, report := range b.reports {
			list.Moves = append(list.Moves, report())
		}
		return list, nil
	})
}

// PostMove makes Moves list a move, until the returned function is called.
func (s *Site) PostMove(key string, report func() *message.MoveProgress) (withdraw func()) {
	b := &s.moves
	b.mu.Lock()
	defer b.mu.Unlock()
	b.reports[key] = report
	return func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		delete(b.reports, key)
	}
}

// Moves returns the moves that each site which answers is at work on.
func (s *Site) Moves(ctx context.Context) map[id.Site]*message.MoveList {
	return transport.Moves.CallAll(ctx, s.node, &message.Nothing{})
}

// Prevail makes the transaction count as having done so much that a deadlock costs a client's transaction instead.
func (tx *Tx) Prevail() {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	tx.work += 1 << 40
}

// changesPage is how many rows a participant looks at for one reply of ScanChanges.
const changesPage = 16384

// ScanChanges visits, a page at a time, the rows of a span that differ between the snapshot of an earlier transaction,
// which must still be open, and that of this one. Rows that are gone come as tombstones. Unchanged rows do not leave
// their sites. With no earlier transaction, all rows count as changed.
func (tx *Tx) ScanChanges(
	ctx context.Context, fragment *catalog.Fragment, span *message.Span, earlier *Tx, visit func([]*message.Row) error,
) error {
	var since uint64
	if earlier != nil {
		since = earlier.snapshot.at.Load()
	}
	for spans := []*message.Span{span}; len(spans) > 0; {
		var replies []*message.ReadReply
		err := tx.follow(ctx, fragment, AsOfSnapshot, func(r route) (id.Participant, error) {
			replies = make([]*message.ReadReply, len(r.reads))
			for i, err := range inParallel(r.reads, func(participant id.Participant) (err error) {
				replies[slices.Index(r.reads, participant)], err = tx.askChanges(ctx, participant, tx.claim(fragment, spans, AsOfSnapshot), since)
				return err
			}) {
				if err != nil {
					return r.reads[i], err
				}
			}
			return 0, nil
		})
		if err != nil {
			return err
		}
		rows, last := mergeCopies(replies, false)
		_, spans = splitSpans(spans, last, false)
		if rows = slices.DeleteFunc(rows, func(row *message.Row) bool { return row.Timestamp <= since }); len(rows) > 0 {
			if err := visit(rows); err != nil {
				return err
			}
		}
	}
	return nil
}

func (tx *Tx) askChanges(ctx context.Context, participant id.Participant, claim *message.Claim, since uint64) (reply *message.ReadReply, err error) {
	read := &message.ReadRequest{
		Claim: claim, Kind: message.ReadKind_SNAPSHOT, Snapshot: tx.snapshot.at.Load(), Limit: changesPage, Tombstones: true,
	}
	err = tx.ask(ctx, participant, reading, func(site id.Site, ticket *message.Ticket) (_ uint64, err error) {
		read.Ticket = ticket
		reply, err = transport.Changes.Call(ctx, tx.site.node, site, &message.ChangesRequest{Read: read, Since: since})
		return 0, err
	})
	return reply, err
}
