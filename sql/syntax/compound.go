package syntax

import (
	"slices"
	"strings"
)

// findBody returns where the body of a CREATE TRIGGER or CREATE PROCEDURE starts and ends. The semicolons in between
// do not end the statement. For a statement of another kind both are 0.
func findBody(r reader) (start, end int, err error) {
	if !r.accept("CREATE") {
		return 0, 0, nil
	}
	r.skipDefiner()
	switch {
	case r.accept("TRIGGER"):
		for !r.atEnd() && !r.accept("FOR", "EACH", "ROW") {
			r.advance()
		}
		if r.accept("FOLLOWS") || r.accept("PRECEDES") {
			r.advance()
		}
	case r.accept("PROCEDURE"):
		for !r.atEnd() && !r.token.is("(") {
			r.advance()
		}
		for r.skip(); r.token.kind == quotedText || slices.ContainsFunc(characteristics, r.token.is) && !r.peek().is(":"); {
			r.advance()
		}
	default:
		return 0, 0, nil
	}
	start = r.token.start
	err = r.skipCompound()
	return start, r.token.start, err
}

// characteristics are the words between a procedure's parameters and its body.
var characteristics = []string{
	"COMMENT", "CONTAINS", "DATA", "DEFINER", "DETERMINISTIC", "INVOKER", "LANGUAGE", "MODIFIES", "NO", "NOT", "READS",
	"SECURITY", "SQL",
}

func (r *reader) skipDefiner() {
	if !r.accept("DEFINER", "=") {
		return
	}
	if r.advance(); r.accept("(", ")") {
		return
	}
	for !r.done() && r.token.start == r.taken && !r.token.is("TRIGGER") && !r.token.is("PROCEDURE") || strings.HasPrefix(r.token.text, "@") {
		r.advance()
	}
}

// skipCompound takes one statement with all that are nested in it. Keywords count only where a statement starts,
// since BEGIN and END may be names, and IF and REPEAT functions.
func (r *reader) skipCompound() error {
	for depth := 0; !r.done(); {
		if depth > maxNesting {
			return errTooDeep
		}
		switch {
		case r.peek().is(":"):
			r.advance()
			r.advance()
		case r.accept("BEGIN") || r.accept("LOOP") || r.accept("REPEAT"):
			depth++
		case r.accept("IF") || r.accept("CASE"):
			depth++
			r.skipCondition("THEN")
		case r.accept("WHILE"):
			depth++
			r.skipCondition("DO")
		case r.accept("ELSEIF") || r.accept("WHEN"):
			r.skipCondition("THEN")
		case r.accept("ELSE") || r.skipHandlerHead():
		default:
			if r.token.is("END") || r.token.is("UNTIL") {
				depth--
			}
			for !r.atEnd() {
				r.advance()
			}
			if depth <= 0 {
				return nil
			}
			r.advance()
		}
	}
	return nil
}

// skipCondition takes an expression and the keyword after it.
func (r *reader) skipCondition(until string) {
	for cases := 0; !r.atEnd(); r.skip() {
		switch {
		case cases == 0 && r.accept(until):
			return
		case r.token.is("CASE"):
			cases++
		case cases > 0 && r.token.is("END"):
			cases--
		}
	}
}

// skipHandlerHead takes a DECLARE ... HANDLER up to its statement.
func (r *reader) skipHandlerHead() bool {
	if !r.accept("DECLARE", "CONTINUE", "HANDLER", "FOR") && !r.accept("DECLARE", "EXIT", "HANDLER", "FOR") {
		return false
	}
	for more := true; more; more = r.accept(",") {
		_ = r.accept("NOT") || r.accept("SQLSTATE", "VALUE") || r.accept("SQLSTATE")
		r.advance()
	}
	return true
}

// withoutMarkers returns a part of text as the client wrote it, but for the brackets of executable comments.
func withoutMarkers(text string, start, end int, ansiQuotes bool) string {
	var kept strings.Builder
	l := lexer{text: text[:end], ansiQuotes: ansiQuotes}
	for t := l.next(); t.kind != endOfText; t = l.next() {
		if t.kind == ignored && t.start >= start {
			kept.WriteString(text[start:t.start] + " ")
			start = t.end()
		}
	}
	return strings.TrimSpace(kept.String() + text[start:end])
}
