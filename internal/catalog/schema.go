package catalog

import (
	"slices"
	"strings"

	"github.com/plenumdb/plenum/internal/id"
)

// Database is a schema in MySQL's sense.
type Database struct {
	Name string `json:"name"`
	// Collation is the default for new tables.
	Collation string `json:"collation"`
}

// View is a named query.
type View struct {
	Database string `json:"database"`
	Name     string `json:"name"`
	// Query is the SELECT, and Statement the CREATE VIEW around it. Both are read under SQLMode.
	Query     string `json:"query"`
	Statement string `json:"statement"`
	SQLMode   string `json:"sql_mode"`
	// Definer is the account whose rights the query has, unless Invoker. If it is empty, that is root.
	Definer string `json:"definer,omitempty"`
	Invoker bool   `json:"invoker,omitempty"`
}

// Table is a table's definition and the fragments that hold its rows. Types and expressions are kept as SQL text,
// so that the stored form does not depend on a library's structures.
type Table struct {
	// ID stays the same through renames and other changes.
	ID       uint32 `json:"id"`
	Database string `json:"database"`
	Name     string `json:"name"`
	// Collation is the default for new columns.
	Collation string `json:"collation"`
	Comment   string `json:"comment,omitempty"`

	Columns []Column `json:"columns"`
	// Indexes starts with the primary key, which holds the rows. If that has no parts, the rows are keyed by a
	// hidden number from RowSequence.
	Indexes     []Index      `json:"indexes"`
	Checks      []Check      `json:"checks,omitempty"`
	ForeignKeys []ForeignKey `json:"foreign_keys,omitempty"`
	// Children has, in order, the TableKey of each table with a foreign key to this one.
	Children []string `json:"children,omitempty"`
	// Triggers of one timing and event run in this order.
	Triggers []Trigger `json:"triggers,omitempty"`
	// LastColumnID and LastIndexID are the greatest ids given so far. An id is never used again.
	LastColumnID uint32 `json:"last_column_id"`
	LastIndexID  uint32 `json:"last_index_id"`
	// Unfinished has the ids of indexes that a change has begun to fill and has not committed. Their entries go with the
	// table's next change.
	Unfinished []uint32 `json:"unfinished,omitempty"`

	// AutoSequence gives the values of the AUTO_INCREMENT column.
	AutoSequence id.Sequence `json:"auto_sequence"`
	RowSequence  id.Sequence `json:"row_sequence"`

	Engine Engine `json:"engine"`
	// Attribute is ENGINE_ATTRIBUTE as it was given.
	Attribute string `json:"attribute,omitempty"`
	// Partitioning is nil for a table without PARTITION BY.
	Partitioning *Partitioning `json:"partitioning,omitempty"`
	// Fragments has one element for each partition, or just one.
	Fragments []*Fragment `json:"fragments"`
}

// Column is a column of a table.
type Column struct {
	// ID names the column in stored rows. It is at least 1.
	ID   uint32 `json:"id"`
	Name string `json:"name"`
	// Type is without character set and collation, as in "varchar(20)".
	Type string `json:"type"`
	// Collation is set for the types that hold text.
	Collation     string `json:"collation,omitempty"`
	Nullable      bool   `json:"nullable,omitempty"`
	AutoIncrement bool   `json:"auto_increment,omitempty"`
	Default       string `json:"default,omitempty"`
	OnUpdate      string `json:"on_update,omitempty"`
	Generated     string `json:"generated,omitempty"`
	// Virtual records how a generated column was declared. Its values are stored either way.
	Virtual bool   `json:"virtual,omitempty"`
	Comment string `json:"comment,omitempty"`
	// SRID, if not empty, is the spatial reference system of all values in a geometry column.
	SRID string `json:"srid,omitempty"`
}

// PrimaryName is the name of every primary key.
const PrimaryName = "PRIMARY"

// IndexKind says what an index is for.
type IndexKind string

// The kinds, spelt as in SQL except for the usual one. Only that has stored entries.
const (
	Ordered  IndexKind = ""
	FullText IndexKind = "FULLTEXT"
	Spatial  IndexKind = "SPATIAL"
)

