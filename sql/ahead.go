package sql

import (
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
)

// A CALL answers with a result set for each SELECT that its procedure has run, and then with an OK or an error.
// Vitess can write only one answer to a statement, so the result sets are held until that answer is written, and go
// ahead of it.

// sendAhead has a whole result set sent before the statement's own answer.
func (r *result) sendAhead(set *sqltypes.Result, status uint16) error {
	wire := r.connection.wire
	// What earlier statements of the command have written comes first.
	if err := wire.FlushBuffer(); err != nil {
		return err
	}
	status |= mysql.ServerMoreResultsExists
	encoded := resultSet{fields: set.Fields, binary: r.binary, capabilities: wire.Capabilities}
	encoded.addFields()
	encoded.setStatus(status)
	for _, row := range set.Rows {
		if err := encoded.addRow(row); err != nil {
			return err
		}
	}
	encoded.addEnd(status, 0)
	screen := screenOf(wire)
	if err := screen.aheadMeter.Grow(len(encoded.packets)); err != nil {
		return err
	}
	screen.ahead = append(screen.ahead, encoded.packets...)
	return nil
}

// writeAhead gives the held packets the place of one of vitess's, and moves that and all later ones back.
func (s *screen) writeAhead(sequence byte) error {
	held := s.ahead
	if s.ahead = nil; held == nil {
		return nil
	}
	s.shift = held.number(sequence+s.shift) - sequence
	_, err := s.sink.Write(held)
	return err
}
