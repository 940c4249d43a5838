package wire

import (
	"bufio"
	"bytes"
	"io"
	"reflect"
	"testing"

	"github.com/plenumdb/plenum/lab/differential/script"
)

// A parameter and a value of a binary row have the same encoding.
func TestBinaryValuesComeBackAsTheyWereSent(t *testing.T) {
	for _, test := range []struct {
		param  script.Param
		column definition
		bytes  string
	}{
		{script.Param{Type: script.Integer, Value: "-2"}, definition{code: typeLongLong}, "\xfe\xff\xff\xff\xff\xff\xff\xff"},
		{script.Param{Type: script.Unsigned, Value: "18446744073709551614"}, definition{code: typeLongLong, unsigned: true}, "\xfe\xff\xff\xff\xff\xff\xff\xff"},
		{script.Param{Type: script.Double, Value: "1.5"}, definition{code: typeDouble}, "\x00\x00\x00\x00\x00\x00\xf8\x3f"},
		{script.Param{Type: script.Decimal, Value: "1.50"}, definition{code: typeDecimal}, "\x041.50"},
		{script.Param{Type: script.Date, Value: "2024-02-09"}, definition{code: typeDate}, "\x04\xe8\x07\x02\x09"},
		{script.Param{Type: script.Datetime, Value: "2024-02-09 01:02:03.005"}, definition{code: typeDatetime, scale: 3}, "\x0b\xe8\x07\x02\x09\x01\x02\x03\x88\x13\x00\x00"},
		{script.Param{Type: script.Time, Value: "-100:02:03"}, definition{code: typeTime}, "\x08\x01\x04\x00\x00\x00\x04\x02\x03"},
	} {
		encoded, err := encodeParam(test.param)
		if err != nil || string(encoded) != test.bytes {
			t.Errorf("%v is encoded as %q (%v), want %q", test.param, encoded, err, test.bytes)
		}
		if got := binaryValue(&packet{rest: encoded}, test.column); string(got) != test.param.Value {
			t.Errorf("%v comes back as %s", test.param, got)
		}
	}
}

func TestBadParametersAreRefused(t *testing.T) {
	for _, param := range []script.Param{{Type: script.Date, Value: "today"}, {Type: script.Integer, Value: "1.5"}, {Type: "POINT"}} {
		if _, err := encodeParams([]script.Param{param}); err == nil {
			t.Errorf("%v is accepted", param)
		}
	}
}

func TestDifferentValuesNeverLookAlike(t *testing.T) {
	seen := map[Cell]bool{Null: true}
	for _, value := range []string{`\N`, "NULL", "", "\x00", "\xff", `\xff`} {
		cell := newCell([]byte(value))
		if seen[cell] {
			t.Errorf("%q looks like another value: %s", value, cell)
		}
		seen[cell] = true
	}
}

func framed(payloads ...string) (stream []byte) {
	for i, payload := range payloads {
		stream = append(append(stream, byte(len(payload)), 0, 0, byte(i)), payload...)
	}
	return stream
}

func decode(stream []byte, row rowDecoder) (Result, error) {
	return (&Conn{in: bufio.NewReader(bytes.NewReader(stream)), out: io.Discard}).readResults(row, "")
}

const (
	decimalColumn = "\x03def\x00\x00\x00\x01v\x00\x0c\x3f\x00\x05\x00\x00\x00\xf6\x00\x00\x02\x00\x00"
	oneWarning    = "\xfe\x00\x00\x02\x00\x01\x00"
)

func TestReadsAResultAndRefusesEveryTruncationOfIt(t *testing.T) {
	stream := framed("\x01", decimalColumn, "\x041.50", "\xfb", oneWarning)
	want := Result{Columns: []Column{{"v", "decimal(2)"}}, Rows: []Row{{"1.50"}, {Null}}, WarningCount: 1}
	if got, err := decode(stream, textRow); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v (%v), want %+v", got, err, want)
	}
	for length := range stream {
		if got, err := decode(stream[:length], textRow); err == nil {
			t.Errorf("the first %d bytes are read as %+v", length, got)
		}
	}
}

func FuzzResults(f *testing.F) {
	f.Add(framed("\x01", decimalColumn, "\x041.50", oneWarning))
	f.Add(framed("\x01", decimalColumn, "\x00\x00\x041.50", "\xff\x28\x04#42000no"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		for _, row := range []rowDecoder{textRow, binaryRow} {
			result, _ := decode(stream, row)
			for _, row := range result.Rows {
				if len(row) != len(result.Columns) {
					t.Errorf("the row %q does not fit the columns %v", row, result.Columns)
				}
			}
		}
	})
}
