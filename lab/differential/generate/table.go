package generate

import (
	"strconv"

	"github.com/plenumdb/plenum/lab/differential/draw"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// column is something that an expression may name.
type column struct {
	name string
	columnType
}

var idColumn = column{"id", columnType{integer, "INT", []string{"1", "2", "3", "4", "5", "9"}}}

func drawColumn(s *draw.Source, name string, of class) column {
	return column{name, draw.Pick(s, columnTypes[of]...)}
}

// drawTable returns a table with the primary key id, the given columns, and rows in which a value may be NULL.
func drawTable(s *draw.Source, name string, columns []column, rows int) script.Table {
	table := script.Table{Name: name, Columns: []script.Column{{Name: "id", Type: "INT"}}, Primary: "id"}
	for _, c := range columns {
		table.Columns = append(table.Columns, script.Column{Name: c.name, Type: c.sql})
	}
	for id := 1; id <= rows; id++ {
		row := []string{strconv.Itoa(id)}
		for _, c := range columns {
			if s.Chance(15) {
				row = append(row, "NULL")
			} else {
				row = append(row, draw.Pick(s, c.values...))
			}
		}
		table.Rows = append(table.Rows, row)
	}
	return table
}

// drawIndexes returns an index for so many columns of a hundred. Some have a second column, and some descend.
func drawIndexes(s *draw.Source, columns []column, percent int) (indexes []string) {
	for _, c := range columns {
		index, other := c.indexed(c.name), draw.Pick(s, columns...)
		if index == "" || !s.Chance(percent) {
			continue
		}
		if s.Chance(10) {
			index += " DESC"
		}
		if second := other.indexed(other.name); other.name != c.name && second != "" && s.Chance(30) {
			index += ", " + second
		}
		indexes = append(indexes, index)
	}
	return indexes
}

// drawPartition returns a partitioning by id for a third of all tables. Every id has a partition.
func drawPartition(s *draw.Source) string {
	if !s.Chance(33) {
		return ""
	}
	return draw.Pick(s, "HASH (id) PARTITIONS 3", "KEY (id) PARTITIONS 2",
		"RANGE (id) (PARTITION p0 VALUES LESS THAN (3), PARTITION p1 VALUES LESS THAN MAXVALUE)")
}

// qualified returns the columns under a table's name or alias.
func qualified(table string, columns []column) []column {
	renamed := make([]column, len(columns))
	for i, c := range columns {
		renamed[i] = column{table + "." + c.name, c.columnType}
	}
	return renamed
}

func names(columns []column) []string {
	all := make([]string, len(columns))
	for i, c := range columns {
		all[i] = c.name
	}
	return all
}
