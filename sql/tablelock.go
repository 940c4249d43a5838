package sql

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/ddl"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/txn"
)

// tableLocks are those of one LOCK TABLES. The methods of a nil one allow everything.
type tableLocks struct {
	site   *cluster.Site
	holder *txn.Parent
	// tables are found by their id. They include those under the views that the statement has named.
	tables map[uint32]*lockedTable
	// aliases are the names by which statements may mention the tables. Each serves once in a statement.
	aliases []tableAlias
}

type lockedTable struct {
	*catalog.Table
	write bool
}

// A tableAlias is empty if the table goes by its own name, whatever that has become.
type tableAlias struct {
	table uint32
	alias string
}

func (s *session) executeTableLock(ctx *gms.Context, st *statement, _ []adapter.Argument, out *result) (handled bool, _ error) {
	command, ok := st.Command.(*syntax.LockTables)
	if !ok || len(command.Tables) == 0 && s.tableLocks == nil {
		return ok, nil
	}
	err := s.commit(ctx)
	if s.unlockTables(); err != nil || len(command.Tables) == 0 {
		return true, err
	}
	return true, s.retry(ctx, out, func() error { return s.lockTables(ctx, st, command.Tables) })
}

func (s *session) unlockTables() {
	if s.tableLocks != nil {
		s.tableLocks.holder.Release()
		s.tableLocks = nil
	}
}

func (s *session) lockTables(ctx *gms.Context, st *statement, wanted []syntax.TableLock) error {
	locks := &tableLocks{site: s.site, tables: map[uint32]*lockedTable{}}
	taken := map[string]bool{}
	for _, each := range wanted {
		each.Database = s.databaseOf(each.Database)
		alias := cmp.Or(each.Alias, each.Name)
		if taken[catalog.TableKey(each.Database, alias)] {
			return sqlerror.New(mysql.ERNonUniqTable, "Not unique table/alias: '%s'", alias)
		}
		taken[catalog.TableKey(each.Database, alias)] = true
		if each.Write && s.settings.readOnly {
			return errReadOnly
		}
		// A plan finds the tables under a view, and reports what does not exist.
		name := sqlparser.TableName{DbQualifier: sqlparser.NewTableIdent(each.Database), Name: sqlparser.NewTableIdent(each.Name)}
		plan, err := s.compile(ctx, st.withTree(&sqlparser.Select{
			SelectExprs: sqlparser.SelectExprs{&sqlparser.StarExpr{}}, From: sqlparser.TableExprs{&sqlparser.AliasedTableExpr{Expr: name}},
		}), nil)
		if err != nil {
			return err
		}
		locks.add(each, plan)
	}
	locks.holder = s.site.BeginParent(s.transactionOptions(), st.Text, s.settings.lockTimeout)
	// In one order, two of these statements cannot deadlock.
	for _, number := range slices.Sorted(maps.Keys(locks.tables)) {
		if err := locks.holder.LockTable(ctx, locks.tables[number].Table, locks.tables[number].write); err != nil {
			locks.holder.Release()
			return err
		}
	}
	locks.holder.Acquired(ctx)
	s.tableLocks = locks
	return nil
}

func (l *tableLocks) add(wanted syntax.TableLock, plan *adapter.Plan) {
	for table := range plan.Tables() {
		if table.Temporary() {
			continue
		}
		earlier := l.tables[table.ID]
		l.tables[table.ID] = &lockedTable{table, wanted.Write || earlier != nil && earlier.write}
		if catalog.TableKey(table.Database, table.Name) == catalog.TableKey(wanted.Database, wanted.Name) {
			l.aliases = append(l.aliases, aliasOf(table, wanted.Alias))
		}
	}
}

func aliasOf(table *catalog.Table, alias string) tableAlias {
	if strings.EqualFold(alias, table.Name) {
		alias = ""
	}
	return tableAlias{table.ID, strings.ToLower(alias)}
}

func (l *tableLocks) find(ctx *gms.Context, name sqlparser.TableName) *catalog.Table {
	return l.site.Catalog().Tables[catalog.TableKey(cmp.Or(name.DbQualifier.String(), ctx.GetCurrentDatabase()), name.Name.String())]
}

