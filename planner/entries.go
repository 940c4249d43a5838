package planner

import (
	"fmt"

	"github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/message"
)

// RowSpan returns the keys of a partition's rows, without the entries of its indexes.
func (t *Table) RowSpan(fragment *catalog.Fragment) *message.Span {
	return message.Prefixed(KeyPrefix(fragment.ID, t.Keys[0].ID))
}

// VisitEntries visits all that the table stores for an encoded row, which may come from a table with the same columns
// and other partitions.
func (t *Table) VisitEntries(encoded []byte, visit func(fragment *catalog.Fragment, key, value []byte) error) error {
	row, err := t.row.Decode(encoded, nil)
	if err != nil {
		return fmt.Errorf("a row of table %s: %w", t.Name, err)
	}
	entries, err := t.storedEntries(row)
	for i := 0; i < len(entries) && err == nil; i++ {
		err = visit(entries[i].fragment, entries[i].key, entries[i].value)
	}
	return err
}

// An entry is a key that a row has in one index.
type entry struct {
	address
	value []byte
	index *Index
	row   sql.Row
	// unique holds if no other row may have the key.
	unique bool
}

// entries returns all that is stored for a row: first the row itself, without its value, then the entries of the
// indexes. Every row of a table has as many, in the same order.
func (t *Table) entries(row sql.Row) ([]entry, error) {
	partition, err := t.Locate(row)
	if err != nil {
		return nil, err
	}
	primary, _, err := t.indexValues(t.Keys[0], row)
	if err != nil {
		return nil, err
	}
	entries := make([]entry, 1, len(t.Keys)+1)
	entries[0] = entry{address: t.rowAddress(partition, primary), index: t.Keys[0], row: row, unique: t.HasPrimaryKey() && !t.Keys[0].global()}
	for i, index := range t.Keys {
		if i == 0 && !index.global() {
			continue
		}
		if index.unbounded {
			if err := t.checkKeyLength(index, row); err != nil {
				return nil, err
			}
		}
		values, hasNull, err := t.indexValues(index, row)
		if err != nil {
			return nil, err
		}
		e := entry{index: index, row: row, unique: index.Unique && !hasNull, value: []byte{}}
		e.fragment = t.Fragments[partition]
		if index.global() {
			e.value = append(catalog.Prefix(e.fragment.Label()), primary...)
			e.fragment = index.fragmentOf(values)
		} else if index.Unique {
			e.value = primary
		}
		if !e.unique {
			values = append(values, primary...)
		}
		e.key = makeKey(e.fragment.ID, index.ID, values)
		entries = append(entries, e)
	}
	return entries, nil
}

// storedEntries is entries with the row's value.
func (t *Table) storedEntries(row sql.Row) ([]entry, error) {
	entries, err := t.entries(row)
	if err != nil {
		return nil, err
	}
	entries[0].value, err = t.row.Append(make([]byte, 0, 16*len(row)), row)
	return entries, err
}

// entriesAround returns the entries of an encoded row before and after a change.
func (t *Table) entriesAround(encoded []byte, change Change) (old, next []entry, _ error) {
	before, err := t.row.Decode(encoded, nil)
	if err != nil {
		return nil, nil, err
	}
	if old, err = t.entries(before); err != nil {
		return nil, nil, err
	}
	after, err := change(before)
	if after != nil && err == nil {
		next, err = t.entries(after)
	}
	return old, next, err
}
