package planner

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/txn"
)

// NoWait makes a locking read fail with txn.ErrLocked where it would wait for a row. It still waits for a table.
func (r *Rows) NoWait() { r.impatient = true }

func (r *Rows) tryLock(ctx context.Context, sources []source) error {
	for _, s := range sources {
		if err := r.tx.LockFragments(ctx, []*catalog.Fragment{s.fragment}, false); err != nil {
			return err
		}
		if err := r.tx.TryLock(ctx, s.fragment, s.spans, r.read.Access); err != nil {
			return err
		}
	}
	return nil
}

// sourcesOf sorts keys into their fragments.
func sourcesOf(addresses []address) (sources []source) {
	for _, a := range slices.SortedFunc(slices.Values(addresses), func(a, b address) int { return bytes.Compare(a.key, b.key) }) {
		if len(sources) == 0 || sources[len(sources)-1].fragment != a.fragment {
			sources = append(sources, source{fragment: a.fragment})
		}
		last := &sources[len(sources)-1]
		last.spans = append(last.spans, message.Point(a.key))
	}
	return sources
}

// Candidates serves SKIP LOCKED. It finds a plan's rows without locks, so that the caller can lock just those that it
// takes. It locks neither ranges nor index entries, which would keep other workers from the same queue.
type Candidates struct {
	*Rows
	owner  *txn.Tx
	access txn.Access
	// entered holds the fragments whose schema is locked.
	entered map[*catalog.Fragment]bool
}

// Candidates prepares to read whole rows, which are to be claimed with the given access. They must be closed.
func (p *Plan) Candidates(tx *txn.Tx, access txn.Access) *Candidates {
	whole := *p
	// How many rows will be passed over is not known.
	if whole.query.Columns = nil; whole.query.Limit > 0 {
		whole.query.Limit += firstBatch
	}
	return &Candidates{Rows: whole.Open(tx.Glance(), txn.AsOfSnapshot), owner: tx, access: access, entered: map[*catalog.Fragment]bool{}}
}

// Next returns the next row, or io.EOF.
func (c *Candidates) Next(ctx context.Context) (sql.Row, error) {
	if !c.started {
		if err := c.tx.Snapshot(ctx, c.plan.Fragments()); err != nil {
			return nil, err
		}
	}
	return c.Rows.Next(ctx)
}

// Claim locks a row that Next has returned, and returns its newest version: nil if it is locked by another or gone.
func (c *Candidates) Claim(ctx context.Context, row sql.Row) (sql.Row, error) {
	entries, err := c.plan.Table.entries(row)
	if err != nil {
		return nil, err
	}
	fragment, key := entries[0].fragment, entries[0].key
	if !c.entered[fragment] {
		if err := c.owner.LockFragments(ctx, []*catalog.Fragment{fragment}, false); err != nil {
			return nil, err
		}
		c.entered[fragment] = true
	}
	switch err := c.owner.TryLock(ctx, fragment, []*message.Span{message.Point(key)}, c.access); {
	case errors.Is(err, txn.ErrLocked):
		return nil, nil
	case err != nil:
		return nil, err
	}
	found, err := c.owner.Get(ctx, fragment, [][]byte{key}, txn.Read{Access: c.access})
	if err != nil || found[0] == nil {
		return nil, err
	}
	return c.decode(found[0])
}

// Close may be called more than once, and from any goroutine.
func (c *Candidates) Close() { c.tx.Rollback() }
