package history

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"
)

const formatVersion = 1

// header is the first JSON value of a file. One for each transaction follows, each on a line, so that grep works.
type header struct {
	Format int `json:"plenum_history"`
	// Count reveals a file that was cut short, which would otherwise be blamed on the database.
	Count int `json:"transactions"`
	History
}

// Write writes the history as JSON lines.
func (h *History) Write(w io.Writer) error {
	buffer := bufio.NewWriter(w)
	encoder := json.NewEncoder(buffer)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(header{formatVersion, len(h.Transactions), *h}); err != nil {
		return err
	}
	for i := range h.Transactions {
		if err := encoder.Encode(&h.Transactions[i]); err != nil {
			return err
		}
	}
	return buffer.Flush()
}

// Save writes the history to a file.
func (h *History) Save(path string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(h.Write(file), file.Close())
}

// Parse reads what Write wrote, however it has been indented since. Its errors give the line and column.
func Parse(text []byte) (*History, error) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	var head header
	if err := decoder.Decode(&head); err != nil {
		return nil, locate(text, 0, err)
	}
	if head.Format == 0 {
		return nil, errors.New(`this is JSON, but not a history: it does not begin with "plenum_history"`)
	}
	if head.Format != formatVersion {
		return nil, fmt.Errorf("the history has format %d, and this version of plenum reads only format %d", head.Format, formatVersion)
	}
	// A misspelt field would silently change the verdict.
	decoder.DisallowUnknownFields()
	h := &head.History
	for {
		var t Transaction
		start := int(decoder.InputOffset())
		if err := decoder.Decode(&t); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, locate(text, start, err)
		}
		h.Transactions = append(h.Transactions, t)
	}
	if len(h.Transactions) != head.Count {
		return nil, fmt.Errorf("the history announces %d transactions but has %d; was it cut short?", head.Count, len(h.Transactions))
	}
	return h, nil
}

// locate adds a position to the error of decoding the value that follows an offset.
func locate(text []byte, start int, err error) error {
	offset := len(text) - len(bytes.TrimLeft(text[start:], " \t\r\n"))
	var syntax *json.SyntaxError
	var mismatch *json.UnmarshalTypeError
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		offset, err = len(text), errors.New("the history ends too early; was it cut short?")
	case errors.As(err, &mismatch):
		offset, err = start+int(mismatch.Offset)-1, fmt.Errorf("the field %q cannot be a JSON %s", mismatch.Field, mismatch.Value)
	case errors.As(err, &syntax) && errors.As(json.Unmarshal(text[start:], &json.RawMessage{}), &syntax):
		// A decoder's own offsets leave out the space between values.
		offset = start + int(syntax.Offset) - 1
	}
	before := text[:max(0, min(offset, len(text)))]
	line := before[bytes.LastIndexByte(before, '\n')+1:]
	return fmt.Errorf("line %d, column %d: %w", bytes.Count(before, []byte("\n"))+1, utf8.RuneCount(line)+1, err)
}
