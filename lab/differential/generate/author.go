package generate

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/plenumdb/plenum/lab/differential/draw"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// author writes one case.
type author struct {
	*draw.Source
	made script.Case
	// prepared says that the case's statements are prepared.
	prepared bool
	// verbatim says that literals may not become parameters for now.
	verbatim bool
	params   []script.Param
}

// A parameter stands in a piece of SQL as its index between two marks, until the statement is complete. So pieces may be
// put together in any order.
const paramMark = "\x01"

var markedParam = regexp.MustCompile(paramMark + `\d+` + paramMark)

// say adds a statement to the case.
func (a *author) say(statement script.Statement) {
	statement.Prepared = a.prepared
	statement.SQL = markedParam.ReplaceAllStringFunc(statement.SQL, func(marked string) string {
		index, _ := strconv.Atoi(strings.Trim(marked, paramMark))
		statement.Params = append(statement.Params, a.params[index])
		return "?"
	})
	a.made.Statements = append(a.made.Statements, statement)
}

func (a *author) sayf(format string, pieces ...string) {
	a.say(script.Statement{SQL: fill(format, pieces...)})
}

// sayAsText adds a statement that is never prepared.
func (a *author) sayAsText(sql string) {
	a.made.Statements = append(a.made.Statements, script.Statement{SQL: sql})
}

// fill puts the pieces in the places of %s.
func fill(format string, pieces ...string) string {
	var filled strings.Builder
	for _, piece := range pieces {
		before, after, _ := strings.Cut(format, "%s")
		filled.WriteString(before + piece)
		format = after
	}
	return filled.String() + format
}

// set makes a setting from a section of the grammar, in so many cases of a hundred.
func (a *author) set(percent int, section string) {
	defer a.Part("setting")()
	if a.Chance(percent) {
		a.made.Settings = append(a.made.Settings, a.pick(words[section]...))
	}
}

func (a *author) pick(options ...string) string { return draw.Pick(a.Source, options...) }

// maybe returns a piece of SQL in so many cases of a hundred, and else nothing.
func (a *author) maybe(percent int, piece string) string {
	if a.Chance(percent) {
		return piece
	}
	return ""
}

// clause is maybe for a keyword and what has to be drawn after it.
func (a *author) clause(percent int, keyword string, rest func() string) string {
	defer a.Part(keyword)()
	if a.Chance(percent) {
		return keyword + rest()
	}
	return ""
}

// list returns at least one item, with commas between them.
func (a *author) list(label string, most int, item func() string) string {
	return commas(draw.List(a.Source, label, 1, most, item))
}

func commas(items []string) string { return strings.Join(items, ", ") }

// withoutParams draws a piece of SQL in which MySQL allows no parameter, or which is written twice.
func (a *author) withoutParams(piece func() string) string {
	before := a.verbatim
	a.verbatim = true
	defer func() { a.verbatim = before }()
	return piece()
}

// value returns a literal as it is, or, mostly, as a parameter if the case is prepared.
func (a *author) value(literal string) string {
	defer a.Part("parameter")()
	bound, asTimestamp := a.Chance(75), a.Chance(50)
	param, plain := asParam(literal)
	if !bound || !plain || !a.prepared || a.verbatim {
		return literal
	}
	if param.Type == script.Datetime && asTimestamp {
		param.Type = script.Timestamp
	}
	a.params = append(a.params, param)
	return fmt.Sprint(paramMark, len(a.params)-1, paramMark)
}

var (
	numberPattern = regexp.MustCompile(`^-?\d+(\.\d+)?(e-?\d+)?$`)
	quotedPattern = regexp.MustCompile(`^(|x|DATE |TIME |TIMESTAMP )'(.*)'$`)
	quotedTypes   = map[string]script.ParamType{"": script.Text, "x": script.Blob, "DATE ": script.Date, "TIME ": script.Time, "TIMESTAMP ": script.Datetime}
	unescapes     = strings.NewReplacer(`''`, `'`, `\\`, `\`, `\n`, "\n", `\0`, "\x00")
)

// asParam returns the parameter that means the same as a literal, if there is one.
func asParam(literal string) (script.Param, bool) {
	param := script.Param{Type: script.Null}
	if parts := quotedPattern.FindStringSubmatch(literal); parts != nil {
		param = script.Param{Type: quotedTypes[parts[1]], Value: unescapes.Replace(parts[2])}
	} else if numberPattern.MatchString(literal) {
		param = script.Param{Type: numberType(literal), Value: literal}
	}
	return param, param.Literal() == literal
}

func numberType(literal string) script.ParamType {
	if _, err := strconv.ParseInt(literal, 10, 64); err == nil {
		return script.Integer
	}
	if _, err := strconv.ParseUint(literal, 10, 64); err == nil {
		return script.Unsigned
	}
	if strings.Contains(literal, "e") {
		return script.Double
	}
	return script.Decimal
}

// mentions says whether SQL has a name in it.
func mentions(sql, name string) bool {
	return slices.Contains(strings.FieldsFunc(sql, func(r rune) bool { return strings.ContainsRune(" (),.;=", r) }), name)
}