func notLocked(name string) error {
	return sqlerror.New(mysql.ERTableNotLocked, "Table '%s' was not locked with LOCK TABLES", name)
}

func (l *tableLocks) admit(ctx context.Context, table *catalog.Table, write bool) error {
	locked := l.tables[table.ID]
	switch {
	case locked == nil:
		return notLocked(table.Name)
	case write && !locked.write:
		return sqlerror.New(mysql.ERTableNotLockedForWrite, "Table '%s' was locked with a READ lock and can't be updated", table.Name)
	case locked.Table == table:
		return nil
	}
	// The session has changed the table, which may have new fragments.
	err := l.holder.LockTable(ctx, table, locked.write)
	if err == nil {
		locked.Table = table
	}
	return err
}

// admitQuery applies the rule that a session with table locks uses no other tables. It keeps the session from waiting
// for others while they wait for it.
func (l *tableLocks) admitQuery(ctx *gms.Context, st *statement, plan *adapter.Plan) error {
	if l == nil {
		return nil
	}
	used := map[*catalog.Table]bool{}
	for table := range plan.Tables() {
		if used[table] = true; !table.Temporary() {
			if err := l.admit(ctx, table, plan.Changes(ctx, st.Tree, table) || st.Locking == syntax.ForUpdate); err != nil {
				return err
			}
		}
	}
	unused := slices.Clone(l.aliases)
	mention := func(name sqlparser.TableName, alias string) error {
		table := l.find(ctx, name)
		if !used[table] {
			return nil
		}
		at := slices.Index(unused, aliasOf(table, alias))
		if at < 0 {
			return notLocked(cmp.Or(alias, table.Name))
		}
		unused = slices.Delete(unused, at, at+1)
		return nil
	}
	return sqlparser.Walk(func(node sqlparser.SQLNode) (bool, error) {
		switch n := node.(type) {
		case sqlparser.Values:
			return false, nil
		case *sqlparser.Insert:
			return true, mention(n.Table, "")
		case *sqlparser.AliasedTableExpr:
			if name, ok := n.Expr.(sqlparser.TableName); ok {
				return true, mention(name, n.As.String())
			}
		}
		return true, nil
	}, st.Tree)
}

// admitOther allows those schema changes that are to tables with a WRITE lock.
func (l *tableLocks) admitOther(ctx *gms.Context, st *statement) error {
	if l == nil || !ddl.Handles(st.Tree) {
		return nil
	}
	var names sqlparser.TableNames
	switch tree := st.Tree.(type) {
	case *sqlparser.AlterTable:
		names = append(names, tree.Table)
	case *sqlparser.DDL:
		switch {
		case tree.Temporary:
			return nil
		case tree.TriggerSpec != nil && tree.Action == sqlparser.DropStr:
			return nil
		case len(tree.FromTables) > 0:
			names = tree.FromTables
		case tree.ViewSpec == nil && !tree.Table.IsEmpty():
			names = append(names, tree.Table)
		}
	}
	if len(names) == 0 {
		return sqlerror.New(sqlerror.LockedTables, "Can't execute the given command because you have active locked tables; use UNLOCK TABLES first")
	}
	for i, name := range names {
		table := l.find(ctx, name)
		if tree, ok := st.Tree.(*sqlparser.DDL); table == nil && (!ok || tree.Action != sqlparser.CreateStr || i > 0) {
			// It is temporary, or the statement reports it, or an earlier part of a RENAME has made it.
			continue
		} else if table == nil {
			return notLocked(name.Name.String())
		}
		if err := l.admit(ctx, table, true); err != nil {
			return err
		}
	}
	return l.confirm(ctx)
}

// confirm comes before every commit, and fails it if others may have been in the tables.
func (l *tableLocks) confirm(ctx context.Context) error {
	if l == nil {
		return nil
	}
	err := l.holder.Confirm(ctx)
	if err == nil || ctx.Err() != nil {
		return err
	}
	return sqlerror.New(mysql.ERLockDeadlock,
		"The locks of LOCK TABLES were lost, and the transaction was rolled back; start again from LOCK TABLES (%v)", err)
}
