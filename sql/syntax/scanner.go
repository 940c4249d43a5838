package syntax

import (
	"slices"
	"strings"
)

// Scanner reads the tokens of a stored program, whose statements and expressions are then given to Parse one by one.
type Scanner struct{ r reader }

// NewScanner returns a scanner before the first token of a text.
func NewScanner(text string, ansiQuotes bool) Scanner { return Scanner{*newReader(text, ansiQuotes)} }

// Done tells whether all tokens have been taken.
func (s *Scanner) Done() bool { return s.r.done() }

// At tells whether the next token is one of some keywords or symbols.
func (s *Scanner) At(texts ...string) bool { return slices.ContainsFunc(texts, s.r.token.is) }

// Accept takes the next tokens if they are these, and otherwise none.
func (s *Scanner) Accept(texts ...string) bool { return s.r.accept(texts...) }

// Expect is Accept, with a syntax error in place of false.
func (s *Scanner) Expect(texts ...string) error { return s.r.expect(texts...) }

// Unexpected returns the syntax error for the next token.
func (s *Scanner) Unexpected(wanted string) error { return s.r.unexpected(wanted) }

// Name takes an identifier, a number or the name of a variable.
func (s *Scanner) Name(wanted string) (string, error) { return s.r.name(wanted) }

// Text takes a quoted text, and returns what is between the quotes as it is written.
func (s *Scanner) Text(wanted string) (string, error) {
	if text := s.r.token.text; s.r.token.kind == quotedText && len(text) > 1 {
		s.r.advance()
		return text[1 : len(text)-1], nil
	}
	return "", s.Unexpected(wanted)
}

// Label takes a name and its colon, if those come next.
func (s *Scanner) Label() (string, bool) {
	name, ok := s.r.token.name()
	if !ok || !s.r.peek().is(":") {
		return "", false
	}
	s.r.advance()
	s.r.advance()
	return name, true
}

// Until takes all before a semicolon, or before one of some tokens that is neither in parentheses nor in a CASE.
func (s *Scanner) Until(stops ...string) string {
	start := s.r.token.start
	for cases, qualified := 0, false; !s.r.atEnd() && (cases > 0 || qualified || !s.At(stops...)); s.r.skip() {
		if s.At("CASE") && !qualified {
			cases++
		} else if s.At("END") && !qualified && cases > 0 {
			cases--
		}
		qualified = s.At(".")
	}
	return strings.TrimSpace(s.r.lexer.text[start:max(start, s.r.taken)])
}
