package routine

import (
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// Host is the session in which programs run.
type Host interface {
	// Execute runs a statement, and sends the client any rows.
	Execute(*gms.Context, *syntax.Statement, []adapter.Argument) error
	// Query runs a SELECT for the program's own use.
	Query(*gms.Context, *syntax.Statement, []adapter.Argument) (gms.Schema, []gms.Row, error)
	// Enter finds the procedure that a CALL names, and gives the session its database, rights and mode until leave.
	Enter(*gms.Context, *syntax.Statement) (_ *Program, leave func(), _ error)
	// SetUserVariable assigns to a variable such as @a.
	SetUserVariable(ctx *gms.Context, name string, value adapter.Argument) error
	// Condition returns an error as a client would see it, or nil if no handler may take it.
	Condition(error) *mysql.SQLError
}

// A frame is the state of one run of a program.
type frame struct {
	ctx     *gms.Context
	host    Host
	program *Program
	row     adapter.Firing
	values  gms.Row
	cursors []*openCursor
	// given are the arguments of a client's own CALL.
	given []adapter.Argument

	// guards are the enclosing blocks whose handlers are in force, the innermost last.
	guards []*block
	// handling is the condition whose handler is running, and latest the last one that was raised.
	handling, latest *mysql.SQLError
}

func (p *Program) newFrame(ctx *gms.Context, host Host) *frame {
	return &frame{ctx: ctx, host: host, program: p, values: make(gms.Row, len(p.variables)), cursors: make([]*openCursor, p.cursors)}
}

// Fire runs a trigger for a row.
func (p *Program) Fire(ctx *gms.Context, host Host, row adapter.Firing) error {
	f := p.newFrame(ctx, host)
	f.row = row
	return p.body.run(f)
}

// place returns where the value of a slot is kept, unless that is a user variable.
func (f *frame) place(s slot) (row gms.Row, valueType gms.Type) {
	switch s.kind {
	case oldColumn:
		return f.row.Old, f.row.Columns[s.position].Type
	case newColumn:
		return f.row.New, f.row.Columns[s.position].Type
	}
	return f.values, f.program.variables[s.position].valueType
}

func (f *frame) get(s slot) (adapter.Argument, error) {
	row, valueType := f.place(s)
	return adapter.NewArgument(f.ctx, row[s.position], valueType)
}

func (f *frame) set(s slot, value adapter.Argument) error {
	if s.kind == userVariable {
		return f.host.SetUserVariable(f.ctx, s.name, value)
	}
	row, valueType := f.place(s)
	adapted, err := adapter.Adapt(f.ctx, value.Value, value.Type, valueType)
	if err != nil {
		return err
	}
	stored, err := adapter.Store(f.ctx, s.name, valueType, adapted)
	if err == nil {
		row[s.position] = stored
	}
	return err
}

func (f *frame) setAll(targets []slot, columns gms.Schema, row gms.Row) error {
	for i, target := range targets {
		value, err := adapter.NewArgument(f.ctx, row[i], columns[i].Type)
		if err == nil {
			err = f.set(target, value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (e *embedded) arguments(f *frame) (arguments []adapter.Argument, err error) {
	if e.inputs == nil {
		return f.given, nil
	}
	arguments = make([]adapter.Argument, len(e.inputs))
	for i := 0; i < len(e.inputs) && err == nil; i++ {
		arguments[i], err = f.get(e.inputs[i])
	}
	return arguments, err
}

func (e *embedded) execute(f *frame) error {
	arguments, err := e.arguments(f)
	if err != nil {
		return err
	}
	return f.host.Execute(f.ctx, e.Statement, arguments)
}

func (e *embedded) query(f *frame) (gms.Schema, []gms.Row, error) {
	arguments, err := e.arguments(f)
	if err != nil {
		return nil, nil, err
	}
	return f.host.Query(f.ctx, e.Statement, arguments)
}

// values evaluates expressions. They are no statements, so ROW_COUNT() and FOUND_ROWS() stay as they are.
func (e *embedded) values(f *frame) ([]adapter.Argument, error) {
	last := f.ctx.GetLastQueryInfo()
	defer last.RowCount.Store(last.RowCount.Load())
	defer last.FoundRows.Store(last.FoundRows.Load())
	columns, rows, err := e.query(f)
	if err == nil && len(rows) != 1 {
		err = sqlerror.New(mysql.ERParseError, "You have an error in your SQL syntax: this is no expression: %.80s", e.Text)
	}
	values := make([]adapter.Argument, len(columns))
	for i := 0; i < len(values) && err == nil; i++ {
		values[i], err = adapter.NewArgument(f.ctx, rows[0][i], columns[i].Type)
	}
	return values, err
}

// value is NULL for no expression.
func (e *embedded) value(f *frame) (adapter.Argument, error) {
	if e == nil {
		return adapter.Argument{Type: types.Null}, nil
	}
	values, err := e.values(f)
	if err != nil {
		return adapter.Argument{}, err
	}
	return values[0], nil
}

var errNoData = sqlerror.New(sqlerror.NoData, "No data - zero rows fetched, selected, or processed")

func (e *embedded) selectInto(f *frame, targets []slot) error {
	columns, rows, err := e.query(f)
	switch {
	case err != nil:
		return err
	case len(columns) != len(targets):
		return sqlerror.New(mysql.ERWrongNumberOfColumnsInSelect, "The used SELECT statements have a different number of columns")
	case len(rows) > 1:
		return sqlerror.New(mysql.ERTooManyRows, "Result consisted of more than one row")
	}
	if f.ctx.GetLastQueryInfo().RowCount.Store(int64(len(rows))); len(rows) == 0 {
		return mild{errNoData}
	}
	return f.setAll(targets, columns, rows[0])
}
