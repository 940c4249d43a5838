package syntax

import "strings"

type tokenKind uint8

const (
	endOfText tokenKind = iota
	word                // a keyword, a bare name, a variable or a number
	quotedName
	quotedText
	symbol // one byte of punctuation
	// ignored is a comment that the parser must not see: the brackets of an executable comment, or all of one that is
	// meant for another server.
	ignored
)

type token struct {
	kind tokenKind
	// text is as written, with any quotes.
	text  string
	start int
}

func (t token) end() int { return t.start + len(t.text) }

// is tells whether the token is a keyword, in any case, or a symbol.
func (t token) is(text string) bool {
	return (t.kind == word || t.kind == symbol) && strings.EqualFold(t.text, text)
}

// name returns the identifier that the token spells.
func (t token) name() (string, bool) {
	if t.kind != quotedName {
		return t.text, t.kind == word
	}
	quote := t.text[:1]
	inner, closed := strings.CutSuffix(t.text[1:], quote)
	return strings.ReplaceAll(inner, quote+quote, quote), closed && inner != ""
}

// versionNumber is the MySQL version that executable comments are compared with.
const versionNumber = "80033"

// A lexer finds where tokens start and end by MySQL's rules. The parser's own tokenizer looks ahead, so its positions
// cannot be used to cut a statement.
type lexer struct {
	text       string
	position   int
	ansiQuotes bool
	executable bool // inside /*! ... */
}

func (l *lexer) take(kind tokenKind, length int) token {
	length = min(length, len(l.text)-l.position)
	t := token{kind, l.text[l.position : l.position+length], l.position}
	l.position += length
	return t
}

func (l *lexer) next() token {
	for l.position < len(l.text) {
		rest := l.text[l.position:]
		switch first := rest[0]; {
		case first == ' ' || first >= '\t' && first <= '\r':
			l.position++
		case first == '#' || strings.HasPrefix(rest, "--") && (len(rest) == 2 || rest[2] <= ' '):
			line, _, _ := strings.Cut(rest, "\n")
			l.position += len(line)
		case strings.HasPrefix(rest, "/*"):
			if t, matters := l.comment(rest); matters {
				return t
			}
		case l.executable && strings.HasPrefix(rest, "*/"):
			l.executable = false
			return l.take(ignored, 2)
		case first == '`' || first == '"' && l.ansiQuotes:
			return l.take(quotedName, quotedLength(rest, false))
		case first == '\'' || first == '"':
			return l.take(quotedText, quotedLength(rest, true))
		case isWordByte(first):
			length := 1
			for length < len(rest) && isWordByte(rest[length]) {
				length++
			}
			return l.take(word, length)
		default:
			return l.take(symbol, 1)
		}
	}
	return l.take(endOfText, 0)
}

func (l *lexer) comment(rest string) (t token, matters bool) {
	length := strings.Index(rest[2:], "*/") + 4
	if length < 4 {
		// The parser reports the comment that never ends.
		return l.take(symbol, len(rest)), true
	}
	if body, executable := strings.CutPrefix(rest, "/*!"); executable {
		digits := len(body) - len(strings.TrimLeft(body, "0123456789"))
		if digits < len(versionNumber) {
			digits = 0
		}
		if digits == 0 || digits == len(versionNumber) && body[:digits] <= versionNumber {
			l.executable = true
			return l.take(ignored, 3+digits), true
		}
	}
	return l.take(ignored, length), strings.HasPrefix(rest, "/*!") || strings.HasPrefix(rest, "/*M!")
}

func isWordByte(b byte) bool {
	return b|0x20 >= 'a' && b|0x20 <= 'z' || b >= '0' && b <= '9' || b == '_' || b == '$' || b == '@' || b >= 0x80
}

func quotedLength(text string, backslashes bool) int {
	for i := 1; i < len(text); i++ {
		switch {
		case backslashes && text[i] == '\\', text[i] == text[0] && i+1 < len(text) && text[i+1] == text[0]:
			i++
		case text[i] == text[0]:
			return i + 1
		}
	}
	return len(text)
}
