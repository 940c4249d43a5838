package txn

import (
	"bytes"
	"context"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/txn/route"
)

// MaxWriteBytes limits the keys and values that one transaction writes.
const MaxWriteBytes = 256 << 20

// Put buffers a write, and keeps key and value. If the key is not locked yet, EndStatement or Commit will lock it.
func (tx *Tx) Put(fragment *catalog.Fragment, key, value []byte) error {
	return tx.write(fragment, &message.Row{Key: key, Value: value})
}

// Delete is Put for a deletion.
func (tx *Tx) Delete(fragment *catalog.Fragment, key []byte) error {
	return tx.write(fragment, &message.Row{Key: key, Deleted: true})
}

func (tx *Tx) write(fragment *catalog.Fragment, row *message.Row) error {
	if fragment.Temporary {
		return tx.writeTemporary(fragment, row)
	}
	if err := tx.options.Commit.admits(fragment); err != nil {
		return err
	}
	if err := tx.admit(fragment); err != nil {
		return err
	}
	w := write{row.Key, row, fragment}
	if tx.writes.bytes+w.size() > MaxWriteBytes {
		return Errorf(TooLarge, "the transaction's writes exceed %d MiB; split it into smaller ones", MaxWriteBytes>>20)
	}
	tx.writes.put(fragment, row)
	tx.written.Store(uint64(tx.writes.len()))
	if !tx.holdsExclusive(row.Key) {
		tx.unlocked = append(tx.unlocked, w)
	}
	return nil
}

func (tx *Tx) holdsExclusive(key []byte) bool {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	return tx.exclusive.Covers(message.Point(key))
}

func (tx *Tx) noteExclusive(spans []*message.Span) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	for _, span := range spans {
		tx.exclusive.Add(span)
	}
}

// EndStatement locks the keys that were written without a lock, with one request for each fragment.
func (tx *Tx) EndStatement(ctx context.Context) error {
	for _, missing := range tx.missingLocks() {
		if err := tx.lock(ctx, missing.fragment, missing.spans, Exclusive); err != nil {
			return err
		}
	}
	tx.unlocked = nil
	return nil
}

type fragmentSpans struct {
	fragment *catalog.Fragment
	spans    []*message.Span
}

// missingLocks lists the written keys that are not locked, in order.
func (tx *Tx) missingLocks() (missing []fragmentSpans) {
	tx.unlocked = slices.DeleteFunc(tx.unlocked, func(w write) bool { return tx.writes.get(w.key) == nil || tx.holdsExclusive(w.key) })
	slices.SortFunc(tx.unlocked, func(a, b write) int { return bytes.Compare(a.key, b.key) })
	tx.unlocked = slices.CompactFunc(tx.unlocked, func(a, b write) bool { return bytes.Equal(a.key, b.key) })
	for _, w := range tx.unlocked {
		if len(missing) == 0 || missing[len(missing)-1].fragment.ID != w.fragment.ID {
			missing = append(missing, fragmentSpans{fragment: w.fragment})
		}
		last := &missing[len(missing)-1]
		last.spans = append(last.spans, message.Point(w.key))
	}
	return missing
}

func claim(fragment *catalog.Fragment, spans []*message.Span, access Access) *message.Claim {
	return &message.Claim{Fragment: uint32(fragment.ID), SchemaVersion: fragment.Version, Spans: spans, Exclusive: access == Exclusive}
}

// claim is the function of that name, for a fragment with any scheduler.
func (tx *Tx) claim(fragment *catalog.Fragment, spans []*message.Span, access Access) *message.Claim {
	c := claim(fragment, spans, access)
	c.Scheduling = tx.scheduling(fragment, spans)
	return c
}

// LockSpan locks a span exclusively without reading it, so that writes to it need no locks of their own.
func (tx *Tx) LockSpan(ctx context.Context, fragment *catalog.Fragment, span *message.Span) error {
	return tx.lock(ctx, fragment, []*message.Span{span}, Exclusive)
}

// lock locks spans without reading them. With no spans it locks the fragment's schema.
func (tx *Tx) lock(ctx context.Context, fragment *catalog.Fragment, spans []*message.Span, access Access) error {
	if fragment.Temporary {
		return nil
	}
	run := tx.schedule
	if len(spans) == 0 {
		if err := tx.admitSchemaLock(fragment, access); err != nil {
			return err
		}
		run = tx.follow
	}
	err := run(ctx, fragment, access, func(r route.Route) (id.Participant, error) {
		for _, participant := range r.Locks {
			if err := tx.lockAt(ctx, participant, tx.claim(fragment, spans, access)); err != nil {
				return participant, err
			}
		}
		return 0, nil
	})
	if err == nil && access == Exclusive {
		tx.noteExclusive(spans)
	}
	return err
}

func (tx *Tx) lockAt(ctx context.Context, participant id.Participant, claim *message.Claim) error {
	return tx.ask(ctx, participant, locking, func(site id.Site, ticket *message.Ticket) (uint64, error) {
		reply, err := transport.Lock.Call(ctx, tx.home.node, site, &message.LockRequest{Ticket: ticket, Claims: []*message.Claim{claim}})
		tx.noteTimestamp(claim, reply.GetTimestamp())
		return reply.GetBranch(), err
	})
}
