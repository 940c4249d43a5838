package sql

import (
	"math"
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/memory"
)

// A result collects a statement's answer. Once vitess has sent a row it can report an error only by closing the
// connection, so rows are held back until the statement has ended, or until there are too many to hold.
type result struct {
	connection *connection
	send       func(*sqltypes.Result) error
	// binary holds for the answer to a prepared statement.
	binary bool
	// mayBypass says that the rows may go past vitess. They are then in bypass, which is nil before the first.
	mayBypass bool
	bypass    *bypass
	// sent holds once some rows have gone out, and the statement can no longer be run again.
	sent bool

	columns gms.Schema
	fields  []*querypb.Field
	rows    [][]sqltypes.Value
	// size is about the bytes that rows take.
	size int
	// room is how many more rows the client wants.
	room    int64
	outcome adapter.Outcome

	// keepsRow has the last row kept as it is, for the server's own use, instead of sent.
	keepsRow bool
	kept     gms.Row
	// keepsAll has the others kept too, in keptRows.
	keepsAll bool
	keptRows []gms.Row
	meter    memory.Meter
}

const (
	heldBytes = 16 << 20
	// partBytes is the size of the parts that follow the first.
	partBytes = 256 << 10
	// valueBytes is the size of a sqltypes.Value itself.
	valueBytes = 32
)

// start forgets what an earlier attempt has collected.
func (r *result) start(columns gms.Schema, fields []*querypb.Field) {
	r.columns, r.fields, r.rows, r.size, r.outcome = columns, fields, nil, 0, adapter.Outcome{}
	r.room, r.keptRows, r.bypass = math.MaxInt64, nil, nil
}

func (r *result) collect(ctx *gms.Context, plan *adapter.Plan, environment adapter.Environment) (err error) {
	if !r.keepsRow && sendsUTF8(ctx) {
		environment.Output = r
	}
	r.outcome, err = plan.Run(ctx, environment, func(row gms.Row) error { return r.add(ctx, row) })
	return err
}

func (r *result) add(ctx *gms.Context, row gms.Row) error {
	if r.keepsRow {
		if r.kept = row; r.keepsAll {
			r.keptRows = append(r.keptRows, row)
			return r.meter.Grow(len(row) * valueBytes)
		}
		return nil
	}
	values := make([]sqltypes.Value, len(r.columns))
	for i := range values {
		if row[i] == nil {
			continue
		}
		var err error
		if values[i], err = r.Format(ctx, i, row[i]); err != nil {
			return err
		}
	}
	return r.Add(values)
}

func sendsUTF8(ctx *gms.Context) bool {
	results := ctx.GetCharacterSetResults()
	return results == gms.CharacterSet_utf8mb4 || results == gms.CharacterSet_Unspecified
}

// Format writes a value of the column at a position.
func (r *result) Format(ctx *gms.Context, column int, value any) (sqltypes.Value, error) {
	return format(ctx, r.columns[column].Type, value)
}

// Add takes a row that is ready to be sent.
func (r *result) Add(values []sqltypes.Value) error {
	if r.room--; r.room < 0 {
		return nil
	}
	for _, value := range values {
		r.size += value.Len()
	}
	if r.mayBypass && r.bypass == nil {
		r.bypass = r.newBypass()
	}
	if r.bypass == nil {
		r.rows = append(r.rows, slices.Clone(values))
	} else if err := r.bypass.addRow(values); err != nil {
		return err
	}
	if r.size += (len(values) + 1) * valueBytes; r.size < partBytes || r.size < heldBytes && !r.sent {
		return nil
	}
	// From here on a failed write tells of a client that has gone, and a cursor's client sends commands.
	r.connection.stopWatching()
	if r.size, r.sent = 0, true; r.bypass != nil {
		return r.sendPast()
	}
	part := &sqltypes.Result{Fields: r.fields, Rows: r.rows}
	r.rows = nil
	return r.send(part)
}

// finish sends what is left of a statement that has succeeded.
func (r *result) finish() error {
	if r.columns == nil {
		return r.send(&sqltypes.Result{RowsAffected: r.outcome.Affected, InsertID: r.outcome.InsertID, Info: r.outcome.Info})
	}
	if r.bypass != nil {
		defer r.bypass.recycle()
		r.bypass.addEnd(r.connection.wire.StatusFlags, r.connection.warningCount())
		return r.sendPast()
	}
	if r.sent && len(r.rows) == 0 {
		return nil
	}
	return r.send(&sqltypes.Result{Fields: r.fields, Rows: r.rows})
}

// discardRows makes the answer to a query an OK.
func (r *result) discardRows() { r.columns, r.fields, r.keepsRow = nil, nil, true }
