package planner

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"math/bits"
	"slices"
	"sort"
	"strings"

	"github.com/cockroachdb/apd/v3"
	"github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/storage/codec"
)

// A scheme assigns rows to partitions. RANGE and LIST compare a row's tuple, encoded as a key, with their bounds.
// The tuple is the function's result or, if there is no function, the columns themselves.
type scheme struct {
	method  catalog.Method
	linear  bool
	count   int
	columns []int
	// function is nil for KEY, for COLUMNS, and for an expression that is just a column.
	function *function
	tuple    []*codec.Column

	// bounds are the partitions' exclusive upper bounds, for RANGE.
	bounds [][]byte
	// members gives the partition of each tuple, for LIST.
	members map[string]int
}

func newScheme(t *Table) (*scheme, error) {
	clause := t.Partitioning
	s := &scheme{method: clause.Method, linear: clause.Linear, count: len(clause.Partitions)}
	var err error
	if clause.Expression != "" {
		err = s.useExpression(t, clause.Expression)
	} else {
		err = s.useColumns(t, clause.Columns)
	}
	switch {
	case err != nil:
		return nil, err
	case s.method == catalog.ByRange:
		return s, s.readBounds(clause.Partitions)
	case s.method == catalog.ByList:
		return s, s.readMembers(clause.Partitions)
	}
	return s, nil
}

func (s *scheme) useExpression(t *Table, text string) error {
	expression, err := parseExpression(text)
	if err != nil {
		return err
	}
	compiler := functionCompiler{table: t}
	compiled, err := compiler.compile(expression)
	if err != nil {
		return err
	}
	if s.columns = compiler.columns; len(s.columns) == 0 {
		return refuse(codeFunctionNotAllowed, "The partition function %s uses no column", text)
	}
	if _, plain := expression.(*sqlparser.ColName); plain {
		s.tuple = []*codec.Column{t.Codecs[s.columns[0]]}
		return nil
	}
	result, err := codec.NewColumn(0, types.Int64)
	s.function, s.tuple = &compiled, []*codec.Column{result}
	return err
}

func (s *scheme) useColumns(t *Table, names []string) error {
	for _, name := range names {
		position := t.ColumnNamed(name)
		switch {
		case position < 0:
			return refuse(codeUnknownField, "Field '%s' in the list of fields for the partition function is not in the table", name)
		case slices.Contains(s.columns, position):
			return refuse(codeDuplicateField, "Duplicate partition field name '%s'", name)
		}
		column := t.Codecs[position]
		comparable := isInteger(column) || column.Kind >= codec.Text
		if !column.Ordered() || types.IsTextBlob(column.Type) || s.method != catalog.ByKey && !comparable {
			return refuse(codeFieldTypeNotAllowed, "Field '%s' is of a not allowed type for this type of partitioning", name)
		}
		s.columns, s.tuple = append(s.columns, position), append(s.tuple, column)
	}
	return nil
}

func (s *scheme) readBounds(partitions []catalog.Partition) error {
	for i, partition := range partitions {
		bound, err := s.encodeConstants(partition.Name, partition.Values[0])
		switch {
		case err != nil:
			return err
		case i > 0 && s.bounds[i-1][0] == codec.AboveAll:
			return refuse(codeMaxValueNotLast, "MAXVALUE can only be used in last partition definition")
		case i > 0 && bytes.Compare(s.bounds[i-1], bound) >= 0:
			return refuse(codeRangeNotIncreasing,
				"VALUES LESS THAN value must be strictly increasing for each partition, and that of %s is not", partition.Name)
		}
		s.bounds = append(s.bounds, bound)
	}
	return nil
}

func (s *scheme) readMembers(partitions []catalog.Partition) error {
	s.members = map[string]int{}
	for i, partition := range partitions {
		for _, constants := range partition.Values {
			member, err := s.encodeConstants(partition.Name, constants)
			if err != nil {
				return err
			}
			if _, taken := s.members[string(member)]; taken {
				return refuse(codeDuplicateListValue,
					"Multiple definition of same constant in list partitioning: %s", strings.Join(constants, ","))
			}
			s.members[string(member)] = i
		}
	}
	return nil
}

