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
	// reads is guarded by the transaction's mutex.
	reads []permittedReads
}

type permittedReads struct {
	permit *permit
	spans  []*message.Span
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
	if permit := tx.site.permitFor(p.fragment); permit != nil && tx.admit(p.fragment) == nil && tx.shelter(permit, p.access, p.spans) {
		page := permit.space.Read(storage.Query{Spans: p.spans, At: clock.Newest, Reverse: p.reverse, Limit: limit})
		if permit.holds() && (p.access == Shared || !page.More) {
			tx.site.Metrics().PermittedReads.Inc()
			return page, true, nil
		}
	}
	// What the transaction reads next must not be newer than what a permit that has been lost has shown it.
	return storage.Page{}, false, tx.lockPermitted(ctx, func(each *permit) bool { return each.fragment.ID == p.fragment.ID })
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
	if p.given.Load() || tx.failure != nil {
		return false
	}
	if access != Shared {
		return true
	}
	at := slices.IndexFunc(tx.permitted.reads, func(reads permittedReads) bool { return reads.permit == p })
	if at < 0 {
		at, p.readers[tx] = len(tx.permitted.reads), struct{}{}
		tx.permitted.reads = append(tx.permitted.reads, permittedReads{p, make([]*message.Span, 0, 16)})
	}
	reads := &tx.permitted.reads[at]
	reads.spans = append(reads.spans, spans...)
	return len(reads.spans) <= mostPermittedSpans
}

// takePermitted removes and returns the reads under the chosen permits.
func (tx *Tx) takePermitted(chosen func(*permit) bool) (taken []permittedReads) {
	tx.mu.Lock()
	tx.permitted.reads = slices.DeleteFunc(tx.permitted.reads, func(reads permittedReads) bool {
		if chosen(reads.permit) {
			taken = append(taken, reads)
		}
		return len(taken) > 0 && taken[len(taken)-1].permit == reads.permit
	})
	tx.mu.Unlock()
	return taken
}

// lockPermitted takes locks for what was read under the chosen permits. It returns why the transaction cannot commit,
// if it cannot. It may be called from any goroutine.
func (tx *Tx) lockPermitted(ctx context.Context, chosen func(*permit) bool) error {
	tx.permitted.locking.Lock()
	defer tx.permitted.locking.Unlock()
	for _, reads := range tx.takePermitted(chosen) {
		fragment := reads.permit.fragment
		err := tx.ask(ctx, fragment.Group, locking, func(site id.Site, ticket *message.Ticket) (uint64, error) {
			reply, err := transport.Lock.Call(ctx, tx.site.node, site, &message.LockRequest{
				Ticket: ticket, Claims: []*message.Claim{tx.claim(fragment, reads.spans, Shared)}, Permit: reads.permit.id,
			})
			return reply.GetGrant(), err
		})
		if err != nil {
			_ = tx.doom(&Error{Kind: Retry, Text: "the rows that it read could not be locked: " + err.Error(), Fragment: fragment.ID})
		}
		tx.leave(reads.permit)
	}
	return tx.doom(nil)
}

// leave takes the transaction off a permit's readers, unless it has read under it anew.
func (tx *Tx) leave(p *permit) {
	p.mu.Lock()
	defer p.mu.Unlock()
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if !slices.ContainsFunc(tx.permitted.reads, func(reads permittedReads) bool { return reads.permit == p }) {
		delete(p.readers, tx)
	}
}

// settlePermits comes before the commit. A transaction that writes takes locks, which its protocol knows how to keep.
// One that does not is done with the permits that still hold.
func (tx *Tx) settlePermits(ctx context.Context) error {
	if tx.writes.len() == 0 {
		tx.dropPermitted((*permit).holds)
	}
	return tx.lockPermitted(ctx, anyPermit)
}

func (tx *Tx) dropPermitted(chosen func(*permit) bool) {
	for _, reads := range tx.takePermitted(chosen) {
		tx.leave(reads.permit)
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
