package planner

import (
	"bytes"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn"
)

// An overlay shows through an index what a transaction sees of a table: the rows that it has written, and for the
// rest those of its snapshot.
//
// To lay the written entries over the snapshot's would not do. They are the difference from a row's newest version,
// and the snapshot may have an older one, with other entries. So the overlay gathers every entry that may belong to
// a visible row, and checks those of written rows against the row.
type overlay struct {
	plan *Plan
	tx   *txn.Tx
	// returned holds the keys of the entries of written rows that have been admitted, each followed by its row's.
	returned map[string]bool
}

func (o *overlay) scan(sources []source, read txn.Read) (cursors []*txn.Cursor, _ error) {
	// An entry that the transaction has left as it was in the newest version is in neither its writes nor its snapshot.
	var kept []*message.Row
	for _, row := range o.tx.Overtaken() {
		partition, ours := o.plan.Table.partitionOf[catalog.FragmentOf(row.Key)]
		if !ours || !bytes.HasPrefix(row.Key, o.plan.Table.rowAddress(partition, nil).key) {
			continue
		}
		entries, err := o.entriesOf(row.Value)
		if err != nil {
			return nil, err
		}
		kept = append(kept, entries...)
	}
	for _, s := range sources {
		stored, own := o.tx.ScanApart(s.fragment, s.spans, read, kept)
		cursors = append(cursors, stored, own)
	}
	return cursors, nil
}

// entriesOf returns what the plan's index holds for an encoded row.
func (o *overlay) entriesOf(encoded []byte) (found []*message.Row, _ error) {
	row, err := o.plan.Table.row.Decode(encoded, nil)
	if err != nil {
		return nil, err
	}
	entries, err := o.plan.Table.entries(row)
	if err != nil {
		return nil, err
	}
	for _, e := range entries[1:] {
		if e.index == o.plan.Index {
			found = append(found, &message.Row{Key: e.key, Value: e.value})
		}
	}
	return found, nil
}

// admits tells whether an entry is that of a visible row, and new. A nil overlay admits all.
func (o *overlay) admits(entryKey, rowKey []byte) (bool, error) {
	if o == nil {
		return true, nil
	}
	value, written := o.tx.Written(rowKey)
	if !written {
		return true, nil
	}
	pair := string(entryKey) + string(rowKey)
	if value == nil || o.returned[pair] {
		return false, nil
	}
	o.returned[pair] = true
	entries, err := o.entriesOf(value)
	return slices.ContainsFunc(entries, func(e *message.Row) bool { return bytes.Equal(e.Key, entryKey) }), err
}
