// Package delimited reads the files of LOAD DATA.
//
// It takes what editors and spreadsheets do to a file without changing its meaning: a byte-order mark, another
// system's line endings, empty lines, and none at the end. Where MySQL would guess, and store a quote, a carriage
// return or half a row, it stops with an error that names the line.
package delimited

import (
	"fmt"
	"io"
	"strings"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// Format is how a file is laid out. FieldEnd and LineEnd are not empty, and Quote and Escape have at most one byte.
type Format struct {
	CharacterSet            string
	FieldEnd, Quote, Escape string
	LineStart, LineEnd      string
	SkippedLines            uint64
}

// Field is one value.
type Field struct {
	Text string
	Null bool
	// RawZero holds if Text has a zero byte that was not written as an escape.
	RawZero bool
}

// Record is one row.
type Record struct {
	// Line is the one that it starts in, from 1.
	Line   int
	Fields []Field
}

// Reader returns the records of a file.
type Reader struct {
	Format
	// Converted holds if the file was in another encoding than UTF-8.
	Converted bool
	width     int

	rest string
	// lineEnds are those that are taken for LineEnd, and usual is the first that the file has used.
	lineEnds []string
	usual    string
	// special marks the bytes at which a field's plain text may end.
	special [256]bool
	// lineBreak is what an editor counts lines by.
	lineBreak string
	line      int
	// records counts those that have been returned. padded holds if the first had a separator after its last field.
	records int
	padded  bool
}

// NewReader returns a reader of records that have width fields each.
func NewReader(file []byte, format Format, width int) (_ *Reader, err error) {
	r := &Reader{Format: format, width: width, line: 1, lineEnds: []string{format.LineEnd}, lineBreak: "\n"}
	if r.rest, r.Converted, err = decode(file, format.CharacterSet); err != nil {
		return nil, err
	}
	if r.CharacterSet != Binary && (r.LineEnd == "\n" || r.LineEnd == "\r\n" || r.LineEnd == "\r") {
		r.lineEnds = []string{"\r\n", "\n", "\r"}
		if strings.HasSuffix(r.rest, "\n\x1a") {
			r.rest = r.rest[:len(r.rest)-1] // The end of a file under DOS.
		}
	}
	if !strings.Contains(r.rest, "\n") {
		r.lineBreak = r.lineEnds[len(r.lineEnds)-1]
	}
	for _, text := range append([]string{r.FieldEnd, r.Quote, r.Escape, "\x00"}, r.lineEnds...) {
		if text != "" {
			r.special[text[0]] = true
		}
	}
	for ; r.SkippedLines > 0 && r.rest != ""; r.SkippedLines-- {
		r.skipLine()
	}
	return r, nil
}

func lineError(code, line int, format string, arguments ...any) *mysql.SQLError {
	return sqlerror.New(code, "Line %d: %s", line, fmt.Sprintf(format, arguments...))
}

// Fail returns an error about a record.
func (r Record) Fail(code int, format string, arguments ...any) error {
	return lineError(code, r.Line, format, arguments...)
}

func (r *Reader) advance(length int) {
	r.line += strings.Count(r.rest[:length], r.lineBreak)
	r.rest = r.rest[length:]
}

// lineEndAt returns the end of a line that a text starts with, or nothing.
func (r *Reader) lineEndAt(text string) string {
	for _, end := range r.lineEnds {
		if strings.HasPrefix(text, end) && (end != "\r" || r.returnEndsLines()) {
			return end
		}
	}
	return ""
}

// returnEndsLines tells whether a lone carriage return ends a line. In a file of other lines it is a character like
// any other.
func (r *Reader) returnEndsLines() bool {
	return len(r.lineEnds) == 1 || r.usual == "\r" || r.lineBreak == "\r" || r.usual == "" && r.LineEnd == "\r"
}

// emptyLine returns the length of the next line if it has nothing but spaces, and else 0.
func (r *Reader) emptyLine() int {
	after := r.rest
	if r.FieldEnd[0] != ' ' {
		after = strings.TrimLeft(after, " ")
	}
	if end := r.lineEndAt(after); end != "" || after == "" {
		return len(r.rest) - len(after) + len(end)
	}
	return 0
}

// skipLine skips a record, so that a heading may have a line break in quotes, or else whatever is there.
func (r *Reader) skipLine() {
	before := *r
	if _, err := r.readFields(-1); err != nil {
		*r = before
		length := 0
		for length < len(r.rest) && r.lineEndAt(r.rest[length:]) == "" {
			length++
		}
		r.advance(length + len(r.lineEndAt(r.rest[length:])))
	}
}

// Next returns io.EOF after the last record.
func (r *Reader) Next() (Record, error) {
	if r.LineStart != "" {
		before, _, _ := strings.Cut(r.rest, r.LineStart)
		if r.advance(len(before)); r.rest == "" {
			return Record{}, io.EOF
		}
		r.advance(len(r.LineStart))
	} else {
		// An empty line is a row only if a row has one field.
		for r.width > 1 && r.emptyLine() > 0 {
			r.advance(r.emptyLine())
		}
		if r.rest == "" {
			return Record{}, io.EOF
		}
	}
	record := Record{Line: r.line}
	fields, err := r.readFields(r.width + 2)
	if err != nil {
		return record, err
	}
	padded := len(fields) == r.width+1 && fields[r.width] == Field{}
	if r.records++; r.records == 1 {
		r.padded = padded
	}
	switch {
	case padded && r.padded || len(fields) == r.width && !r.padded:
		record.Fields = fields[:r.width]
		return record, nil
	case len(fields) <= r.width:
		return record, record.Fail(sqlerror.TooFewFields, "there are %d fields for %d columns%s", len(fields), r.width, r.advice())
	}
	return record, record.Fail(sqlerror.TooManyFields, "there are more fields than the %d columns%s", r.width, r.advice())
}

func (r *Reader) advice() string {
	if r.padded {
		return ", and the first row has a separator after its last field"
	}
	return fmt.Sprintf("; FIELDS are TERMINATED BY %q and ENCLOSED BY %q", r.FieldEnd, r.Quote)
}

// readFields reads to the end of a record, and keeps at most some of its fields.
func (r *Reader) readFields(most int) (fields []Field, _ error) {
	for {
		quoted := r.Quote != "" && strings.HasPrefix(r.rest, r.Quote)
		field, err := r.readField(quoted)
		if err != nil {
			return nil, err
		}
		if len(fields) < most {
			fields = append(fields, field)
		}
		end := r.lineEndAt(r.rest)
		if end == "" && r.rest != "" {
			r.advance(len(r.FieldEnd))
			continue
		}
		if r.usual == "" {
			r.usual = end
		}
		if end != "" && end != r.usual && !quoted {
			return nil, lineError(sqlerror.InvalidCharacters, r.line,
				"it ends in %q and the first line in %q; make them alike, or give CHARACTER SET binary if that is part of a value", end, r.usual)
		}
		r.advance(len(end))
		return fields, nil
	}
}

func (r *Reader) endsField(text string) bool {
	return text == "" || strings.HasPrefix(text, r.FieldEnd) || r.lineEndAt(text) != ""
}

var escapes = map[byte]byte{'0': 0, 'b': '\b', 'n': '\n', 'r': '\r', 't': '\t', 'Z': 0x1a}

// readField stops before whatever ends the field.
func (r *Reader) readField(quoted bool) (field Field, _ error) {
	text := r.rest
	if quoted {
		text = text[1:]
	}
	// The value is unescaped followed by text[copied:at].
	var unescaped []byte
	at, copied := 0, 0
	replace := func(with byte) {
		unescaped = append(append(unescaped, text[copied:at]...), with)
		at += 2
		copied = at
	}
	fail := func(format string, arguments ...any) (Field, error) {
		return field, lineError(mysql.ERWrongFieldTerminators, r.line+strings.Count(text[:at], r.lineBreak), format, arguments...)
	}
	for {
		for at < len(text) && !r.special[text[at]] {
			at++
		}
		here := text[at:]
		switch {
		case quoted && here == "":
			return field, lineError(mysql.ERWrongFieldTerminators, r.line, "a field starts with %s, which is never closed", r.Quote)
		case quoted && strings.HasPrefix(here, r.Quote+r.Quote):
			replace(here[0])
		case quoted && here[:1] == r.Quote && !r.endsField(here[1:]):
			return fail("text follows the %s that closes a field; write one that is part of a value twice", r.Quote)
		case quoted && here[:1] == r.Quote || !quoted && r.endsField(here):
			written := text[:at]
			if !quoted && r.Quote != "" && strings.HasPrefix(strings.TrimLeft(written, " "), r.Quote) {
				return fail("there are spaces before the %s that opens a field", r.Quote)
			}
			field.Null = r.Escape != "" && written == r.Escape+"N" && r.Escape != r.Quote || !quoted && r.Quote != "" && written == "NULL"
			if field.Text = text[copied:at]; unescaped != nil {
				field.Text = string(unescaped) + field.Text
			}
			if quoted {
				at += 2
			}
			r.advance(at)
			return field, nil
		case here[:1] != r.Escape || r.Escape == r.Quote:
			field.RawZero = field.RawZero || here[0] == 0
			at++
		case len(here) == 1:
			return fail("the file ends after the escape character %s; give ESCAPED BY '' if that is part of a value", r.Escape)
		default:
			meant, known := escapes[here[1]]
			null := at == 0 && here[1] == 'N' && (r.endsField(here[2:]) || quoted && strings.HasPrefix(here[2:], r.Quote))
			if !known && !null && !r.special[here[1]] && !strings.ContainsAny(here[1:2], "'\"\r\n\t") {
				return fail("%q is no escape sequence; give ESCAPED BY '' if %s is part of a value", here[:2], r.Escape)
			} else if !known {
				meant = here[1]
			}
			replace(meant)
		}
	}
}
