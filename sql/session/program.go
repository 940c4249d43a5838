package session

import (
	"cmp"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/routine"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/system"
)

// programs calls and shows stored procedures, and runs triggers. Package routine runs their bodies.
type programs struct {
	site      *cluster.Site
	variables *variables
	access    *access
	cache     *statementCache
	compiler  *compiler
	queries   *queries
	executor  executor
	errors    translator
}

func (p *programs) call(ctx *gms.Context, st *statement, call *sqlparser.Call, arguments []adapter.Argument, out *result) error {
	if strings.EqualFold(databaseOf(ctx, call.ProcName.Qualifier.String()), system.Name) {
		values, err := p.queries.evaluate(ctx, st, arguments, call.Params...)
		if err != nil {
			return err
		}
		return system.Call(ctx, p.site, call.ProcName.Name.String(), values)
	}
	if out.reply != nil {
		out.reply.BypassCursor()
	}
	h := p.newHost(out)
	err := routine.Call(ctx, h, st.Statement, arguments)
	out.outcome.Affected = h.affected
	return err
}

func (p *programs) signal(ctx *gms.Context, st *statement, out *result) error {
	return routine.Signal(ctx, p.newHost(out), st.Text, p.variables.settings.parser)
}

func (p *programs) show(ctx *gms.Context, st *statement, show *sqlparser.Show, out *result) error {
	database, name := databaseOf(ctx, show.Table.DbQualifier.String()), show.Table.Name.String()
	if show.ShowTablesOpt != nil {
		database = cmp.Or(show.ShowTablesOpt.DbName, database)
	}
	if shows(show, sqlparser.CreateProcedureStr) {
		stored, owner, err := p.findProcedure(ctx, database, name)
		if err != nil {
			return err
		}
		columns, row := routine.ShowProcedure(stored, owner)
		return out.setRows(ctx, columns, row)
	}
	current := p.site.Catalog()
	owner := current.Databases[strings.ToLower(database)]
	switch {
	case database == "":
		return sqlerror.ErrNoDatabase
	case owner == nil:
		return sqlerror.New(mysql.ERBadDb, "Unknown database '%s'", database)
	case shows(show, "triggers"):
		query, err := routine.ListTriggers(owner, show.ShowTablesOpt.Filter)
		if err != nil {
			return err
		}
		return p.queries.run(ctx, st.withTree(query), nil, out)
	}
	columns, row, err := routine.ShowTrigger(current, owner, name)
	if err != nil {
		return err
	}
	return out.setRows(ctx, columns, row)
}

var _ adapter.TriggerHost = (*programs)(nil)

// LoadTrigger reads a trigger's body for a statement of the session.
func (p *programs) LoadTrigger(_ *gms.Context, database *catalog.Database, table *catalog.Table, trigger *catalog.Trigger) (adapter.Body, error) {
	program, err := routine.ReadTrigger(trigger, table, database)
	h := p.newHost(nil)
	return func(ctx *gms.Context, row adapter.Firing) error {
		leave, err := p.enter(ctx, trigger.Program, database.Name, false)
		if err != nil {
			return err
		}
		defer leave()
		return program.Fire(ctx, h, row)
	}, err
}

// enter gives the session the surroundings that a program was made in.
func (p *programs) enter(ctx *gms.Context, program catalog.Program, database string, invoker bool) (leave func(), err error) {
	restoreRights := func() {}
	if !invoker {
		if restoreRights, err = p.access.runAs(program.Definer); err != nil {
			return nil, err
		}
	}
	surround := func(database, mode string) (oldDatabase, oldMode string) {
		value, _ := p.variables.GetSessionVariable(ctx, gms.SqlModeSessionVar)
		oldMode, _ = value.(string)
		if oldDatabase = p.variables.GetCurrentDatabase(); database != oldDatabase || mode != oldMode {
			p.variables.SetCurrentDatabase(database)
			// The variable has had this value before.
			_ = p.variables.SetSessionVariable(ctx, gms.SqlModeSessionVar, mode)
			p.variables.readSettings(ctx)
			p.cache.forgetPlans()
		}
		return oldDatabase, oldMode
	}
	oldDatabase, oldMode := surround(database, program.SQLMode)
	return func() {
		surround(oldDatabase, oldMode)
		restoreRights()
	}, nil
}

// findProcedure calls a procedure missing only once the site's catalog is known to be the newest.
func (p *programs) findProcedure(ctx *gms.Context, database, name string) (*catalog.Routine, *catalog.Database, error) {
	database = databaseOf(ctx, database)
	if database == "" {
		return nil, nil, sqlerror.ErrNoDatabase
	}
	key := catalog.TableKey(database, name)
	if p.site.Catalog().Routines[key] == nil {
		if err := p.site.SyncCatalog(ctx); err != nil {
			return nil, nil, err
		}
	}
	if current := p.site.Catalog(); current.Routines[key] != nil {
		return current.Routines[key], current.Databases[strings.ToLower(database)], nil
	}
	return nil, nil, sqlerror.New(sqlerror.DoesNotExist, "PROCEDURE %s.%s does not exist", database, name)
}
