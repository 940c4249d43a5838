package syntax

import "strings"

// keepWildcardEscapes rewrites a quoted text for the parser. In MySQL '\_' and '\%' keep their backslash, so that LIKE
// gets to see it. The parser drops it, unless it is written twice.
func keepWildcardEscapes(quoted string) string {
	var rewritten strings.Builder
	copied := 0
	for at := 0; at+1 < len(quoted); at++ {
		if quoted[at] != '\\' {
			continue
		}
		if at++; quoted[at] == '_' || quoted[at] == '%' {
			rewritten.WriteString(quoted[copied:at] + `\`)
			copied = at
		}
	}
	if copied == 0 {
		return quoted
	}
	return rewritten.String() + quoted[copied:]
}

// KeepWildcardEscapes does that to all texts of a stored statement, which an earlier version may have left as they were.
func KeepWildcardEscapes(statement string, ansiQuotes bool) string {
	if !strings.Contains(statement, `\`) {
		return statement
	}
	n := normalizer{lexer: lexer{text: statement, ansiQuotes: ansiQuotes}}
	for current := n.lexer.next(); current.kind != endOfText; current = n.lexer.next() {
		n.keepEscapes(current)
	}
	return n.rewritten.String() + statement[n.copied:]
}

func (n *normalizer) keepEscapes(current token) {
	if current.kind == quotedText && strings.Contains(current.text, `\`) {
		if kept := keepWildcardEscapes(current.text); len(kept) != len(current.text) {
			n.replace(current.start, current.end(), kept)
		}
	}
}
