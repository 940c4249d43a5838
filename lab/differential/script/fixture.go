package script

import (
	"fmt"
	"slices"
	"strings"
)

// Fixture is the database that a case starts from. It is kept in parts, so that the shrinker can take some away.
type Fixture struct {
	Tables []Table `json:"tables,omitempty"`
	// Objects are the statements that create views and triggers, after the tables are filled.
	Objects []string `json:"objects,omitempty"`
}

// Table is a table with its rows.
type Table struct {
	Name    string   `json:"name"`
	Columns []Column `json:"columns"`
	// Primary is the primary key's list of columns, if there is one.
	Primary string `json:"primary,omitempty"`
	// Indexes are the lists of columns of plain indexes, which must not change any answer.
	Indexes []string `json:"indexes,omitempty"`
	// Constraints are the clauses for unique keys, foreign keys, checks and FULLTEXT indexes.
	Constraints []string `json:"constraints,omitempty"`
	// Partition is what follows PARTITION BY.
	Partition string `json:"partition,omitempty"`
	// Rows have a literal for each column.
	Rows [][]string `json:"rows,omitempty"`
}

// Column is a column's name and the rest of its definition.
type Column struct {
	Name string `json:"name"`
	Type string `json:"type"`
}

// Statements returns the SQL that builds the fixture in an empty database.
func (f Fixture) Statements() []string {
	var statements []string
	for _, table := range f.Tables {
		statements = append(statements, table.Create())
		if len(table.Rows) > 0 {
			statements = append(statements, table.insert())
		}
	}
	return append(statements, f.Objects...)
}

// Clone returns a fixture that shares no memory with f.
func (f Fixture) Clone() Fixture {
	f.Tables, f.Objects = slices.Clone(f.Tables), slices.Clone(f.Objects)
	for i := range f.Tables {
		t := &f.Tables[i]
		t.Columns, t.Indexes, t.Constraints = slices.Clone(t.Columns), slices.Clone(t.Indexes), slices.Clone(t.Constraints)
		t.Rows = slices.Clone(t.Rows)
		for j, row := range t.Rows {
			t.Rows[j] = slices.Clone(row)
		}
	}
	return f
}

// Create returns the table's CREATE TABLE statement.
func (t Table) Create() string {
	var parts []string
	for _, column := range t.Columns {
		parts = append(parts, column.Name+" "+column.Type)
	}
	if t.Primary != "" {
		parts = append(parts, "PRIMARY KEY ("+t.Primary+")")
	}
	for _, index := range t.Indexes {
		parts = append(parts, "KEY ("+index+")")
	}
	statement := fmt.Sprintf("CREATE TABLE %s (%s)", t.Name, strings.Join(append(parts, t.Constraints...), ", "))
	if t.Partition != "" {
		statement += " PARTITION BY " + t.Partition
	}
	return statement
}

// ZeroDate may stand in a row, although strict mode refuses it.
const ZeroDate = "'0000-00-00'"

func (t Table) insert() string {
	verb, rows := "INSERT", make([]string, len(t.Rows))
	for i, row := range t.Rows {
		rows[i] = "(" + strings.Join(row, ", ") + ")"
		if slices.Contains(row, ZeroDate) {
			verb = "INSERT IGNORE"
		}
	}
	return fmt.Sprintf("%s INTO %s VALUES %s", verb, t.Name, strings.Join(rows, ", "))
}
