package schema

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/storage/codec"
)

// Format writes the CREATE TABLE that recreates a table, whose counter would give nextAutomatic next.
func Format(table *catalog.Table, nextAutomatic uint64) string {
	var text strings.Builder
	fmt.Fprintf(&text, "CREATE TABLE %s %s ENGINE=%s", syntax.QuoteName(table.Name), FormatElements(table), table.Engine)
	if nextAutomatic = min(nextAutomatic, greatestAutomatic(table)); nextAutomatic > 1 {
		fmt.Fprintf(&text, " AUTO_INCREMENT=%d", nextAutomatic)
	}
	text.WriteString(" " + FormatCollation(table.Collation))
	if table.Comment != "" {
		text.WriteString(" COMMENT=" + syntax.QuoteText(table.Comment))
	}
	if table.Attribute != "" {
		text.WriteString(" ENGINE_ATTRIBUTE=" + syntax.QuoteText(table.Attribute))
	}
	if table.Partitioning != nil {
		text.WriteString("\n" + syntax.FormatPartitioning(table.Partitioning))
	}
	return text.String()
}

var positiveBits = map[querypb.Type]int{
	sqltypes.Int8: 7, sqltypes.Int16: 15, sqltypes.Int24: 23, sqltypes.Int32: 31, sqltypes.Int64: 63,
	sqltypes.Uint8: 8, sqltypes.Uint16: 16, sqltypes.Uint24: 24, sqltypes.Uint32: 32, sqltypes.Uint64: 64,
}

// greatestAutomatic returns the greatest value that the AUTO_INCREMENT column can hold.
func greatestAutomatic(table *catalog.Table) uint64 {
	for _, column := range table.Columns {
		if columnType, err := planner.ColumnType(column); err == nil && column.AutoIncrement {
			return math.MaxUint64 >> (64 - positiveBits[columnType.Type()])
		}
	}
	return 0
}

// FormatCollation writes the table options that choose a collation.
func FormatCollation(collation string) string {
	return fmt.Sprintf("DEFAULT CHARSET=%s COLLATE=%s", CharacterSetOf(collation), collation)
}

// CharacterSetOf returns the name of a collation's character set.
func CharacterSetOf(collation string) string {
	characterSet, _, _ := strings.Cut(collation, "_")
	return characterSet
}

// FormatElements writes a table's columns, indexes and constraints in parentheses.
func FormatElements(table *catalog.Table) string {
	var lines []string
	for _, column := range table.Columns {
		lines = append(lines, formatColumn(column, table.Collation))
	}
	for _, index := range table.Indexes {
		if len(index.Parts) > 0 {
			lines = append(lines, formatIndex(table, index))
		}
	}
	byName := func(a, b catalog.ForeignKey) int { return strings.Compare(a.Name, b.Name) }
	for _, key := range slices.SortedFunc(slices.Values(table.ForeignKeys), byName) {
		lines = append(lines, formatForeignKey(table, key))
	}
	for _, check := range table.Checks {
		line := fmt.Sprintf("CONSTRAINT %s CHECK (%s)", syntax.QuoteName(check.Name), check.Expression)
		if !check.Enforced {
			line += " NOT ENFORCED"
		}
		lines = append(lines, line)
	}
	return "(\n  " + strings.Join(lines, ",\n  ") + "\n)"
}

func formatColumn(column catalog.Column, tableCollation string) string {
	words := []string{syntax.QuoteName(column.Name), column.Type}
	add := func(present bool, text string) {
		if present {
			words = append(words, text)
		}
	}
	add(column.Collation != "" && column.Collation != tableCollation,
		"CHARACTER SET "+CharacterSetOf(column.Collation)+" COLLATE "+column.Collation)
	add(column.Generated != "", "GENERATED ALWAYS AS "+column.Generated)
	add(column.Generated != "" && column.Virtual, "VIRTUAL")
	add(column.Generated != "" && !column.Virtual, "STORED")
	add(!column.Nullable, "NOT NULL")
	add(column.SRID != "", "/*!80003 SRID "+column.SRID+" */")
	add(column.Nullable && column.Default == "" && column.Generated == "", "DEFAULT NULL")
	add(column.Default != "", "DEFAULT "+column.Default)
	add(column.OnUpdate != "", "ON UPDATE "+column.OnUpdate)
	add(column.AutoIncrement, "AUTO_INCREMENT")
	add(column.Comment != "", "COMMENT "+syntax.QuoteText(column.Comment))
	return strings.Join(words, " ")
}

