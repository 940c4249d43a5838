package syntax

import (
	"slices"
	"strconv"
	"strings"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/delimited"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// Load is LOAD DATA LOCAL.
type Load struct {
	File            string
	Replace, Ignore bool
	Table           QualifiedName
	Partitions      []string
	Format          delimited.Format
	// Targets take the fields of a line in order. They are nil if all columns do.
	Targets     []LoadTarget
	Assignments []LoadAssignment
}

func (*Load) isCommand() {}

// LoadTarget is a column or a user variable.
type LoadTarget struct {
	Name     string
	Variable bool
}

// LoadAssignment is one element of the clause SET.
type LoadAssignment struct {
	Column string
	// value is at the start of the expression, which goes up to end.
	value reader
	end   int
}

func readLoad(start reader) (Command, error) {
	if !start.accept("LOAD") {
		return nil, nil
	}
	r := &clauseReader{reader: start}
	if r.accept("XML") || r.accept("INDEX") {
		r.refuse("this LOAD statement")
	}
	r.need("DATA")
	if _ = r.accept("LOW_PRIORITY") || r.accept("CONCURRENT"); r.token.is("INFILE") {
		r.refuse("reading files on the server; use LOAD DATA LOCAL")
	}
	r.need("LOCAL", "INFILE")
	load := &Load{File: r.text("a file's name in quotes"), Replace: r.accept("REPLACE")}
	load.Ignore = !load.Replace && r.accept("IGNORE")
	r.need("INTO", "TABLE")
	if load.Table.Name = r.identifier("a table"); r.accept(".") {
		load.Table = QualifiedName{load.Table.Name, r.identifier("a table")}
	}
	if r.accept("PARTITION", "(") {
		load.Partitions = listOf(r, func() string { return r.identifier("a partition") })
		r.need(")")
	}
	load.Format = r.fileFormat()
	if !r.accept("(", ")") && r.accept("(") {
		load.Targets = listOf(r, r.loadTarget)
		r.need(")")
	}
	if r.accept("SET") {
		load.Assignments = listOf(r, r.loadAssignment)
	}
	return r.finish(load)
}

func (r *clauseReader) fileFormat() delimited.Format {
	format := delimited.Format{FieldEnd: "\t", Escape: `\`, LineEnd: "\n"}
	if r.accept("CHARACTER", "SET") || r.accept("CHARSET") {
		format.CharacterSet = strings.ToLower(r.nameOrText("a character set"))
	}
	if r.accept("FIELDS") || r.accept("COLUMNS") {
		r.separators(map[string]*string{"TERMINATED": &format.FieldEnd, "ENCLOSED": &format.Quote, "ESCAPED": &format.Escape})
	}
	if r.accept("LINES") {
		r.separators(map[string]*string{"TERMINATED": &format.LineEnd, "STARTING": &format.LineStart})
	}
	if r.accept("IGNORE") {
		var err error
		if format.SkippedLines, err = strconv.ParseUint(r.advance().text, 10, 64); err != nil || !r.accept("LINES") && !r.accept("ROWS") {
			r.lack("a number and LINES")
		}
	}
	if err := delimited.CheckCharacterSet(format.CharacterSet); err != nil {
		r.stop(err)
	} else if format.FieldEnd == "" || format.LineEnd == "" {
		r.refuse("fields or lines that nothing terminates")
	} else if len(format.Quote) > 1 || len(format.Escape) > 1 {
		r.stop(sqlerror.New(mysql.ERWrongFieldTerminators, "ENCLOSED BY and ESCAPED BY take one character, or none"))
	}
	return format
}

// separators reads at least one of some clauses, in any order.
func (r *clauseReader) separators(clauses map[string]*string) {
	for first := true; ; first = false {
		if r.peek().is("ENCLOSED") {
			r.accept("OPTIONALLY")
		}
		separator := clauses[strings.ToUpper(r.token.text)]
		if separator == nil {
			if first {
				r.lack("TERMINATED BY or the like")
			}
			return
		}
		r.advance()
		r.need("BY")
		*separator = r.text("a text in quotes")
	}
}

func (r *clauseReader) loadTarget() LoadTarget {
	if name, variable := strings.CutPrefix(r.token.text, "@"); variable {
		if r.advance(); name == "" {
			name = r.nameOrText("a variable")
		}
		return LoadTarget{name, true}
	}
	return LoadTarget{Name: r.identifier("a column or a variable")}
}

func (r *clauseReader) loadAssignment() LoadAssignment {
	assignment := LoadAssignment{Column: r.identifier("a column")}
	r.accept(":")
	r.need("=")
	if assignment.value = r.reader; r.done() || r.token.is(",") {
		r.lack("a value")
	}
	for !r.done() && !r.token.is(",") {
		if r.token.is(")") {
			r.lack("a value")
		}
		r.skip()
	}
	assignment.end = r.taken
	return assignment
}

// Value returns the text of the assignment's expression, in which each mention of one of the targets has been replaced
// by what standIn returns for its position.
func (a LoadAssignment) Value(targets []LoadTarget, standIn func(position int) string) (string, error) {
	var value strings.Builder
	r := &clauseReader{reader: a.value}
	text, copied, queries := r.lexer.text, r.token.start, false
	for previous := (token{}); r.token.start < a.end && !r.done(); {
		first := r.token
		if queries = queries || first.is("SELECT"); first.is("?") {
			return "", syntaxError("LOAD DATA takes no parameters")
		}
		if first.kind != word && first.kind != quotedName {
			previous = r.advance()
			continue
		}
		mention := r.loadTarget()
		position := slices.IndexFunc(targets, func(t LoadTarget) bool {
			return t.Variable == mention.Variable && strings.EqualFold(t.Name, mention.Name)
		})
		if position >= 0 && !previous.is(".") && !r.token.is(".") && !r.token.is("(") {
			if queries && !mention.Variable {
				r.refuse("the bare name of a loaded column in a subquery of LOAD DATA; load it into a variable, or qualify the name")
			}
			value.WriteString(text[copied:first.start] + standIn(position))
			copied = r.taken
		}
		previous = first
	}
	return value.String() + text[min(copied, a.end):a.end], r.err
}
