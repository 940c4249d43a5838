package generate

import (
	"slices"
	"strconv"
	"strings"

	"github.com/plenumdb/plenum/lab/differential/draw"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// startWrites draws a table to write to. Each case has up to three writes, and may then ask what they have left in the
// session.
func startWrites(s *draw.Source) func(*author) {
	t := drawTarget(s)
	return func(a *author) {
		a.made.Writes = true
		a.set(35, "mode")
		// A zone and a character set are mostly drawn where a column can feel them.
		a.set(5+draw.If(t.has("TIMESTAMP"), 70), "sessionzone")
		a.set(2+draw.If(t.has("CHAR"), 15), "connection")
		a.set(2, "oddsetting")
		writer{scalars{author: a, columns: append(slices.Clone(t.columns), idColumn), depth: 2}, t}.writeAll()
		a.made.Fixture = t.fixture(a.made.Statements)
	}
}

// writer writes the statements that change a target.
type writer struct {
	scalars
	target target
}

func (w writer) writeAll() {
	inTransaction := w.Chance(8)
	if inTransaction {
		w.sayAsText("BEGIN")
	}
	w.write()
	draw.List(w.Source, "more writes", 0, 2, func() bool {
		more := w.Chance(35)
		if more {
			w.write()
		}
		return more
	})
	if w.Chance(10) {
		// ROW_COUNT() gets a statement without warnings, since the player's SHOW WARNINGS would reset it.
		function := w.pick("LAST_INSERT_ID()", "LAST_INSERT_ID()", "ROW_COUNT()")
		if function == "ROW_COUNT()" {
			w.sayf("DELETE FROM t WHERE id < 3")
		}
		w.sayf("SELECT %s AS v", function)
	}
	if inTransaction {
		if w.Chance(30) {
			w.sayAsText("SAVEPOINT p")
			w.write()
			w.sayAsText("ROLLBACK TO p")
		}
		w.sayAsText(w.pick("COMMIT", "ROLLBACK"))
	}
}

func (w writer) write() {
	defer w.Part("write")()
	forms := []func(){w.insertValues, w.update, w.delete, w.insertSelect, w.joined, w.alter, w.insertSet, w.createAs, w.load, w.empty, w.search}
	forms[w.Weighted(30, 22, 10, 9, 6, 14, 3, 2, 2, 2, 1)]()
}

// over returns a writer whose expressions name other columns.
func (w writer) over(columns ...[]column) writer {
	w.columns = slices.Concat(columns...)
	return w
}

// stored returns something to store in a column: a value that fits, one that may not, or an expression.
func (w writer) stored(c column) string {
	defer w.Part("stored")()
	switch w.Weighted(25, 25, 12, 5, 13, 20) {
	case 0:
		return w.near(c)
	case 1:
		return w.literal(c.class)
	case 2:
		return w.literal(w.anyClass())
	case 3:
		return w.value("NULL")
	case 4:
		return w.form(w.anyClass(), 1, 0, 0)
	default:
		return w.call(draw.Pick(w.Source, c.class, c.class, w.anyClass()))
	}
}

// assigned is stored for the places that also allow DEFAULT.
func (w writer) assigned(c column) string {
	if w.Chance(5) {
		return "DEFAULT"
	}
	return w.stored(c)
}

// chosen returns some of the target's columns, at least one.
func (w writer) chosen() []column {
	defer w.Part("columns")()
	first := draw.Pick(w.Source, w.target.columns...)
	chosen := []column{first}
	for _, c := range w.target.columns {
		if w.Chance(30) && c.name != first.name {
			chosen = append(chosen, c)
		}
	}
	return chosen
}

func (w writer) assignments(table string) string {
	var assignments []string
	for _, c := range w.chosen() {
		assignments = append(assignments, table+c.name+" = "+w.assigned(c))
	}
	return commas(assignments)
}

// insertion returns the beginning and the end of an INSERT or a REPLACE. An upsert's expressions may name old.
func (w writer) insertion(old []column) (verb, upsert string) {
	defer w.Part("insertion")()
	switch w.Weighted(55, 18, 10, 17) {
	case 0:
		return "INSERT", ""
	case 1:
		return "INSERT IGNORE", ""
	case 2:
		return "REPLACE", ""
	}
	proposed := slices.Clone(w.target.columns)
	for i, c := range proposed {
		proposed[i].name = "VALUES(" + c.name + ")"
	}
	return "INSERT" + w.maybe(10, " IGNORE"), " ON DUPLICATE KEY UPDATE " + w.over(old, proposed).assignments("")
}

// newID returns the id of the nth new row. It is often taken if the statement has a use for that.
func (w writer) newID(n int, collide bool) string {
	defer w.Part("id")()
	switch way := w.Weighted(50, 8, 42); {
	case way == 1 || way == 2 && collide:
		return w.value(w.pick("1", "2"))
	case way == 2 && w.target.counts:
		return w.value(w.pick("NULL", "0", "DEFAULT"))
	default:
		return w.value(strconv.Itoa(10 + n + 10*len(w.made.Statements)))
	}
}

func (w writer) insertValues() {
	verb, upsert := w.insertion(w.target.columns)
	columns, n := w.chosen(), 0
	withID := !w.Chance(60) || !w.target.counts
	rows := w.list("rows", 3, func() string {
		var row []string
		if n++; withID {
			row = append(row, w.newID(n, verb != "INSERT" || upsert != ""))
		}
		for _, c := range columns {
			// One doubtful value to a row is enough, or nearly every statement would fail.
			if len(row) > 1 || n > 1 && !w.Chance(40) {
				row = append(row, w.value(w.pick(c.values...)))
			} else {
				row = append(row, w.over().assigned(c))
			}
		}
		return "(" + commas(row) + ")"
	})
	if withID {
		columns = append([]column{idColumn}, columns...)
	}
	if c := columns[len(columns)-1]; w.Chance(15) && upsert != "" {
		upsert = fill(" AS new ON DUPLICATE KEY UPDATE %s = new.%s", c.name, c.name)
	}
	w.sayf("%s INTO t (%s) VALUES %s%s", verb, commas(names(columns)), rows, upsert)
}

func (w writer) insertSet() {
	verb, upsert := w.insertion(w.target.columns)
	w.sayf("%s INTO t SET id = %s, %s%s", verb, w.newID(1, true), w.over().assignments(""), upsert)
}

func (w writer) insertSelect() {
	verb, upsert := w.insertion(qualified("t", w.target.columns))
	columns, from := w.chosen(), w.over(w.target.sourceColumns)
	values := make([]string, len(columns))
	for i, c := range columns {
		values[i] = from.copied(c)
	}
	w.sayf("%s INTO t (id, %s) SELECT %s, %s FROM s%s ORDER BY s.id%s", verb, commas(names(columns)),
		w.pick("s.id + 10", "s.id + 10", "s.id + 1"), commas(values), from.where(20), upsert)
}

// copied is stored, but most often a plain column.
func (w writer) copied(c column) string {
	if w.Chance(40) {
		return w.stored(c)
	}
	return w.column(c.class).name
}

func (w writer) where(percent int) string {
	return w.clause(percent, " WHERE ", func() string {
		switch w.Weighted(15, 70, 15) {
		case 0:
			return "id = " + w.value(w.pick("1", "2"))
		case 1:
			return w.filter()
		default:
			return w.call(boolean)
		}
	})
}

// narrowed returns the clauses that choose the rows of an UPDATE or a DELETE. The order is stated wherever it matters:
// under LIMIT, and where one row's change may make room for another's.
func (w writer) narrowed(percent int, orderMatters bool) string {
	where := w.where(percent)
	if w.Chance(6) {
		where = fill(" WHERE id %sIN (SELECT s.id FROM s%s)", w.maybe(30, "NOT "), w.over(w.target.sourceColumns).where(70))
	}
	if limit := w.maybe(10, " LIMIT 2"); limit != "" || orderMatters {
		return where + " ORDER BY id" + w.maybe(40, " DESC") + limit
	}
	return where
}

func (w writer) update() {
	assignments, orderMatters := w.assignments(""), w.target.unique
	if w.Chance(6) {
		assignments, orderMatters = "id = id + "+w.pick("10", "1"), true
	}
	w.sayf("UPDATE %st SET %s%s", w.maybe(12, "IGNORE "), assignments, w.narrowed(50, orderMatters))
}

func (w writer) delete() {
	w.sayf("DELETE %sFROM t%s", w.maybe(4, "IGNORE "), w.narrowed(95, false))
}

// joined changes the target through a join on the source's key, so that a row has at most one partner.
func (w writer) joined() {
	both, c := w.over(w.target.sourceColumns, qualified("t", w.target.columns)), draw.Pick(w.Source, w.target.columns...)
	tables := fill("t %sJOIN s ON s.id = t.id", w.maybe(25, "LEFT "))
	where := both.clause(50, " WHERE ", both.filter)
	switch w.Weighted(60, 15, 10, 5, 10) {
	case 0:
		w.sayf("UPDATE %s SET t.%s = %s%s", tables, c.name, both.copied(c), where)
	case 1:
		w.sayf("DELETE t FROM %s%s", tables, where)
	case 2:
		w.sayf("DELETE FROM t, s USING %s%s", tables, where)
	case 3:
		w.sayf("WITH w AS (SELECT * FROM s) UPDATE t SET %s = (SELECT x FROM w WHERE w.id = t.id)", c.name)
	default:
		w.sayf("UPDATE t SET %s = (SELECT %s FROM s WHERE s.id = t.id)", c.name, w.over(w.target.sourceColumns).copied(c))
	}
}

func (w writer) alter() {
	c := draw.Pick(w.Source, w.target.columns...)
	other := drawColumn(w.Source, "added", draw.Pick(w.Source, text, c.class, w.anyClass()))
	name := "added_" + strconv.Itoa(len(w.made.Statements))
	var change string
	switch w.Weighted(45, 8, 20, 6, 5, 6, 4, 3, 3) {
	case 0:
		change = fill("MODIFY %s %s", c.name, other.sql)
	case 1:
		change = fill("MODIFY %s %s NOT NULL", c.name, c.sql)
	case 2:
		change = fill("ADD %s %s%s", name, other.sql, w.pick("", " NOT NULL", " FIRST", " DEFAULT "+defaultOf(other.columnType, other.values[0])))
	case 3:
		change = fill("ADD %s %s AS (%s) STORED", name, other.sql, w.withoutParams(func() string { return w.call(other.class) }))
	case 4:
		change = fill("ADD UNIQUE (%s)", c.name)
	case 5:
		change = "CONVERT TO CHARACTER SET " + w.pick("latin1", "utf8mb4", "utf8mb3", "ascii", "utf8mb4 COLLATE utf8mb4_bin")
	case 6:
		change = "AUTO_INCREMENT = " + w.pick("1", "100")
	case 7:
		change = "ADD INDEX (" + w.pick(c.name, c.name+" DESC", "(LOWER("+c.name+"))") + ")"
	default:
		change = w.pick("FORCE", "PARTITION BY HASH (id) PARTITIONS 2", "DROP PRIMARY KEY")
	}
	w.sayf("ALTER TABLE t %s", change)
}

func (w writer) createAs() {
	name := "copy_" + strconv.Itoa(len(w.made.Statements))
	w.sayf("CREATE TABLE %s AS SELECT id, %s AS v FROM t", name, w.withoutParams(func() string { return w.form(w.anyClass(), 1, 0, 1) }))
}

func (w writer) load() {
	c, id := draw.Pick(w.Source, w.target.columns...), 2
	lines := draw.List(w.Source, "lines", 1, 3, func() string {
		id++
		field := `\N`
		if param, plain := asParam(w.pick(slices.Concat(c.values, words[string(c.class)])...)); plain && param.Type != script.Null {
			field = strings.Trim(script.Quote(param.Value), "'")
		}
		return strconv.Itoa(id) + "\t" + field + "\n"
	})
	w.made.Statements = append(w.made.Statements, script.Statement{
		SQL:   fill("LOAD DATA LOCAL INFILE 'rows.tsv' %sINTO TABLE t (id, %s)", w.pick("", "REPLACE ", "IGNORE "), c.name),
		Input: strings.Join(lines, ""),
	})
}

// empty takes away all rows and adds one, which shows where the counter goes on.
func (w writer) empty() {
	w.sayf(w.pick("TRUNCATE TABLE t", "DELETE FROM t"))
	if w.Chance(40) {
		w.sayf("ALTER TABLE t AUTO_INCREMENT = 1")
	}
	w.sayf("INSERT INTO t () VALUES ()")
}

// search deletes by a FULLTEXT index, which is too slow to build for the fixture of every case.
func (w writer) search() {
	c := w.column(text)
	w.sayf("ALTER TABLE t ADD FULLTEXT (%s)", c.name)
	w.sayf("DELETE FROM t WHERE MATCH (%s) AGAINST (%s%s)", c.name, w.value(w.pick("'bob'", "'cafe abc'", "'Jürgen'")), w.maybe(50, " IN BOOLEAN MODE"))
}
