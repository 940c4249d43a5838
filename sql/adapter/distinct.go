package adapter

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io"
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/expression/function/aggregation"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/storage/codec"
)

// The library tells rows apart by their bytes wherever it removes duplicates. This file does it by their collation.

// A fingerprinter gives equal rows of some columns equal fingerprints, and different rows different ones.
type fingerprinter struct {
	columns gms.Schema
	buffer  []byte
}

// of returns bytes that last until the next call.
func (f *fingerprinter) of(ctx *gms.Context, row gms.Row) (_ []byte, err error) {
	f.buffer = f.buffer[:0]
	// In a subquery, rows start with the outer row.
	for i, value := range row[max(len(row)-len(f.columns), 0):] {
		if f.buffer, err = appendFingerprint(ctx, f.buffer, f.columns[i].Type, value); err != nil {
			return nil, err
		}
	}
	return f.buffer, nil
}

func appendFingerprint(ctx *gms.Context, out []byte, valueType gms.Type, value any) ([]byte, error) {
	if value == nil {
		return append(out, 0), nil
	}
	out = append(out, 1)
	if text, ok := value.(string); ok && types.IsTextOnly(valueType) {
		column, err := codec.NewColumn(0, valueType)
		if err != nil {
			return nil, err
		}
		return column.AppendKey(out, text)
	}
	shown, err := valueType.SQL(ctx, nil, value)
	written := shown.Raw()
	if types.IsDecimal(valueType) && bytes.ContainsRune(written, '.') {
		// 1, 1.0 and 1.00 are one number.
		written = bytes.TrimSuffix(bytes.TrimRight(written, "0"), []byte("."))
	}
	return append(binary.AppendUvarint(out, uint64(len(written))), written...), err
}

// siftedRows returns the rows whose fingerprint passes.
type siftedRows struct {
	gms.RowIter
	fingerprinter
	passes func(fingerprint []byte) bool
}

func (s *siftedRows) Next(ctx *gms.Context) (gms.Row, error) {
	for {
		row, err := s.RowIter.Next(ctx)
		if err != nil {
			return nil, err
		}
		if fingerprint, err := s.of(ctx, row); err != nil || s.passes(fingerprint) {
			return row, err
		}
	}
}

func distinctRows(rows gms.RowIter, columns gms.Schema) gms.RowIter {
	seen := map[string]bool{}
	return &siftedRows{rows, fingerprinter{columns: columns}, func(fingerprint []byte) bool {
		if seen[string(fingerprint)] {
			return false
		}
		seen[string(fingerprint)] = true
		return true
	}}
}

func (b builder) distinct(ctx *gms.Context, distinct *plan.Distinct, row gms.Row) (gms.RowIter, error) {
	rows, err := b.library.Build(ctx, distinct.Child, row)
	if err != nil {
		return nil, err
	}
	return distinctRows(rows, collatedColumns(ctx, distinct.Child)), nil
}

// setOperation also applies OFFSET after ORDER BY, where the library applies it before.
func (b builder) setOperation(ctx *gms.Context, operation *plan.SetOp, row gms.Row) (gms.RowIter, error) {
	bare := *operation
	var node gms.Node = &bare
	switch {
	case operation.Limit != nil || len(operation.SortConditions) > 0:
		if bare.Limit, bare.Offset, bare.SortConditions = nil, nil, nil; len(operation.SortConditions) > 0 {
			node = plan.NewSort(collatedOrder(ctx, operation), node)
		}
		if operation.Offset != nil {
			node = plan.NewOffset(operation.Offset, node)
		}
		if operation.Limit != nil {
			node = plan.NewLimit(operation.Limit, node)
		}
	case operation.SetOpType != plan.UnionType:
		return b.compareSets(ctx, operation, row)
	case operation.Distinct:
		bare.Distinct, node = false, plan.NewDistinct(node)
	default:
		return nil, nil
	}
	return b.library.Build(ctx, node, row)
}

