package syntax

import "strings"

// WithoutSecrets returns a text as others may see it. From the first sign of a password on, every string is hidden.
// The sign may itself be in a string, which PREPARE could run, or in a statement that is malformed.
func WithoutSecrets(text string) string {
	sign := signOfPassword(text)
	if sign < 0 {
		return text
	}
	var shown strings.Builder
	copied := 0
	for l := (lexer{text: text}); ; {
		t := l.next()
		if t.kind == endOfText {
			return shown.String() + text[copied:]
		}
		if t.end() > sign && (t.kind == quotedText || t.kind == ignored || strings.HasPrefix(t.text, "0x")) {
			shown.WriteString(text[copied:t.start] + "<secret>")
			copied = t.end()
		}
	}
}

func signOfPassword(text string) int {
	for at := range len(text) - 1 {
		var sign string
		switch first, second := text[at]|0x20, text[at+1]|0x20; {
		case first == 'i' && second == 'd':
			sign = "identified"
		case first == 'p' && second == 'a':
			sign = "password"
		default:
			continue
		}
		if len(text)-at >= len(sign) && strings.EqualFold(text[at:at+len(sign)], sign) {
			return at
		}
	}
	return -1
}
