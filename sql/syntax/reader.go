package syntax

import "strings"

// A reader walks over the tokens of a statement.
type reader struct {
	lexer lexer
	// token is the next one to be taken, and taken is where the one before it ended.
	token token
	taken int
}

func newReader(text string, ansiQuotes bool) *reader {
	r := &reader{lexer: lexer{text: text, ansiQuotes: ansiQuotes}}
	r.advance()
	return r
}

func (r *reader) advance() token {
	current := r.token
	for r.taken, r.token = current.end(), r.lexer.next(); r.token.kind == ignored; {
		r.token = r.lexer.next()
	}
	return current
}

// peek returns the token after the next one.
func (r reader) peek() token {
	r.advance()
	return r.token
}

func (r *reader) atEnd() bool { return r.done() || r.token.is(";") }

func (r *reader) done() bool { return r.token.kind == endOfText }

// accept takes the next tokens if they are these, and otherwise none.
func (r *reader) accept(texts ...string) bool {
	if !r.token.is(texts[0]) {
		return false
	}
	before := *r
	for _, text := range texts {
		if !r.advance().is(text) {
			*r = before
			return false
		}
	}
	return true
}

// skip takes one token, or a whole group in parentheses.
func (r *reader) skip() {
	for depth := 0; !r.done(); {
		if t := r.advance(); t.is("(") {
			depth++
		} else if t.is(")") {
			depth--
		}
		if depth <= 0 {
			return
		}
	}
}

func (r *reader) expect(texts ...string) error {
	if r.accept(texts...) {
		return nil
	}
	return r.unexpected(strings.Join(texts, " "))
}

func (r *reader) unexpected(wanted string) error {
	near := r.lexer.text[r.token.start:]
	return syntaxError("expected %s near '%s'", wanted, near[:min(len(near), 80)])
}

func (r *reader) name(wanted string) (string, error) {
	name, ok := r.token.name()
	if !ok {
		return "", r.unexpected(wanted)
	}
	r.advance()
	return name, nil
}

// qualifiedName reads the name of a table.
func (r *reader) qualifiedName() (table QualifiedName, err error) {
	if table.Name, err = r.name("a table's name"); err == nil && r.accept(".") {
		table.Database = table.Name
		table.Name, err = r.name("a table's name")
	}
	return table, err
}

// QualifiedName names a table. Database is empty for the current one.
type QualifiedName struct{ Database, Name string }
