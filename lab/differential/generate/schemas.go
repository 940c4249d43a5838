package generate

import (
	"regexp"
	"strconv"

	"github.com/plenumdb/plenum/lab/differential/draw"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// startSchemas makes cases that create a table and then ask about it, as schema tools and ORMs do.
func startSchemas(*draw.Source) func(*author) {
	return func(a *author) {
		a.made.Writes = true
		table := script.Table{Name: "my_table", Columns: []script.Column{{Name: "id", Type: "INT" + a.maybe(30, " AUTO_INCREMENT")}}, Primary: "id"}
		columns := draw.List(a.Source, "columns", 1, 3, func() column {
			c := drawColumn(a.Source, "c"+strconv.Itoa(len(table.Columns)), draw.Pick(a.Source, everyday...))
			table.Columns = append(table.Columns, script.Column{Name: c.name, Type: c.sql + attributes(a, c)})
			return c
		})
		table.Indexes, table.Partition = drawIndexes(a.Source, columns, 40), drawPartition(a.Source)
		a.sayAsText(table.Create())
		if a.Chance(15) {
			a.sayAsText("CREATE VIEW my_view AS SELECT id, c1 FROM my_table")
		}
		a.sayf("%s", a.pick(questions...))
	}
}

func attributes(a *author, c column) string {
	attributes := a.maybe(30, " NOT NULL") + a.maybe(30, " DEFAULT "+defaultOf(c.columnType, a.pick(c.values...)))
	if a.Chance(30) && c.class == datetime {
		now := "CURRENT_TIMESTAMP" + precisionPattern.FindString(c.sql)
		attributes = " DEFAULT " + now + a.maybe(50, " ON UPDATE "+now)
	}
	return attributes + a.maybe(10, " COMMENT 'it''s'")
}

const inThisDatabase = " WHERE table_schema = DATABASE()"

// questions leave out what is an estimate or a time.
var questions = []string{
	"SHOW COLUMNS FROM my_table", "SHOW FULL COLUMNS FROM my_table", "SHOW COLUMNS IN my_table LIKE 'c%'", "DESCRIBE my_table",
	"SHOW CREATE TABLE my_table", "SHOW FULL TABLES", `SHOW TABLES LIKE 'my\_t%'`, `SHOW TABLES LIKE 'my\\_t%'`,
	"SHOW INDEX FROM my_table WHERE key_name = 'absent'", "SELECT * FROM my_table",
	"SELECT column_name, column_type, data_type, is_nullable, column_key FROM information_schema.columns" + inThisDatabase,
	"SELECT column_name, column_default, extra, column_comment FROM information_schema.columns" + inThisDatabase,
	"SELECT column_name, numeric_precision, numeric_scale, datetime_precision FROM information_schema.columns" + inThisDatabase,
	"SELECT column_name, character_maximum_length, character_octet_length, collation_name FROM information_schema.columns" + inThisDatabase,
	"SELECT index_name, seq_in_index, column_name, non_unique, sub_part, collation, index_type FROM information_schema.statistics" + inThisDatabase,
	"SELECT table_name, table_type, table_collation FROM information_schema.tables" + inThisDatabase,
	"SELECT constraint_name, constraint_type FROM information_schema.table_constraints" + inThisDatabase,
	"SELECT constraint_name, column_name, ordinal_position FROM information_schema.key_column_usage" + inThisDatabase,
	"SELECT partition_name, partition_method, partition_description FROM information_schema.partitions" + inThisDatabase,
}

var precisionPattern = regexp.MustCompile(`\(\d\)`)
