package syntax

import (
	"encoding/hex"
	"strings"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// A clauseReader keeps its first error and then finds nothing more, so that a long grammar reads as a list of its
// clauses. Its errors give a position and do not quote the statement, which may hold a password.
type clauseReader struct {
	reader
	err error
}

func (r *clauseReader) stop(err error) {
	if r.err == nil {
		r.err = err
	}
	r.lexer.position = len(r.lexer.text)
	r.advance()
}

func (r *clauseReader) lack(wanted string) {
	r.stop(syntaxError("expected %s at position %d", wanted, r.token.start+1))
}

func (r *clauseReader) refuse(what string) { r.stop(sqlerror.Unsupported(what)) }

func (r *clauseReader) need(texts ...string) {
	if !r.accept(texts...) {
		r.lack(strings.Join(texts, " "))
	}
}

// finish returns a command that has taken the whole statement.
func (r *clauseReader) finish(command Command) (Command, error) {
	if !r.done() {
		r.lack("the end of the statement")
	}
	if r.err != nil {
		return nil, r.err
	}
	return command, nil
}

func (r *clauseReader) identifier(wanted string) string {
	name, ok := r.token.name()
	if !ok {
		r.lack(wanted)
	}
	r.advance()
	return name
}

// nameOrText reads a name that may also be written as a string.
func (r *clauseReader) nameOrText(wanted string) string {
	if t := r.token; t.kind == quotedName && len(t.text) == 2 && t.text[0] == t.text[1] {
		r.advance()
		return ""
	} else if t.kind == quotedText {
		return r.text(wanted)
	}
	return r.identifier(wanted)
}

// text reads a string, in quotes or in hexadecimal.
func (r *clauseReader) text(wanted string) string {
	digits, hexadecimal := strings.CutPrefix(r.token.text, "0x")
	if r.token.is("X") && r.peek().kind == quotedText {
		r.advance()
		digits, hexadecimal = strings.Trim(r.token.text, "'"), true
	}
	value, ok := unquoteText(r.token)
	if hexadecimal {
		decoded, err := hex.DecodeString(digits)
		value, ok = string(decoded), err == nil
	}
	if !ok {
		r.lack(wanted)
	}
	r.advance()
	return value
}

var textEscapes = map[byte]string{
	'0': "\x00", 'b': "\b", 'n': "\n", 'r': "\r", 't': "\t", 'Z': "\x1a", '%': `\%`, '_': `\_`,
}

// unquoteText fails for a token that is no string, or one that never ends.
func unquoteText(t token) (string, bool) {
	if t.kind != quotedText {
		return "", false
	}
	var value strings.Builder
	for i := 1; i < len(t.text); i++ {
		last := i == len(t.text)-1
		switch b := t.text[i]; {
		case b == t.text[0] && last:
			return value.String(), true
		case b == t.text[0]:
			i++
		case b == '\\' && !last:
			i++
			if escaped, special := textEscapes[t.text[i]]; special {
				value.WriteString(escaped)
				continue
			}
		}
		value.WriteByte(t.text[i])
	}
	return "", false
}

// listOf reads one or more items with commas between them.
func listOf[Item any](r *clauseReader, read func() Item) []Item {
	items := []Item{read()}
	for r.accept(",") {
		items = append(items, read())
	}
	return items
}
