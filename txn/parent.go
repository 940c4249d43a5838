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
	"github.com/plenumdb/plenum/txn/route"
)

// A Parent keeps locks for a connection while its transactions come and go: those of LOCK TABLES, or of GET_LOCK. It is a
// transaction that never writes, so its locks are freed when its home dies, and lost in a failover. Whoever relies on
// them must Confirm them.
type Parent struct {
	tx *Tx
	// first is the first lock that it took.
	first *message.Lock
	// writing holds the ids of the tables that it has locked for writing.
	writing []uint32
}

// BeginParent returns a parent transaction without locks, which must end with Release.
func (h *Home) BeginParent(options Options, statement string, lockTimeout time.Duration) *Parent {
	tx := h.Begin(Options{Connection: options.Connection, User: options.User, Internal: true})
	tx.BeginStatement(statement, lockTimeout)
	return &Parent{tx: tx}
}

// ID is the Options.Parent of the transactions that work under the parent's locks.
func (p *Parent) ID() id.Txn { return p.tx.id }

// LockTable keeps all other writers out of a table, and with write all readers too.
func (p *Parent) LockTable(ctx context.Context, table *catalog.Table, write bool) error {
	for _, fragment := range table.AllFragments() {
		version := catalog.Prefix(fragment.ID)
		wanted := claim(fragment, []*message.Span{message.Prefixed(version)}, Shared)
		if write {
			wanted = claim(fragment, nil, Exclusive)
		}
		if err := p.lockFragment(ctx, fragment, wanted); err != nil {
			return err
		}
		if p.first == nil {
			p.first = &message.Lock{Span: message.Point(version), Exclusive: wanted.Exclusive}
		}
	}
	if write && !slices.Contains(p.writing, table.ID) {
		p.writing = append(p.writing, table.ID)
	}
	return nil
}

// lockFragment locks at every copy that answers. With a quorum alone, another transaction could take some locks at the
// other copies before it has to wait, and be in the way of the parent's own.
func (p *Parent) lockFragment(ctx context.Context, fragment *catalog.Fragment, wanted *message.Claim) error {
	access := Shared
	if wanted.Exclusive {
		access = Exclusive
	}
	return p.tx.follow(ctx, fragment, access, func(r route.Route) (id.Participant, error) {
		participants := r.Locks
		if fragment.Engine == catalog.Majority || fragment.Engine == catalog.Quorum {
			participants = id.Disks(slices.Sorted(slices.Values(fragment.Sites))...)
		}
		for _, participant := range participants {
			err := p.tx.lockAt(ctx, participant, wanted)
			if err != nil && (message.CauseOf(err) != message.Cause_UNREACHABLE || slices.Contains(r.Locks, participant)) {
				return participant, err
			}
		}
		return 0, nil
	})
}

// A named lock is a key in the catalog's group. Its owner also locks a key that has its connection before the name,
// which tells others who it is.
const namedLock, namedLockOwner = "#named/", "#named-by/"

// LockName takes a lock that stands for nothing but its name.
func (p *Parent) LockName(ctx context.Context, name string) error {
	connection := binary.BigEndian.AppendUint32(nil, p.tx.options.Connection)
	lock, label := message.Point(catalogKey(namedLock+name)), message.Point(catalogKey(namedLockOwner+string(connection)+name))
	p.first = &message.Lock{Span: lock, Exclusive: true}
	p.tx.home.parents.set(p.tx, parentState{lock: p.first})
	if err := p.tx.lock(ctx, catalogFragment, []*message.Span{lock}, Exclusive); err != nil {
		return err
	}
	return p.tx.lock(ctx, catalogFragment, []*message.Span{label}, Shared)
}

// NamedLockOwner returns the connection that holds a named lock, or 0.
func (h *Home) NamedLockOwner(ctx context.Context, name string) (connection uint32, err error) {
	var status *message.Status
	err = h.locator.Call(ctx, id.Catalog, func(site id.Site) (err error) {
		status, err = transport.HeldLocks.Call(ctx, h.node, site, &message.Ticket{Participant: uint32(id.Catalog)})
		return err
	})
	prefix := catalogKey(namedLockOwner)
	for _, held := range status.GetLocks() {
		if label, ok := bytes.CutPrefix(held.Lock.Span.Start, prefix); ok && string(label[4:]) == name {
			connection = binary.BigEndian.Uint32(label)
		}
	}
	return connection, Explain(h.locator, err, id.Catalog, 0)
}

// Acquired says that the parent has the locks that it wants. From now on it waits only through its connection's
// transactions, and snapshots of the tables that it writes wait for it.
func (p *Parent) Acquired(ctx context.Context) {
	p.tx.home.parents.set(p.tx, parentState{lock: p.first, acquired: true})
	p.announce(ctx, true)
}

// announce may miss a site. Its snapshots then do not wait, or ask a participant once to learn that they need not.
func (p *Parent) announce(ctx context.Context, locked bool) {
	if len(p.writing) > 0 {
		transport.TableLock.CallAll(ctx, p.tx.home.node, &message.TableLockNotice{Parent: uint64(p.tx.id), Tables: p.writing, Locked: locked})
	}
}

// AwaitTableLock holds up a lock-free read while another connection has the table locked for writing.
func (tx *Tx) AwaitTableLock(ctx context.Context, table *catalog.Table) error {
	parents := tx.home.parents
	parent, locked := (*parents.writeLocked.Load())[table.ID]
	if !locked || tx.options.Parent != 0 {
		return nil
	}
	if err := tx.LockFragments(ctx, table.Fragments[:1], false); err != nil {
		return err
	}
	parents.note(&message.TableLockNotice{Parent: uint64(parent), Tables: []uint32{table.ID}})
	return nil
}

// Confirm fails, and goes on failing, unless the parent has had its locks without a break. It may be called from
// several goroutines.
func (p *Parent) Confirm(ctx context.Context) error {
	// Any margin keeps the locks.
	_, err := p.tx.confirm(ctx, p.tx.readers(nil), time.Nanosecond)
	if err != nil && ctx.Err() == nil {
		return p.tx.abort(err)
	}
	return err
}

// Release frees the locks before it returns, at the participants that answer.
func (p *Parent) Release() {
	p.tx.RollbackAndWait()
	p.announce(p.tx.home.alive, false)
	p.tx.home.parents.remove(p.tx)
}
