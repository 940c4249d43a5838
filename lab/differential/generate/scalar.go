package generate

import (
	"regexp"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/lab/differential/draw"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// scalars writes expressions over some columns, from the templates of the grammar.
type scalars struct {
	*author
	columns []column
	// depth is how many more functions may be nested.
	depth int
}

// The forms of an expression.
const (
	columnForm = iota
	literalForm
	callForm
)

// expression returns a column, a literal or a call, most likely of the wanted class.
func (s scalars) expression(want class) string {
	if want == boolean {
		return s.form(want, 10, 10, 80)
	}
	return s.form(want, 50, 35, 15)
}

// call returns a call of a function or an operator.
func (s scalars) call(want class) string { return s.form(want, 0, 0, 1) }

// form returns an expression, given the weights of its three forms.
func (s scalars) form(want class, column, literal, call int) string {
	defer s.Part("expression")()
	callable := s.depth > 0 && want != geometry
	switch form := s.Weighted(column, literal, draw.If(callable, call)); {
	case form == callForm && callable:
		result := want
		if templates[string(want)] == nil || want != boolean && s.Chance(15) {
			result = same
		}
		return s.expand(draw.Prefer(s.Source, nestable, func(f function) bool { return f.result == result }).template, want)
	case form == literalForm || len(s.columns) == 0:
		return s.literal(want)
	default:
		return s.column(want).name
	}
}

func (s scalars) column(want class) column {
	return draw.Prefer(s.Source, s.columns, func(c column) bool { return c.class == want })
}

var literalClasses = []class{integer, decimal, real, text, enum, bytes, date, datetime, time, json, geometry}

func (s scalars) literal(want class) string {
	if want == boolean {
		want = integer
	}
	return s.word(string(draw.Prefer(s.Source, literalClasses, func(c class) bool { return c == want })))
}

// word returns a choice from a section of literals.txt.
func (s scalars) word(section string) string {
	choice := s.pick(words[section]...)
	if hole.MatchString(choice) {
		return s.expand(choice, boolean)
	}
	return s.value(choice)
}

func (s scalars) anyClass() class { return draw.Pick(s.Source, everyday...) }

var hole = regexp.MustCompile(`\{=?[a-z]+\}`)

// expand fills the holes of a template whose result is to have the given class.
func (s scalars) expand(template string, result class) string {
	// MySQL 8.0.33 crashes on some statements with (SELECT ?).
	if strings.Contains(template, "SELECT") && !s.verbatim {
		return s.withoutParams(func() string { return s.expand(template, result) })
	}
	s.depth--
	if result == boolean {
		result = s.anyClass()
	}
	return hole.ReplaceAllStringFunc(template, func(name string) string {
		name = strings.Trim(name, "{}")
		if section, verbatim := strings.CutPrefix(name, "="); verbatim {
			return s.withoutParams(func() string { return s.word(section) })
		}
		return s.argument(name, result)
	})
}

func (s scalars) argument(name string, result class) string {
	want := class(name)
	switch name {
	case "same":
		want = result
	case "any":
		want = s.anyClass()
	case "number":
		want = draw.Pick(s.Source, integer, decimal, real)
	case "temporal":
		want = draw.Pick(s.Source, date, datetime)
	case "column":
		return s.columnName(s.anyClass())
	case "jsoncolumn":
		return s.columnName(json)
	case "collated":
		return s.collated()
	}
	switch {
	case want == boolean || want == geometry:
	case columnTypes[want] == nil:
		return s.word(name)
	case s.Chance(12):
		want = s.anyClass()
	case want == text && s.Chance(12):
		want = enum
	}
	return s.expression(want)
}

// columnName returns a column for a place where nothing else may stand. Without any, the statement fails alike everywhere.
func (s scalars) columnName(want class) string {
	if len(s.columns) == 0 {
		return "missing"
	}
	return s.column(want).name
}

func (s scalars) collated() string {
	collation := s.pick(collations...)
	charset, _, _ := strings.Cut(collation, "_")
	return fill("(CONVERT(%s USING %s) COLLATE `%s`)", s.expression(text), charset, collation)
}

// filter returns a condition of the kind that an index can serve. Its values are close to those that the column holds.
func (s scalars) filter() string {
	defer s.Part("filter")()
	c := s.column(s.anyClass())
	switch s.Weighted(45, 8, 6, 4, 12, 10, 15) {
	case 0:
		return fill("%s %s %s", c.name, s.word("comparison"), s.near(c))
	case 1:
		return fill("%s %sIN (%s)", c.name, s.maybe(30, "NOT "), s.list("values", 3, func() string { return s.near(c) }))
	case 2:
		return fill("%s %sBETWEEN %s AND %s", c.name, s.maybe(20, "NOT "), s.near(c), s.near(c))
	case 3:
		return fill("%s IS %sNULL", c.name, s.maybe(40, "NOT "))
	case 4:
		return fill("%s %s %s", s.column(text).name, s.pick("LIKE", "LIKE", "LIKE", "NOT LIKE", "LIKE BINARY"), s.word("pattern"))
	case 5:
		return fill("%s %s %s", s.call(c.class), s.word("comparison"), s.near(c))
	default:
		return fill("(%s %s %s)", s.filter(), s.pick("AND", "OR"), s.filter())
	}
}

// near returns a value that a column may hold, spelled as its own or as a client might send it.
func (s scalars) near(c column) string {
	defer s.Part("near")()
	literal := s.pick(c.values...)
	bare, quoted := strings.Trim(literal, "'"), literal[0] == '\''
	switch way := s.Weighted(40, 35, 15, 10); {
	case way == 0 || c.class == geometry || c.class == bytes && !quoted:
	case way == 3:
		return s.literal(c.class)
	case c.class == date || c.class == time || c.class == datetime:
		literal = respellTemporal(c.class, bare, way == 1)
	case quoted && way == 1:
		literal = "'" + bare + " '"
	case quoted && !strings.Contains(literal, `\`):
		literal = strings.ToUpper(literal)
	case way == 1:
		literal = script.Quote(bare)
	case c.class == integer:
		literal += s.pick(".0", ".5", "e0")
	}
	return s.value(literal)
}

// respellTemporal returns a typed literal, or else the value as a number.
func respellTemporal(of class, value string, typed bool) string {
	if typed {
		return map[class]string{date: "DATE ", time: "TIME ", datetime: "TIMESTAMP "}[of] + script.Quote(value)
	}
	return value[:1] + strings.NewReplacer("-", "", ":", "", " ", "").Replace(value[1:])
}

// mentioned returns the columns that SQL names.
func (s scalars) mentioned(sql string) []column {
	return slices.DeleteFunc(slices.Clone(s.columns), func(c column) bool { return !mentions(sql, c.name) })
}
