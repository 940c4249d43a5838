package adapter

import (
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/sql/memory"
)

// A rowMeter sees the rows of a run where they come into being: in tables, joins and projections. Whatever sorts,
// groups or caches them can therefore not grow without asking for room now and then.
type rowMeter struct {
	meter memory.Meter
	// building is the node that the library is about to be asked for, with a meter on top.
	building gms.Node
}

// What a row and a value take beyond their bytes.
const rowBytes, valueBytes = 48, 24

func (m *rowMeter) count(row gms.Row) error {
	size := rowBytes
	for _, value := range row {
		size += valueBytes + sizeOf(value)
	}
	return m.meter.Grow(size)
}

// sizeOf returns about the length of a value as text.
func sizeOf(value any) (size int) {
	switch v := value.(type) {
	case nil:
	case string:
		return len(v)
	case []byte:
		return len(v)
	case types.JSONDocument:
		return sizeOf(v.Val)
	case *types.JSONDocument:
		return sizeOf(v.Val)
	case []any:
		for _, element := range v {
			size += 2 + sizeOf(element)
		}
	case map[string]any:
		for key, element := range v {
			size += 4 + len(key) + sizeOf(element)
		}
	default:
		return 8
	}
	return size
}

// metered returns no iterator for a node that makes no rows of its own.
func (b builder) metered(ctx *gms.Context, m *rowMeter, node gms.Node, row gms.Row) (gms.RowIter, error) {
	if m.building != nil && node == m.building {
		m.building = nil
		return nil, nil
	}
	// The node is copied, or EXPLAIN ANALYZE would count its rows both below and above the meter.
	switch n := node.(type) {
	case *plan.JoinNode:
		m.building = new(*n)
	case *plan.Project:
		m.building = new(*n)
	default:
		return nil, nil
	}
	rows, err := b.library.Build(ctx, m.building, row)
	if err != nil {
		return nil, err
	}
	return &meteredRows{rows, m}, nil
}

type meteredRows struct {
	gms.RowIter
	meter *rowMeter
}

func (m *meteredRows) Next(ctx *gms.Context) (gms.Row, error) {
	// A join of rows that are cached would not notice KILL otherwise.
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	row, err := m.RowIter.Next(ctx)
	if err == nil {
		err = m.meter.count(row)
	}
	return row, err
}
