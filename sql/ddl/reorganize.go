package ddl

import (
	"cmp"
	"errors"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/cluster/move"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/reshape"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/sql/system"
	"github.com/plenumdb/plenum/txn"
)

// Reorganize makes one attempt at an ALTER TABLE that changes a table's engine, placement or partitions. Unlike other
// changes that is a move, which takes many small transactions.
func (c Changer) Reorganize(ctx *gms.Context, text string, command *syntax.Reorganization) error {
	if err := c.Site.SyncCatalog(ctx); err != nil {
		return err
	}
	current := c.Site.Catalog()
	table, err := tableToReorganize(current, cmp.Or(command.Database, ctx.GetCurrentDatabase()), command.Table)
	if err != nil {
		return err
	}
	plan, err := reshape.Plan(current, table, command, c.Site.Members.Active())
	if err != nil {
		return err
	}
	err = c.Site.Moves.Run(ctx, plan, move.Options{
		Reason: text, Connection: c.Options.Connection, User: c.Options.User, Patience: c.LockTimeout,
		Check: func(next *catalog.Catalog) error { return schema.CheckReorganized(next, plan.After, plan.LosesRows()) },
	})
	if failure, ok := errors.AsType[*txn.Error](err); ok && failure.Kind == txn.Refused {
		return planner.BadAttribute("%s", failure.Text)
	}
	return err
}

func tableToReorganize(c *catalog.Catalog, database, name string) (*catalog.Table, error) {
	key := catalog.TableKey(database, name)
	switch {
	case database == "":
		return nil, sqlerror.ErrNoDatabase
	case strings.EqualFold(database, system.Name) || strings.EqualFold(database, gms.InformationSchemaDatabaseName):
		return nil, sqlerror.New(mysql.ERDBAccessDenied, "Access denied to database '%s': it cannot be changed", database)
	case c.Views[key] != nil:
		return nil, sqlerror.New(sqlerror.WrongObject, "'%s.%s' is not BASE TABLE", database, name)
	case c.Tables[key] == nil:
		return nil, sqlerror.New(mysql.ERNoSuchTable, "Table '%s.%s' doesn't exist", database, name)
	}
	return c.Tables[key], nil
}
