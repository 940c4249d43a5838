package ddl

import (
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// assume has the attempt start over if what look sees of the catalog changes meanwhile.
func assume[T any](c *change, look func(*catalog.Catalog) T) {
	c.assumptions = append(c.assumptions, func(later *catalog.Catalog) bool { return reflect.DeepEqual(look(later), look(c.base)) })
}

// edit changes a table's definition in a way that leaves its rows as they are.
func (c *change) edit(key string, amend func(*catalog.Table)) error {
	assume(c, func(seen *catalog.Catalog) *catalog.Table { return seen.Tables[key] })
	before := c.next.Tables[key]
	after := before.Clone()
	if amend(after); reflect.DeepEqual(before, after) {
		return nil
	}
	return c.lockAndReplace(key, after)
}

// lockAndReplace is replace for a table that need not be locked yet.
func (c *change) lockAndReplace(key string, after *catalog.Table) error {
	before := c.next.Tables[key]
	if before != c.base.Tables[key] {
		// The table is new, or has its next schema version already.
		c.next.Tables[key] = after
		return nil
	}
	if err := c.tx.LockFragments(c.ctx, before.AllFragments(), true); err != nil {
		return err
	}
	c.replace(key, before, after)
	return nil
}

// keysTo returns the foreign keys that name a parent, by the keys of their tables.
func keysTo(tables map[string]*catalog.Table, parent string) map[string][]catalog.ForeignKey {
	found := map[string][]catalog.ForeignKey{}
	for child, table := range tables {
		for _, key := range table.ForeignKeys {
			if key.Parent() == parent {
				found[child] = append(found[child], key)
			}
		}
	}
	return found
}

// retarget makes the foreign keys to a table follow it, and its columns, to their new names.
func (c *change) retarget(before, after *catalog.Table) error {
	for _, child := range slices.Sorted(maps.Keys(keysTo(c.next.Tables, before.Key()))) {
		err := c.edit(child, func(table *catalog.Table) {
			for i := range table.ForeignKeys {
				if key := &table.ForeignKeys[i]; key.Parent() == before.Key() {
					key.ParentDatabase, key.ParentTable, key.ParentColumns = after.Database, after.Name, renamedColumns(key.ParentColumns, before, after)
				}
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func renamedColumns(names []string, before, after *catalog.Table) []string {
	names = slices.Clone(names)
	for i, name := range names {
		if at := before.ColumnNamed(name); at >= 0 {
			if at = after.ColumnWithID(before.Columns[at].ID); at >= 0 {
				names[i] = after.Columns[at].Name
			}
		}
	}
	return names
}

// relate judges the foreign keys at either end of the tables that the statement has changed. It looks only at the
// outcome, so one statement may drop a parent with its children, in any order.
func (c *change) relate() error {
	parents := map[string]bool{}
	for _, tables := range []map[string]*catalog.Table{c.base.Tables, c.next.Tables} {
		for key, table := range tables {
			if c.base.Tables[key] == c.next.Tables[key] {
				continue
			}
			parents[key] = true
			for _, foreign := range table.ForeignKeys {
				parents[foreign.Parent()] = true
			}
			if table == c.next.Tables[key] {
				if err := c.checkKeyNames(table); err != nil {
					return err
				}
			}
		}
	}
	for _, parent := range slices.Sorted(maps.Keys(parents)) {
		if err := c.relateTo(parent); err != nil {
			return err
		}
	}
	return nil
}

func (c *change) checkKeyNames(table *catalog.Table) error {
	for _, key := range table.ForeignKeys {
		users := func(seen *catalog.Catalog) (count int) {
			for _, other := range seen.Tables {
				if other.Database == table.Database && other.ForeignKeyNamed(key.Name) >= 0 {
					count++
				}
			}
			return count
		}
		if assume(c, users); users(c.next) > 1 {
			return schema.DuplicateForeignKey(key.Name)
		}
	}
	return nil
}

func (c *change) relateTo(parent string) error {
	assume(c, func(seen *catalog.Catalog) *catalog.Table { return seen.Tables[parent] })
	assume(c, func(seen *catalog.Catalog) map[string][]catalog.ForeignKey { return keysTo(seen.Tables, parent) })
	keys := keysTo(c.next.Tables, parent)
	children := slices.Sorted(maps.Keys(keys))
	if table := c.next.Tables[parent]; table != nil && (!slices.Equal(table.Children, children) || !reflect.DeepEqual(keys, keysTo(c.base.Tables, parent))) {
		// A site that does not know of a key must not change the parent's rows either.
		table = table.Clone()
		table.Children = children
		if err := c.lockAndReplace(parent, table); err != nil {
			return err
		}
	}
	for _, child := range children {
		assume(c, func(seen *catalog.Catalog) *catalog.Table { return seen.Tables[child] })
		for _, key := range keys[child] {
			if err := c.judge(c.next.Tables[child], key); err != nil {
				return err
			}
		}
	}
	return nil
}

// former returns what a table was before the statement, under whichever name, or nil.
func (c *change) former(table *catalog.Table) *catalog.Table {
	for _, old := range c.base.Tables {
		if table != nil && old.ID == table.ID {
			return old
		}
	}
	return nil
}

func (c *change) judge(child *catalog.Table, key catalog.ForeignKey) error {
	parent, oldChild := c.next.Tables[key.Parent()], c.former(child)
	oldParent := c.former(parent)
	if child == oldChild && parent != nil && parent == oldParent {
		return nil
	}
	isNew := slices.Contains(c.added, addedKey{child.ID, key.Name})
	switch checks := adapter.ChecksForeignKeys(c.ctx); {
	case parent != nil:
	case checks && isNew:
		return sqlerror.New(sqlerror.ParentMissing, "Failed to open the referenced table '%s'", key.ParentTable)
	case checks && c.base.Tables[key.Parent()] != nil:
		return sqlerror.New(sqlerror.ParentDropped, "Cannot drop table '%s' referenced by a foreign key constraint '%s' on table '%s'.", key.ParentTable, key.Name, child.Name)
	default:
		return nil
	}
	reference, err := compileReference(key, child, parent)
	if err != nil {
		return err
	}
	if err := schema.CheckReference(reference, !isNew && oldParent != nil); err != nil {
		return err
	}
	if err := c.spell(reference); err != nil || !adapter.ChecksForeignKeys(c.ctx) {
		return err
	}
	if isNew && oldChild == nil && c.affected == 0 {
		return nil
	}
	if !isNew {
		childChanged, err := retyped(reference.Child, oldChild, key, sqlerror.ChildColumnChanged)
		if err != nil {
			return err
		}
		if parentChanged, err := retyped(reference.Parent, oldParent, key, sqlerror.ParentColumnChanged); err != nil || !childChanged && !parentChanged {
			return err
		}
	}
	holds, err := reference.Holds(c.ctx, c.tx)
	if err == nil && !holds {
		return schema.NoParent(reference)
	}
	return err
}

// An addedKey is a foreign key that the statement declares.
type addedKey struct {
	table uint32
	name  string
}

func (c *change) noteAddedKeys(draft *schema.Draft) {
	for _, key := range draft.AddedForeignKeys() {
		c.added = append(c.added, addedKey{draft.ID, key.Name})
	}
}

func compileReference(key catalog.ForeignKey, child, parent *catalog.Table) (*planner.Reference, error) {
	compiledChild, err := planner.Compile(child)
	if err != nil {
		return nil, err
	}
	compiledParent, err := planner.Compile(parent)
	if err != nil {
		return nil, err
	}
	return planner.NewReference(key, compiledChild, compiledParent), nil
}

// spell has a new key name its parent's table and columns in the case that the parent does.
func (c *change) spell(r *planner.Reference) error {
	if !slices.Contains(c.added, addedKey{r.Child.ID, r.Name}) {
		return nil
	}
	return c.edit(r.Child.Key(), func(child *catalog.Table) {
		key, parent := &child.ForeignKeys[child.ForeignKeyNamed(r.Name)], r.Parent.Table.Table
		key.ParentDatabase, key.ParentTable, key.ParentColumns = parent.Database, parent.Name, renamedColumns(key.ParentColumns, parent, parent)
	})
}

// retyped tells whether the values in a key's columns may have changed. As MySQL does, it refuses all changes of their
// types but making a string longer.
func retyped(end planner.End, old *catalog.Table, key catalog.ForeignKey, code int) (changed bool, _ error) {
	for _, position := range end.Positions {
		if old == nil {
			break
		}
		column := end.Columns[position]
		at := old.ColumnWithID(column.ID)
		if at < 0 {
			changed = true
			continue
		}
		before := old.Columns[at]
		changed = changed || before.Type != column.Type || before.Generated != column.Generated || before.AutoIncrement != column.AutoIncrement
		if !schema.Extends(before, column) {
			return false, sqlerror.New(code, "Cannot change column '%s': used in a foreign key constraint '%s'", column.Name, key.Name)
		}
	}
	return changed, nil
}

// renameKeys gives the foreign keys that are named after their table its new name.
func renameKeys(table *catalog.Table, from string) {
	for i, key := range table.ForeignKeys {
		if number, generated := strings.CutPrefix(key.Name, schema.ForeignKeyStem(from)); generated {
			table.ForeignKeys[i].Name = schema.ForeignKeyStem(table.Name) + number
		}
	}
}
