package syntax

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// MaxPartitions is the most partitions that a table may have.
const MaxPartitions = 1024

// cutPartitioning moves the PARTITION BY clause of a CREATE TABLE, if any, from Normal to Partitioning.
func (s *Statement) cutPartitioning(r *reader) error {
	for !r.done() && !r.token.is("SELECT") {
		start := r.token.start
		if !r.accept("PARTITION", "BY") {
			r.skip()
			continue
		}
		var err error
		if s.Partitioning, err = r.partitioning(); err != nil {
			return err
		}
		if !r.done() && !slices.ContainsFunc([]string{"AS", "SELECT", "WITH", "(", "IGNORE", "REPLACE"}, r.token.is) {
			return r.unexpected("the end of the statement, since table options come before PARTITION BY,")
		}
		s.Normal = s.Normal[:start] + " " + s.Normal[r.taken:]
		break
	}
	return nil
}

func (r *reader) partitioning() (*catalog.Partitioning, error) {
	clause := &catalog.Partitioning{Linear: r.accept("LINEAR")}
	if err := r.method(clause); err != nil {
		return nil, err
	}
	count := -1
	if r.accept("PARTITIONS") {
		number, err := strconv.ParseUint(r.token.text, 10, 31)
		if err != nil {
			return nil, r.unexpected("the number of partitions")
		}
		count = int(number)
		r.advance()
	}
	if r.token.is("SUBPARTITION") {
		return nil, sqlerror.Unsupported("subpartitions")
	}
	if r.accept("(", "PARTITION") {
		if err := r.definitions(clause); err != nil {
			return nil, err
		}
	}
	return clause, completePartitions(clause, count)
}

func (r *reader) method(clause *catalog.Partitioning) (err error) {
	switch {
	case r.accept("HASH"):
		clause.Method = catalog.ByHash
	case r.accept("KEY"):
		clause.Method = catalog.ByKey
		_ = r.accept("ALGORITHM", "=", "1") || r.accept("ALGORITHM", "=", "2")
		if r.accept("(", ")") {
			return nil
		}
		return r.columns(clause)
	case !clause.Linear && r.accept("RANGE"):
		clause.Method = catalog.ByRange
	case !clause.Linear && r.accept("LIST"):
		clause.Method = catalog.ByList
	default:
		return r.unexpected("HASH, KEY, RANGE or LIST")
	}
	if clause.Method != catalog.ByHash && r.accept("COLUMNS") {
		return r.columns(clause)
	}
	if err := r.expect("("); err != nil {
		return err
	}
	if clause.Expression, err = r.expression(); err != nil {
		return err
	}
	return r.expect(")")
}

// list reads elements in parentheses, with commas between them.
func (r *reader) list(element func() error) error {
	if err := r.expect("("); err != nil {
		return err
	}
	for more := true; more; more = r.accept(",") {
		if err := element(); err != nil {
			return err
		}
	}
	return r.expect(")")
}

func (r *reader) columns(clause *catalog.Partitioning) error {
	return r.list(func() error {
		name, err := r.name("a column's name")
		clause.Columns = append(clause.Columns, name)
		return err
	})
}

// expression reads up to the next comma or closing parenthesis. It returns text that means the same in any SQL mode.
func (r *reader) expression() (string, error) {
	start := r.token.start
	for !r.done() && !r.token.is(",") && !r.token.is(")") {
		r.skip()
	}
	if r.taken <= start {
		return "", r.unexpected("an expression")
	}
	written := r.lexer.text[start:r.taken]
	if strings.EqualFold(written, catalog.MaxValue) {
		return catalog.MaxValue, nil
	}
	var text strings.Builder
	for inner := newReader(written, r.lexer.ansiQuotes); !inner.done(); {
		if inner.token.start > inner.taken {
			text.WriteByte(' ')
		}
		t := inner.advance()
		if name, ok := t.name(); ok && t.kind == quotedName {
			t.text = QuoteName(name)
		}
		text.WriteString(t.text)
	}
	return text.String(), nil
}

