package routine

import (
	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// A cursor reads all its rows when it is opened, so later changes do not show in it.
type cursor struct {
	// number is its position in a frame.
	number int
	query  *embedded
}

type openCursor struct {
	columns gms.Schema
	rows    []gms.Row
}

var errNotOpen = sqlerror.New(sqlerror.CursorNotOpen, "Cursor is not open")

func (c *cursor) open(f *frame) error {
	if f.cursors[c.number] != nil {
		return sqlerror.New(sqlerror.CursorOpen, "Cursor is already open")
	}
	columns, rows, err := c.query.query(f)
	if err == nil {
		f.cursors[c.number] = &openCursor{columns, rows}
	}
	return err
}

func (c *cursor) fetch(f *frame, targets []slot) error {
	open := f.cursors[c.number]
	switch {
	case open == nil:
		return errNotOpen
	case len(targets) != len(open.columns):
		return sqlerror.New(sqlerror.WrongFetchCount, "Incorrect number of FETCH variables")
	case len(open.rows) == 0:
		return errNoData
	}
	row := open.rows[0]
	open.rows = open.rows[1:]
	return f.setAll(targets, open.columns, row)
}

func (c *cursor) close(f *frame) error {
	if f.cursors[c.number] == nil {
		return errNotOpen
	}
	f.cursors[c.number] = nil
	return nil
}
