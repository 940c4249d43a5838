package planner

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/vt/proto/query"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage/codec"
	"github.com/plenumdb/plenum/txn"
)

// Reference is a compiled foreign key.
//
// No orphan can arise because both directions read the newest rows under locks: a child's writer holds the parent's
// row shared until it commits, and a parent's writer holds the span of the child's index in which children would be.
type Reference struct {
	catalog.ForeignKey
	Child, Parent End
	// storedAlike is false if InnoDB, which compares the stored bytes, would find no row's parent.
	storedAlike bool
}

// End is the columns of a foreign key in one of its tables.
type End struct {
	// Table is nil for a parent that does not exist.
	*Table
	// Positions are those of the columns in a row.
	Positions []int
}

// NewReference compiles one of a child's keys. The parent may be nil.
func NewReference(key catalog.ForeignKey, child, parent *Table) *Reference {
	r := &Reference{ForeignKey: key, Child: End{Table: child}, Parent: End{Table: parent}, storedAlike: true}
	for i, column := range key.Columns {
		r.Child.Positions = append(r.Child.Positions, child.ColumnWithID(column))
		if parent == nil {
			continue
		}
		position := parent.ColumnNamed(key.ParentColumns[i])
		r.Parent.Positions = append(r.Parent.Positions, position)
		r.storedAlike = r.storedAlike && position >= 0 && layoutOf(parent.Codecs[position].Type) == layoutOf(child.Codecs[r.Child.Positions[i]].Type)
	}
	return r
}

// A layout tells apart the ways in which InnoDB stores decimals and dates.
type layout struct {
	kind            query.Type
	whole, fraction int
}

func layoutOf(columnType sql.Type) layout {
	switch t := columnType.(type) {
	case sql.DecimalType:
		digits := int(t.Precision() - t.Scale())
		return layout{t.Type(), digits/9*4 + (digits%9+1)/2, int(t.Scale())}
	case sql.DatetimeType:
		return layout{kind: t.Type(), fraction: (t.Precision() + 1) / 2}
	}
	return layout{}
}

// Values returns a row's values in the key's columns, or nil if one is NULL, so that the row matches no other.
func (e End) Values(row sql.Row) sql.Row {
	values := make(sql.Row, len(e.Positions))
	for i, position := range e.Positions {
		if values[i] = row[position]; values[i] == nil {
			return nil
		}
	}
	return values
}

// sought returns the condition that the columns equal some values, and bytes that are the same for equal values.
// It is not possible if the columns cannot hold them.
func (e End) sought(values sql.Row) (_ box, key string, possible bool) {
	b := box{}
	for i, position := range e.Positions {
		value, column := values[i], e.Codecs[position]
		if column.Kind == codec.Decimal {
			var excess int
			if value, excess, possible = coerce(column, value); !possible || excess != 0 {
				return nil, "", false
			}
		}
		at, err := column.AppendKey(nil, value)
		if err != nil {
			return nil, "", false
		}
		b[position], key = []interval{{start: at, end: message.PrefixEnd(at), low: value, high: value, point: true}}, key+string(at)
	}
	return b, key, true
}

// Find returns, for each tuple of values, the rows that have them. It locks what it reads and sees all writes of the
// transaction. A tuple that is nil, or equals an earlier one, gets no rows.
func (e End) Find(ctx context.Context, tx *txn.Tx, access txn.Access, tuples []sql.Row) ([][]sql.Row, error) {
	found, first := make([][]sql.Row, len(tuples)), map[string]int{}
	var alternatives []Condition
	for i, values := range tuples {
		if values == nil {
			continue
		}
		b, key, possible := e.sought(values)
		if _, repeated := first[key]; possible && !repeated {
			first[key], alternatives = i, append(alternatives, Condition{restricted: true, boxes: []box{b}})
		}
	}
	if len(alternatives) == 0 {
		return found, nil
	}
	return found, e.each(ctx, tx, access, Or(alternatives...), func(row sql.Row) error {
		if values := e.Values(row); values != nil {
			_, key, _ := e.sought(values)
			if i, wanted := first[key]; wanted {
				found[i] = append(found[i], row)
			}
		}
		return nil
	})
}

// each visits at least the rows that meet a condition, as all writes of the transaction have left them.
func (t *Table) each(ctx context.Context, tx *txn.Tx, access txn.Access, condition Condition, visit func(sql.Row) error) error {
	return tx.Nest(func() error {
		for rows := t.Plan(Query{Condition: condition}).Open(tx, access); ; {
			row, err := rows.Next(ctx)
			if errors.Is(err, io.EOF) {
				return nil
			}
			if err == nil {
				err = visit(row)
			}
			if err != nil {
				return err
			}
		}
	})
}

// Keeps tells whether a child refers to a parent, or neither has a key.
func (r *Reference) Keeps(child, parent sql.Row) bool {
	own, referenced := r.Child.Values(child), r.Parent.Values(parent)
	if own == nil || referenced == nil {
		return own == nil && referenced == nil
	}
	_, sought, possible := r.Parent.sought(own)
	_, key, _ := r.Parent.sought(referenced)
	return possible && sought == key
}

// Links tells whether one of some rows of the child refers to one of some tuples of the parent's values.
func (r *Reference) Links(children, tuples []sql.Row) bool {
	wanted := map[string]bool{}
	for _, values := range tuples {
		if values != nil {
			_, key, possible := r.Child.sought(values)
			wanted[key] = possible
		}
	}
	return slices.ContainsFunc(children, func(child sql.Row) bool {
		values := r.Child.Values(child)
		if values == nil {
			return false
		}
		_, key, _ := r.Child.sought(values)
		return wanted[key]
	})
}

// HasOrphan tells whether one of some rows of the child lacks its parent. The parents of the others stay locked.
func (r *Reference) HasOrphan(ctx context.Context, tx *txn.Tx, rows []sql.Row) (bool, error) {
	var tuples []sql.Row
	seen := map[string]bool{}
	for _, row := range rows {
		values := r.Child.Values(row)
		if values == nil {
			continue
		}
		if r.Parent.Table == nil || !r.storedAlike {
			return true, nil
		}
		_, key, possible := r.Parent.sought(values)
		if !possible {
			return true, nil
		}
		if !seen[key] {
			seen[key], tuples = true, append(tuples, values)
		}
	}
	parents, err := r.Parent.Find(ctx, tx, txn.Shared, tuples)
	return err == nil && slices.ContainsFunc(parents, func(found []sql.Row) bool { return found == nil }), err
}

// Holds tells whether all rows of the child have their parents.
func (r *Reference) Holds(ctx context.Context, tx *txn.Tx) (bool, error) {
	var batch []sql.Row
	errOrphan := errors.New("a row has no parent")
	check := func() error {
		orphan, err := r.HasOrphan(ctx, tx, batch)
		if batch = nil; orphan {
			return errOrphan
		}
		return err
	}
	err := r.Child.each(ctx, tx, txn.Shared, Condition{}, func(row sql.Row) error {
		if batch = append(batch, row); len(batch) < queueRows {
			return nil
		}
		return check()
	})
	if err == nil {
		err = check()
	}
	if errors.Is(err, errOrphan) {
		return false, nil
	}
	return err == nil, err
}
