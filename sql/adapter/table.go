package adapter

import (
	"cmp"
	"errors"
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/planner"
)

// A table is one mention of a table in one plan.
type table struct {
	definition *definition
	plan       *Plan

	// schema is that of the rows which a read returns.
	schema gms.Schema
	// projection names the columns of schema, positions says where they are in a whole row, and needed marks those
	// positions. All are nil if rows are returned whole.
	projection []string
	positions  []int
	needed     []bool

	// partitions, if not nil, are those of PARTITION (...).
	partitions []int
	// target holds if the statement changes the rows that it reads here.
	target bool
}

var (
	_ gms.IndexSearchableTable = (*table)(nil)
	_ gms.IndexedTable         = (*table)(nil)
	_ gms.ProjectedTable       = (*table)(nil)
	_ gms.PrimaryKeyTable      = (*table)(nil)
	_ gms.CheckTable           = (*table)(nil)
	_ gms.CommentedTable       = (*table)(nil)
)

func (t *table) Name() string                   { return t.definition.Name }
func (t *table) String() string                 { return t.definition.Name }
func (t *table) Comment() string                { return t.definition.Comment }
func (t *table) Collation() gms.CollationID     { return t.definition.collation }
func (t *table) Schema(*gms.Context) gms.Schema { return t.schema }
func (t *table) Projections() []string          { return t.projection }

func (t *table) PrimaryKeySchema(*gms.Context) gms.PrimaryKeySchema {
	return gms.PrimaryKeySchema{Schema: t.definition.schema, PkOrdinals: t.definition.Keys[0].Columns}
}

func (t *table) GetChecks(*gms.Context) ([]gms.CheckDefinition, error) {
	var checks []gms.CheckDefinition
	for _, check := range t.definition.Checks {
		checks = append(checks, gms.CheckDefinition{Name: check.Name, CheckExpression: check.Expression, Enforced: check.Enforced})
	}
	return checks, nil
}

func (t *table) WithProjections(_ *gms.Context, names []string) (gms.Table, error) {
	projected := *t
	projected.projection, projected.positions = append([]string{}, names...), make([]int, len(names))
	projected.schema, projected.needed = make(gms.Schema, len(names)), make([]bool, len(t.definition.schema))
	for i, name := range names {
		position := t.definition.ColumnNamed(name)
		if gms.IsHiddenSystemColumn(name) {
			position = len(t.definition.Columns)
		}
		if position < 0 || position >= len(t.definition.schema) {
			return nil, gms.ErrColumnNotFound.New(name)
		}
		projected.positions[i], projected.schema[i], projected.needed[position] = position, t.definition.schema[position], true
	}
	return &projected, nil
}

// position turns a place in the rows that a read returns into a place in a whole row.
func (t *table) position(field int) int {
	if t.positions == nil {
		return field
	}
	return t.positions[field]
}

func (t *table) GetIndexes(*gms.Context) ([]gms.Index, error) {
	if !t.plan.analyzing {
		return slices.Concat(t.definition.indexes, t.definition.unstored), nil
	}
	// Joins count on the order of an index, which an index of prefixes does not have.
	return slices.DeleteFunc(slices.Clone(t.definition.indexes), func(i gms.Index) bool { return !i.(*index).key.Sorted() }), nil
}

func (t *table) IndexedAccess(*gms.Context, gms.IndexLookup) gms.IndexedTable { return t }

// PreciseMatch is false so that the library keeps every filter, from which a read takes its condition.
func (t *table) PreciseMatch() bool { return false }

// SkipIndexCosting lets the library weigh indexes only where it needs them to order joins.
func (t *table) SkipIndexCosting() bool { return !t.plan.joins }

func (t *table) LookupForExpressions(*gms.Context, ...gms.Expression) (gms.IndexLookup, *gms.FuncDepSet, gms.Expression, bool, error) {
	return gms.IndexLookup{}, nil, nil, false, nil
}

// errUnplannedRead answers the library's own way to read a table, which the builder takes the place of.
var errUnplannedRead = errors.New("internal error: a table was read outside a plan")

func (t *table) Partitions(*gms.Context) (gms.PartitionIter, error) { return nil, errUnplannedRead }

func (t *table) LookupPartitions(*gms.Context, gms.IndexLookup) (gms.PartitionIter, error) {
	return nil, errUnplannedRead
}

func (t *table) PartitionRows(*gms.Context, gms.Partition) (gms.RowIter, error) {
	return nil, errUnplannedRead
}

type index struct {
	table *definition
	key   *planner.Index
}

var _ gms.OrderedIndex = (*index)(nil)

func (i *index) ID() string                                 { return i.key.Name }
func (i *index) Database() string                           { return i.table.Database }
func (i *index) Table() string                              { return i.table.Name }
func (i *index) IsUnique() bool                             { return i.key.Unique }
func (i *index) Comment() string                            { return i.key.Comment }
func (i *index) IndexType() string                          { return cmp.Or(string(i.key.Kind), "BTREE") }
func (i *index) IsSpatial() bool                            { return false }
func (i *index) IsFullText() bool                           { return false }
func (i *index) IsVector() bool                             { return false }
func (i *index) IsGenerated() bool                          { return false }
func (i *index) CanSupport(*gms.Context, ...gms.Range) bool { return true }
func (i *index) CanSupportOrderBy(gms.Expression) bool      { return false }
func (i *index) CoversColumns([]string) bool                { return i.key == i.table.Keys[0] }
func (i *index) Order(*gms.Context) gms.IndexOrder          { return gms.IndexOrderAsc }
func (i *index) Reversible(*gms.Context) bool               { return true }

func (i *index) Expressions() []string {
	names := make([]string, len(i.key.Columns))
	for part, position := range i.key.Columns {
		names[part] = i.table.Name + "." + i.table.Columns[position].Name
	}
	return names
}

func (i *index) ColumnExpressionTypes(*gms.Context) []gms.ColumnExpressionType {
	typed := make([]gms.ColumnExpressionType, len(i.key.Columns))
	for part, name := range i.Expressions() {
		typed[part] = gms.ColumnExpressionType{Expression: name, Type: lookupType(i.table.Codecs[i.key.Columns[part]].Type)}
	}
	return typed
}

// lookupType widens the type to which the library converts constants while it weighs an index, so that one which the
// column cannot hold is no error.
func lookupType(columnType gms.Type) gms.Type {
	switch {
	case types.IsTextOnly(columnType):
		return types.CreateLongText(columnType.(gms.StringType).Collation())
	case types.IsBinaryType(columnType):
		return types.LongBlob
	case types.IsTime(columnType):
		return types.DatetimeMaxPrecision
	}
	return columnType
}

func (i *index) PrefixLengths() []uint16 {
	if i.key.Sorted() {
		return nil
	}
	lengths := make([]uint16, len(i.key.Parts))
	for part := range lengths {
		lengths[part] = uint16(i.key.Parts[part].Prefix)
	}
	return lengths
}
