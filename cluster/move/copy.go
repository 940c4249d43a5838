package move

import (
	"context"
	"math"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/txn"
)

// fewEntries is a pass so short that the next one may as well be made under the hold.
const fewEntries = 2000

// catchUp makes passes until one has had little to do, or has not gained on the writers.
func (m *mover) catchUp(ctx context.Context) error {
	for before := math.MaxInt; ; {
		if m.copied == nil {
			m.progress.enter("copying")
		} else {
			m.progress.enter("catching up")
		}
		entries, err := m.pass(ctx)
		if err != nil || entries < fewEntries || entries > before/2 {
			return err
		}
		before = entries
	}
}

// pass brings the targets from the snapshot of the last pass to a new one, and returns how many keys that wrote. If
// it fails, they are a copy of nothing, and the move must be given up.
func (m *mover) pass(ctx context.Context) (entries int, err error) {
	sources, successors := m.sources()
	if len(sources) == 0 {
		return 0, nil
	}
	m.progress.update(func(p *message.MoveProgress) { p.Fragments = uint32(len(sources)) })
	p := &pass{mover: m, reader: m.begin(batchWait), batch: batch{mover: m}}
	defer m.setCopied(p.reader)
	if err := p.reader.Snapshot(ctx, sources); err != nil {
		return 0, err
	}
	if m.Redistributes {
		err = p.redistribute(ctx, sources)
	} else {
		err = p.copyKeys(ctx, sources, successors)
	}
	if err == nil {
		err = p.batch.flush(ctx)
	}
	return p.batch.written, err
}

func (m *mover) setCopied(reader *txn.Tx) {
	if m.copied != nil {
		m.copied.Rollback()
	}
	m.copied = reader
}

// sources returns the fragments that are read and, unless rows are redistributed, the target of each by its label.
func (m *mover) sources() (sources []*catalog.Fragment, successors map[id.Fragment]*catalog.Fragment) {
	if m.Redistributes {
		return m.Before.Fragments, nil
	}
	successors = map[id.Fragment]*catalog.Fragment{}
	for _, target := range m.targets() {
		successors[target.Label()] = target
	}
	return slices.DeleteFunc(m.Before.AllFragments(), func(f *catalog.Fragment) bool { return successors[f.Label()] == nil }), successors
}

// A pass copies the difference between two snapshots: that of mover.copied, if there is one, and that of reader.
type pass struct {
	*mover
	reader *txn.Tx
	batch  batch
}

// scan visits the changed rows of a span one by one. The first pass has nothing to delete, and skips tombstones.
func (p *pass) scan(ctx context.Context, source *catalog.Fragment, span *message.Span, visit func(*message.Row) error) error {
	err := p.reader.ScanChanges(ctx, source, span, p.copied, func(rows []*message.Row) (err error) {
		for i := 0; i < len(rows) && err == nil; i++ {
			if p.copied != nil || !rows[i].Deleted {
				err = visit(rows[i])
			}
		}
		return err
	})
	if err == nil && p.copied == nil {
		p.progress.update(func(state *message.MoveProgress) { state.FragmentsDone++ })
	}
	return err
}

// copyKeys gives each target the keys of its source, under its own prefix.
func (p *pass) copyKeys(ctx context.Context, sources []*catalog.Fragment, successors map[id.Fragment]*catalog.Fragment) error {
	partitions := map[id.Fragment]bool{}
	for _, fragment := range p.After.Fragments {
		partitions[fragment.Label()] = true
	}
	for _, source := range sources {
		target, global := successors[source.Label()], !partitions[source.Label()]
		prefix := catalog.Prefix(target.ID)
		if err := p.scan(ctx, source, contents(source), func(row *message.Row) error {
			// The value of an entry of a global index starts with the label of its row's partition.
			dropped := row.Deleted || global && !partitions[catalog.FragmentOf(row.Value)]
			if dropped && p.copied == nil {
				return nil
			}
			return p.batch.add(ctx, write{target, slices.Concat(prefix, row.Key[catalog.PrefixLength:]), row.Value, dropped})
		}); err != nil {
			return err
		}
	}
	return nil
}

// redistribute stores each row as the new definition has it. The old snapshot and the new each keep the unique indexes,
// so nothing is checked. But a key may have passed from one row to another, so all old entries go before any new one
// is written.
func (p *pass) redistribute(ctx context.Context, sources []*catalog.Fragment) error {
	table, err := planner.Compile(p.After)
	if err != nil {
		return err
	}
	var changed []*catalog.Fragment
	for _, source := range sources {
		found := p.copied == nil
		if !found {
			if found, err = p.removeOld(ctx, table, source); err != nil {
				return err
			}
		}
		if found {
			changed = append(changed, source)
		}
	}
	for _, source := range changed {
		if err := p.scan(ctx, source, table.RowSpan(source), func(row *message.Row) error {
			if row.Deleted {
				return nil
			}
			return p.writeEntries(ctx, table, row.Value, false)
		}); err != nil {
			return err
		}
	}
	return nil
}

// lookups is how many old rows are fetched together. Their size is not known beforehand.
const lookups = 64

// removeOld deletes what the last pass wrote for the rows of a source that have changed since, if there are any.
func (p *pass) removeOld(ctx context.Context, table *planner.Table, source *catalog.Fragment) (found bool, _ error) {
	err := p.reader.ScanChanges(ctx, source, table.RowSpan(source), p.copied, func(rows []*message.Row) error {
		found = true
		for chunk := range slices.Chunk(rows, lookups) {
			keys := make([][]byte, len(chunk))
			for i, row := range chunk {
				keys[i] = row.Key
			}
			old, err := p.copied.Get(ctx, source, keys, txn.Read{Access: txn.AsOfSnapshot})
			for i := 0; i < len(old) && err == nil; i++ {
				if old[i] != nil {
					err = p.writeEntries(ctx, table, old[i], true)
				}
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	return found, err
}

func (p *pass) writeEntries(ctx context.Context, table *planner.Table, row []byte, deleted bool) error {
	return table.VisitEntries(row, func(fragment *catalog.Fragment, key, value []byte) error {
		return p.batch.add(ctx, write{fragment, key, value, deleted})
	})
}