// definitions reads what follows "(PARTITION".
func (r *reader) definitions(clause *catalog.Partitioning) error {
	for more := true; more; more = r.accept(",", "PARTITION") {
		var partition catalog.Partition
		var err error
		if partition.Name, err = r.name("a partition's name"); err != nil {
			return err
		}
		if partition.Values, err = r.values(clause); err != nil {
			return err
		}
		if err := r.partitionOptions(&partition); err != nil {
			return err
		}
		if clause.Partitions = append(clause.Partitions, partition); len(clause.Partitions) > MaxPartitions {
			return errTooManyPartitions
		}
	}
	return r.expect(")")
}

var errTooManyPartitions = sqlerror.New(sqlerror.TooManyPartitions, "Too many partitions were defined: the limit is %d", MaxPartitions)

func (r *reader) values(clause *catalog.Partitioning) (tuples [][]string, err error) {
	var tuple []string
	constant := func() error {
		text, err := r.expression()
		tuple = append(tuple, text)
		return err
	}
	switch {
	case clause.Method == catalog.ByRange && r.accept("VALUES", "LESS", "THAN"):
		if r.accept("MAXVALUE") {
			return [][]string{{catalog.MaxValue}}, nil
		}
		err := r.list(constant)
		return [][]string{tuple}, err
	case clause.Method == catalog.ByList && r.accept("VALUES", "IN"):
		err := r.list(func() (err error) {
			if tuple = nil; len(clause.Columns) > 1 {
				err = r.list(constant)
			} else {
				err = constant()
			}
			tuples = append(tuples, tuple)
			return err
		})
		return tuples, err
	case r.token.is("VALUES"):
		return nil, sqlerror.New(sqlerror.PartitionWrongValues,
			"Only RANGE partitioning can use VALUES LESS THAN, and only LIST partitioning VALUES IN")
	case clause.Method == catalog.ByRange || clause.Method == catalog.ByList:
		return nil, sqlerror.New(sqlerror.PartitionNeedsValues, "%s partitioning requires VALUES for each partition", clause.Method)
	}
	return nil, nil
}

func (r *reader) partitionOptions(partition *catalog.Partition) error {
	for !r.done() && !r.token.is(",") && !r.token.is(")") {
		switch {
		case r.accept("ENGINE") || r.accept("STORAGE", "ENGINE"):
			// MySQL's dumps repeat their one engine in every partition.
			if r.accept("="); !r.accept("InnoDB") && !r.accept("MyISAM") {
				return sqlerror.Unsupported("ENGINE on a partition; give it for the table")
			}
		case r.accept("COMMENT"):
			r.accept("=")
			var err error
			if partition.Comment, err = r.optionText(); err != nil {
				return err
			}
		case r.token.is("("):
			return sqlerror.Unsupported("subpartitions")
		case slices.ContainsFunc([]string{"DATA", "INDEX", "MAX_ROWS", "MIN_ROWS", "NODEGROUP", "TABLESPACE"}, r.token.is):
			return sqlerror.Unsupported("the partition option " + strings.ToUpper(r.token.text))
		default:
			return r.unexpected("a comma or a closing parenthesis")
		}
	}
	return nil
}

// completePartitions checks the partitions against their count, which is -1 if not given, or makes them up from it.
func completePartitions(clause *catalog.Partitioning, count int) error {
	defined := len(clause.Partitions)
	switch {
	case count == 0:
		return sqlerror.New(sqlerror.NoPartitions, "Number of partitions = 0 is not an allowed value")
	case count > MaxPartitions:
		return errTooManyPartitions
	case defined > 0 && count > 0 && count != defined:
		return sqlerror.New(sqlerror.PartitionCountMismatch, "Wrong number of partitions defined: %d for PARTITIONS %d", defined, count)
	case defined == 0 && (clause.Method == catalog.ByRange || clause.Method == catalog.ByList):
		return sqlerror.New(sqlerror.PartitionsUndefined, "For %s partitions each partition must be defined", clause.Method)
	case defined == 0:
		for i := range max(count, 1) {
			clause.Partitions = append(clause.Partitions, catalog.Partition{Name: fmt.Sprintf("p%d", i)})
		}
	}
	names := map[string]bool{}
	for _, partition := range clause.Partitions {
		if names[strings.ToLower(partition.Name)] {
			return sqlerror.New(sqlerror.DuplicatePartition, "Duplicate partition name %s", partition.Name)
		}
		names[strings.ToLower(partition.Name)] = true
	}
	return nil
}
