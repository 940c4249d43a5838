// Package planner maps a table's rows and key ranges to fragments.
//
// Compile turns a definition from the catalog into a Table. To read, a caller states a Condition that every wanted
// row meets. Plan prunes the partitions that cannot hold such a row, picks an index, and turns the condition into
// spans of keys; Open reads the fragments in parallel and merges them in the index's order. A plan may return more
// rows than meet the condition, never fewer, so the caller still applies its filter. To write, a Writer turns
// rows into the keys of all indexes, checks uniqueness, and moves a row whose partition changes.
//
// Every key is a fragment's prefix, an index's id as a varint, and values as package codec encodes them:
//
//	entry of            values in the key                                  stored value
//	the primary key     the primary key                                    the row
//	a plain index       its columns, the primary key                       nothing
//	a unique index      its columns, and the primary key if one is NULL    the primary key
//	a global index      the same, in a fragment chosen by their hash       the row's fragment, the primary key
//
// A primary key that lacks the partition key has both: rows in the partitions, and a global index.
//
// The package knows nothing of sessions or statements, so a cached statement uses it just as an analysed one does.
package planner

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/storage/codec"
)

// Table is a compiled definition. It is immutable.
type Table struct {
	*catalog.Table
	// Codecs has an element for each column, and a last one for the hidden row number if there is no primary key.
	// Rows have the same shape.
	Codecs []*codec.Column
	// Keys has an element for each of Indexes that has stored entries.
	Keys []*Index

	row *codec.Row
	// scheme is nil for a table without partitions.
	scheme *scheme
	// partitionOf gives the position of each of Fragments.
	partitionOf map[id.Fragment]int
}

// Index is a compiled index.
type Index struct {
	catalog.Index
	// Columns are positions in a row.
	Columns []int
	// prefixes has, for each of Columns, the indexed length or 0.
	prefixes []int
	// unbounded holds if the index has all of a TEXT or BLOB column, so that only a row tells how long its key is.
	unbounded bool
}

// MaxKeyBytes is MySQL's limit for the values in a key of an index.
const MaxKeyBytes = 3072

// ScalarKeyBytes is what a value that is no string counts towards MaxKeyBytes.
const ScalarKeyBytes = 8

// Compile checks a definition's types and partitions, and prepares it for use.
func Compile(definition *catalog.Table) (*Table, error) {
	t := &Table{Table: definition, partitionOf: map[id.Fragment]int{}}
	for _, column := range definition.Columns {
		columnType, err := ColumnType(column)
		if err != nil {
			return nil, err
		}
		encoder, err := codec.NewColumn(column.ID, columnType)
		if err != nil {
			return nil, refuse(mysql.ERNotSupportedYet, "Plenum does not support %v", err)
		}
		t.Codecs = append(t.Codecs, encoder)
	}
	for _, index := range definition.Indexes {
		if index.Kind != catalog.Ordered {
			continue
		}
		key := &Index{Index: index}
		for _, part := range index.Parts {
			position := definition.ColumnWithID(part.Column)
			key.Columns, key.prefixes = append(key.Columns, position), append(key.prefixes, part.Prefix)
			key.unbounded = key.unbounded || part.Prefix == 0 && types.IsTextBlob(t.Codecs[position].Type)
		}
		t.Keys = append(t.Keys, key)
	}
	if !definition.HasPrimaryKey() {
		rowNumber, err := codec.NewColumn(0, types.Uint64)
		if err != nil {
			return nil, err
		}
		t.Keys[0].Columns, t.Keys[0].prefixes = []int{len(t.Codecs)}, []int{0}
		t.Codecs = append(t.Codecs, rowNumber)
	}
	t.row = codec.NewRow(t.Codecs)
	for position, fragment := range definition.Fragments {
		t.partitionOf[fragment.ID], t.partitionOf[fragment.Label()] = position, position
	}
	if definition.Partitioning != nil {
		var err error
		if t.scheme, err = newScheme(t); err != nil {
			return nil, err
		}
	}
	return t, nil
}

// ColumnType parses a column's type.
func ColumnType(column catalog.Column) (sql.Type, error) {
	parsed, err := sqlparser.Parse("CREATE TABLE t (c " + column.Type + ")")
	if err != nil {
		return nil, fmt.Errorf("the type %s of column %s: %w", column.Type, column.Name, err)
	}
	declared := parsed.(*sqlparser.DDL).TableSpec.Columns[0].Type
	declared.Collate = column.Collation
	columnType, err := types.ColumnTypeToType(&declared)
	if spatial, ok := columnType.(sql.SpatialColumnType); ok && column.SRID != "" {
		srid, err := strconv.ParseUint(column.SRID, 10, 32)
		if err != nil {
			return nil, sql.ErrInvalidSRID.New(column.SRID)
		}
		return spatial.SetSRID(uint32(srid)), types.ValidateSRID(int(srid), "")
	} else if err == nil && column.SRID != "" {
		return nil, refuse(mysql.ERWrongUsage, "Incorrect usage of SRID and non-geometry column")
	}
	return columnType, err
}

