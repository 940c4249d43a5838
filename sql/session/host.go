package session

import (
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/routine"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// A host runs the statements of the programs that one statement of a session calls for.
type host struct {
	*programs
	// client is the answer to that statement, or nil for a trigger.
	client *result
	// affected is the count of the last statement.
	affected uint64

	procedures map[*catalog.Routine]*routine.Program
	statements map[*syntax.Statement]*statement
	// active are the procedures that have been entered.
	active []*catalog.Routine
}

func (p *programs) newHost(client *result) *host {
	return &host{programs: p, client: client, procedures: map[*catalog.Routine]*routine.Program{}, statements: map[*syntax.Statement]*statement{}}
}

// maxCallDepth bounds the stack, whatever max_sp_recursion_depth says.
const maxCallDepth = 300

func (h *host) Enter(ctx *gms.Context, call *syntax.Statement) (_ *routine.Program, _ func(), err error) {
	if err := h.access.authorize(ctx, &statement{Statement: call}); err != nil {
		return nil, nil, err
	}
	name := call.Tree.(*sqlparser.Call).ProcName
	stored, database, err := h.findProcedure(ctx, name.Qualifier.String(), name.Name.String())
	if err != nil {
		return nil, nil, err
	}
	value, _ := ctx.GetSessionVariable(ctx, "max_sp_recursion_depth")
	limit, _ := value.(int64)
	if again := slices.DeleteFunc(slices.Clone(h.active), func(r *catalog.Routine) bool { return r != stored }); int64(len(again)) > limit || len(h.active) == maxCallDepth {
		return nil, nil, sqlerror.New(sqlerror.RecursionLimit,
			"Recursive limit %d (as set by the max_sp_recursion_depth variable) was exceeded for routine %s", limit, stored.Name)
	}
	program := h.procedures[stored]
	if program == nil {
		if program, err = routine.ReadProcedure(stored, database); err != nil {
			return nil, nil, err
		}
		h.procedures[stored] = program
	}
	leave, err := h.enter(ctx, stored.Program, stored.Database, stored.Invoker)
	if err != nil {
		return nil, nil, err
	}
	h.active = append(h.active, stored)
	return program, func() {
		h.active = h.active[:len(h.active)-1]
		leave()
	}, nil
}

// statementOf keeps a statement's plan for the next turn of a loop, or the next row.
func (h *host) statementOf(parsed *syntax.Statement) *statement {
	st := h.statements[parsed]
	if st == nil {
		st = &statement{Statement: parsed, prepared: true, stored: true}
		h.statements[parsed] = st
	}
	return st
}

func (h *host) Execute(ctx *gms.Context, parsed *syntax.Statement, arguments []adapter.Argument) error {
	st := h.statementOf(parsed)
	if !isQuery(st.Tree) {
		// It may change a setting, or make a name mean a temporary table.
		clear(h.statements)
	}
	if h.client == nil {
		if err := routine.AdmitInTrigger(parsed); err != nil {
			return err
		}
		if !isQuery(st.Tree) {
			return h.executor.execute(ctx, st, arguments, &result{})
		}
		return h.queryWithin(ctx, st, arguments, &result{})
	}
	out := &result{reply: h.client.reply}
	if err := h.executor.execute(ctx, st, arguments, out); err != nil {
		return err
	}
	h.affected = out.outcome.Affected
	if out.hasResultSet() {
		return out.reply.End()
	}
	return nil
}

func (h *host) Query(ctx *gms.Context, parsed *syntax.Statement, arguments []adapter.Argument) (_ gms.Schema, _ []gms.Row, err error) {
	st, out := h.statementOf(parsed), &result{keepsAll: true}
	if h.client == nil {
		err = h.queryWithin(ctx, st, arguments, out)
	} else if err = h.access.authorize(ctx, st); err == nil {
		err = h.queries.run(ctx, st, arguments, out)
	}
	return out.columns, out.kept, err
}

// queryWithin runs a trigger's statement as part of the one that has fired it.
func (h *host) queryWithin(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) error {
	if err := h.access.authorize(ctx, st); err != nil {
		return err
	}
	compile := func(current *catalog.Catalog) (*adapter.Plan, error) {
		return h.compiler.compileNested(ctx, current, st, arguments)
	}
	return adapter.Nest(ctx, compile, func(plan *adapter.Plan, environment adapter.Environment) error {
		environment.Arguments = arguments
		out.start(plan.Columns, nil)
		return runPlan(ctx, plan, environment, out)
	})
}

func (h *host) SetUserVariable(ctx *gms.Context, name string, value adapter.Argument) error {
	if value.Value != nil && types.IsText(value.Type) && !types.IsBinaryType(value.Type) {
		// A user variable keeps no column's length.
		value.Type = types.CreateLongText(value.Type.(gms.StringType).Collation())
	}
	h.variables.RememberUserVariable(ctx, name)
	return h.variables.SetUserVariable(ctx, name, value.Value, value.Type)
}

func (h *host) Condition(err error) *mysql.SQLError {
	if _, ofTransaction := kindOf(err); ofTransaction && h.client == nil {
		// The statement that has fired the trigger cannot go on, and may be tried again.
		return nil
	}
	return h.errors.translate(err)
}
