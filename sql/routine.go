package sql

import (
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/memory"
	"github.com/plenumdb/plenum/sql/routine"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/sql/system"
)

// executeRoutine takes the statements on stored programs that are not plain schema changes.
func (s *session) executeRoutine(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) (handled bool, _ error) {
	switch tree := st.Tree.(type) {
	case *sqlparser.Call:
		if strings.EqualFold(s.databaseOf(tree.ProcName.Qualifier.String()), system.Name) {
			return false, nil
		}
		h := s.newHost(out)
		err := routine.Call(ctx, h, st.Statement, arguments)
		out.outcome.Affected = h.affected
		return true, err
	case *sqlparser.Signal, *sqlparser.Resignal:
		return true, routine.Signal(ctx, s.newHost(out), st.Text, s.settings.parser)
	case *sqlparser.Show:
		if showsProgram(tree) {
			return true, s.showProgram(ctx, st, tree, out)
		}
	}
	return false, nil
}

// A host runs the programs that one statement of a session calls for.
type host struct {
	*session
	// client is the answer to that statement, or nil for a trigger.
	client *result
	// affected is the count of the last statement.
	affected uint64

	procedures map[*catalog.Routine]*routine.Program
	statements map[*syntax.Statement]*statement
	// active are the procedures that have been entered.
	active []*catalog.Routine
}

func (s *session) newHost(client *result) *host {
	return &host{session: s, client: client, procedures: map[*catalog.Routine]*routine.Program{}, statements: map[*syntax.Statement]*statement{}}
}

var _ adapter.TriggerHost = (*session)(nil)

// LoadTrigger reads a trigger's body for a statement of the session.
func (s *session) LoadTrigger(_ *gms.Context, database *catalog.Database, table *catalog.Table, trigger *catalog.Trigger) (adapter.Body, error) {
	program, err := routine.ReadTrigger(trigger, table, database)
	h := s.newHost(nil)
	return func(ctx *gms.Context, row adapter.Firing) error {
		leave, err := s.enter(ctx, trigger.Program, database.Name, false)
		if err != nil {
			return err
		}
		defer leave()
		return program.Fire(ctx, h, row)
	}, err
}

// enter gives the session the surroundings that a program was made in.
func (s *session) enter(ctx *gms.Context, program catalog.Program, database string, invoker bool) (leave func(), err error) {
	restoreRights := func() {}
	if !invoker {
		if restoreRights, err = s.runAs(program.Definer); err != nil {
			return nil, err
		}
	}
	surround := func(database, mode string) (oldDatabase, oldMode string) {
		value, _ := s.GetSessionVariable(ctx, gms.SqlModeSessionVar)
		oldMode, _ = value.(string)
		if oldDatabase = s.GetCurrentDatabase(); database != oldDatabase || mode != oldMode {
			s.SetCurrentDatabase(database)
			// The variable has had this value before.
			_ = s.SetSessionVariable(ctx, gms.SqlModeSessionVar, mode)
			s.readSettings(ctx)
			s.forgetPlans()
		}
		return oldDatabase, oldMode
	}
	oldDatabase, oldMode := surround(database, program.SQLMode)
	return func() {
		surround(oldDatabase, oldMode)
		restoreRights()
	}, nil
}

// maxCallDepth bounds the stack, whatever max_sp_recursion_depth says.
const maxCallDepth = 300

func (h *host) Enter(ctx *gms.Context, call *syntax.Statement) (_ *routine.Program, _ func(), err error) {
	if err := h.authorize(ctx, &statement{Statement: call}); err != nil {
		return nil, nil, err
	}
	name := call.Tree.(*sqlparser.Call).ProcName
	stored, database, err := h.findProcedure(ctx, name.Qualifier.String(), name.Name.String())
	if err != nil {
		return nil, nil, err
	}
	value, _ := h.GetSessionVariable(ctx, "max_sp_recursion_depth")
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

// findProcedure calls a procedure missing only once the site's catalog is known to be the newest.
func (s *session) findProcedure(ctx *gms.Context, database, name string) (*catalog.Routine, *catalog.Database, error) {
	if database = s.databaseOf(database); database == "" {
		return nil, nil, sqlerror.ErrNoDatabase
	}
	key := catalog.TableKey(database, name)
	if s.site.Catalog().Routines[key] == nil {
		if err := s.site.SyncCatalog(ctx); err != nil {
			return nil, nil, err
		}
	}
	if current := s.site.Catalog(); current.Routines[key] != nil {
		return current.Routines[key], current.Databases[strings.ToLower(database)], nil
	}
	return nil, nil, sqlerror.New(sqlerror.DoesNotExist, "PROCEDURE %s.%s does not exist", database, name)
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
			return h.execute(ctx, st, arguments, &result{keepsRow: true})
		}
		return h.queryWithin(ctx, st, arguments, &result{keepsRow: true})
	}
	var held sqltypes.Result
	out := &result{connection: h.connection, send: func(part *sqltypes.Result) error {
		if held.Fields, held.Rows = part.Fields, append(held.Rows, part.Rows...); len(held.Rows) == len(part.Rows) {
			return nil
		}
		return memory.Reserve(partBytes)
	}}
	if err := h.execute(ctx, st, arguments, out); err != nil {
		return err
	}
	if h.affected = out.outcome.Affected; out.columns == nil {
		return nil
	}
	if err := out.finish(); err != nil {
		return err
	}
	return h.client.sendAhead(&held, h.statusFlags())
}

func (h *host) Query(ctx *gms.Context, parsed *syntax.Statement, arguments []adapter.Argument) (_ gms.Schema, _ []gms.Row, err error) {
	st, out := h.statementOf(parsed), &result{keepsRow: true, keepsAll: true}
	if h.client == nil {
		err = h.queryWithin(ctx, st, arguments, out)
	} else if err = h.authorize(ctx, st); err == nil {
		err = h.query(ctx, st, arguments, out)
	}
	return out.columns, out.keptRows, err
}

// queryWithin runs a trigger's statement as part of the one that has fired it.
func (h *host) queryWithin(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) error {
	if err := h.authorize(ctx, st); err != nil {
		return err
	}
	compile := func(current *catalog.Catalog) (_ *adapter.Plan, err error) {
		if st.plan == nil || !st.plan.Fits(current, arguments) {
			st.plan, err = h.server.engine.Compile(ctx, adapter.Request{Catalog: current, Statement: st.Statement, Arguments: arguments, Reuse: h.settings.planCache})
		}
		return st.plan, err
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
	h.RememberUserVariable(ctx, name)
	return h.session.SetUserVariable(ctx, name, value.Value, value.Type)
}

func (h *host) Condition(err error) *mysql.SQLError {
	if _, ofTransaction := kindOf(err); ofTransaction && h.client == nil {
		// The statement that has fired the trigger cannot go on, and may be tried again.
		return nil
	}
	return translate(err, h.site.Catalog())
}
