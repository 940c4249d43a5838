package session

import (
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/sql/account"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/ddl"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/sql/system"
)

// schemaStatements carries out those that choose a database, and that change or show a definition.
type schemaStatements struct {
	site         *cluster.Site
	engine       *adapter.Engine
	settings     *settings
	transactions *transactions
	retrier      *retrier
	queries      *queries
	cache        *statementCache
}

func (s *schemaStatements) changer() ddl.Changer {
	return ddl.Changer{
		Site: s.site, Engine: s.engine, Options: s.transactions.catalogOptions(), LockTimeout: s.settings.lockTimeout, DefaultEngine: s.settings.engine,
	}
}

// execute runs a statement that package ddl handles.
func (s *schemaStatements) execute(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) error {
	if handled, err := s.executeOnTemporary(ctx, st, arguments, out); handled {
		return err
	}
	return s.change(ctx, st, arguments, out)
}

func (s *schemaStatements) change(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) error {
	if err := s.transactions.commitBeforeChange(ctx); err != nil {
		return err
	}
	err := s.retrier.retry(ctx, out, func() (err error) {
		out.outcome.Affected, err = s.changer().Run(ctx, st.Statement, arguments)
		return err
	})
	if dropped := droppedDatabase(st.Tree); err == nil && dropped != "" && strings.EqualFold(dropped, ctx.GetCurrentDatabase()) {
		s.setDatabase(ctx, "")
	}
	return err
}

// droppedDatabase returns the name in DROP DATABASE, or nothing for another statement.
func droppedDatabase(tree sqlparser.Statement) string {
	if drop, ok := tree.(*sqlparser.DBDDL); ok && drop.Action == sqlparser.DropStr {
		return drop.DBName
	}
	return ""
}

// reorganize runs an ALTER TABLE that changes a table's engine, placement or partitions.
func (s *schemaStatements) reorganize(ctx *gms.Context, st *statement, command *syntax.Reorganization, out *result) error {
	switch {
	case s.transactions.readOnly():
		return errReadOnly
	case findTemporary(ctx, command.Database, command.Table) != nil:
		return sqlerror.Unsupported("changing the engine or the partitions of a temporary table")
	case s.transactions.tableLocks.held():
		// The locks would stay with the old fragments.
		return sqlerror.Unsupported("changing the engine or the partitions under LOCK TABLES; use UNLOCK TABLES first")
	}
	if err := s.transactions.commit(ctx); err != nil {
		return err
	}
	return s.retrier.retry(ctx, out, func() error { return s.changer().Reorganize(ctx, st.Text, command) })
}

// setForCluster changes a variable that the catalog keeps.
func (s *schemaStatements) setForCluster(ctx *gms.Context, name string, value int64) error {
	return s.retrier.retry(ctx, &result{}, func() error { return s.changer().Set(ctx, name, value) })
}

func (s *schemaStatements) use(ctx *gms.Context, name string) error {
	key := strings.ToLower(name)
	if key != system.Name && key != gms.InformationSchemaDatabaseName {
		if s.site.Catalog().Databases[key] == nil {
			if err := s.site.SyncCatalog(ctx); err != nil {
				return err
			}
		}
		if found := s.site.Catalog().Databases[key]; found != nil {
			key = found.Name
		} else if key != account.DatabaseName {
			return sqlerror.New(mysql.ERBadDb, "Unknown database '%s'", name)
		}
	}
	s.setDatabase(ctx, key)
	return nil
}

// setDatabase makes another database the current one, or none.
func (s *schemaStatements) setDatabase(ctx *gms.Context, name string) {
	ctx.SetCurrentDatabase(name)
	s.cache.forgetPlans()
}

var createTableColumns = gms.Schema{{Name: "Table", Type: types.LongText}, {Name: "Create Table", Type: types.LongText}}

func (s *schemaStatements) showCreateTable(ctx *gms.Context, st *statement, name sqlparser.TableName, out *result) error {
	before := s.site.Catalog()
	table := findTable(ctx, before, name.DbQualifier.String(), name.Name.String())
	if table == nil {
		if err := s.site.SyncCatalog(ctx); err != nil {
			return err
		}
		if s.site.Catalog() != before {
			return s.showCreateTable(ctx, st, name, out)
		}
		// The library shows views and system tables, and reports what does not exist.
		return s.queries.run(ctx, st, nil, out)
	}
	if table.Temporary() {
		return showCreateTemporary(ctx, table, out)
	}
	var next uint64
	for _, column := range table.Columns {
		if column.AutoIncrement {
			var err error
			if next, err = s.site.NextValues(ctx, table.AutoSequence, 0, 0); err != nil {
				return err
			}
		}
	}
	return out.setRows(ctx, createTableColumns, gms.Row{table.Name, schema.Format(table, next)})
}
