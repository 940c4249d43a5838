package ddl

import (
	"maps"
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// Fill runs an INSERT in the session's own transaction, and returns how many rows it has stored.
type Fill func(*sqlparser.Insert) (uint64, error)

// RunTemporary carries out a statement on the session's temporary tables. It is the usual change, made to a catalog
// that has no other tables and is not stored.
func (c Changer) RunTemporary(ctx *gms.Context, statement *syntax.Statement, arguments []adapter.Argument, fill Fill) (uint64, error) {
	temporaries := adapter.TemporariesOf(ctx)
	draft := &change{
		Changer: c, ctx: ctx, tx: c.Site.Begin(c.Options), statement: statement, arguments: arguments,
		base: catalog.Empty(), temporaries: temporaries, fill: fill,
	}
	defer draft.tx.Rollback()
	draft.tx.UseScratch(&temporaries.Scratch)
	draft.base.Databases = c.Site.Catalog().Databases
	maps.Copy(draft.base.Tables, temporaries.Tables())
	draft.next = draft.base.Clone()
	if err := draft.apply(); err != nil {
		return 0, err
	}
	for _, table := range draft.next.Tables {
		if err := admitTemporary(table); err != nil {
			return 0, err
		}
	}
	if err := draft.tx.Commit(ctx); err != nil {
		return 0, err
	}
	temporaries.Replace(draft.next.Tables)
	return draft.affected, nil
}

func admitTemporary(table *catalog.Table) error {
	switch {
	case len(table.ForeignKeys) > 0:
		return sqlerror.New(mysql.ERCannotAddForeign, "Cannot add foreign key constraint to the temporary table '%s'", table.Name)
	case table.Partitioning != nil:
		return sqlerror.New(sqlerror.TemporaryPartitioned, "Cannot create temporary table with partitions")
	case table.Attribute != "":
		return sqlerror.Unsupported("ENGINE_ATTRIBUTE on a temporary table, which is kept in the memory of one site")
	}
	return nil
}

func (c *change) placeTemporary(draft *schema.Draft) error {
	if err := admitTemporary(draft.Table); err != nil {
		return err
	}
	draft.Fragments = []*catalog.Fragment{{ID: id.Fragment(draft.ID), Temporary: true}}
	if err := c.nameIndexes(draft); err != nil {
		return err
	}
	return c.raiseCounter(draft)
}

// fillTemporary runs the SELECT of a CREATE TEMPORARY TABLE. That may read the table which the new one is going to
// hide, so meanwhile the new one has a name that no other can have.
func (c *change) fillTemporary(table *catalog.Table, insert *sqlparser.Insert) (err error) {
	hidden, during := table.Clone(), maps.Clone(c.base.Tables)
	hidden.Name += " "
	during[hidden.Key()], insert.Table.Name = hidden, sqlparser.NewTableIdent(hidden.Name)
	c.temporaries.Replace(during)
	if c.affected, err = c.fill(insert); err != nil {
		c.temporaries.Replace(c.base.Tables)
	}
	return err
}

// newID returns the first of count consecutive ids.
func (c *change) newID(count int) (uint32, error) {
	if c.temporaries != nil {
		return c.temporaries.NewID(count), nil
	}
	return c.Site.NewID(c.ctx, count)
}

// findModel returns the table that a new one is to be like, be it temporary or not.
func (c *change) findModel(name sqlparser.TableName) (*catalog.Table, error) {
	p, err := c.findTable(name)
	candidates := []*catalog.Table{adapter.TemporariesOf(c.ctx).Tables()[p.key], p.table, c.Site.Catalog().Tables[p.key]}
	if at := slices.IndexFunc(candidates, func(table *catalog.Table) bool { return table != nil }); at >= 0 {
		return candidates[at], nil
	}
	return nil, err
}
