package delimited

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

var commas = Format{FieldEnd: ",", Quote: `"`, Escape: `\`, LineEnd: "\n"}

func readAll(file string, format Format, width int) (rows [][]string, _ error) {
	r, err := NewReader([]byte(file), format, width)
	for err == nil {
		var record Record
		if record, err = r.Next(); err == nil {
			row := make([]string, width)
			for i, field := range record.Fields {
				if row[i] = field.Text; field.Null {
					row[i] = "<null>"
				}
			}
			rows = append(rows, row)
		}
	}
	if errors.Is(err, io.EOF) {
		return rows, nil
	}
	return nil, err
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const clean = "\"the\nid\",name\n1,\"Zoë, \"\"Z\"\"\"\n2,\\N\n3,\"NULL\"\n"
	const want = `[["1" "Zoë, \"Z\""] ["2" "<null>"] ["3" "NULL"]]`
	wide := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		encoded, _ := unicode.UTF16(order, mark).NewEncoder().String(clean)
		return encoded
	}
	for name, saved := range map[string]struct{ file, characterSet string }{
		"clean": {clean, ""}, "CRLF": {strings.ReplaceAll(clean, "\n", "\r\n"), ""}, "CR": {strings.ReplaceAll(clean, "\n", "\r"), ""},
		"mark": {"\ufeff" + clean, "utf8mb4"}, "no final newline": {strings.TrimSpace(clean), ""}, "empty lines": {clean + "\n  \n ", ""}, "DOS": {clean + "\x1a", ""},
		"UTF-16 with a mark": {wide(unicode.LittleEndian, unicode.UseBOM), ""}, "UTF-16 declared": {wide(unicode.BigEndian, unicode.IgnoreBOM), "utf16"},
		"latin1": {strings.ReplaceAll(clean, "ë", "\xeb"), "latin1"}, "separator at the end": {strings.ReplaceAll(clean, "\n", ",\n"), ""},
	} {
		for _, lineEnd := range []string{"\n", "\r\n"} {
			format := commas
			format.CharacterSet, format.SkippedLines, format.LineEnd = saved.characterSet, 1, lineEnd
			if rows, err := readAll(saved.file, format, 2); fmt.Sprintf("%q", rows) != want {
				t.Errorf("%s, lines %q: %q, %v", name, lineEnd, rows, err)
			}
		}
	}
}

func TestAFileMayHoldTheReplacementCharacter(t *testing.T) {
	for _, characterSet := range []string{"utf16", "utf16le", "utf32", "gb18030"} {
		file, err := characterSets[characterSet].NewEncoder().String("1,a\ufffd\n2,\ufffd\ufffdb\n")
		if err != nil {
			t.Fatal(err)
		}
		format := commas
		format.CharacterSet = characterSet
		if rows, err := readAll(file, format, 2); fmt.Sprint(rows) != "[[1 a\ufffd] [2 \ufffd\ufffdb]]" {
			t.Errorf("%s: %q, %v", characterSet, rows, err)
		}
	}
}

func TestErrorsNameLineAndCause(t *testing.T) {
	for _, test := range []struct{ file, characterSet, want string }{
		{"1,\"a\nb\"\n\n2\n", "", "Line 4: there are 1 fields for 2"},
		{"1,a\n2,b,\n", "", "Line 2: there are more fields"},
		{"1, \"a\"\n", "", "Line 1: there are spaces before"},
		{"1;a\n", "", `TERMINATED BY ","`},
		{"1,a\n2,\"b\n3,c\n", "", "Line 2: a field starts with"},
		{"1,\"a\n\"b\"\n", "", "Line 2: text follows"},
		{"1,a\n2,b\r\n", "", `Line 2: it ends in "\r\n"`},
		{`1,C:\Users`, "", "Line 1: \"\\\\U\" is no escape"},
		{`1,a\`, "", "Line 1: the file ends"},
		{"\ufeff1,a", "latin1", "Line 1: the file starts with the byte-order mark"},
		{"1,a\n2,\x81\n", "sjis", "Line 2: some bytes"},
		{"\xff\xfd\x00\n\xd8\x00\x00\n", "utf16", "Line 2: some bytes"},
		{"\xff\xfd\x00\n\x00", "utf16", "Line 2: some bytes"},
	} {
		format := commas
		format.CharacterSet = test.characterSet
		if _, err := readAll(test.file, format, 2); !strings.Contains(fmt.Sprint(err), test.want) {
			t.Errorf("%q: %v", test.file, err)
		}
	}
}

// FuzzReader writes any values as a careful program would, and expects them back. Any other file must only end.
func FuzzReader(f *testing.F) {
	f.Add("a\"b", "\r\n,\\", uint8(0))
	f.Add("", "NULL", uint8(3))
	f.Add("\x00\t", "\\N\r", uint8(5))
	f.Fuzz(func(t *testing.T, first, second string, choice uint8) {
		format, quote := commas, `"`
		escape := strings.NewReplacer(`\`, `\\`, `"`, `""`)
		switch choice / 2 % 3 {
		case 1:
			format.Escape, escape = "", strings.NewReplacer(`"`, `""`)
		case 2:
			format.FieldEnd, format.Quote, quote = "\t", "", ""
			escape = strings.NewReplacer(`\`, `\\`, "\t", "\\\t", "\n", "\\\n", "\r", `\r`, "\x1a", `\Z`)
		}
		lineEnd := []string{"\n", "\r\n"}[choice%2]
		line := "0" + format.FieldEnd + quote + escape.Replace(first) + quote + format.FieldEnd + quote + escape.Replace(second) + quote + lineEnd
		want := []string{"0", first, second}
		if rows, err := readAll(line+line, format, 3); len(rows) != 2 || !slices.Equal(rows[0], want) || !slices.Equal(rows[1], want) {
			t.Fatalf("%q gave %q, %v", line, rows, err)
		}
		format.SkippedLines, format.LineStart = uint64(choice/6%2), second[:min(len(second), 1)]
		_, _ = readAll(first, format, 1+int(choice/12%2))
	})
}
