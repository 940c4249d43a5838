package txn

import (
	"bytes"
	"context"
	"encoding/binary"
	"slices"
	"time"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/internal/transport"
)

// A Holder keeps locks for a connection while its transactions come and go. It is a transaction that never writes, so
// its locks are freed when its home dies, and lost in a failover. Whoever relies on them must Confirm them.
type Holder struct {
	tx *Tx
	// first is the first lock that it took.
	first *message.Lock
	// writing holds the ids of the tables that it has locked for writing.
	writing []uint32
}

// NewHolder returns a holder without locks, which must end with Release.
func (s *Site) NewHolder(options Options, statement string, lockTimeout time.Duration) *Holder {
	tx := s.Begin(Options{Connection: options.Connection, User: options.User, Internal: true})
	tx.BeginStatement(statement, lockTimeout)
	return &Holder{tx: tx}
}

// ID is the Patron of the transactions that work under the holder's locks.
func (h *Holder) ID() id.Txn { return h.tx.id }

// LockTable keeps all other writers out of a table, and with write all readers too.
func (h *Holder) LockTable(ctx context.Context, table *catalog.Table, write bool) error {
	for _, fragment := range table.AllFragments() {
		fence := catalog.Prefix(fragment.ID)
		wanted := claim(fragment, []*message.Span{message.Prefixed(fence)}, Shared)
		if write {
			wanted = claim(fragment, nil, Exclusive)
		}
		if err := h.lockFragment(ctx, fragment, wanted); err != nil {
			return err
		}
		if h.first == nil {
			h.first = &message.Lock{Span: message.Point(fence), Exclusive: wanted.Exclusive}
		}
	}
	if write && !slices.Contains(h.writing, table.ID) {
		h.writing = append(h.writing, table.ID)
	}
	return nil
}

// lockFragment locks at every copy that answers. With a quorum alone, another transaction could take some locks at the
// other copies before it has to wait, and be in the way of the holder's own.
func (h *Holder) lockFragment(ctx context.Context, fragment *catalog.Fragment, wanted *message.Claim) error {
	access := Shared
	if wanted.Exclusive {
		access = Exclusive
	}
	return h.tx.follow(ctx, fragment, access, func(r route) (id.Participant, error) {
		participants := r.locks
		if fragment.Engine == catalog.Majority || fragment.Engine == catalog.Quorum {
			participants = disks(slices.Sorted(slices.Values(fragment.Sites))...)
		}
		for _, participant := range participants {
			err := h.tx.lockAt(ctx, participant, wanted)
			if err != nil && (message.CauseOf(err) != message.Cause_UNREACHABLE || slices.Contains(r.locks, participant)) {
				return participant, err
			}
		}
		return 0, nil
	})
}

// A named lock is a key in the catalog's group. Its holder also locks a key that has its connection before the name,
// which tells others who it is.
const namedLock, namedLockHolder = "#named/", "#named-by/"

// LockName takes a lock that stands for nothing but its name.
func (h *Holder) LockName(ctx context.Context, name string) error {
	connection := binary.BigEndian.AppendUint32(nil, h.tx.options.Connection)
	lock, label := message.Point(catalogKey(namedLock+name)), message.Point(catalogKey(namedLockHolder+string(connection)+name))
	h.first = &message.Lock{Span: lock, Exclusive: true}
	h.tx.site.sessions.enrol(h.tx, holding{lock: h.first})
	if err := h.tx.lock(ctx, catalogFragment, []*message.Span{lock}, Exclusive); err != nil {
		return err
	}
	return h.tx.lock(ctx, catalogFragment, []*message.Span{label}, Shared)
}

// HolderOf returns the connection that holds a named lock, or 0.
func (s *Site) HolderOf(ctx context.Context, name string) (connection uint32, err error) {
	var status *message.Status
	err = s.locator.Call(ctx, id.Catalog, func(site id.Site) (err error) {
		status, err = transport.HeldLocks.Call(ctx, s.node, site, &message.Ticket{Participant: uint32(id.Catalog)})
		return err
	})
	prefix := catalogKey(namedLockHolder)
	for _, held := range status.GetLocks() {
		if label, ok := bytes.CutPrefix(held.Lock.Span.Start, prefix); ok && string(label[4:]) == name {
			connection = binary.BigEndian.Uint32(label)
		}
	}
	return connection, s.explain(err, id.Catalog, 0)
}

// Settle says that the holder has the locks that it wants. From now on it waits only through its connection's
// transactions, and snapshots of the tables that it writes wait for it.
func (h *Holder) Settle(ctx context.Context) {
	h.tx.site.sessions.enrol(h.tx, holding{h.first, true})
	h.announce(ctx, true)
}

// announce may miss a site. Its snapshots then do not wait, or ask a participant once to learn that they need not.
func (h *Holder) announce(ctx context.Context, locked bool) {
	if len(h.writing) > 0 {
		transport.TableLock.CallAll(ctx, h.tx.site.node, &message.TableLockNotice{Holder: uint64(h.tx.id), Tables: h.writing, Locked: locked})
	}
}

// AwaitTableLock holds up a lock-free read while another connection has the table locked for writing.
func (tx *Tx) AwaitTableLock(ctx context.Context, table *catalog.Table) error {
	sessions := &tx.site.sessions
	holder, locked := (*sessions.writeLocked.Load())[table.ID]
	if !locked || tx.options.Patron != 0 {
		return nil
	}
	if err := tx.LockFragments(ctx, table.Fragments[:1], false); err != nil {
		return err
	}
	sessions.note(&message.TableLockNotice{Holder: uint64(holder), Tables: []uint32{table.ID}})
	return nil
}

// Confirm fails, and goes on failing, unless the holder has had its locks without a break. It may be called from
// several goroutines.
func (h *Holder) Confirm(ctx context.Context) error {
	// Any margin keeps the locks.
	_, err := h.tx.confirm(ctx, h.tx.readers(nil), time.Nanosecond)
	if err != nil && ctx.Err() == nil {
		return h.tx.doom(err)
	}
	return err
}

// Release frees the locks before it returns, at the participants that answer.
func (h *Holder) Release() {
	h.tx.RollbackAndWait()
	h.announce(h.tx.site.alive, false)
	sessions := &h.tx.site.sessions
	sessions.mu.Lock()
	defer sessions.mu.Unlock()
	delete(sessions.holders, h.tx)
}
