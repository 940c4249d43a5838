package session

import (
	"math"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/sqltypes"
	querypb "github.com/dolthub/vitess/go/vt/proto/query"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/memory"
	"github.com/plenumdb/plenum/sql/wire"
)

// A result takes the answer to one statement. Its rows go to the client's reply, or without one they are kept for the
// server's own use.
type result struct {
	reply *wire.Reply
	// sent holds once some rows have gone out, and the statement can no longer be run again.
	sent bool

	columns gms.Schema
	// room is how many more rows the client wants.
	room    int64
	outcome adapter.Outcome
	// discards makes the answer to a query an OK.
	discards bool

	// last is the last row that was not sent. If keepsAll holds, kept has all of them.
	last     gms.Row
	keepsAll bool
	kept     []gms.Row
	meter    memory.Meter
}

// valueBytes is about what a kept value takes.
const valueBytes = 32

func (r *result) sends() bool { return r.reply != nil && !r.discards }

// start forgets what an earlier attempt has collected. There are no columns for a statement without rows.
func (r *result) start(columns gms.Schema, fields []*querypb.Field) {
	r.columns, r.outcome, r.room, r.kept = columns, adapter.Outcome{}, math.MaxInt64, nil
	if r.sends() && len(columns) > 0 {
		r.reply.Begin(fields)
	}
}

// hasResultSet tells whether the client has been given one.
func (r *result) hasResultSet() bool { return r.sends() && len(r.columns) > 0 }

// finish completes the answer to a statement that has succeeded.
func (r *result) finish() {
	if r.reply != nil && !r.hasResultSet() {
		r.reply.Done(wire.Outcome{Affected: r.outcome.Affected, InsertID: r.outcome.InsertID, Info: r.outcome.Info})
	}
}

// setRows answers with rows that are at hand.
func (r *result) setRows(ctx *gms.Context, columns gms.Schema, rows ...gms.Row) error {
	r.start(columns, describeFields(ctx, columns))
	for _, row := range rows {
		if err := r.add(ctx, row); err != nil {
			return err
		}
	}
	return nil
}

// collect runs a plan and takes its rows.
func (r *result) collect(ctx *gms.Context, plan *adapter.Plan, environment adapter.Environment) (err error) {
	if r.sends() && sendsUTF8(ctx) {
		environment.Output = r
	}
	r.outcome, err = plan.Run(ctx, environment, func(row gms.Row) error { return r.add(ctx, row) })
	return err
}

func (r *result) add(ctx *gms.Context, row gms.Row) error {
	if !r.sends() {
		return r.keep(row)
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

func (r *result) keep(row gms.Row) error {
	r.last = row
	if !r.keepsAll {
		return nil
	}
	r.kept = append(r.kept, row)
	return r.meter.Grow(len(row) * valueBytes)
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
	if r.room <= 0 {
		return nil
	}
	r.room--
	err := r.reply.Row(values)
	r.sent = r.reply.Sent()
	return err
}