// Index is a primary key or a secondary index.
type Index struct {
	// ID follows the fragment's prefix in the index's keys. It is at least 1.
	ID      uint32      `json:"id"`
	Name    string      `json:"name"`
	Parts   []IndexPart `json:"parts,omitempty"`
	Unique  bool        `json:"unique,omitempty"`
	Comment string      `json:"comment,omitempty"`
	Kind    IndexKind   `json:"kind,omitempty"`
	// Implicit marks an index that was made for a foreign key, and goes once another can serve.
	Implicit bool `json:"implicit,omitempty"`
	// Fragments is set for a global index: a unique one that lacks the partition key. Its entries are spread over
	// these fragments by hash.
	Fragments []*Fragment `json:"fragments,omitempty"`
}

// IndexPart is a column of an index.
type IndexPart struct {
	Column uint32 `json:"column"`
	// Prefix, if not zero, is how many characters or bytes are indexed.
	Prefix int `json:"prefix,omitempty"`
}

// Check is a CHECK constraint.
type Check struct {
	Name       string `json:"name"`
	Expression string `json:"expression"`
	Enforced   bool   `json:"enforced"`
}

// Method is the way in which rows are assigned to partitions.
type Method string

// The methods, spelt as in SQL.
const (
	ByHash  Method = "HASH"
	ByKey   Method = "KEY"
	ByRange Method = "RANGE"
	ByList  Method = "LIST"
)

// MaxValue is the bound that lies above every value.
const MaxValue = "MAXVALUE"

// Partitioning is a PARTITION BY clause. It has either an Expression or Columns.
type Partitioning struct {
	Method     Method      `json:"method"`
	Linear     bool        `json:"linear,omitempty"`
	Expression string      `json:"expression,omitempty"`
	Columns    []string    `json:"columns,omitempty"`
	Partitions []Partition `json:"partitions"`
}

// Partition is one partition's definition.
type Partition struct {
	Name string `json:"name"`
	// Values holds tuples of SQL constants: the one bound under RANGE, the members under LIST.
	Values  [][]string `json:"values,omitempty"`
	Comment string     `json:"comment,omitempty"`
}

// Clone returns a table whose fields, and the elements of whose slices, may be replaced.
func (t *Table) Clone() *Table {
	clone := *t
	clone.Columns = slices.Clone(t.Columns)
	clone.Indexes = slices.Clone(t.Indexes)
	clone.Unfinished = slices.Clone(t.Unfinished)
	clone.Checks = slices.Clone(t.Checks)
	clone.ForeignKeys = slices.Clone(t.ForeignKeys)
	clone.Triggers = slices.Clone(t.Triggers)
	clone.Fragments = slices.Clone(t.Fragments)
	return &clone
}

// Key returns the table's TableKey.
func (t *Table) Key() string { return TableKey(t.Database, t.Name) }

// Temporary tells whether the table belongs to one session.
func (t *Table) Temporary() bool { return len(t.Fragments) > 0 && t.Fragments[0].Temporary }

// ColumnNamed returns the position of a column, or -1.
func (t *Table) ColumnNamed(name string) int {
	return slices.IndexFunc(t.Columns, func(c Column) bool { return strings.EqualFold(c.Name, name) })
}

// ColumnWithID returns the position of a column, or -1.
func (t *Table) ColumnWithID(column uint32) int {
	return slices.IndexFunc(t.Columns, func(c Column) bool { return c.ID == column })
}

// IndexNamed returns the position of an index, or -1.
func (t *Table) IndexNamed(name string) int {
	return slices.IndexFunc(t.Indexes, func(i Index) bool { return strings.EqualFold(i.Name, name) })
}

// StoredIndexes returns the ids of all indexes that may have keys.
func (t *Table) StoredIndexes() []uint32 {
	ids := slices.Clone(t.Unfinished)
	for _, index := range t.Indexes {
		ids = append(ids, index.ID)
	}
	return ids
}

// HasPrimaryKey is false for a table whose rows are keyed by a hidden number.
func (t *Table) HasPrimaryKey() bool { return len(t.Indexes[0].Parts) > 0 }

// AllFragments returns the fragments of the partitions, and then those of the global indexes.
func (t *Table) AllFragments() []*Fragment {
	all := slices.Clone(t.Fragments)
	for _, index := range t.Indexes {
		all = append(all, index.Fragments...)
	}
	return all
}

// PartitionName names the partition at a position. The one fragment of a table without partitions is p0.
func (t *Table) PartitionName(position int) string {
	if t.Partitioning == nil {
		return "p0"
	}
	return t.Partitioning.Partitions[position].Name
}
