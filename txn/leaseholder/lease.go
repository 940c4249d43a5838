package leaseholder

import (
	"sync"
	"sync/atomic"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/latch"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/replication"
	"github.com/plenumdb/plenum/storage"
	"github.com/plenumdb/plenum/txn/readlease"
)

// A lease is the rules of one lease under a mutex, with the copy that it lets the site read.
type lease struct {
	id       uint64
	fragment *catalog.Fragment
	section  section
	demand   *demand
	group    *replication.Group
	space    *storage.Space

	// asking is set while a request to the leader is under way, and stays set if that ends the lease.
	asking atomic.Bool
	// end repeats what the rules say, since every read looks whether a renewal is due.
	end atomic.Int64
	// givingUp is held until no reader relies on the lease any more.
	givingUp latch.Latch

	// mu is taken after a reader's, and never held during I/O.
	mu    sync.Mutex
	rules *readlease.Lease[*Reader]
}

func (l *lease) ends() readlease.Instant { return readlease.Instant(l.end.Load()) }

func (l *lease) valid(now readlease.Instant) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.rules.Valid(now)
}

func (l *lease) extend(sent readlease.Instant, reply *message.LeaseReply) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.rules.Extend(sent, reply)
	l.end.Store(int64(l.rules.Ends()))
}

// beginRead takes a reader if the read stands for a lock, and otherwise nil.
func (l *lease) beginRead(reader *Reader, spans []*message.Span, now readlease.Instant) (readlease.Read, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if reader == nil {
		return l.rules.BeginRead(spans, now, l.group.Applied())
	}
	return l.rules.BeginLockingRead(reader, spans, now, l.group.Applied())
}

func (l *lease) endRead(read readlease.Read, now readlease.Instant) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.rules.EndRead(read, now)
}

func (l *lease) invalidate(invalidation *message.Invalidation) (readers []*Reader, worthwhile bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.rules.Invalidate(invalidation, l.group.Applied())
}

func (l *lease) giveUp() []*Reader {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.rules.GiveUp()
}

func (l *lease) unlocked(reader *Reader) readlease.Unlocked {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.rules.Unlocked(reader)
}

func (l *lease) locked(reader *Reader, done readlease.Unlocked) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.rules.Locked(reader, done)
}

func (l *lease) leave(reader *Reader) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.rules.Leave(reader)
}
