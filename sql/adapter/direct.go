package adapter

import (
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/direct"
	"github.com/plenumdb/plenum/sql/syntax"
)

// MayBeDirect tells whether a statement has a form that can run without the library.
func MayBeDirect(statement *syntax.Statement) bool {
	return statement.Tree != nil && statement.Selections == nil && plainLocking(statement) && simple(statement)
}

// compileDirect adds the way round the library to a reusable plan that package direct covers.
func (p *Plan) compileDirect(statement *syntax.Statement) {
	if p.reusable && MayBeDirect(statement) {
		p.direct = direct.Compile(p.tables[0].definition.Table, statement.Tree)
	}
}

// Direct tells whether the plan would run without the library, given these arguments and an Output.
func (p *Plan) Direct(arguments []Argument) bool { return p.direct != nil && p.direct.Takes(arguments) }

// HasDirect tells whether Direct can ever hold.
func (p *Plan) HasDirect() bool { return p.direct != nil }

// DirectRuns counts the statements that have run without the library.
func (e *Engine) DirectRuns() uint64 { return e.directRuns.Load() }

func (r *run) executeDirect(ctx *gms.Context) (Outcome, error) {
	r.plan.engine.directRuns.Add(1)
	counts, err := r.plan.direct.Run(ctx, direct.Run{Table: directTable{r, ctx}, Arguments: r.Arguments, Output: r.Output})
	if err != nil {
		return Outcome{}, r.note(err)
	}
	last, outcome := ctx.GetLastQueryInfo(), Outcome{Direct: true}
	if !r.plan.Writes {
		last.RowCount.Store(-1)
		last.FoundRows.Store(int64(counts.Found))
		return outcome, nil
	}
	outcome.Affected = uint64(counts.Changed)
	if _, updates := r.plan.node.(*plan.Update); updates {
		outcome.Info = plan.UpdateInfo{Matched: counts.Found, Updated: counts.Changed}.String()
		if last.FoundRows.Store(int64(counts.Found)); ctx.Client().Capabilities&mysql.CapabilityClientFoundRows != 0 {
			outcome.Affected = uint64(counts.Found)
		}
	}
	last.RowCount.Store(int64(outcome.Affected))
	return r.finishWrites(ctx, outcome)
}

// directTable gives a direct plan the reads and the editor that the library would use.
type directTable struct {
	*run
	ctx *gms.Context
}

func (d directTable) Read(chosen *planner.Plan) (*planner.Rows, error) {
	read := *d.plan.tables[0]
	read.target = d.plan.Writes
	access, err := d.access(d.ctx, &read, chosen)
	return chosen.Open(d.Tx, access), err
}

func (d directTable) editor() *editor {
	first := len(d.editors) == 0
	e := d.plan.tables[0].editor(d.ctx)
	if parameters := len(d.plan.parameters); first && parameters > 0 {
		e.counter.expected *= uint64(len(d.Arguments) / parameters)
	}
	return e
}

func (d directTable) NextValue() (uint64, error) { return d.editor().counter.generate(d.ctx) }
func (d directTable) Insert(row gms.Row) error   { return d.editor().Insert(d.ctx, row) }
func (d directTable) Update(before, after gms.Row) error {
	return d.editor().Update(d.ctx, before, after)
}
func (d directTable) Delete(row gms.Row) error { return d.editor().Delete(d.ctx, row) }
