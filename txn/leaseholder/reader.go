package leaseholder

import (
	"context"
	"slices"
	"sync"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn/readlease"
)

// Transaction is what a Reader needs of the transaction that it reads for.
type Transaction interface {
	// Lock takes shared locks at the leader, and reports whether it has. If it has not, the transaction can no longer
	// commit. It is called from any goroutine.
	Lock(context.Context, Unlocked) bool
}

// Reader is one transaction's use of the site's leases. It is safe for concurrent use.
type Reader struct {
	holder *Holder
	tx     Transaction
	// locking is held while some of the reads are being locked.
	locking latch.Latch

	mu sync.Mutex
	// leases are those that the transaction relies on.
	leases []*lease
	closed bool
}

// Open makes a zero Reader ready for use. It must end with Close.
func (r *Reader) Open(holder *Holder, tx Transaction) { r.holder, r.tx = holder, tx }

// Unlocked is what a transaction has read under one lease, and has no locks for.
type Unlocked struct {
	readlease.Unlocked
	lease *lease
}

// Fragment is the fragment that was read.
func (u Unlocked) Fragment() *catalog.Fragment { return u.lease.fragment }

// Request asks for the locks, on the condition that the lease has lasted until they are granted.
func (u Unlocked) Request(ticket *message.Ticket) *message.LockRequest {
	claim := &message.Claim{Fragment: uint32(u.Fragment().ID), SchemaVersion: u.Fragment().Version, Spans: u.Spans}
	return &message.LockRequest{Ticket: ticket, Claims: []*message.Claim{claim}, Lease: u.lease.id}
}

// Read reads the newest rows at the site's own copy, if a lease allows that. With locking, the read stands for a shared
// lock on the query's spans.
func (r *Reader) Read(fragment *catalog.Fragment, query storage.Query, locking bool) (_ storage.Page, served bool) {
	l := r.holder.leaseFor(fragment, query.Spans)
	if l == nil {
		return storage.Page{}, false
	}
	read, allowed := r.beginRead(l, query.Spans, locking)
	if !allowed {
		return storage.Page{}, false
	}
	page := l.space.Read(query)
	return page, l.endRead(read, r.holder.now())
}

func (r *Reader) beginRead(l *lease, spans []*message.Span, locking bool) (_ readlease.Read, allowed bool) {
	if !locking {
		return l.beginRead(nil, spans, r.holder.now())
	}
	// The mutex is held throughout, so whoever finds this reader at the lease also finds the lease here.
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return readlease.Read{}, false
	}
	read, allowed := l.beginRead(r, spans, r.holder.now())
	if allowed && !slices.Contains(r.leases, l) {
		r.leases = append(r.leases, l)
	}
	return read, allowed
}

// Unlocked lists all that has been read under leases and is not locked.
func (r *Reader) Unlocked() []Unlocked { return r.unlocked(anyLease) }

// UnlockedIn is Unlocked for the fragments of one Raft group.
func (r *Reader) UnlockedIn(group id.Participant) []Unlocked {
	return r.unlocked(func(l *lease) bool { return l.fragment.Group == group })
}

func (r *Reader) unlocked(chosen func(*lease) bool) (all []Unlocked) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, l := range r.leases {
		if !chosen(l) {
			continue
		}
		if unlocked := l.unlocked(r); len(unlocked.Spans) > 0 {
			all = append(all, Unlocked{unlocked, l})
		}
	}
	return all
}

// Locked is told that the transaction has locked some of its reads along with another request.
func (r *Reader) Locked(done ...Unlocked) {
	for _, each := range done {
		each.lease.locked(r, each.Unlocked)
	}
}

// LockExpired locks what was read in a fragment under leases that are no longer valid. It comes before a read at the
// leader, which must not show anything newer than what such a lease has shown.
func (r *Reader) LockExpired(ctx context.Context, fragment id.Fragment) {
	r.lock(ctx, func(l *lease) bool { return l.fragment.ID == fragment && !l.valid(r.holder.now()) })
}

// Finish comes before the commit. A transaction that writes takes locks for its reads, since the commit protocols know
// how to keep those. One that does not takes effect now, and so is done with the leases that are still valid.
func (r *Reader) Finish(ctx context.Context, writes bool) {
	if !writes {
		r.leave(func(l *lease) bool { return l.valid(r.holder.now()) })
	}
	r.lock(ctx, anyLease)
}

// Close is for a transaction that has ended.
func (r *Reader) Close() { r.leave(anyLease) }

// lock returns once what was read under the chosen leases is locked, or the transaction can no longer commit.
func (r *Reader) lock(ctx context.Context, chosen func(*lease) bool) {
	r.locking.Lock()
	defer r.locking.Unlock()
	all := r.unlocked(chosen)
	if len(all) == 0 {
		return
	}
	lock := func(unlocked Unlocked) {
		if r.tx.Lock(ctx, unlocked) {
			r.Locked(unlocked)
		}
	}
	var others sync.WaitGroup
	for _, unlocked := range all[1:] {
		others.Go(func() { lock(unlocked) })
	}
	lock(all[0])
	others.Wait()
}

// leave is for a transaction that reads no more.
func (r *Reader) leave(chosen func(*lease) bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
	r.leases = slices.DeleteFunc(r.leases, func(l *lease) bool {
		leaves := chosen(l)
		if leaves {
			l.leave(r)
		}
		return leaves
	})
}

func anyLease(*lease) bool { return true }