func formatIndex(table *catalog.Table, index catalog.Index) string {
	line := "KEY " + syntax.QuoteName(index.Name)
	switch {
	case index.Name == catalog.PrimaryName:
		line = "PRIMARY KEY"
	case index.Unique:
		line = "UNIQUE " + line
	case index.Kind != catalog.Ordered:
		line = string(index.Kind) + " " + line
	}
	parts := make([]string, len(index.Parts))
	for i, part := range index.Parts {
		if parts[i] = syntax.QuoteName(table.Columns[table.ColumnWithID(part.Column)].Name); part.Prefix > 0 {
			parts[i] += fmt.Sprintf("(%d)", part.Prefix)
		}
	}
	if line += " (" + strings.Join(parts, ",") + ")"; index.Comment != "" {
		line += " COMMENT " + syntax.QuoteText(index.Comment)
	}
	return line
}

// FormatCopy writes the statement that copies a table's rows to a table with a changed definition.
func FormatCopy(from, to *planner.Table) string {
	var names, values []string
	for position, column := range to.Columns {
		var value string
		switch at := from.ColumnWithID(column.ID); {
		case column.Generated != "":
			continue
		case at >= 0:
			value = syntax.QuoteName(from.Columns[at].Name)
		case column.Default != "":
			continue
		case column.Nullable || column.AutoIncrement:
			value = "NULL"
		default:
			value = implicitDefault(to.Codecs[position])
		}
		names, values = append(names, syntax.QuoteName(column.Name)), append(values, value)
	}
	return fmt.Sprintf("INSERT INTO %s (%s) SELECT %s FROM %s",
		QualifiedName(to.Table), strings.Join(names, ", "), strings.Join(values, ", "), QualifiedName(from.Table))
}

// QualifiedName writes a table's name with its database's.
func QualifiedName(table *catalog.Table) string {
	return syntax.QuoteName(table.Database) + "." + syntax.QuoteName(table.Name)
}

// implicitDefault is what existing rows get in a new NOT NULL column without a default.
func implicitDefault(column *codec.Column) string {
	switch {
	case column.Type.Type() == sqltypes.Enum:
		return "1"
	case column.Kind == codec.Text || column.Kind == codec.Bytes:
		return "''"
	case column.Kind == codec.Moment:
		return "'0000-00-00'"
	case column.Kind == codec.JSON:
		return "'null'"
	}
	return "0"
}

func formatForeignKey(table *catalog.Table, key catalog.ForeignKey) string {
	var own, referenced []string
	for i, column := range key.Columns {
		own = append(own, syntax.QuoteName(table.Columns[table.ColumnWithID(column)].Name))
		referenced = append(referenced, syntax.QuoteName(key.ParentColumns[i]))
	}
	parent := syntax.QuoteName(key.ParentTable)
	if !strings.EqualFold(key.ParentDatabase, table.Database) {
		parent = syntax.QuoteName(key.ParentDatabase) + "." + parent
	}
	text := fmt.Sprintf("CONSTRAINT %s FOREIGN KEY (%s) REFERENCES %s (%s)", syntax.QuoteName(key.Name), strings.Join(own, ", "), parent, strings.Join(referenced, ", "))
	if key.OnDelete != "" {
		text += " ON DELETE " + string(key.OnDelete)
	}
	if key.OnUpdate != "" {
		text += " ON UPDATE " + string(key.OnUpdate)
	}
	return text
}

// FormatProcedure writes the statement that recreates a procedure.
func FormatProcedure(routine *catalog.Routine) string {
	lines := []string{fmt.Sprintf("CREATE DEFINER=%s PROCEDURE %s(%s)", routine.Definer, syntax.QuoteName(routine.Name), routine.Parameters)}
	add := func(present bool, text string) {
		if present {
			lines = append(lines, "    "+text)
		}
	}
	add(routine.DataAccess != "", routine.DataAccess)
	add(routine.Deterministic, "DETERMINISTIC")
	add(routine.Invoker, "SQL SECURITY INVOKER")
	add(routine.Comment != "", "COMMENT "+syntax.QuoteText(routine.Comment))
	return strings.Join(append(lines, routine.Body), "\n")
}

// FormatTrigger writes the statement that recreates a trigger, after those that run before it.
func FormatTrigger(table *catalog.Table, trigger catalog.Trigger) string {
	return fmt.Sprintf("CREATE DEFINER=%s TRIGGER %s %s %s ON %s FOR EACH ROW %s",
		trigger.Definer, syntax.QuoteName(trigger.Name), trigger.Timing, trigger.Event, syntax.QuoteName(table.Name), trigger.Body)
}

// FormatView writes the statement that recreates a view. It says whose rights the view has, unless those are root's.
func FormatView(view *catalog.View) string {
	words := []string{"CREATE"}
	if view.Invoker {
		words = append(words, "SQL SECURITY INVOKER")
	} else if view.Definer != "" && !strings.HasPrefix(view.Definer, "`root`@") {
		words = append(words, "DEFINER="+view.Definer, "SQL SECURITY DEFINER")
	}
	words = append(words, "VIEW", syntax.QuoteName(view.Name))
	if columns := syntax.ViewColumns(view.Statement); columns != "" {
		words = append(words, columns)
	}
	return strings.Join(append(words, "AS", view.Query), " ")
}
