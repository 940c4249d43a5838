package ddl

import (
	"reflect"
	"slices"

	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/schema"
)

func (c *change) alterTable(name sqlparser.TableName, clauses []*sqlparser.DDL) error {
	p, err := c.findTable(name)
	if err != nil {
		return err
	}
	renames := func(clause *sqlparser.DDL) bool { return clause.Action == sqlparser.RenameStr }
	before, err := planner.Compile(p.table)
	if err != nil {
		return err
	}
	draft, err := schema.Alter(before, slices.DeleteFunc(slices.Clone(clauses), renames))
	if err != nil {
		return err
	}
	if err := c.checkCompatibility(p.table, draft); err != nil {
		return err
	}
	c.warnOfDuplicates(draft)
	if c.noteAddedKeys(draft); !reflect.DeepEqual(draft.Table, p.table) {
		if err := c.rebuild(p.key, before, draft); err != nil {
			return err
		}
		if err := c.retarget(p.table, draft.Table); err != nil {
			return err
		}
	}
	if err := c.raiseCounter(draft); err != nil {
		return err
	}
	if at := slices.IndexFunc(clauses, renames); at >= 0 {
		return c.rename(name, clauses[at].ToTables[0])
	}
	return nil
}

// rebuild brings a table's stored rows and indexes in line with a new definition.
func (c *change) rebuild(key string, before *planner.Table, draft *schema.Draft) error {
	if err := c.checkExpressions(draft.Table); err != nil {
		return err
	}
	after, err := planner.Compile(draft.Table)
	if err != nil {
		return err
	}
	rewrites := schema.NeedsRewrite(before, after)
	if rewrites {
		draft.RenewIndexes()
	}
	if err := c.nameIndexes(draft); err != nil {
		return err
	}
	if after, err = planner.Compile(draft.Table); err != nil {
		return err
	}
	if err := c.tx.LockFragments(c.ctx, slices.Concat(before.AllFragments(), newGlobalFragments(before.Table, after.Table)), true); err != nil {
		return err
	}
	added := slices.DeleteFunc(slices.Clone(after.Keys), func(index *planner.Index) bool { return index.ID <= before.LastIndexID })
	if rewrites {
		err = c.copyRows(key, before, after)
	} else if len(added) > 0 {
		err = c.fillIndexes(key, after, added)
	}
	if err == nil {
		c.replace(key, before.Table, draft.Table)
	}
	return err
}

func newGlobalFragments(before, after *catalog.Table) (fragments []*catalog.Fragment) {
	for _, index := range after.Indexes {
		if index.ID > before.LastIndexID {
			fragments = append(fragments, index.Fragments...)
		}
	}
	return fragments
}

// copyRows writes every row again, into the same fragments under new index ids.
func (c *change) copyRows(key string, before, after *planner.Table) error {
	source := *before
	source.Table = before.Clone()
	// No table can have a name that ends with a space.
	source.Name += " "
	sourceKey := catalog.TableKey(source.Database, source.Name)
	c.next.Tables[sourceKey], c.next.Tables[key] = source.Table, after.Table
	defer delete(c.next.Tables, sourceKey)
	plan, err := c.compile(schema.FormatCopy(&source, after))
	if err != nil {
		return err
	}
	keepZero := slices.ContainsFunc(after.Columns, func(column catalog.Column) bool {
		at := before.ColumnWithID(column.ID)
		return column.AutoIncrement && at >= 0 && before.Columns[at].AutoIncrement
	})
	last := &c.ctx.GetLastQueryInfo().LastInsertId
	defer last.Store(last.Load())
	outcome, err := plan.Run(c.ctx, adapter.Environment{Tx: c.tx, KeepZero: keepZero, Bare: true}, nil)
	if schema.CountsRows(before, after) {
		c.affected = outcome.Affected
	}
	return err
}

