package integration

import (
	"fmt"
	"slices"
	"strings"
)

// A storedIndex is an index with entries, of a table whose column id tells the rows apart.
type storedIndex struct {
	table, name string
	columns     []indexedColumn
}

type indexedColumn struct{ name, dataType string }

// wantWholeIndexes looks up every row through every index, and checks that a scan finds the same rows. That has to hold
// however values compare, so it also covers those that the release compares wrongly, such as 'a' and 'a '.
func wantWholeIndexes(c *client, databases ...string) {
	c.t.Helper()
	c.exec(inUTC)
	for _, database := range databases {
		indexes := c.storedIndexes(database)
		if len(indexes) == 0 {
			c.t.Errorf("%s lists no index", database)
		}
		for _, index := range indexes {
			index.check(c)
		}
	}
}

func (c *client) storedIndexes(database string) (all []storedIndex) {
	types := map[[2]string]string{}
	for _, row := range c.rows("SELECT table_name, column_name, data_type FROM information_schema.columns WHERE table_schema = ?", database) {
		types[[2]string(row)] = row[2]
	}
	for _, row := range c.rows(`SELECT table_name, column_name, index_name, seq_in_index FROM information_schema.statistics
		WHERE table_schema = ? AND index_type NOT IN ('FULLTEXT', 'SPATIAL') ORDER BY table_name, index_name, seq_in_index`, database) {
		if row[3] == "1" {
			all = append(all, storedIndex{table: database + "." + row[0], name: row[2]})
		}
		last := &all[len(all)-1]
		last.columns = append(last.columns, indexedColumn{row[1], types[[2]string(row)]})
	}
	return all
}

func (x storedIndex) check(c *client) {
	c.t.Helper()
	var values []string
	for _, column := range x.columns {
		values = append(values, column.exact())
	}
	rows := c.rows(fmt.Sprintf("SELECT id, %s FROM %s", strings.Join(values, ", "), x.table))
	if len(rows) == 0 {
		return
	}
	conditions := x.conditions(rows)
	scan := c.rows(fmt.Sprintf("SELECT id, %s FROM %s", strings.Join(conditions, ", "), x.table))
	for i, condition := range conditions {
		var scanned []string
		for _, row := range scan {
			if row[1+i] == "1" {
				scanned = append(scanned, row[0])
			}
		}
		found := slices.Concat(c.rows(x.query(condition))...)
		slices.Sort(scanned)
		if slices.Sort(found); !slices.Equal(found, scanned) {
			c.t.Errorf("%s finds the rows %v, and a scan %v", x.query(condition), found, scanned)
		} else if i < len(rows) && !slices.Contains(found, rows[i][0]) {
			c.t.Errorf("%s does not find row %s, whose values those are", x.query(condition), rows[i][0])
		}
	}
	// A later version may have reasons to pass an old index over. The release has to show that these lookups can use it.
	usesIndex := func(condition string) bool {
		return slices.Contains(c.rows("EXPLAIN " + x.query(condition))[0], x.name)
	}
	if *recording && !slices.ContainsFunc(conditions, usesIndex) {
		c.t.Errorf("no lookup uses index %s of %s", x.name, x.table)
	}
}

// conditions takes rows of an id and the index's values. It returns a condition that finds each, and then two ranges.
func (x storedIndex) conditions(rows [][]string) (conditions []string) {
	var leading []string
	for _, row := range rows {
		var equalities []string
		for i, column := range x.columns {
			equalities = append(equalities, column.compare("=", row[1+i]))
		}
		conditions = append(conditions, strings.Join(equalities, " AND "))
		if row[1] != "NULL" {
			leading = append(leading, row[1])
		}
	}
	// An entry that is left over or out of order shows in one of the halves. An ENUM or SET does not sort as it compares.
	if first := x.columns[0]; len(leading) > 0 && first.dataType != "enum" && first.dataType != "set" {
		middle := leading[len(leading)/2]
		conditions = append(conditions, first.compare("<=", middle), first.compare(">", middle))
	}
	return conditions
}

func (x storedIndex) query(condition string) string {
	return fmt.Sprintf("SELECT id FROM %s FORCE INDEX (`%s`) WHERE %s", x.table, x.name, condition)
}

func (c indexedColumn) holdsBytes() bool {
	return strings.HasSuffix(c.dataType, "binary") || strings.HasSuffix(c.dataType, "blob")
}

// exact returns an expression whose result, as text, loses nothing of the column's value.
func (c indexedColumn) exact() string {
	switch {
	case c.dataType == "float":
		return "CAST(" + c.name + " AS DOUBLE)"
	case c.dataType == "bit":
		return "CAST(" + c.name + " AS UNSIGNED)"
	case c.holdsBytes():
		return "HEX(" + c.name + ")"
	default:
		return c.name
	}
}

// compare returns a condition on the column, given a result of exact.
func (c indexedColumn) compare(operator, value string) string {
	switch {
	case value == "NULL":
		return c.name + " IS NULL"
	case c.holdsBytes():
		value = "x'" + value + "'"
	case c.dataType == "double" && !strings.Contains(value, "e"):
		value += "e0" // Without an exponent it is a DECIMAL.
	case !strings.HasSuffix(c.dataType, "int") && !slices.Contains([]string{"decimal", "float", "double", "bit", "year"}, c.dataType):
		value = "'" + strings.NewReplacer(`'`, `''`, `\`, `\\`, "\x00", `\0`).Replace(value) + "'"
	}
	return c.name + " " + operator + " " + value
}
