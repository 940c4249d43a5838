package metrics

import "strings"

// statementKinds are first words, but for the last, which stands for all the rest.
var statementKinds = []string{"select", "insert", "update", "delete", "replace", "begin", "commit", "rollback", "other"}

// kindOf returns a statement's index in statementKinds. It goes by the text, so that it need not have been parsed.
func kindOf(text string) int {
	for {
		text = strings.TrimLeft(text, " \t\r\n(")
		if !strings.HasPrefix(text, "/*") {
			break
		}
		_, text, _ = strings.Cut(text[2:], "*/")
	}
	end := 0
	for end < len(text) && 'a' <= text[end]|0x20 && text[end]|0x20 <= 'z' {
		end++
	}
	word := text[:end]
	if strings.EqualFold(word, "start") {
		word = "begin"
	}
	for i, kind := range statementKinds {
		if len(word) == len(kind) && strings.EqualFold(word, kind) {
			return i
		}
	}
	return len(statementKinds) - 1
}
