package txn

import (
	"context"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn/leaseholder"
)

// This file says when a transaction may read under a read lease. Package readlease explains those.

// mayUseLease tells whether the site's own copy could serve a read.
func (p *pager) mayUseLease() bool {
	tx, fragment := p.tx, p.fragment
	// A lease gives no timestamp, so it serves a snapshot only if that is all in one read.
	whole := p.access == AtPresent && tx.snapshot.at.Load() == 0
	return (p.access == Shared || whole) && fragment.Engine == catalog.Raft && fragment.Scheduler == catalog.Locking &&
		!tx.options.Trace && !tx.options.Internal && tx.home.clockFault.Load() == nil
}

// readLeased reads a page at the site's own copy, if the site has a lease for that.
func (p *pager) readLeased(ctx context.Context, limit int) (_ storage.Page, served bool, _ error) {
	if !p.mayUseLease() {
		return storage.Page{}, false, nil
	}
	tx := p.tx
	if tx.admit(p.fragment) == nil {
		query := storage.Query{Spans: p.spans, At: clock.Newest, Reverse: p.reverse, Limit: limit}
		if page, served := tx.leased.Read(p.fragment, query, p.access == Shared); served && (p.access == Shared || !page.More) {
			tx.home.Metrics().LeasedReads.Inc()
			// One that has failed to lock its earlier reads may have let their writers in.
			return page, true, tx.failed()
		}
	}
	tx.leased.LockExpired(ctx, p.fragment.ID)
	return storage.Page{}, false, tx.failed()
}

// pass moves the pager beyond a page, and returns the spans that it stands for.
func (p *pager) pass(page storage.Page) (covered []*message.Span) {
	var last []byte
	if page.More {
		last = page.Rows[len(page.Rows)-1].Key
	}
	covered, p.spans = splitSpans(p.spans, last, p.reverse)
	return covered
}

// leaseLocker is a transaction as package leaseholder sees it.
type leaseLocker struct{ tx *Tx }

func (l leaseLocker) Lock(ctx context.Context, reads leaseholder.Unlocked) bool {
	tx, fragment := l.tx, reads.Fragment()
	err := tx.ask(ctx, fragment.Group, locking, func(site id.Site, ticket *message.Ticket) (uint64, error) {
		reply, err := transport.Lock.Call(ctx, tx.home.node, site, reads.Request(ticket))
		return reply.GetBranch(), err
	})
	if err != nil {
		_ = tx.abort(&Error{Kind: Retry, Text: "the rows that it read could not be locked: " + err.Error(), Fragment: fragment.ID})
	}
	return err == nil
}

// leasedLocks shows what the transaction has read under leases as the shared locks that they stand for.
func (tx *Tx) leasedLocks() (locks []*message.LockStatus) {
	for _, reads := range tx.leased.Unlocked() {
		for _, span := range reads.Spans {
			locks = append(locks, &message.LockStatus{
				Txn: uint64(tx.id), Site: uint32(tx.home.ID()), Lock: &message.Lock{Span: span}, AgeNanos: int64(time.Since(tx.started)),
			})
		}
	}
	return locks
}
