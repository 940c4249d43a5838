package planner

import (
	"fmt"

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
