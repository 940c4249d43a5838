package planner

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/txn"
)

// Rows that Queue has taken are checked once there are this many, or this many bytes.
const (
	queueRows  = 2048
	queueBytes = 4 << 20
)

// checking reads what a uniqueness check must see, and locks it for the write that follows.
var checking = txn.Read{Access: txn.Exclusive, OwnStatement: true}

// DuplicateError reports a row that would break a unique index.
type DuplicateError struct {
	Table, Index, Values string
	// Existing is the row in the way. Only Insert sets it.
	Existing sql.Row
}

func (e *DuplicateError) Error() string {
	return fmt.Sprintf("Duplicate entry '%s' for key '%s.%s'", e.Values, e.Table, e.Index)
}

// Writer changes one table's rows within one statement. Rows must have their columns' Go types, and the hidden row
// number if the table has one. A call that reports a duplicate or a missing partition has written nothing.
type Writer struct {
	table *Table
	tx    *txn.Tx

	queued      []entry
	queuedRows  int
	queuedBytes int
}

// NewWriter returns a writer for a statement of tx.
func (t *Table) NewWriter(tx *txn.Tx) *Writer { return &Writer{table: t, tx: tx} }

// Insert adds a row, or returns a *DuplicateError with the row that is in its way.
func (w *Writer) Insert(ctx context.Context, row sql.Row) error {
	entries, err := w.table.storedEntries(row)
	if err != nil {
		return err
	}
	clash, value, err := w.check(ctx, entries)
	switch {
	case err != nil:
		return err
	case clash == nil:
		return w.put(entries)
	}
	duplicate := w.table.duplicate(clash)
	if clash != &entries[0] {
		partition, primary, err := w.table.follow(clash.index, clash.key, value)
		if err != nil {
			return err
		}
		found, err := getAll(ctx, w.tx, []address{w.table.rowAddress(partition, primary)}, checking)
		if err != nil {
			return err
		}
		if value = found[0]; value == nil {
			return w.table.danglingEntry(clash.index)
		}
	}
	if duplicate.Existing, err = w.table.row.Decode(value, nil); err != nil {
		return err
	}
	return duplicate
}

// Blind tells whether REPLACE may use Overwrite. Only a write that no read has come before can be ignored by
// Thomas's rule, and only a row that is all there is to change can be written so.
func (t *Table) Blind() bool {
	thomas := !slices.ContainsFunc(t.Fragments, func(f *catalog.Fragment) bool { return f.Scheduler != catalog.Thomas })
	return thomas && len(t.Keys) == 1 && !t.Keys[0].global() && t.StandsAlone()
}

// Overwrite stores a row of a Blind table without looking for one that has its key.
func (w *Writer) Overwrite(row sql.Row) error {
	entries, err := w.table.storedEntries(row)
	if err != nil {
		return err
	}
	return w.put(entries)
}

// Queue adds a row, but may leave checking and writing it to a later call or to Flush, so that many rows share a
// round trip. No other method may be called before Flush.
func (w *Writer) Queue(ctx context.Context, row sql.Row) error {
	entries, err := w.table.storedEntries(row)
	if err != nil {
		return err
	}
	w.queued = append(w.queued, entries...)
	w.queuedRows++
	if w.queuedBytes += len(entries[0].value); w.queuedRows < queueRows && w.queuedBytes < queueBytes {
		return nil
	}
	return w.Flush(ctx)
}

// Flush checks and writes the queued rows.
func (w *Writer) Flush(ctx context.Context) error {
	entries := w.queued
	w.queued, w.queuedRows, w.queuedBytes = nil, 0, 0
	if err := w.requireUnique(ctx, entries); err != nil {
		return err
	}
	return w.put(entries)
}

// Update replaces a row, which the statement has read, with another. That may lie in another partition.
func (w *Writer) Update(ctx context.Context, before, after sql.Row) error {
	old, err := w.table.entries(before)
	if err != nil {
		return err
	}
	entries, err := w.table.storedEntries(after)
	if err != nil {
		return err
	}
	var gone, changed []entry
	for i, e := range entries {
		moved := !bytes.Equal(e.key, old[i].key)
		if moved {
			gone = append(gone, old[i])
		}
		if moved || !bytes.Equal(e.value, old[i].value) {
			e.unique = e.unique && moved
			changed = append(changed, e)
		}
	}
	if err := w.requireUnique(ctx, changed); err != nil {
		return err
	}
	if err := w.remove(gone); err != nil {
		return err
	}
	return w.put(changed)
}

// Delete removes a row that the statement has read.
func (w *Writer) Delete(row sql.Row) error {
	entries, err := w.table.entries(row)
	if err != nil {
		return err
	}
	return w.remove(entries)
}

// Identity returns bytes that tell a row from the table's others, or nil for the NULLs of an outer join.
func (t *Table) Identity(row sql.Row) ([]byte, error) {
	primary, hasNull, err := t.indexValues(t.Keys[0], row)
	if hasNull {
		return nil, err
	}
	return primary, err
}

// check returns the first unique entry whose key is stored, with the stored value, or repeats an earlier one's.
func (w *Writer) check(ctx context.Context, entries []entry) (clash *entry, value []byte, err error) {
	var addresses []address
	var owners []*entry
	seen := map[string]bool{}
	for i := range entries {
		e := &entries[i]
		if !e.unique {
			continue
		}
		if seen[string(e.key)] {
			clash = e
			break
		}
		seen[string(e.key)] = true
		addresses, owners = append(addresses, e.address), append(owners, e)
	}
	if len(addresses) == 0 {
		return nil, nil, nil
	}
	values, err := getAll(ctx, w.tx, addresses, checking)
	if err != nil {
		return nil, nil, err
	}
	if at := slices.IndexFunc(values, func(value []byte) bool { return value != nil }); at >= 0 {
		return owners[at], values[at], nil
	}
	return clash, nil, nil
}

func (w *Writer) requireUnique(ctx context.Context, entries []entry) error {
	clash, _, err := w.check(ctx, entries)
	if clash != nil {
		return w.table.duplicate(clash)
	}
	return err
}

func (t *Table) duplicate(e *entry) *DuplicateError {
	words := make([]string, len(e.index.Columns))
	for i, column := range e.index.Columns {
		words[i] = plainText(t.Codecs[column], truncate(e.row[column], e.index.prefixes[i]))
	}
	return &DuplicateError{Table: t.Name, Index: e.index.Name, Values: strings.Join(words, "-")}
}

func (w *Writer) put(entries []entry) error {
	for _, e := range entries {
		if err := w.tx.Put(e.fragment, e.key, e.value); err != nil {
			return err
		}
	}
	return nil
}

func (w *Writer) remove(entries []entry) error {
	for _, e := range entries {
		if err := w.tx.Delete(e.fragment, e.key); err != nil {
			return err
		}
	}
	return nil
}