// replace puts a table's next definition into the draft, or removes the table if after is nil. It raises the
// schema versions of the fragments, which must be locked, and has the keys of the indexes that are gone purged from them.
func (c *change) replace(key string, before, after *catalog.Table) {
	gone := before.StoredIndexes()
	if delete(c.next.Tables, key); after != nil {
		after = after.Clone()
		after.Unfinished = nil
		kept := after.StoredIndexes()
		gone = slices.DeleteFunc(gone, func(old uint32) bool { return slices.Contains(kept, old) })
	}
	versioned := map[id.Fragment]*catalog.Fragment{}
	for _, fragment := range before.AllFragments() {
		next := *fragment
		next.Version++
		var purges []*message.Span
		for _, index := range gone {
			purges = append(purges, message.Prefixed(planner.KeyPrefix(fragment.ID, index)))
		}
		c.tx.SetSchemaVersion(&next, purges...)
		versioned[fragment.ID] = &next
	}
	if after == nil {
		return
	}
	// A snapshot from before the change must not take a new global index for an empty one.
	for _, fragment := range newGlobalFragments(before, after) {
		next := *fragment
		next.Version++
		c.tx.SetSchemaVersion(&next)
		versioned[fragment.ID] = &next
	}
	renew := func(fragments []*catalog.Fragment) []*catalog.Fragment {
		fragments = slices.Clone(fragments)
		for i, fragment := range fragments {
			fragments[i] = versioned[fragment.ID]
		}
		return fragments
	}
	after.Fragments = renew(after.Fragments)
	for i := range after.Indexes {
		after.Indexes[i].Fragments = renew(after.Indexes[i].Fragments)
	}
	c.next.Tables[catalog.TableKey(after.Database, after.Name)] = after
}

func (c *change) truncate(name sqlparser.TableName) error {
	p, err := c.findTable(name)
	if err != nil {
		return err
	}
	for _, child := range p.table.Children {
		if child != p.key && adapter.ChecksForeignKeys(c.ctx) {
			return schema.StillReferenced(c.next.Tables[child], p.table)
		}
	}
	draft := &schema.Draft{Table: p.table.Clone()}
	draft.RenewIndexes()
	sequence, err := c.newID(1)
	if err != nil {
		return err
	}
	draft.AutoSequence = id.Sequence(sequence)
	if err := c.nameIndexes(draft); err != nil {
		return err
	}
	if err := c.tx.LockFragments(c.ctx, slices.Concat(p.table.AllFragments(), newGlobalFragments(p.table, draft.Table)), true); err != nil {
		return err
	}
	c.replace(p.key, p.table, draft.Table)
	return nil
}

func (c *change) dropTables(tree *sqlparser.DDL) error {
	for _, name := range tree.FromTables {
		p, err := c.find(name)
		if err != nil {
			return err
		}
		if p.table == nil {
			err = c.excuse(tree.IfExists, unknownTable(p))
		} else {
			err = c.drop(p.key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *change) drop(key string) error {
	table := c.next.Tables[key]
	if err := c.tx.LockFragments(c.ctx, table.AllFragments(), true); err != nil {
		return err
	}
	c.replace(key, table, nil)
	return nil
}

func (c *change) renameTables(tree *sqlparser.DDL) error {
	for i, from := range tree.FromTables {
		if err := c.rename(from, tree.ToTables[i]); err != nil {
			return err
		}
	}
	return nil
}

func (c *change) rename(fromName, toName sqlparser.TableName) error {
	from, err := c.find(fromName)
	if err == nil && from.view == nil {
		from, err = c.findTable(fromName)
	}
	if err != nil {
		return err
	}
	to, err := c.findRoom(toName)
	if err != nil {
		return err
	}
	if to.taken() && to.key != from.key {
		return alreadyExists(to)
	}
	if err := schema.CheckName("table", mysql.ERWrongTableName, to.name); err != nil {
		return err
	}
	if from.view != nil {
		return c.renameView(from, to)
	}
	if len(from.table.Triggers) > 0 && from.table.Database != to.database.Name {
		return errTriggerElsewhere
	}
	if err := c.tx.LockFragments(c.ctx, from.table.AllFragments(), true); err != nil {
		return err
	}
	renamed := from.table.Clone()
	renamed.Database, renamed.Name = to.database.Name, to.name
	renameKeys(renamed, from.table.Name)
	for i, key := range from.table.ForeignKeys {
		if at := slices.Index(c.added, addedKey{renamed.ID, key.Name}); at >= 0 {
			c.added[at].name = renamed.ForeignKeys[i].Name
		}
	}
	c.replace(from.key, from.table, renamed)
	return c.retarget(from.table, renamed)
}
