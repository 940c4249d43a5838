package txn

import (
	"bytes"
	"slices"

	"github.com/tidwall/btree"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/message"
)

// A buffer holds the writes of a transaction until it commits. The zero buffer is empty.
type buffer struct {
	tree   *btree.BTreeG[write]
	purges []*message.Span
	bytes  int
}

type write struct {
	key      []byte
	row      *message.Row
	fragment *catalog.Fragment
}

func (w write) size() int { return len(w.key) + len(w.row.GetValue()) }

// frozen returns a buffer that later writes to b do not change. The two share what they have in common.
func (b *buffer) frozen() buffer {
	frozen := *b
	if b.tree != nil {
		frozen.tree = b.tree.Copy()
	}
	return frozen
}

func (b *buffer) len() int {
	if b.tree == nil {
		return 0
	}
	return b.tree.Len()
}

func (b *buffer) put(fragment *catalog.Fragment, row *message.Row) {
	if b.tree == nil {
		before := func(a, b write) bool { return bytes.Compare(a.key, b.key) < 0 }
		b.tree = btree.NewBTreeGOptions(before, btree.Options{NoLocks: true, Degree: 16})
	}
	w := write{row.Key, row, fragment}
	replaced, _ := b.tree.Set(w)
	b.bytes += w.size() - replaced.size()
}

func (b *buffer) purge(spans []*message.Span) { b.purges = slices.Concat(b.purges, spans) }

// get returns the write to a key, or nil.
func (b *buffer) get(key []byte) *message.Row {
	if b.tree == nil {
		return nil
	}
	w, _ := b.tree.Get(write{key: key})
	return w.row
}

// within returns the writes to sorted spans, in order.
func (b *buffer) within(spans []*message.Span) (rows []*message.Row) {
	if b.tree == nil {
		return nil
	}
	for _, span := range spans {
		b.tree.Ascend(write{key: span.Start}, func(w write) bool {
			inside := span.Contains(w.key)
			if inside {
				rows = append(rows, w.row)
			}
			return inside
		})
	}
	return rows
}

// fragmentChanges is what a transaction does to one fragment.
type fragmentChanges struct {
	fragment *catalog.Fragment
	rows     []*message.Row
	purges   []*message.Span
}

// byFragment returns all changes, in order. A fragment with purges has a write too, its schema version.
func (b *buffer) byFragment() (all []fragmentChanges) {
	b.tree.Scan(func(w write) bool {
		if len(all) == 0 || all[len(all)-1].fragment.ID != w.fragment.ID {
			elsewhere := func(span *message.Span) bool { return catalog.FragmentOf(span.Start) != w.fragment.ID }
			all = append(all, fragmentChanges{fragment: w.fragment, purges: slices.DeleteFunc(slices.Clone(b.purges), elsewhere)})
		}
		last := &all[len(all)-1]
		last.rows = append(last.rows, w.row)
		return true
	})
	return all
}
