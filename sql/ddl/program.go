package ddl

import (
	"cmp"
	"slices"
	"strings"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/routine"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

func (c *change) program(name, definer string) (catalog.Program, error) {
	return catalog.Program{
		Name: name, Body: c.statement.Body, Definer: c.definer(definer), Created: time.Now().Unix(),
		SQLMode: c.variable(gms.SqlModeSessionVar), Collation: c.variable("collation_connection"),
	}, schema.CheckName("routine", sqlerror.WrongRoutineName, name)
}

// tableWithTrigger returns nil if a database has no trigger of that name.
func (c *change) tableWithTrigger(database, name string) *catalog.Table {
	find := func(seen *catalog.Catalog) *catalog.Table { return seen.TableWithTrigger(database, name) }
	assume(c, find)
	return find(c.next)
}

var errTriggerElsewhere = sqlerror.New(sqlerror.TriggerInWrongSchema, "Trigger in wrong schema")

func (c *change) createTrigger(tree *sqlparser.DDL) error {
	spec, on := tree.TriggerSpec, tree.Table
	database := cmp.Or(spec.TrigName.Qualifier.String(), c.ctx.GetCurrentDatabase())
	if on.DbQualifier.IsEmpty() {
		on.DbQualifier = sqlparser.NewTableIdent(database)
	}
	p, err := c.findTable(on)
	switch {
	case err != nil:
		return err
	case database == "":
		return sqlerror.ErrNoDatabase
	case !strings.EqualFold(database, p.table.Database):
		return errTriggerElsewhere
	case c.tableWithTrigger(database, spec.TrigName.Name.String()) != nil:
		return c.excuse(c.statement.IfNotExists, sqlerror.New(sqlerror.TriggerExists, "Trigger already exists"))
	}
	trigger := catalog.Trigger{Timing: catalog.Timing(strings.ToUpper(spec.Time)), Event: catalog.Event(strings.ToUpper(spec.Event))}
	if trigger.Program, err = c.program(spec.TrigName.Name.String(), spec.Definer); err != nil {
		return err
	}
	if _, err := routine.ReadTrigger(&trigger, p.table, p.database); err != nil {
		return err
	}
	at := len(p.table.Triggers)
	if order := spec.Order; order != nil {
		at = p.table.TriggerNamed(order.OtherTriggerName)
		if at < 0 || p.table.Triggers[at].Timing != trigger.Timing || p.table.Triggers[at].Event != trigger.Event {
			return sqlerror.New(sqlerror.NoTriggerToFollow, "Referenced trigger '%s' for the given action time and event type does not exist.", order.OtherTriggerName)
		}
		if order.PrecedesOrFollows == sqlparser.FollowsStr {
			at++
		}
	}
	return c.edit(p.key, func(table *catalog.Table) { table.Triggers = slices.Insert(table.Triggers, at, trigger) })
}

func (c *change) dropTrigger(tree *sqlparser.DDL) error {
	name := tree.TriggerSpec.TrigName
	database := cmp.Or(name.Qualifier.String(), c.ctx.GetCurrentDatabase())
	if database == "" {
		return sqlerror.ErrNoDatabase
	}
	owner := c.tableWithTrigger(database, name.Name.String())
	if owner == nil {
		return c.excuse(tree.IfExists, sqlerror.New(sqlerror.NoSuchTrigger, "Trigger does not exist"))
	}
	at := owner.TriggerNamed(name.Name.String())
	return c.edit(owner.Key(), func(table *catalog.Table) { table.Triggers = slices.Delete(table.Triggers, at, at+1) })
}

func (c *change) changeProcedure(tree *sqlparser.DDL) error {
	name := tree.ProcedureSpec.ProcName
	qualifier := cmp.Or(name.Qualifier.String(), c.ctx.GetCurrentDatabase())
	if qualifier == "" {
		return sqlerror.ErrNoDatabase
	}
	key := catalog.TableKey(qualifier, name.Name.String())
	assume(c, func(seen *catalog.Catalog) *catalog.Routine { return seen.Routines[key] })
	database, err := c.database(qualifier)
	switch exists, drops := c.next.Routines[key] != nil, tree.Action == sqlparser.DropStr; {
	case err != nil:
		return err
	case drops && !exists:
		return c.excuse(tree.IfExists, sqlerror.New(sqlerror.DoesNotExist, "PROCEDURE %s.%s does not exist", qualifier, name.Name.String()))
	case drops:
		delete(c.next.Routines, key)
		return nil
	case database == nil:
		return unknownDatabase(qualifier)
	case exists:
		return c.excuse(c.statement.IfNotExists, sqlerror.New(sqlerror.RoutineExists, "PROCEDURE %s already exists", name.Name.String()))
	}
	c.next.Routines[key], err = c.defineProcedure(tree.ProcedureSpec, database)
	return err
}

func (c *change) defineProcedure(spec *sqlparser.ProcedureSpec, database *catalog.Database) (_ *catalog.Routine, err error) {
	stored := &catalog.Routine{Database: database.Name}
	if stored.Program, err = c.program(spec.ProcName.Name.String(), spec.Definer); err != nil {
		return nil, err
	}
	head := syntax.NewScanner(c.statement.Normal, gms.NewSqlModeFromString(stored.SQLMode).AnsiQuotes())
	head.Until("(")
	head.Accept("(")
	stored.Parameters = head.Until(")")
	for _, characteristic := range spec.Characteristics {
		switch characteristic.Type {
		case sqlparser.CharacteristicValue_Comment:
			stored.Comment = characteristic.Comment
		case sqlparser.CharacteristicValue_Deterministic, sqlparser.CharacteristicValue_NotDeterministic:
			stored.Deterministic = characteristic.Type == sqlparser.CharacteristicValue_Deterministic
		case sqlparser.CharacteristicValue_SqlSecurityDefiner, sqlparser.CharacteristicValue_SqlSecurityInvoker:
			stored.Invoker = characteristic.Type == sqlparser.CharacteristicValue_SqlSecurityInvoker
		case sqlparser.CharacteristicValue_NoSql, sqlparser.CharacteristicValue_ReadsSqlData, sqlparser.CharacteristicValue_ModifiesSqlData:
			stored.DataAccess = strings.ToUpper(string(characteristic.Type))
		}
	}
	_, err = routine.ReadProcedure(stored, database)
	return stored, err
}
