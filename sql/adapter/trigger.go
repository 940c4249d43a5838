package adapter

import (
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/plan"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// TriggerHost is a session that can run the bodies of triggers.
type TriggerHost interface {
	// LoadTrigger is called once in a statement for each trigger that fires.
	LoadTrigger(ctx *gms.Context, database *catalog.Database, table *catalog.Table, trigger *catalog.Trigger) (Body, error)
}

// Body runs a trigger for one row. It may change the values of New in a BEFORE trigger.
type Body func(ctx *gms.Context, firing Firing) error

// Firing is a row as a trigger sees it. Old is nil for an insertion, and New for a deletion.
type Firing struct {
	Columns  gms.Schema
	Old, New gms.Row
}

// Nest runs a trigger's statement within the one that has fired it.
func Nest(ctx *gms.Context, compile func(*catalog.Catalog) (*Plan, error), run func(*Plan, Environment) error) error {
	session := sessionOf(ctx)
	outer := session.run
	defer func() { session.plan, session.run = outer.plan, outer }()
	// The outer statement's catalog keeps the two in agreement on every table.
	inner, err := compile(outer.plan.catalog)
	if err != nil {
		return err
	}
	for r := outer; r != nil; r = r.outer {
		for _, used := range r.plan.tables {
			if slices.ContainsFunc(inner.changed, func(d *definition) bool { return d.ID == used.definition.ID }) {
				return sqlerror.New(sqlerror.TableInUse, "Can't update table '%s' in stored function/trigger because it is already "+
					"used by statement which invoked this stored function/trigger.", used.Name())
			}
		}
	}
	return outer.note(outer.Tx.Nest(func() error { return run(inner, Environment{Tx: outer.Tx}) }))
}

// RememberUserVariable comes before a program assigns to one. If that is a trigger, a further attempt at its statement
// must not start from what this one has made of the variable.
func (s *Session) RememberUserVariable(ctx *gms.Context, name string) {
	if name = strings.ToLower(name); s.run == nil {
		return
	}
	if s.overwritten == nil {
		s.overwritten = map[string]Argument{}
	}
	if _, known := s.overwritten[name]; !known {
		valueType, value, _ := s.GetUserVariable(ctx, name)
		s.overwritten[name] = Argument{Value: value, Type: valueType}
	}
}

// EndAttempt follows each attempt at a statement. If there is to be another, it takes back what triggers have assigned
// to user variables.
func (s *Session) EndAttempt(ctx *gms.Context, again bool) {
	if s.run != nil {
		return
	}
	for name, old := range s.overwritten {
		if again {
			// Only a system variable can refuse a value.
			_ = s.SetUserVariable(ctx, name, old.Value, old.Type)
		}
	}
	s.overwritten = nil
}

func (d *definition) hasTriggers(event catalog.Event) bool {
	return slices.ContainsFunc(d.Triggers, func(t catalog.Trigger) bool { return t.Event == event })
}

// fire runs a table's triggers of one kind. Their errors end the statement, whatever IGNORE or REPLACE would make of them.
func (r *run) fire(ctx *gms.Context, d *definition, timing catalog.Timing, event catalog.Event, old, next gms.Row) (err error) {
	last := &ctx.GetLastQueryInfo().LastInsertId
	defer last.Store(last.Load())
	for i := range d.Triggers {
		trigger := &d.Triggers[i]
		if trigger.Timing != timing || trigger.Event != event {
			continue
		}
		if r.bodies == nil {
			r.bodies = map[*catalog.Trigger]Body{}
		}
		if r.bodies[trigger] == nil {
			r.bodies[trigger], err = ctx.Session.(TriggerHost).LoadTrigger(ctx, r.plan.catalog.Databases[strings.ToLower(d.Database)], d.Table.Table, trigger)
		}
		if err == nil {
			err = r.bodies[trigger](ctx, Firing{d.schema, old, next})
		}
		if err == nil && timing == catalog.Before && next != nil {
			err = r.plan.regenerate(ctx, d, next)
		}
		if err != nil {
			if r.failure == nil {
				r.failure = err
			}
			return err
		}
	}
	return nil
}

// triggered is an editor that runs triggers. Those before an insertion or a plain update have run earlier, since
// the library checks the row before it hands it over.
type triggered struct {
	rowEditor
	run   *run
	table *definition
}

func (t triggered) Insert(ctx *gms.Context, row gms.Row) error {
	if err := t.rowEditor.Insert(ctx, row); err != nil {
		return err
	}
	return t.run.fire(ctx, t.table, catalog.After, catalog.Insert, nil, row)
}

func (t triggered) Update(ctx *gms.Context, before, after gms.Row) error {
	if insert, upserts := t.run.plan.node.(*plan.InsertInto); upserts {
		if err := t.run.fire(ctx, t.table, catalog.Before, catalog.Update, before, after); err != nil {
			return err
		}
		if err := t.recheck(ctx, insert, after); err != nil {
			return err
		}
	}
	if err := t.rowEditor.Update(ctx, before, after); err != nil {
		return err
	}
	return t.run.fire(ctx, t.table, catalog.After, catalog.Update, before, after)
}

func (t triggered) recheck(ctx *gms.Context, insert *plan.InsertInto, row gms.Row) error {
	for position, column := range t.table.Columns {
		if row[position] == nil && !column.Nullable {
			return gms.ErrInsertIntoNonNullableProvidedNull.New(column.Name)
		}
	}
	for _, check := range insert.Checks() {
		if !check.Enforced {
			continue
		}
		holds, err := gms.EvaluateCondition(ctx, check.Expr, row)
		if err != nil {
			return err
		}
		if gms.IsFalse(holds) {
			return gms.ErrCheckConstraintViolated.New(check.Name)
		}
	}
	return nil
}

func (t triggered) Delete(ctx *gms.Context, row gms.Row) error {
	if _, present, err := t.run.editorOf(ctx, t.table).current(row); err != nil || !present {
		return err
	}
	if err := t.run.fire(ctx, t.table, catalog.Before, catalog.Delete, row, nil); err != nil {
		return err
	}
	if err := t.rowEditor.Delete(ctx, row); err != nil {
		return err
	}
	return t.run.fire(ctx, t.table, catalog.After, catalog.Delete, row, nil)
}

// A triggerSource stands above the node that yields a statement's new rows, and runs the triggers that come before them.
type triggerSource struct {
	plan.UnaryNode
	prepare func(*gms.Context, *run, gms.Row) error
}

var _ gms.ExecBuilderNode = (*triggerSource)(nil)

func (s *triggerSource) String() string   { return s.Child.String() }
func (s *triggerSource) IsReadOnly() bool { return false }

func (s *triggerSource) WithChildren(_ *gms.Context, children ...gms.Node) (gms.Node, error) {
	return &triggerSource{plan.UnaryNode{Child: children[0]}, s.prepare}, nil
}

func (s *triggerSource) BuildRowIter(ctx *gms.Context, builder gms.NodeExecBuilder, row gms.Row) (gms.RowIter, error) {
	rows, err := builder.Build(ctx, s.Child, row)
	return preparedRows{rows, s, sessionOf(ctx).run}, err
}

type preparedRows struct {
	gms.RowIter
	source *triggerSource
	run    *run
}

func (p preparedRows) Next(ctx *gms.Context) (gms.Row, error) {
	row, err := p.RowIter.Next(ctx)
	if err != nil || p.run.Bare {
		return row, err
	}
	row = slices.Clone(row)
	return row, p.source.prepare(ctx, p.run, row)
}

func beforeInserts(source gms.Node, d *definition) gms.Node {
	return &triggerSource{plan.UnaryNode{Child: source}, func(ctx *gms.Context, r *run, row gms.Row) (err error) {
		row = row[len(row)-len(d.schema):]
		for position, column := range d.Columns {
			converted, err := Store(ctx, column.Name, d.Codecs[position].Type, row[position])
			if err != nil && r.plan.ignores {
				converted, _, _ = d.Codecs[position].Type.Convert(ctx, row[position])
			} else if err != nil {
				return err
			}
			row[position] = converted
		}
		if d.automatic < 0 {
			return r.fire(ctx, d, catalog.Before, catalog.Insert, nil, row)
		}
		// A value is generated only after the triggers, which see 0.
		counter, automatic := &r.editorOf(ctx, d).counter, &row[d.automatic]
		zero, generated := d.Codecs[d.automatic].Type.Zero(), counter.generated
		if own, _ := Store(ctx, "", d.Codecs[d.automatic].Type, generated); own == *automatic {
			*automatic = zero
		} else {
			generated = 0
		}
		given := *automatic
		if err := r.fire(ctx, d, catalog.Before, catalog.Insert, nil, row); err != nil {
			return err
		}
		switch {
		case *automatic != nil && (*automatic != zero || given == zero && generated == 0):
			return nil
		case generated == 0:
			generated, err = counter.generate(ctx)
		}
		*automatic = generated
		return r.note(err)
	}}
}

// An updateTarget is a table that an UPDATE changes, with where its columns start in the statement's rows.
type updateTarget struct {
	table  *definition
	offset int
}

// triggerUpdates has an UPDATE run the triggers that come before it stores a row. They join its assignments, since the
// library insists on the nodes around those.
func triggerUpdates(source *plan.UpdateSource, targets []updateTarget) {
	targets = slices.DeleteFunc(targets, func(target updateTarget) bool { return !target.table.hasTriggers(catalog.Update) })
	if len(targets) == 0 {
		return
	}
	slices.SortFunc(targets, func(a, b updateTarget) int { return a.offset - b.offset })
	derived := source.UpdateExprs.DerivedUpdateExprs()
	first := rowStep{one, func(_ *gms.Context, r *run, row gms.Row) (gms.Row, error) {
		r.unassigned = row
		return slices.Clone(row), nil
	}}
	last := rowStep{one, func(ctx *gms.Context, r *run, row gms.Row) (gms.Row, error) {
		same, err := row.Equals(ctx, r.unassigned, source.Child.Schema(ctx))
		for i := 0; i < len(derived) && !same && err == nil; i++ {
			var assigned any
			assigned, err = derived[i].Eval(ctx, row)
			row, _ = assigned.(gms.Row)
		}
		for i := 0; i < len(targets) && err == nil; i++ {
			d, offset := targets[i].table, targets[i].offset
			err = r.beforeUpdate(ctx, d, r.unassigned[offset:][:len(d.schema)], row[offset:][:len(d.schema)])
		}
		return row, err
	}}
	steps := slices.Concat([]gms.Expression{first}, source.UpdateExprs.ExplicitUpdateExprs(), []gms.Expression{last})
	source.UpdateExprs = plan.NewUpdateExprs(steps, len(steps))
}

// A rowStep is an assignment that does something else with the row.
type rowStep struct {
	gms.Expression
	take func(*gms.Context, *run, gms.Row) (gms.Row, error)
}

func (s rowStep) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	return s.take(ctx, sessionOf(ctx).run, row)
}

func (r *run) beforeUpdate(ctx *gms.Context, d *definition, old, next gms.Row) error {
	if first, err := r.editorOf(ctx, d).meets(old); err != nil || !first {
		return err
	}
	if err := r.fire(ctx, d, catalog.Before, catalog.Update, old, next); err != nil {
		return err
	}
	// The library does not hand the editor a row that stays the same.
	if same, err := old.Equals(ctx, next, exactSchema(d.schema)); err != nil || !same {
		return err
	}
	return r.fire(ctx, d, catalog.After, catalog.Update, old, next)
}
