package syntax

import (
	"strconv"

	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// PartitionAction is what an ALTER TABLE does to the partitions.
type PartitionAction uint8

// The actions.
const (
	KeepPartitions PartitionAction = iota
	PartitionBy
	RemovePartitioning
	AddPartitions
	DropPartitions
	TruncatePartitions
	CoalescePartitions
	ReorganizePartitions
)

// Reorganization is an ALTER TABLE that changes a table's engine, placement or partitions.
type Reorganization struct {
	// Database is empty if the statement names none.
	Database, Table string
	// Engine is empty, and Attribute nil, if it stays.
	Engine    string
	Attribute *string

	Action PartitionAction
	// Partitioning is for PartitionBy.
	Partitioning *catalog.Partitioning
	// Names are the partitions to drop, truncate or reorganize. They are nil for TRUNCATE PARTITION ALL.
	Names []string
	// Count is the number of partitions to coalesce, or to add without definitions.
	Count int
	// definitions stands before the definitions of new partitions, if there are any.
	definitions *reader
}

func (*Reorganization) isCommand() {}

// Definitions returns the partitions that the statement defines, if any. How to read them depends on the table's clause.
func (c *Reorganization) Definitions(table *catalog.Partitioning) ([]catalog.Partition, error) {
	if c.definitions == nil {
		return nil, nil
	}
	r, clause := *c.definitions, *table
	clause.Partitions = nil
	if err := r.expect("(", "PARTITION"); err != nil {
		return nil, err
	}
	err := r.definitions(&clause)
	return clause.Partitions, err
}

// CheckPartitions refuses a clause with too many partitions, or with two of one name.
func CheckPartitions(clause *catalog.Partitioning) error {
	return completePartitions(clause, len(clause.Partitions))
}

func readReorganization(r reader) (Command, error) {
	if !r.accept("ALTER", "TABLE") {
		return nil, nil
	}
	c := new(Reorganization)
	var named bool
	if c.Table, named = r.advance().name(); named && r.accept(".") {
		c.Database = c.Table
		c.Table, named = r.advance().name()
	}
	mine, foreign := false, false
	for starts := true; named && !r.done(); {
		if r.accept(",") {
			starts = true
			continue
		}
		// Within another clause, ENGINE may be a column's name.
		if starts || r.token.is("PARTITION") || r.token.is("REMOVE") && r.peek().is("PARTITIONING") {
			if r.skipHint() {
				continue
			}
			found, err := c.readClause(&r)
			if err != nil {
				return nil, err
			} else if found {
				mine = true
				continue
			}
		}
		r.skip()
		starts, foreign = false, true
	}
	switch {
	case !mine:
		return nil, nil
	case foreign:
		return nil, sqlerror.Unsupported("changing the engine or the partitions together with other clauses; use two ALTER TABLE statements")
	}
	return c, nil
}

// skipHint passes a clause that only says how to do the work.
func (r *reader) skipHint() bool {
	if r.accept("ALGORITHM") || r.accept("LOCK") {
		r.accept("=")
		r.advance()
		return true
	}
	return r.accept("FORCE")
}

func (c *Reorganization) readClause(r *reader) (found bool, err error) {
	switch {
	case r.accept("ENGINE"):
		if r.accept("="); r.token.kind == quotedText {
			c.Engine, err = r.optionText()
		} else {
			c.Engine, err = r.name("an engine")
		}
		if err == nil && c.Engine == "" {
			err = sqlerror.New(sqlerror.UnknownEngine, "Unknown storage engine ''")
		}
		return true, err
	case r.accept("ENGINE_ATTRIBUTE"):
		r.accept("=")
		text, err := r.optionText()
		c.Attribute = &text
		return true, err
	}
	if found, err = c.readAction(r); found && err == nil && !r.done() {
		err = r.unexpected("the end of the statement, since the partitions come last,")
	}
	return found, err
}

func (r *reader) optionText() (string, error) {
	kind, text := sqlparser.NewStringTokenizer(r.token.text).Scan()
	if r.token.kind != quotedText || kind != sqlparser.STRING {
		return "", r.unexpected("text in quotes")
	}
	r.advance()
	return string(text), nil
}

func (c *Reorganization) readAction(r *reader) (found bool, err error) {
	switch {
	case r.accept("PARTITION", "BY"):
		c.Action = PartitionBy
		c.Partitioning, err = r.partitioning()
	case r.accept("REMOVE", "PARTITIONING"):
		c.Action = RemovePartitioning
	case r.accept("ADD", "PARTITION", "PARTITIONS"):
		c.Action, err = AddPartitions, c.readCount(r)
	case r.accept("ADD", "PARTITION"):
		c.Action, err = AddPartitions, c.passDefinitions(r)
	case r.accept("DROP", "PARTITION"):
		c.Action, err = DropPartitions, c.readNames(r)
	case r.accept("TRUNCATE", "PARTITION", "ALL"):
		c.Action = TruncatePartitions
	case r.accept("TRUNCATE", "PARTITION"):
		c.Action, err = TruncatePartitions, c.readNames(r)
	case r.accept("COALESCE", "PARTITION"):
		c.Action, err = CoalescePartitions, c.readCount(r)
	case r.accept("REORGANIZE", "PARTITION"):
		if c.Action, err = ReorganizePartitions, c.readNames(r); err == nil {
			err = r.expect("INTO")
		}
		if err == nil {
			err = c.passDefinitions(r)
		}
	default:
		return false, nil
	}
	return true, err
}

func (c *Reorganization) readCount(r *reader) error {
	number, err := strconv.ParseUint(r.token.text, 10, 31)
	if err != nil {
		return r.unexpected("the number of partitions")
	}
	c.Count = int(number)
	r.advance()
	return nil
}

func (c *Reorganization) readNames(r *reader) error {
	for more := true; more; more = r.accept(",") {
		name, err := r.name("a partition's name")
		if err != nil {
			return err
		}
		c.Names = append(c.Names, name)
	}
	return nil
}

func (c *Reorganization) passDefinitions(r *reader) error {
	if !r.token.is("(") {
		return r.unexpected("the definitions of partitions in parentheses")
	}
	c.definitions = new(*r)
	r.skip()
	return nil
}
