package planner

import (
	"bytes"
	"container/heap"
	"context"
	"io"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/txn"
)

// A merge interleaves cursors by what follows the fragment's prefix in their keys. It is a heap of those that
// stand on a key.
type merge struct {
	cursors []*txn.Cursor
	reverse bool
	// taken holds if the first cursor's key has been returned. It moves on only when another key is asked for,
	// since moving may lock a further page.
	taken bool
}

func (m *merge) start(ctx context.Context, cursors []*txn.Cursor) error {
	for _, cursor := range cursors {
		more, err := cursor.Next(ctx)
		if err != nil {
			return err
		}
		if more {
			m.cursors = append(m.cursors, cursor)
		}
	}
	heap.Init(m)
	return nil
}

// next returns the cursor that stands on the next key, or io.EOF.
func (m *merge) next(ctx context.Context) (*txn.Cursor, error) {
	if m.taken {
		more, err := m.cursors[0].Next(ctx)
		switch {
		case err != nil:
			return nil, err
		case more:
			heap.Fix(m, 0)
		default:
			heap.Pop(m)
		}
	}
	if m.taken = len(m.cursors) > 0; !m.taken {
		return nil, io.EOF
	}
	return m.cursors[0], nil
}

func (m *merge) Len() int { return len(m.cursors) }

func (m *merge) Less(i, j int) bool {
	order := bytes.Compare(m.cursors[i].Key()[catalog.PrefixLength:], m.cursors[j].Key()[catalog.PrefixLength:])
	return order != 0 && order < 0 != m.reverse
}

func (m *merge) Swap(i, j int) { m.cursors[i], m.cursors[j] = m.cursors[j], m.cursors[i] }

func (m *merge) Push(cursor any) { m.cursors = append(m.cursors, cursor.(*txn.Cursor)) }

func (m *merge) Pop() any {
	last := m.cursors[len(m.cursors)-1]
	m.cursors = m.cursors[:len(m.cursors)-1]
	return last
}
