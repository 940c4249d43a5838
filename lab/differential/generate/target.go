package generate

import (
	"slices"
	"strings"

	"github.com/plenumdb/plenum/lab/differential/compare"
	"github.com/plenumdb/plenum/lab/differential/draw"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// target is the table t that the writes change, with what hangs on it, and the table s that they may copy from.
type target struct {
	table   script.Table
	columns []column
	// counts says that id is AUTO_INCREMENT, and unique that a column has a unique key.
	counts, unique bool
	// dependents are a child with a foreign key, or the log of a trigger.
	dependents []script.Table
	triggers   []string

	source        script.Table
	sourceColumns []column
}

func drawTarget(s *draw.Source) target {
	var t target
	for _, name := range []string{"a", "b", "c"}[:1+s.Weighted(35, 45, 20)] {
		t.columns = append(t.columns, drawColumn(s, name, draw.Pick(s, everyday...)))
	}
	t.table = drawTable(s, "t", t.columns, 3)
	t.table.Indexes, t.table.Partition = drawIndexes(s, t.columns, 25), drawPartition(s)
	for i := range t.columns {
		t.constrain(s, i)
	}
	switch s.Weighted(55, 35, 10) {
	case 1:
		t.counts = true
		t.table.Columns[0].Type = draw.Pick(s, "INT", "INT", "BIGINT UNSIGNED", "TINYINT") + " AUTO_INCREMENT"
	case 2:
		t.table.Primary = ""
	}
	switch s.Weighted(75, 10, 8, 7) {
	case 1:
		t.addGeneratedColumn(s)
	case 2:
		t.addChild(s)
	case 3:
		t.addTrigger(s)
	}
	source := []column{drawColumn(s, "x", t.columns[0].class), drawColumn(s, "y", draw.Pick(s, everyday...))}
	t.source, t.sourceColumns = drawTable(s, "s", source, 2), qualified("s", source)
	return t
}

// has says whether a column's type has a word in it.
func (t target) has(word string) bool {
	return slices.ContainsFunc(t.columns, func(c column) bool { return strings.Contains(c.sql, word) })
}

// constrain may make the ith column NOT NULL or unique, and give it a default or a check. It mends the rows to suit.
func (t *target) constrain(s *draw.Source, i int) {
	c, definition := t.columns[i], &t.table.Columns[i+1].Type
	switch way := s.Weighted(60, 25, 15); {
	case way == 1:
		*definition += " NOT NULL"
		for _, row := range t.table.Rows {
			if row[i+1] == "NULL" {
				row[i+1] = c.values[0]
			}
		}
	case way == 2 && t.table.Partition == "" && c.indexed(c.name) == c.name:
		t.unique, t.table.Constraints = true, append(t.table.Constraints, "UNIQUE ("+c.name+")")
		seen := map[string]bool{}
		for _, row := range t.table.Rows {
			key := compare.Fold(strings.Trim(row[i+1], "'"))
			if key == "ss" { // Some collations take ß for s, and others for ss.
				key = "s"
			}
			if seen[key] {
				row[i+1] = "NULL"
			}
			seen[key] = true
		}
	}
	if s.Chance(25) {
		*definition += " DEFAULT " + defaultOf(c.columnType, draw.Pick(s, c.values...))
	}
	if s.Chance(5) && c.class == integer {
		t.table.Constraints = append(t.table.Constraints, fill("CHECK (%s NOT IN (3, 10, 48, 128))", c.name))
	}
}

// defaultOf returns a value as a default, which for the large types has to be an expression.
func defaultOf(t columnType, value string) string {
	if t.indexed("c") != "c" {
		return "(" + value + ")"
	}
	return value
}

// derivations are generated columns that no value of their class makes fail.
var derivations = map[class][]string{
	integer:  {"DECIMAL(30,1) AS (%s / 2)", "VARCHAR(30) AS (%s + 0)"},
	decimal:  {"DECIMAL(40,0) AS (FLOOR(%s))", "DECIMAL(40,0) AS (CEIL(%s))", "DECIMAL(40,1) AS (ROUND(%s, 1))"},
	real:     {"INT AS (SIGN(%s))"},
	text:     {"VARCHAR(40) AS (UPPER(%s))", "INT AS (CHAR_LENGTH(%s))"},
	enum:     {"VARCHAR(20) AS (%s)", "INT AS (%s + 0)"},
	bytes:    {"VARCHAR(80) AS (HEX(%s))"},
	date:     {"VARCHAR(30) AS (%s)", "INT AS (YEAR(%s))"},
	datetime: {"INT AS (SECOND(%s))"},
	time:     {"INT AS (TIME_TO_SEC(%s))"},
	json:     {"VARCHAR(60) AS (%s ->> '$.a')", "JSON AS (%s -> '$.n')"},
}

func (t *target) addGeneratedColumn(s *draw.Source) {
	c := t.columns[0]
	definition := fill(draw.Pick(s, derivations[c.class]...), c.name) + draw.Pick(s, " STORED", " VIRTUAL")
	t.table.Columns = append(t.table.Columns, script.Column{Name: "g", Type: definition})
	for i := range t.table.Rows {
		t.table.Rows[i] = append(t.table.Rows[i], "DEFAULT")
	}
}

func (t *target) addChild(s *draw.Source) {
	if t.table.Partition != "" || t.table.Primary == "" {
		return
	}
	action := func() string { return draw.Pick(s, "CASCADE", "SET NULL", "RESTRICT") }
	t.dependents = []script.Table{{
		Name:        "child",
		Columns:     []script.Column{{Name: "parent", Type: strings.TrimSuffix(t.table.Columns[0].Type, " AUTO_INCREMENT")}},
		Constraints: []string{fill("FOREIGN KEY (parent) REFERENCES t (id) ON DELETE %s ON UPDATE %s", action(), action())},
		Rows:        [][]string{{"1"}, {"1"}, {"3"}},
	}}
}

func (t *target) addTrigger(s *draw.Source) {
	t.dependents = []script.Table{{Name: "log", Columns: []script.Column{{Name: "id", Type: "BIGINT"}, {Name: "v", Type: "BLOB"}}}}
	t.triggers = []string{"CREATE TRIGGER watch " + draw.Pick(s,
		"AFTER INSERT ON t FOR EACH ROW INSERT INTO log VALUES (NEW.id, NEW.a)",
		"BEFORE INSERT ON t FOR EACH ROW INSERT INTO log VALUES (NEW.id, NEW.a)",
		"AFTER UPDATE ON t FOR EACH ROW INSERT INTO log VALUES (OLD.id, OLD.a), (NEW.id, NEW.a)",
		"BEFORE UPDATE ON t FOR EACH ROW SET NEW.a = COALESCE(NEW.a, OLD.a)",
		"AFTER DELETE ON t FOR EACH ROW INSERT INTO log VALUES (OLD.id, OLD.a)")}
}

// fixture returns the tables. It leaves out the source if no statement names it, which saves a third of the time.
func (t target) fixture(statements []script.Statement) script.Fixture {
	fixture := script.Fixture{Tables: append([]script.Table{t.table}, t.dependents...), Objects: t.triggers}
	if slices.ContainsFunc(statements, func(s script.Statement) bool { return mentions(s.SQL, "s") }) {
		fixture.Tables = append(fixture.Tables, t.source)
	}
	return fixture
}
