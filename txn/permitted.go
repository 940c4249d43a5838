package txn

import (
	"context"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/clock"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
	"github.com/plenumdb/plenum/storage"
)

// permitted is what a transaction has read under permits, and has no locks for.
type permitted struct {
	// locking is held while some of it is being locked.
	locking latch.Latch
	// reads is guarded by the transaction's mutex. The transaction is among the readers of each of their permits.
	reads []permittedReads
}

type permittedReads struct {
	permit *permit
	spans  []*message.Span
	// locked counts the spans that came before these, and have been locked.
	locked int
}

// mostPermittedSpans bounds a list in which, unlike in a lock table, a row that is read again takes room again.
const mostPermittedSpans = 4096

// mayUsePermit tells whether the site's own copy could serve a read.
func (p *pager) mayUsePermit() bool {
	tx, fragment := p.tx, p.fragment
	// A permit gives no timestamp, so it serves a snapshot only if that is all in one read.
	whole := p.access == AtPresent && tx.snapshot.at.Load() == 0
	return (p.access == Shared || whole) && fragment.Engine == catalog.Raft && fragment.Scheduler == catalog.Locking &&
		!tx.options.Trace && !tx.options.Internal && tx.site.clockFault.Load() == nil
}

// readPermitted reads a page at the site's own copy, if the site has a permit for that.
func (p *pager) readPermitted(ctx context.Context, limit int) (_ storage.Page, served bool, _ error) {
	if !p.mayUsePermit() {
		return storage.Page{}, false, nil
	}
	tx := p.tx
	if permit := tx.site.permitFor(p.fragment, p.spans); permit != nil && tx.admit(p.fragment) == nil {
		if page, served := p.readUnder(permit, limit); served {
			tx.site.Metrics().PermittedReads.Inc()
			return page, true, nil
		}
	}
	// What the transaction reads next must not be newer than what a permit that has been lost has shown it.
	return storage.Page{}, false, tx.lockPermitted(ctx, func(each *permit) bool { return each.fragment.ID == p.fragment.ID && !each.holds() })
}

func (p *pager) readUnder(permit *permit, limit int) (_ storage.Page, served bool) {
	notices := permit.exceptions.notices.Load()
	if !p.tx.shelter(permit, p.access, p.spans) {
		return storage.Page{}, false
	}
	page := permit.space.Read(storage.Query{Spans: p.spans, At: clock.Newest, Reverse: p.reverse, Limit: limit})
	// A notice during the read may have let a writer in.
	return page, permit.holds() && permit.exceptions.notices.Load() == notices && (p.access == Shared || !page.More)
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

// shelter notes that the transaction relies on a permit for some spans, unless it cannot.
func (tx *Tx) shelter(p *permit, access Access, spans []*message.Span) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if p.given.Load() || tx.failure != nil || !p.covers(spans) {
		return false
	}
	if access != Shared {
		return true
	}
	reads := tx.permitted.under(p)
	if reads == nil {
		tx.permitted.reads = append(tx.permitted.reads, permittedReads{permit: p, spans: make([]*message.Span, 0, 16)})
		reads, p.readers[tx] = tx.permitted.under(p), struct{}{}
	}
	if len(reads.spans)+len(spans) > mostPermittedSpans {
		return false
	}
	reads.spans = append(reads.spans, spans...)
	return true
}

func (all *permitted) under(p *permit) *permittedReads {
	if at := slices.IndexFunc(all.reads, func(reads permittedReads) bool { return reads.permit == p }); at >= 0 {
		return &all.reads[at]
	}
	return nil
}

// reliesOn tells whether the transaction has read some of the spans under a permit, and has no locks for them yet.
func (tx *Tx) reliesOn(p *permit, spans []*message.Span) bool {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	reads := tx.permitted.under(p)
	return reads != nil && overlap(reads.spans, spans)
}

// unlockedReads returns what has been read under the chosen permits and is not locked.
func (tx *Tx) unlockedReads(chosen func(*permit) bool) (unlocked []permittedReads) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	for _, reads := range tx.permitted.reads {
		if len(reads.spans) > 0 && chosen(reads.permit) {
			unlocked = append(unlocked, reads)
		}
	}
	return unlocked
}

func (reads permittedReads) lockRequest(ticket *message.Ticket) *message.LockRequest {
	claims := []*message.Claim{claim(reads.permit.fragment, reads.spans, Shared)}
	return &message.LockRequest{Ticket: ticket, Claims: claims, Permit: reads.permit.id}
}

// noteLocked takes reads that unlockedReads has returned off the list. Another request may have locked some already.
func (tx *Tx) noteLocked(locked ...permittedReads) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	for _, done := range locked {
		if reads, count := tx.permitted.under(done.permit), done.locked+len(done.spans); reads != nil && count > reads.locked {
			reads.spans, reads.locked = reads.spans[count-reads.locked:], count
		}
	}
}

// lockPermitted takes locks for what was read under the chosen permits. It returns why the transaction cannot commit,
// if it cannot. It may be called from any goroutine.
func (tx *Tx) lockPermitted(ctx context.Context, chosen func(*permit) bool) error {
	tx.permitted.locking.Lock()
	defer tx.permitted.locking.Unlock()
	inParallel(tx.unlockedReads(chosen), func(reads permittedReads) error {
		fragment := reads.permit.fragment
		err := tx.ask(ctx, fragment.Group, locking, func(site id.Site, ticket *message.Ticket) (uint64, error) {
			reply, err := transport.Lock.Call(ctx, tx.site.node, site, reads.lockRequest(ticket))
			return reply.GetGrant(), err
		})
		if err != nil {
			return tx.doom(&Error{Kind: Retry, Text: "the rows that it read could not be locked: " + err.Error(), Fragment: fragment.ID})
		}
		tx.noteLocked(reads)
		return nil
	})
	return tx.doom(nil)
}

// settlePermits comes before the commit. A transaction that writes takes locks, which its protocol knows how to keep.
// One that does not is done with the permits that still hold.
func (tx *Tx) settlePermits(ctx context.Context) error {
	if tx.writes.len() == 0 {
		tx.dropPermitted((*permit).holds)
	}
	return tx.lockPermitted(ctx, anyPermit)
}

// dropPermitted is for a transaction that reads no more.
func (tx *Tx) dropPermitted(chosen func(*permit) bool) {
	var left []*permit
	tx.mu.Lock()
	tx.permitted.reads = slices.DeleteFunc(tx.permitted.reads, func(reads permittedReads) bool {
		drop := chosen(reads.permit)
		if drop {
			left = append(left, reads.permit)
		}
		return drop
	})
	tx.mu.Unlock()
	for _, p := range left {
		p.mu.Lock()
		delete(p.readers, tx)
		p.mu.Unlock()
	}
}

func anyPermit(*permit) bool { return true }

// permittedLocks shows what the transaction has read under permits as the shared locks that they stand for.
func (tx *Tx) permittedLocks() (locks []*message.LockStatus) {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	for _, reads := range tx.permitted.reads {
		for _, span := range reads.spans {
			locks = append(locks, &message.LockStatus{
				Txn: uint64(tx.id), Site: uint32(tx.site.ID()), Lock: &message.Lock{Span: span}, AgeNanos: int64(time.Since(tx.started)),
			})
		}
	}
	return locks
}
