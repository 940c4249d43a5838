package adapter

import (
	"errors"
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/txn"
)

// ChecksForeignKeys returns the session's foreign_key_checks.
func ChecksForeignKeys(ctx *gms.Context) bool {
	value, _ := ctx.GetSessionVariable(ctx, "foreign_key_checks")
	return value != int8(0)
}

// relations are the foreign keys of a table, and those that refer to it.
type relations struct {
	*definition
	parents, children []*planner.Reference
}

func (p *Plan) relationsOf(stored *catalog.Table) (*relations, error) {
	if known := p.relations[stored]; known != nil {
		return known, nil
	}
	d, err := p.engine.define(p.catalog, stored)
	if err != nil {
		return nil, err
	}
	related := &relations{definition: d}
	for _, key := range stored.ForeignKeys {
		parent := &definition{}
		if found := p.catalog.Tables[key.Parent()]; found != nil {
			if parent, err = p.engine.define(p.catalog, found); err != nil {
				return nil, err
			}
		}
		related.parents = append(related.parents, planner.NewReference(key, d.Table, parent.Table))
	}
	for _, name := range stored.Children {
		child, err := p.engine.define(p.catalog, p.catalog.Tables[name])
		if err != nil {
			return nil, err
		}
		for _, key := range child.ForeignKeys {
			if key.Parent() == stored.Key() {
				related.children = append(related.children, planner.NewReference(key, child.Table, d.Table))
			}
		}
	}
	if p.relations == nil {
		p.relations = map[*catalog.Table]*relations{}
	}
	p.relations[stored] = related
	return related, nil
}

// A change is what has become of a row. An inserted one has no before, and a deleted one no after.
type change struct{ before, after gms.Row }

// alters tells whether a change is to the columns at one end of a key. Another case of a letter counts.
func (c change) alters(ctx *gms.Context, end planner.End) bool {
	return c.before == nil || c.after == nil || slices.ContainsFunc(end.Positions, func(position int) bool {
		order, err := exactType(end.Codecs[position].Type).Compare(ctx, c.before[position], c.after[position])
		return order != 0 || err != nil
	})
}

// maxCascade is how many levels of rows a change may reach, its own included. It is InnoDB's limit.
const maxCascade = 15

// A cascade keeps the foreign keys after changes that have been written. It goes level by level, and so looks up the
// relatives of many rows at once.
type cascade struct {
	run *run
	// path holds the steps that have led to the present one.
	path []cascadeStep
	// done holds all steps but the first.
	done []cascadeStep
}

type cascadeStep struct {
	table   *catalog.Table
	changes []change
}

func (s cascadeStep) updates() bool { return s.changes[0].before != nil && s.changes[0].after != nil }

// follow takes a step whose changes are all of one kind. cause is the key whose action has made them, or nil.
func (c *cascade) follow(ctx *gms.Context, step cascadeStep, cause *planner.Reference) error {
	related, err := c.run.plan.relationsOf(step.table)
	if err != nil {
		return err
	}
	c.path = append(c.path, step)
	defer func() { c.path = c.path[:len(c.path)-1] }()
	for _, reference := range related.parents {
		if cause == nil || reference.Name != cause.Name {
			if err := c.requireParents(ctx, reference, step.changes); err != nil {
				return err
			}
		}
	}
	for _, reference := range related.children {
		if err := c.reachChildren(ctx, reference, step); err != nil {
			return err
		}
	}
	return nil
}

// blame returns the error for a change that could not be written. InnoDB gives up a row's old primary key before it
// takes the new one, so children that hold on to the old come before a duplicate.
func (c *cascade) blame(ctx *gms.Context, d *definition, made change, cause error) error {
	if _, duplicate := errors.AsType[*planner.DuplicateError](cause); !duplicate || made.before == nil {
		return cause
	}
	related, err := c.run.plan.relationsOf(d.Table.Table)
	if err != nil {
		return err
	}
	for _, reference := range related.children {
		restricts := !reference.OnUpdate.ChangesRows() || reference.Child.ID == d.ID
		if !restricts || !slices.Equal(reference.Parent.Positions, d.Keys[0].Columns) || !made.alters(ctx, reference.Parent) {
			continue
		}
		found, err := reference.Child.Find(ctx, c.run.Tx, txn.Shared, []gms.Row{reference.Parent.Values(made.before)})
		if err != nil {
			return err
		}
		if slices.ContainsFunc(found, func(rows []gms.Row) bool { return rows != nil }) {
			return schema.HasChildren(reference)
		}
	}
	return cause
}