// compareSets is INTERSECT and EXCEPT. Each row on the right is matched with at most one on the left.
func (b builder) compareSets(ctx *gms.Context, operation *plan.SetOp, row gms.Row) (gms.RowIter, error) {
	columns, counts := collatedColumns(ctx, operation), map[string]int{}
	right, err := b.library.Build(ctx, operation.Right(), row)
	if err != nil {
		return nil, err
	}
	counting := siftedRows{right, fingerprinter{columns: columns}, func(fingerprint []byte) bool {
		counts[string(fingerprint)]++
		return false
	}}
	_, err = counting.Next(ctx)
	if closeErr := right.Close(ctx); errors.Is(err, io.EOF) {
		err = closeErr
	}
	if err != nil {
		return nil, err
	}
	left, err := b.library.Build(ctx, operation.Left(), row)
	if err != nil {
		return nil, err
	}
	if operation.Distinct {
		left = distinctRows(left, columns)
	}
	return &siftedRows{left, fingerprinter{columns: columns}, func(fingerprint []byte) bool {
		matched := counts[string(fingerprint)] > 0
		if matched {
			counts[string(fingerprint)]--
		}
		return matched == (operation.SetOpType == plan.IntersectType)
	}}, nil
}

// collateCount has COUNT(DISTINCT ...) count the fingerprints of texts and decimals.
func collateCount(ctx *gms.Context, count *aggregation.CountDistinct) {
	for i, counted := range count.ChildExpressions {
		if _, done := counted.(fingerprinted); !done && counted.Resolved() && (types.IsTextOnly(counted.Type(ctx)) || types.IsDecimal(counted.Type(ctx))) {
			count.ChildExpressions[i] = fingerprinted{counted}
		}
	}
}

// collatedColumns returns a node's columns. Where a set operation has converted texts of different types, which
// drops their collation, it restores that of the leftmost.
func collatedColumns(ctx *gms.Context, node gms.Node) gms.Schema {
	if operation, ok := node.(*plan.SetOp); ok {
		return collatedColumns(ctx, operation.Left())
	}
	columns := node.Schema(ctx)
	project, ok := node.(*plan.Project)
	if !ok {
		return columns
	}
	columns = columns.Copy()
	for i, projection := range project.Projections {
		if alias, ok := projection.(*expression.Alias); ok {
			projection = alias.Child
		}
		convert, ok := projection.(*expression.Convert)
		if !ok || !types.IsTextOnly(columns[i].Type) {
			continue
		}
		collation, source := ctx.GetCollation(), convert.Child.Type(ctx)
		if _, nested := project.Child.(*plan.SetOp); nested && len(project.Child.Schema(ctx)) == len(columns) {
			source = collatedColumns(ctx, project.Child)[i].Type
		}
		if types.IsTextOnly(source) {
			collation = source.(gms.StringType).Collation()
		}
		columns[i].Type = types.CreateLongText(collation)
	}
	return columns
}

// collatedOrder returns a set operation's ORDER BY under collatedColumns.
func collatedOrder(ctx *gms.Context, operation *plan.SetOp) gms.SortConditions {
	columns, order := collatedColumns(ctx, operation), slices.Clone(operation.SortConditions)
	for i, by := range order {
		if field, ok := by.Expr.(*expression.GetField); ok && types.IsTextOnly(field.Type(ctx)) {
			if at := columns.IndexOfColName(field.Name()); at >= 0 {
				order[i].Expr = retyped(ctx, field, columns[at].Type)
			}
		}
	}
	return order
}

type fingerprinted struct{ gms.Expression }

func (f fingerprinted) Children() []gms.Expression { return []gms.Expression{f.Expression} }

func (f fingerprinted) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return fingerprinted{children[0]}, nil
}

func (f fingerprinted) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	value, err := f.Expression.Eval(ctx, row)
	if err != nil || value == nil {
		return nil, err
	}
	fingerprint, err := appendFingerprint(ctx, nil, f.Type(ctx), value)
	// The library refuses to count texts longer than 64 KiB.
	digest := sha256.Sum256(fingerprint)
	return hex.EncodeToString(digest[:]), err
}
