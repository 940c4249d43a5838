package script

import "strings"

// Param is a value that can be written as a literal or sent as a parameter.
type Param struct {
	Type ParamType `json:"type"`
	// Value is spelled as MySQL prints it, and in hexadecimal for a Blob.
	Value string `json:"value"`
}

// ParamType is the type under which a client sends a parameter.
type ParamType string

// The types of parameters.
const (
	Null      ParamType = "NULL"
	Integer   ParamType = "BIGINT"
	Unsigned  ParamType = "UNSIGNED"
	Decimal   ParamType = "DECIMAL"
	Double    ParamType = "DOUBLE"
	Text      ParamType = "TEXT"
	Blob      ParamType = "BLOB"
	Date      ParamType = "DATE"
	Time      ParamType = "TIME"
	Datetime  ParamType = "DATETIME"
	Timestamp ParamType = "TIMESTAMP"
)

// Literal returns the literal of the same type and value.
func (p Param) Literal() string {
	switch p.Type {
	case Null:
		return "NULL"
	case Double:
		if !strings.Contains(p.Value, "e") {
			return p.Value + "e0"
		}
	case Text:
		return Quote(p.Value)
	case Blob:
		return "x'" + p.Value + "'"
	case Date, Time:
		return string(p.Type) + " " + Quote(p.Value)
	case Datetime, Timestamp:
		return "TIMESTAMP " + Quote(p.Value)
	}
	return p.Value
}

// Quote returns a text as a literal.
func Quote(text string) string { return quote(text, "'") }

var escapes = strings.NewReplacer(`\`, `\\`, "\n", `\n`, "\t", `\t`, "\x00", `\0`)

func quote(text, mark string) string {
	return mark + strings.ReplaceAll(escapes.Replace(text), mark, mark+mark) + mark
}
