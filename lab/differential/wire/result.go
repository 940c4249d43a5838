package wire

import (
	"encoding/hex"
	"fmt"
	"strings"
	"unicode/utf8"
)

// Result is a server's answer to one statement.
type Result struct {
	Error    *Error   `json:"error,omitempty"`
	Columns  []Column `json:"columns,omitempty"`
	Rows     []Row    `json:"rows,omitempty"`
	Affected uint64   `json:"affected,omitempty"`
	InsertID uint64   `json:"insertID,omitempty"`
	// WarningCount is the number that the answer announces.
	WarningCount int `json:"-"`
}

// Error is an error that a server has reported.
type Error struct {
	Code    int    `json:"code"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return fmt.Sprintf("error %d: %s", e.Code, e.Message) }

// Row is a row of a result.
type Row []Cell

// Cell is a value as printable text. NULL is \N, and bytes that are not UTF-8 are \x and their hexadecimal digits.
// A text that begins with a backslash is written that way too, so different values never look alike.
type Cell string

// Null is the cell for NULL.
const Null Cell = `\N`

func newCell(value []byte) Cell {
	if text := string(value); utf8.ValidString(text) && !strings.HasPrefix(text, `\`) && !strings.Contains(text, "\x00") {
		return Cell(text)
	}
	return Cell(`\x` + hex.EncodeToString(value))
}

const (
	okHeader    = 0x00
	fileHeader  = 0xfb
	endHeader   = 0xfe
	errorHeader = 0xff

	statusMoreResults = 0x08
)

// A rowDecoder reads a row in the text or the binary protocol.
type rowDecoder func(*packet, []definition) Row

// readResults reads all the results of one statement. Of those of a CALL it returns the error, or else the first.
func (c *Conn) readResults(decode rowDecoder, input string) (Result, error) {
	first, more, err := c.readResult(decode, input)
	for more && err == nil {
		var next Result
		if next, more, err = c.readResult(decode, input); next.Error != nil {
			first = next
		}
	}
	return first, err
}

func (c *Conn) readResult(decode rowDecoder, input string) (result Result, more bool, err error) {
	p, err := c.read()
	if err == nil && p.header() == fileHeader {
		p, err = c.sendFile(input)
	}
	if err != nil {
		return Result{}, false, err
	}
	if p.header() != okHeader && p.header() != errorHeader {
		if p, err = c.readRows(p.integer(), decode, &result); err != nil {
			return Result{}, false, err
		}
	}
	if p.header() == errorHeader {
		return Result{Error: readError(p)}, false, p.err
	}
	p.take(1)
	affected, insertID, status := p.integer(), p.integer(), p.fixed(2)
	if result.WarningCount = int(p.fixed(2)); result.Columns == nil {
		result.Affected, result.InsertID = affected, insertID
	}
	return result, status&statusMoreResults != 0, p.err
}

// sendFile answers a request for a local file, and returns the reply.
func (c *Conn) sendFile(contents string) (*packet, error) {
	if contents != "" {
		if err := c.write([]byte(contents)); err != nil {
			return nil, err
		}
	}
	if err := c.write(nil); err != nil {
		return nil, err
	}
	return c.read()
}

// readRows fills in the columns and rows of a result, and returns the packet that ends them. The login has asked for
// CLIENT_DEPRECATE_EOF, so no other packet stands between the two.
func (c *Conn) readRows(width uint64, decode rowDecoder, result *Result) (*packet, error) {
	columns, err := c.readColumns(width)
	if err != nil {
		return nil, err
	}
	for _, column := range columns {
		result.Columns = append(result.Columns, column.describe())
	}
	for {
		p, err := c.read()
		if err != nil || p.header() == errorHeader || p.header() == endHeader && len(p.rest) < fullPacket {
			return p, err
		}
		if result.Rows = append(result.Rows, decode(p, columns)); p.err != nil || len(p.rest) > 0 {
			return nil, errMalformed
		}
	}
}

func readError(p *packet) *Error {
	const sqlState = len("#HY000")
	p.take(1)
	code := p.fixed(2)
	p.take(uint64(sqlState))
	return &Error{Code: int(code), Message: strings.ToValidUTF8(string(p.rest), "?")}
}
