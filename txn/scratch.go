package txn

import (
	"context"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// Scratch holds the committed rows and the sequences of one session's temporary fragments, in the memory of its home.
// Nobody else can see them, so they need no locks, versions or log. A transaction buffers its writes to them like all
// others, and they take effect if the rest commits. The zero Scratch is empty.
type Scratch struct {
	fragments map[id.Fragment]*buffer
	sequences map[id.Sequence]uint64
}

// Add makes room for a fragment, unless it has some.
func (s *Scratch) Add(fragment id.Fragment) {
	if s.fragments == nil {
		s.fragments = map[id.Fragment]*buffer{}
	}
	if s.fragments[fragment] == nil {
		s.fragments[fragment] = &buffer{}
	}
}

// Drop forgets a table's rows and sequences at once. Writes to it that are still buffered will be dropped too.
func (s *Scratch) Drop(table *catalog.Table) {
	for _, fragment := range table.Fragments {
		delete(s.fragments, fragment.ID)
	}
	delete(s.sequences, table.AutoSequence)
	delete(s.sequences, table.RowSequence)
}

// NextValues is Home.NextValues for the sequences of temporary tables.
func (s *Scratch) NextValues(_ context.Context, sequence id.Sequence, count, floor uint64) (first uint64, _ error) {
	if s.sequences == nil {
		s.sequences = map[id.Sequence]uint64{}
	}
	if first = max(s.sequences[sequence], floor, 1); first+count < first {
		return 0, Errorf(Refused, "the sequence has run out of values")
	}
	s.sequences[sequence] = first + count
	return first, nil
}

func (s *Scratch) bytes() (total int) {
	for _, rows := range s.fragments {
		total += rows.bytes
	}
	return total
}

// UseScratch tells the transaction where its session's temporary fragments are.
func (tx *Tx) UseScratch(scratch *Scratch) { tx.scratch = scratch }

// nextTemporary is pager.next for a temporary fragment.
func (p *pager) nextTemporary() (rows []*message.Row, covered []*message.Span, _ error) {
	rows, covered, p.spans = p.tx.scratch.fragments[p.fragment.ID].within(p.spans), p.spans, nil
	if p.reverse {
		slices.Reverse(rows)
	}
	return rows, covered, nil
}

// writeTemporary is Tx.write for a temporary fragment.
func (tx *Tx) writeTemporary(fragment *catalog.Fragment, row *message.Row) error {
	if !row.Deleted && tx.scratch.bytes()+tx.writes.bytes+len(row.Key)+len(row.Value) > MaxWriteBytes {
		return Errorf(TooLarge, "the session's temporary tables and the transaction's writes exceed %d MiB", MaxWriteBytes>>20)
	}
	tx.writes.put(fragment, row)
	return nil
}

// setTemporaryAside takes the changes to temporary fragments out of the buffer, and returns what applies them.
func (tx *Tx) setTemporaryAside() (apply func()) {
	var aside []fragmentChanges
	if tx.scratch != nil && tx.writes.len() > 0 {
		aside = slices.DeleteFunc(tx.writes.byFragment(), func(c fragmentChanges) bool { return !c.fragment.Temporary })
	}
	for _, changes := range aside {
		tx.writes.remove(changes.rows)
	}
	return func() {
		for _, changes := range aside {
			if stored := tx.scratch.fragments[changes.fragment.ID]; stored != nil {
				stored.remove(stored.within(changes.purges))
				stored.store(changes)
			}
		}
	}
}

func (b *buffer) store(changes fragmentChanges) {
	for at, row := range changes.rows {
		if row.Deleted {
			b.remove(changes.rows[at : at+1])
		} else {
			b.put(changes.fragment, row)
		}
	}
}

func (b *buffer) remove(rows []*message.Row) {
	for _, row := range rows {
		if b.tree != nil {
			removed, _ := b.tree.Delete(write{key: row.Key})
			b.bytes -= removed.size()
		}
	}
}
