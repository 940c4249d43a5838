package script

import (
	"fmt"
	"regexp"
	"slices"
)

// Abridged returns the case without the tables and columns that it does not name. That is nearly always the same case,
// but not where it says SELECT *, or where its fault lies in the loading of the fixture.
func (c Case) Abridged() Case {
	c.Fixture = c.Fixture.Clone()
	sql := fmt.Sprint(c.Statements, c.Fixture.Objects)
	c.Fixture.Tables = slices.DeleteFunc(c.Fixture.Tables, func(t Table) bool { return !names(sql, t.Name) })
	for i := range c.Fixture.Tables {
		table := &c.Fixture.Tables[i]
		for _, column := range slices.Clone(table.Columns[1:]) {
			if !names(fmt.Sprint(sql, table.Constraints), column.Name) {
				table.Drop(column)
			}
		}
	}
	return c
}

// Drop takes a column out of the table, with its values and its indexes.
func (t *Table) Drop(column Column) {
	i := slices.Index(t.Columns, column)
	t.Columns = slices.Delete(t.Columns, i, i+1)
	t.Indexes = slices.DeleteFunc(t.Indexes, func(index string) bool { return names(index, column.Name) })
	for j, row := range t.Rows {
		t.Rows[j] = slices.Delete(row, i, i+1)
	}
}

func names(sql, name string) bool {
	return regexp.MustCompile(`\b` + regexp.QuoteMeta(name) + `\b`).MatchString(sql)
}
