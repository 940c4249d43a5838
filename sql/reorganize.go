package sql

import (
	"errors"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/cluster/move"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/reshape"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/sql/system"
	"github.com/plenumdb/plenum/txn"
)

// executeReorganization runs an ALTER TABLE that changes a table's engine, placement or partitions.
func (s *session) executeReorganization(ctx *gms.Context, st *statement, _ []adapter.Argument, out *result) (handled bool, _ error) {
	command, handled := st.Command.(*syntax.Reorganization)
	if !handled {
		return false, nil
	}
	if s.readOnly() {
		return true, errReadOnly
	}
	if s.Temporary(s.databaseOf(command.Database), command.Table) != nil {
		return true, sqlerror.Unsupported("changing the engine or the partitions of a temporary table")
	}
	if s.transactionOptions().Parent != 0 {
		// The locks would stay with the old fragments.
		return true, sqlerror.Unsupported("changing the engine or the partitions under LOCK TABLES; use UNLOCK TABLES first")
	}
	if err := s.commit(ctx); err != nil {
		return true, err
	}
	return true, s.retry(ctx, out, func() error { return s.reorganize(ctx, st, command) })
}

func (s *session) reorganize(ctx *gms.Context, st *statement, command *syntax.Reorganization) error {
	if err := s.site.SyncCatalog(ctx); err != nil {
		return err
	}
	current := s.site.Catalog()
	table, err := tableToReorganize(current, s.databaseOf(command.Database), command.Table)
	if err != nil {
		return err
	}
	plan, err := reshape.Plan(current, table, command, s.site.Members.Active())
	if err != nil {
		return err
	}
	client := s.transactionOptions()
	err = s.site.Moves.Run(ctx, plan, move.Options{
		Reason: st.Text, Connection: client.Connection, User: client.User, Patience: s.settings.lockTimeout,
		Check: func(c *catalog.Catalog) error { return schema.CheckReorganized(c, plan.After, plan.LosesRows()) },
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
