package adapter

import (
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/planner"
)

// KeepErrorValues amends the INSERT that copies a table to its next definition. An ENUM may hold the empty value that
// IGNORE has stored in place of a wrong one. That is no member, but has to survive.
func (p *Plan) KeepErrorValues(from, to *planner.Table) {
	project, ok := p.node.(*plan.InsertInto).Source.(*plan.Project)
	if !ok {
		return
	}
	for position, column := range to.Columns {
		at := from.ColumnWithID(column.ID)
		if at < 0 || column.Generated != "" || !types.IsEnum(to.Codecs[position].Type) {
			continue
		}
		if old, ok := from.Codecs[at].Type.(gms.EnumType); ok && !slices.Contains(old.Values(), "") {
			project.Projections[position] = errorValueKept{project.Projections[position]}
		}
	}
}

// errorValueKept gives the error value in its stored form, which is the only one that the library takes.
type errorValueKept struct{ gms.Expression }

func (e errorValueKept) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	value, err := e.Expression.Eval(ctx, row)
	if value == "" {
		return uint16(0), err
	}
	return value, err
}
