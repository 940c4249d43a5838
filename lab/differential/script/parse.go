package script

import (
	"regexp"
	"strings"
)

var (
	// token matches quoted text, a comment to the end of the line, or one other character.
	token   = regexp.MustCompile("(?s)'(?:[^'\\\\]|\\\\.)*'|\"(?:[^\"\\\\]|\\\\.)*\"|`[^`]*`|--(?:[ \t][^\n]*|\n|$)|.")
	orderBy = regexp.MustCompile(`(?i)\bORDER\s+BY\b`)
)

// Parse splits SQL into statements. A statement ends with a semicolon at the end of a line, so that the body of a
// trigger can stand on one line. One that has ORDER BY outside all parentheses counts as ordered.
func Parse(sql string) []Statement {
	var statements []Statement
	var whole, outermost strings.Builder
	depth := 0
	finish := func() {
		if text := strings.TrimRight(strings.TrimSpace(whole.String()), "; \t\r\n"); text != "" {
			statements = append(statements, Statement{SQL: text, Ordered: orderBy.MatchString(outermost.String())})
		}
		whole.Reset()
		outermost.Reset()
		depth = 0
	}
	for _, piece := range token.FindAllString(sql, -1) {
		if strings.HasPrefix(piece, "--") {
			if !strings.HasSuffix(piece, "\n") {
				continue
			}
			piece = "\n"
		}
		if piece == "\n" && strings.HasSuffix(strings.TrimSpace(whole.String()), ";") {
			finish()
			continue
		}
		whole.WriteString(piece)
		switch {
		case piece == "(":
			depth++
		case piece == ")":
			depth--
		case depth == 0 && len(piece) == 1:
			outermost.WriteString(piece)
		}
	}
	finish()
	return statements
}
