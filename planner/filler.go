package planner

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn"
)

// A batch of a Filler ends at this many entries, or at queueBytes of keys.
const fillerEntries = 16384

// Filler builds new secondary indexes for the rows that a table has, a batch at a time. The table must be locked.
type Filler struct {
	table   *Table
	indexes []*Index
	rows    *Rows
	batch   []entry
}

// NewFiller returns a filler that reads the rows in tx.
func (t *Table) NewFiller(tx *txn.Tx, indexes []*Index) *Filler {
	needed := make([]bool, len(t.Codecs))
	for _, column := range slices.Concat(t.Keys[0].Columns, t.PartitionColumns()) {
		needed[column] = true
	}
	for _, index := range indexes {
		for _, column := range index.Columns {
			needed[column] = true
		}
	}
	return &Filler{table: t, indexes: indexes, rows: t.Plan(Query{Index: t.Keys[0], Columns: needed}).Open(tx, txn.Shared)}
}

// Read gathers the next batch, and tells whether it is the last.
func (f *Filler) Read(ctx context.Context) (last bool, _ error) {
	f.batch = f.batch[:0]
	for size := 0; len(f.batch) < fillerEntries && size < queueBytes; {
		row, err := f.rows.Next(ctx)
		if errors.Is(err, io.EOF) {
			return true, nil
		} else if err != nil {
			return false, err
		}
		entries, err := f.table.entries(row)
		if err != nil {
			return false, err
		}
		for _, e := range entries {
			if slices.Contains(f.indexes, e.index) {
				f.batch, size = append(f.batch, e), size+len(e.key)+len(e.value)
			}
		}
	}
	return false, nil
}

// Write puts the batch into a transaction, which must see the earlier ones. It may return a *DuplicateError.
func (f *Filler) Write(ctx context.Context, tx *txn.Tx) error {
	w := f.table.NewWriter(tx)
	if err := w.requireUnique(ctx, f.batch); err != nil {
		return err
	}
	return w.put(f.batch)
}

// Local tells whether all entries go into the fragments of the rows.
func (f *Filler) Local() bool { return !slices.ContainsFunc(f.indexes, (*Index).global) }

// Lock locks the whole of local indexes, for a transaction that does not hold the table.
func (f *Filler) Lock(ctx context.Context, tx *txn.Tx) error {
	for _, fragment := range f.table.Fragments {
		for _, index := range f.indexes {
			if err := tx.LockSpan(ctx, fragment, message.Prefixed(KeyPrefix(fragment.ID, index.ID))); err != nil {
				return err
			}
		}
	}
	return nil
}
