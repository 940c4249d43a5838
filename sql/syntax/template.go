package syntax

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// Template is a statement whose integers and strings have been taken out, so that those which differ in nothing else
// can share a plan.
type Template struct {
	// Text has a "?" for each value. Of several rows of an INSERT that have only values, it has the first.
	Text string
	// Values are each an int64, a string or, in the rows of an INSERT, nil.
	Values []any
}

// longestTemplate bounds the text of a template, and so the work that is wasted on a statement that has none.
const longestTemplate = 4 << 10

// A templater copies a statement up to each value that it takes out.
type templater struct {
	*reader
	text   []byte
	copied int
	values []any
}

// NewTemplate returns false for text that is not one SELECT, INSERT, UPDATE or DELETE, or has anything in it that a
// parameter might not stand for.
func NewTemplate(text string, ansiQuotes bool) (_ Template, ok bool) {
	t := templater{reader: newReader(text, ansiQuotes)}
	inserts := t.token.is("INSERT")
	if !inserts && !t.token.is("SELECT") && !t.token.is("UPDATE") && !t.token.is("DELETE") {
		return Template{}, false
	}
	if strings.Contains(text, "/*!") {
		return Template{}, false
	}
	t.text = make([]byte, 0, min(len(text), longestTemplate))
	for previous := (token{}); !t.done() && !t.token.is(";"); previous = t.advance() {
		if inserts && previous.is("VALUES") {
			ok := t.rows() && t.atEnd()
			return Template{string(t.text), t.values}, ok && len(t.text) <= longestTemplate
		}
		if t.token.is("?") || t.token.start-t.copied+len(t.text) > longestTemplate {
			return Template{}, false
		}
		// A value follows one of these, and a number elsewhere may mean something else, as in ORDER BY 1.
		follows := previous.kind == symbol && strings.ContainsAny(previous.text, "=<>(,+-") || previous.is("BETWEEN") || previous.is("AND")
		if start := t.token.start; follows && t.value() {
			t.text, t.copied = append(append(t.text, text[t.copied:start]...), '?'), t.token.end()
		}
	}
	t.text = append(t.text, text[t.copied:t.token.start]...)
	return Template{string(t.text), t.values}, t.atEnd()
}

func (t *templater) atEnd() bool {
	t.accept(";")
	return t.done()
}

// rows takes the rows of an INSERT.
func (t *templater) rows() bool {
	t.text = append(t.text, t.lexer.text[t.copied:t.taken]...)
	width := 0
	for more := true; more; more = t.accept(",") {
		before := len(t.values)
		if !t.row() || width > 0 && len(t.values)-before != width {
			return false
		}
		width = len(t.values) - before
	}
	t.text = append(t.text, " (?"+strings.Repeat(",?", width-1)+")"...)
	return true
}

func (t *templater) row() bool {
	for separator := t.advance().is("("); separator; separator = t.accept(",") {
		if t.token.is("NULL") {
			t.values = append(t.values, nil)
		} else if !t.value() {
			return false
		}
		if t.advance(); t.accept(")") {
			return true
		}
	}
	return false
}

// value takes out the value that the reader stands on, if it does, and leaves the reader on its last token.
func (t *templater) value() bool {
	text, ahead := t.token.text, *t.reader
	if t.token.is("-") {
		ahead.advance()
		text = t.lexer.text[t.token.start:ahead.token.end()]
	}
	// What touches a value may change its meaning, as in 1.5 or 'a''b'.
	if rest := t.lexer.text[ahead.token.end():]; rest != "" && !strings.ContainsAny(rest[:1], " \t\r\n,);") {
		return false
	}
	if t.token.kind == quotedText {
		inner, closed := strings.CutSuffix(text[1:], "'")
		plain := text[0] == '\'' && closed && strings.IndexByte(inner, '\'') < 0 && strings.IndexByte(inner, '\\') < 0 && utf8.ValidString(inner)
		if plain {
			t.values = append(t.values, inner)
		}
		return plain
	}
	if ahead.token.kind != word || ahead.token.text[0] > '9' {
		return false
	}
	number, err := strconv.ParseInt(text, 10, 64)
	if err == nil {
		t.values, *t.reader = append(t.values, number), ahead
	}
	return err == nil
}
