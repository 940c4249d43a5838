package planner

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/storage/codec"
	"github.com/plenumdb/plenum/txn"
)

// The rows behind an index's entries are fetched in batches that grow, so that a reader who stops early has
// locked little.
const (
	firstBatch = 32
	lastBatch  = 1024
)

// Rows returns a plan's rows in the order of its index. It holds nothing that needs closing.
type Rows struct {
	plan *Plan
	tx   *txn.Tx
	read txn.Read

	started bool
	merge   merge
	// fetched are encoded rows that have not been returned yet.
	fetched [][]byte
	batch   int

	// impatient holds under NOWAIT.
	impatient bool
	// overlay is set if the read lays the transaction's writes over an index's entries in a snapshot.
	overlay *overlay
	// change is set by Foresee.
	change Change
}

// Open prepares to read. Nothing is read before the first call of Next.
func (p *Plan) Open(tx *txn.Tx, access txn.Access) *Rows {
	r := &Rows{plan: p, tx: tx, batch: firstBatch, read: txn.Read{Access: access, Reverse: p.query.Reverse, Limit: p.query.Limit}}
	if p.query.Limit > 0 {
		r.batch = min(p.query.Limit, lastBatch)
	}
	r.merge.reverse = p.query.Reverse
	return r
}

// Next returns the next row, or io.EOF.
func (r *Rows) Next(ctx context.Context) (sql.Row, error) {
	encoded, err := r.next(ctx)
	if err != nil {
		return nil, err
	}
	return r.decode(encoded)
}

// NextFields is Next without the decoding. Fields must have an element for each of the table's Codecs.
func (r *Rows) NextFields(ctx context.Context, fields []codec.Field) error {
	encoded, err := r.next(ctx)
	if err != nil {
		return err
	}
	return r.unreadable(r.plan.Table.row.Split(encoded, fields))
}

func (r *Rows) next(ctx context.Context) ([]byte, error) {
	if !r.started {
		r.started = true
		if err := r.start(ctx); err != nil {
			return nil, err
		}
	}
	if len(r.fetched) == 0 && r.plan.direct() {
		cursor, err := r.merge.next(ctx)
		if err != nil {
			return nil, err
		}
		return cursor.Value(), nil
	}
	for len(r.fetched) == 0 {
		if err := r.fetch(ctx); err != nil {
			return nil, err
		}
	}
	next := r.fetched[0]
	r.fetched = r.fetched[1:]
	return next, nil
}

func (r *Rows) decode(encoded []byte) (sql.Row, error) {
	row, err := r.plan.Table.row.Decode(encoded, r.plan.query.Columns)
	return row, r.unreadable(err)
}

func (r *Rows) unreadable(err error) error {
	if err != nil {
		return fmt.Errorf("a row of table %s: %w", r.plan.Table.Name, err)
	}
	return nil
}

func (r *Rows) start(ctx context.Context) error {
	if p := r.plan; p.OneRead() && p.Single() && len(p.ranges) == 1 && !r.impatient {
		row := p.Table.rowAddress(p.Partitions[0], p.ranges[0].start)
		found, err := r.tx.Get(ctx, row.fragment, append([][]byte{row.key}, r.foreseenKeys(row)...), r.read)
		if err == nil && found[0] != nil {
			r.fetched = found[:1]
		}
		return err
	}
	sources := r.plan.sources()
	if r.impatient {
		if err := r.tryLock(ctx, sources); err != nil {
			return err
		}
	}
	cursors, err := r.scan(sources)
	if err != nil {
		return err
	}
	bundles := txn.Bundles(cursors)
	err = forEach(ctx, len(bundles), r.read.Access, func(ctx context.Context, i int) error { return bundles[i].Fetch(ctx) })
	if err != nil {
		return err
	}
	return r.merge.start(ctx, cursors)
}

func (r *Rows) scan(sources []source) ([]*txn.Cursor, error) {
	if snapshot := r.read.Access == txn.AsOfSnapshot || r.read.Access == txn.AtPresent; snapshot && !r.plan.direct() && r.tx.HasWritten() {
		r.overlay = &overlay{plan: r.plan, tx: r.tx, returned: map[string]bool{}}
		return r.overlay.scan(sources, r.read)
	}
	cursors := make([]*txn.Cursor, len(sources))
	for i, s := range sources {
		cursors[i] = r.tx.Scan(s.fragment, s.spans, r.read)
	}
	return cursors, nil
}

// fetch reads the rows of the next batch of entries, or returns io.EOF.
func (r *Rows) fetch(ctx context.Context) error {
	var wanted []address
	for len(wanted) < r.batch {
		cursor, err := r.merge.next(ctx)
		if errors.Is(err, io.EOF) && len(wanted) > 0 {
			break
		}
		if err != nil {
			return err
		}
		partition, primary, err := r.plan.Table.follow(r.plan.Index, cursor.Key(), cursor.Value())
		if err != nil {
			return err
		}
		if _, allowed := slices.BinarySearch(r.plan.Partitions, partition); !allowed {
			continue
		}
		row := r.plan.Table.rowAddress(partition, primary)
		if visible, err := r.overlay.admits(cursor.Key(), row.key); err != nil {
			return err
		} else if visible {
			wanted = append(wanted, row)
		}
	}
	r.batch = min(4*r.batch, lastBatch)
	if r.impatient {
		if err := r.tryLock(ctx, sourcesOf(wanted)); err != nil {
			return err
		}
	}
	var err error
	if r.fetched, err = getAll(ctx, r.tx, wanted, txn.Read{Access: r.read.Access}); err != nil {
		return err
	}
	if slices.ContainsFunc(r.fetched, func(row []byte) bool { return row == nil }) {
		return r.plan.Table.danglingEntry(r.plan.Index)
	}
	return nil
}

// danglingEntry reports an entry without a row. The entry's lock prevents that unless it was lost in a failover.
func (t *Table) danglingEntry(index *Index) error {
	return &txn.Error{Kind: txn.Retry, Text: fmt.Sprintf("a row of table %s vanished after its entry in index %s was read", t.Name, index.Name)}
}

// follow returns the partition and the encoded primary key of the row that an index entry stands for.
func (t *Table) follow(index *Index, key, value []byte) (partition int, primary []byte, err error) {
	fragment := catalog.FragmentOf(key)
	switch {
	case index.global() && len(value) < catalog.PrefixLength:
		err = codec.ErrCorrupt
	case index.global():
		fragment, primary = id.Fragment(binary.BigEndian.Uint32(value)), value[catalog.PrefixLength:]
	case index.Unique:
		primary = value
	default:
		primary = keyValues(key)
		for i := 0; i < len(index.Columns) && err == nil; i++ {
			primary, err = t.Codecs[index.Columns[i]].SkipKey(primary)
		}
	}
	partition, known := t.partitionOf[fragment]
	if err != nil || !known {
		return 0, nil, fmt.Errorf("an entry of index %s of table %s: %w", index.Name, t.Name, codec.ErrCorrupt)
	}
	return partition, primary, nil
}