func (s *scheme) encodeConstants(partition string, constants []string) ([]byte, error) {
	if len(constants) != len(s.tuple) {
		return nil, refuse(codeColumnListMismatch,
			"Partition %s has a tuple of %d values for %d columns", partition, len(constants), len(s.tuple))
	}
	var key []byte
	for i, text := range constants {
		if text == catalog.MaxValue && s.method == catalog.ByRange {
			return append(key, codec.AboveAll), nil
		}
		value, err := parseConstant(text)
		if err != nil {
			return nil, err
		}
		if value == nil && s.method == catalog.ByRange {
			return nil, refuse(codeNullBound, "Not allowed to use NULL value in VALUES LESS THAN")
		}
		if value != nil {
			_, isText := value.(string)
			converted, excess, ok := coerce(s.tuple[i], value)
			if value = converted; !ok || excess != 0 || isText == isInteger(s.tuple[i]) {
				return nil, refuse(codeWrongValueType, "The value %s of partition %s is not of type %s", text, partition, s.tuple[i].Type)
			}
		}
		if key, err = s.tuple[i].AppendKey(key, value); err != nil {
			return nil, err
		}
	}
	return key, nil
}

func parseConstant(text string) (any, error) {
	expression, err := parseExpression(text)
	if err != nil {
		return nil, err
	}
	switch e := expression.(type) {
	case *sqlparser.NullVal:
		return nil, nil
	case *sqlparser.SQLVal:
		if e.Type == sqlparser.StrVal {
			return string(e.Val), nil
		}
		if number, _, err := apd.NewFromString(string(e.Val)); err == nil && e.Type == sqlparser.IntVal {
			return number, nil
		}
	}
	compiler := functionCompiler{table: &Table{Table: &catalog.Table{}}}
	compiled, err := compiler.compile(expression)
	if err != nil {
		return nil, err
	}
	value, err := compiled.evaluate(nil)
	if errors.Is(err, errNull) {
		return nil, nil
	}
	return value, err
}

// values returns the row's tuple.
func (s *scheme) values(row sql.Row) ([]any, error) {
	if s.function != nil {
		value, err := s.function.evaluate(row)
		if errors.Is(err, errNull) {
			return []any{nil}, nil
		}
		return []any{value}, err
	}
	values := make([]any, len(s.columns))
	for i, column := range s.columns {
		values[i] = row[column]
	}
	return values, nil
}

// locate returns the position of the row's partition, which is s.count if it has none.
func (s *scheme) locate(row sql.Row) (int, error) {
	values, err := s.values(row)
	if err != nil {
		return 0, err
	}
	if s.method == catalog.ByHash {
		number, _ := codec.Uint64(values[0])
		if signed, ok := codec.Int64(values[0]); ok {
			if number = uint64(signed); signed < 0 && !s.linear {
				number = -number
			}
		}
		return s.spread(number), nil
	}
	var key []byte
	for i, value := range values {
		if key, err = s.tuple[i].AppendKey(key, value); err != nil {
			return 0, err
		}
	}
	switch s.method {
	case catalog.ByKey:
		return s.spread(hash(key)), nil
	case catalog.ByRange:
		return s.rangeOf(key), nil
	}
	if position, listed := s.members[string(key)]; listed {
		return position, nil
	}
	return s.count, nil
}

func (s *scheme) rangeOf(key []byte) int {
	return sort.Search(s.count, func(i int) bool { return bytes.Compare(key, s.bounds[i]) < 0 })
}

// spread is MOD, or under LINEAR MySQL's powers-of-two rule.
func (s *scheme) spread(number uint64) int {
	if !s.linear {
		return int(number % uint64(s.count))
	}
	mask := uint64(1)<<bits.Len(uint(s.count-1)) - 1
	if number&mask >= uint64(s.count) {
		mask >>= 1
	}
	return int(number & mask)
}

// hash places the rows of KEY partitions and the entries of global indexes. The multiplication breaks up the
// checksum's linearity, which would send regular keys to few partitions.
func hash(key []byte) uint64 { return uint64(crc32.ChecksumIEEE(key)) * 0x9e3779b97f4a7c15 >> 32 }

// Locate returns the position of the partition that a row belongs in.
func (t *Table) Locate(row sql.Row) (int, error) {
	if t.scheme == nil {
		return 0, nil
	}
	position, err := t.scheme.locate(row)
	if err != nil || position < t.scheme.count {
		return position, err
	}
	values, err := t.scheme.values(row)
	if err != nil {
		return 0, err
	}
	words := make([]string, len(values))
	for i, value := range values {
		words[i] = literal(t.scheme.tuple[i], value)
	}
	return 0, &NoPartitionError{Values: strings.Join(words, ", ")}
}

// NoPartitionError reports a row that no partition accepts.
type NoPartitionError struct{ Values string }

func (e *NoPartitionError) Error() string {
	return fmt.Sprintf("Table has no partition for value %s", e.Values)
}
