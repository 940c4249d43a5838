package txn

import (
	"context"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn/route"
)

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
		err := tx.follow(ctx, fragment, AsOfSnapshot, func(r route.Route) (id.Participant, error) {
			replies = make([]*message.ReadReply, len(r.Reads))
			for i, err := range inParallel(r.Reads, func(participant id.Participant) (err error) {
				replies[slices.Index(r.Reads, participant)], err = tx.askChanges(ctx, participant, tx.claim(fragment, spans, AsOfSnapshot), since)
				return err
			}) {
				if err != nil {
					return r.Reads[i], err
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
		reply, err = transport.Changes.Call(ctx, tx.home.node, site, &message.ChangesRequest{Read: read, Since: since})
		return 0, err
	})
	return reply, err
}