// PartitionColumns returns the positions of the columns that decide a row's partition.
func (t *Table) PartitionColumns() []int {
	if t.scheme == nil {
		return nil
	}
	return t.scheme.columns
}

// NeedsGlobal tells whether rows that the index holds to be equal could lie in different partitions.
func (t *Table) NeedsGlobal(index *Index) bool {
	if !index.Unique || len(index.Parts) == 0 || t.scheme == nil || t.scheme.count == 1 {
		return false
	}
	return slices.ContainsFunc(t.scheme.columns, func(column int) bool {
		at := slices.Index(index.Columns, column)
		return at < 0 || index.prefixes[at] > 0
	})
}

// Sorted tells whether the order of the index's keys is that of its columns.
func (i *Index) Sorted() bool {
	return !slices.ContainsFunc(i.prefixes, func(length int) bool { return length > 0 })
}

func (i *Index) global() bool { return len(i.Fragments) > 0 }

// KeyPrefix starts every key of an index in a fragment.
func KeyPrefix(fragment id.Fragment, index uint32) []byte { return makeKey(fragment, index, nil) }

func makeKey(fragment id.Fragment, index uint32, values []byte) []byte {
	key := make([]byte, 0, catalog.PrefixLength+binary.MaxVarintLen32+len(values))
	key = binary.AppendUvarint(append(key, catalog.Prefix(fragment)...), uint64(index))
	return append(key, values...)
}

// keyValues returns what follows the index's id in a key.
func keyValues(key []byte) []byte {
	_, length := binary.Uvarint(key[catalog.PrefixLength:])
	return key[catalog.PrefixLength+length:]
}

// indexValues encodes the row's columns of an index.
func (t *Table) indexValues(index *Index, row sql.Row) (values []byte, hasNull bool, err error) {
	values = make([]byte, 0, 32)
	for i, column := range index.Columns {
		hasNull = hasNull || row[column] == nil
		if values, err = t.Codecs[column].AppendKey(values, truncate(row[column], index.prefixes[i])); err != nil {
			return nil, false, err
		}
	}
	return values, hasNull, nil
}

// checkKeyLength refuses a row whose values are too long for an index.
func (t *Table) checkKeyLength(index *Index, row sql.Row) error {
	length := 0
	for i, column := range index.Columns {
		switch value := truncate(row[column], index.prefixes[i]).(type) {
		case nil:
		case string:
			length += len(value)
		case []byte:
			length += len(value)
		default:
			length += ScalarKeyBytes
		}
	}
	if length > MaxKeyBytes {
		return mysql.NewSQLError(mysql.ERTooLongKey, mysql.SSClientError,
			"Specified key '%s.%s' was too long for a row, with %d bytes; max key length is %d bytes", t.Name, index.Name, length, MaxKeyBytes)
	}
	return nil
}

// truncate cuts a value to an index's prefix length, if there is one.
func truncate(value any, length int) any {
	if length == 0 {
		return value
	}
	switch v := value.(type) {
	case []byte:
		return v[:min(length, len(v))]
	case string:
		for offset := range v {
			if length == 0 {
				return v[:offset]
			}
			length--
		}
	}
	return value
}

// PartitionNamed returns the position of a partition, or -1.
func (t *Table) PartitionNamed(name string) int {
	return slices.IndexFunc(t.Partitioning.Partitions, func(p catalog.Partition) bool {
		return strings.EqualFold(p.Name, name)
	})
}

// MySQL's codes for what can go wrong with partitions and placement.
const (
	codeIllegalOption       = 1478
	codeMaxValueNotLast     = 1481
	codeUnknownField        = 1488
	codeWrongFunctionType   = 1491
	codeRangeNotIncreasing  = 1493
	codeDuplicateListValue  = 1495
	codeFunctionNotAllowed  = 1564
	codeNullBound           = 1566
	codeDuplicateField      = 1652
	codeColumnListMismatch  = 1653
	codeWrongValueType      = 1654
	codeFieldTypeNotAllowed = 1659
	codeOutOfRange          = 1690
	codeInvalidAttribute    = 3980
)

func refuse(code int, format string, arguments ...any) error {
	return mysql.NewSQLError(code, mysql.SSUnknownSQLState, format, arguments...)
}
