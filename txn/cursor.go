package txn

import (
	"context"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/message"
)

// A scan's pages double in rows from the first size to the last.
const firstPage, largestPage = 256, 4096

// Cursor steps through the rows of a scan. It needs no closing.
type Cursor struct {
	pager pager
	// own holds the transaction's writes that the scan sees.
	own      buffer
	pageSize int
	// rows are fetched and not yet passed. They include tombstones.
	rows    []*message.Row
	current *message.Row
}

// Scan returns a cursor before the first row of sorted, disjoint spans of one fragment. If the read locks, its
// first request locks the whole of the spans.
func (tx *Tx) Scan(fragment *catalog.Fragment, spans []*message.Span, read Read) *Cursor {
	c := &Cursor{
		pager: pager{tx: tx, fragment: fragment, access: read.Access, reverse: read.Reverse, spans: spans},
		own:   tx.beforeStatement, pageSize: firstPage,
	}
	if read.Limit > 0 {
		c.pageSize = min(read.Limit, largestPage)
	}
	if read.OwnStatement {
		tx.mu.Lock() // Freezing changes the buffer, and scans may begin together.
		defer tx.mu.Unlock()
		c.own = tx.writes.frozen()
	}
	return c
}

func (c *Cursor) needsPage() bool { return len(c.rows) == 0 && len(c.pager.spans) > 0 }

// fetch gets a page unless one is at hand.
func (c *Cursor) fetch(ctx context.Context) error {
	if !c.needsPage() {
		return nil
	}
	stored, covered, err := c.pager.next(ctx, c.pageSize)
	if err == nil {
		c.accept(stored, covered)
	}
	return err
}

// accept lays the transaction's writes over the stored rows of some spans.
func (c *Cursor) accept(stored []*message.Row, covered []*message.Span) {
	own := c.own.within(covered)
	if c.pager.reverse {
		slices.Reverse(own)
	}
	c.rows = mergeRows(stored, own, order(c.pager.reverse), func(_, _ *message.Row) bool { return true })
	c.pageSize = min(2*c.pageSize, largestPage)
}

// Next moves to the next row, and reports whether there is one.
func (c *Cursor) Next(ctx context.Context) (bool, error) {
	for {
		if err := c.fetch(ctx); err != nil || len(c.rows) == 0 && len(c.pager.spans) == 0 {
			return false, err
		}
		for len(c.rows) > 0 {
			if c.current, c.rows = c.rows[0], c.rows[1:]; !c.current.Deleted {
				return true, nil
			}
		}
	}
}

// Key returns the key of the row. It stays valid, and must not be changed.
func (c *Cursor) Key() []byte { return c.current.Key }

// Value returns the value of the row. It stays valid, and must not be changed.
func (c *Cursor) Value() []byte { return valueOf(c.current) }