func (c *cascade) requireParents(ctx *gms.Context, reference *planner.Reference, changes []change) error {
	var rows []gms.Row
	for _, each := range changes {
		if each.after != nil && each.alters(ctx, reference.Child) {
			rows = append(rows, each.after)
		}
	}
	orphan, err := reference.HasOrphan(ctx, c.run.Tx, rows)
	if orphan {
		return schema.NoParent(reference)
	}
	return err
}

func (c *cascade) reachChildren(ctx *gms.Context, reference *planner.Reference, from cascadeStep) error {
	action, access := reference.OnDelete, txn.Shared
	if from.updates() {
		action = reference.OnUpdate
	}
	if action.ChangesRows() {
		access = txn.Exclusive
	}
	lost := make([]gms.Row, len(from.changes))
	for i, each := range from.changes {
		if each.before != nil && each.alters(ctx, reference.Parent) {
			lost[i] = reference.Parent.Values(each.before)
		}
	}
	if len(c.path) >= maxCascade && action.ChangesRows() && reference.Links(c.deleted(reference.Child.Table.Table), lost) {
		// InnoDB still meets the rows whose deletion is under way, so the link that closes a ring is a level too.
		return cascadeTooDeep()
	}
	found, err := reference.Child.Find(ctx, c.run.Tx, access, lost)
	if err != nil || !slices.ContainsFunc(found, func(rows []gms.Row) bool { return rows != nil }) {
		return err
	}
	step := cascadeStep{table: reference.Child.Table.Table}
	deletes := action == catalog.Cascade && !from.updates()
	// An update that comes back to a table might never end, so InnoDB refuses it.
	returns := func(earlier cascadeStep) bool { return earlier.updates() && earlier.table == step.table }
	switch {
	case !action.ChangesRows() || !deletes && slices.ContainsFunc(c.path, returns):
		return schema.HasChildren(reference)
	case len(c.path) >= maxCascade:
		return cascadeTooDeep()
	}
	writer := reference.Child.NewWriter(c.run.Tx)
	for i, children := range found {
		for _, child := range children {
			made := change{before: child}
			if deletes {
				err = writer.Delete(child)
			} else if made.after, err = c.repoint(ctx, reference, action, child, from.changes[i].after); err == nil {
				err = writer.Update(ctx, child, made.after)
			}
			if err != nil {
				return err
			}
			step.changes = append(step.changes, made)
		}
	}
	c.done = append(c.done, step)
	return c.follow(ctx, step, reference)
}

func cascadeTooDeep() error {
	return sqlerror.New(sqlerror.CascadeTooDeep, "Foreign key cascade delete/update exceeds max depth of %d.", maxCascade)
}

// deleted returns the rows that a table has lost on the way to the present step.
func (c *cascade) deleted(table *catalog.Table) (rows []gms.Row) {
	for _, step := range c.path {
		for _, each := range step.changes {
			if step.table == table && each.after == nil {
				rows = append(rows, each.before)
			}
		}
	}
	return rows
}

// repoint returns a child as an action leaves it.
func (c *cascade) repoint(ctx *gms.Context, reference *planner.Reference, action catalog.Action, child, parent gms.Row) (gms.Row, error) {
	child = slices.Clone(child)
	for i, position := range reference.Child.Positions {
		if child[position] = nil; action == catalog.SetNull {
			continue
		}
		value, columnType := parent[reference.Parent.Positions[i]], reference.Child.Codecs[position].Type
		converted, inRange, err := columnType.Convert(ctx, value)
		if err != nil || inRange != gms.InRange || value == nil && !reference.Child.Columns[position].Nullable {
			return nil, schema.HasChildren(reference)
		}
		child[position] = converted
	}
	if action == catalog.Cascade && !reference.Keeps(child, parent) {
		return nil, schema.HasChildren(reference)
	}
	related, err := c.run.plan.relationsOf(reference.Child.Table.Table)
	if err != nil {
		return nil, err
	}
	return child, c.run.plan.regenerate(ctx, related.definition, child)
}
