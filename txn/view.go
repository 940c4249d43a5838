package txn

import (
	"bytes"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/message"
)

// Below SERIALIZABLE a transaction reads a snapshot and also writes, and sees its writes in place of the snapshot's
// rows. This file holds what that needs beyond a snapshot.

// ForgetSnapshot has the next lock-free read fix a new snapshot. No read may be under way.
func (tx *Tx) ForgetSnapshot() {
	tx.snapshot.at.Store(0)
	tx.snapshot.certain, tx.snapshot.catalog, tx.snapshot.overtaken = nil, nil, nil
}

// SnapshotPredates tells whether the transaction has a snapshot of everything from before the table was created.
func (tx *Tx) SnapshotPredates(table *catalog.Table) bool {
	then, now := tx.snapshot.catalog, tx.home.Catalog()
	if then == nil || then == now {
		return false
	}
	key := catalog.TableKey(table.Database, table.Name)
	has := func(c *catalog.Catalog) bool { return c.Tables[key] != nil && c.Tables[key].ID == table.ID }
	return has(now) && !has(then)
}

// noteOvertaken is told of the rows that were read under an exclusive lock.
func (tx *Tx) noteOvertaken(rows []*message.Row) {
	s := &tx.snapshot
	at := s.at.Load()
	if at == 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, row := range rows {
		if row.Timestamp <= at {
			continue
		}
		if s.overtaken == nil {
			s.overtaken = map[string]struct{}{}
		}
		s.overtaken[string(row.Key)] = struct{}{}
	}
}

// Overtaken returns the values that earlier statements have written in place of a version newer than the snapshot.
func (tx *Tx) Overtaken() (rows []*message.Row) {
	tx.snapshot.mu.Lock()
	defer tx.snapshot.mu.Unlock()
	for key := range tx.snapshot.overtaken {
		if row := tx.beforeStatement.get([]byte(key)); valueOf(row) != nil {
			rows = append(rows, row)
		}
	}
	return rows
}

// HasWritten tells whether earlier statements have written anything.
func (tx *Tx) HasWritten() bool { return tx.beforeStatement.len() > 0 }

// Written returns the value that an earlier statement has given a key, which is nil if it has deleted the key.
func (tx *Tx) Written(key []byte) (value []byte, written bool) {
	row := tx.beforeStatement.get(key)
	return valueOf(row), row != nil
}

// ScanApart is Scan with two cursors: one over the stored rows alone, and one over the writes of earlier statements
// and those of the further rows that lie in the spans. A key may come more than once.
func (tx *Tx) ScanApart(fragment *catalog.Fragment, spans []*message.Span, read Read, further []*message.Row) (stored, own *Cursor) {
	stored = tx.Scan(fragment, spans, read)
	own = &Cursor{rows: stored.own.within(spans)}
	stored.own = buffer{}
	for _, row := range further {
		if slices.ContainsFunc(spans, func(span *message.Span) bool { return span.Contains(row.Key) }) {
			own.rows = append(own.rows, row)
		}
	}
	slices.SortFunc(own.rows, func(a, b *message.Row) int { return bytes.Compare(a.Key, b.Key) })
	if read.Reverse {
		slices.Reverse(own.rows)
	}
	return stored, own
}

// Glance begins a transaction for lock-free reads of the present, which see what the running statement of tx sees of
// its writes. It must be rolled back.
func (tx *Tx) Glance() *Tx {
	glance := tx.home.Begin(Options{Connection: tx.options.Connection, User: tx.options.User, ReadOnly: true})
	tx.mu.Lock()
	statement, lockTimeout := tx.statement, tx.lockTimeout
	tx.mu.Unlock()
	glance.BeginStatement(statement, lockTimeout)
	glance.beforeStatement, glance.scratch = tx.beforeStatement, tx.scratch
	return glance
}
