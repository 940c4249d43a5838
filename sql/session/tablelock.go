package session

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/ddl"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/txn"
)

// tableLocks are those of the session's LOCK TABLES. Without any, the methods allow everything.
type tableLocks struct {
	site *cluster.Site
	// parent is the transaction that holds the locks, or nil outside LOCK TABLES.
	parent *txn.Parent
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

func (l *tableLocks) held() bool { return l.parent != nil }

// parentID is 0 outside LOCK TABLES. The session's own transactions name their parent, and so pass its locks.
func (l *tableLocks) parentID() id.Txn {
	if l.parent == nil {
		return 0
	}
	return l.parent.ID()
}

func (l *tableLocks) release() {
	if l.parent != nil {
		l.parent.Release()
	}
	*l = tableLocks{site: l.site}
}

// acquire locks the tables that were added.
func (l *tableLocks) acquire(ctx context.Context, options txn.Options, text string, timeout time.Duration) error {
	l.parent = l.site.BeginParent(options, text, timeout)
	// In one order, two of these statements cannot deadlock.
	for _, number := range slices.Sorted(maps.Keys(l.tables)) {
		if err := l.parent.LockTable(ctx, l.tables[number].Table, l.tables[number].write); err != nil {
			return err
		}
	}
	l.parent.Acquired(ctx)
	return nil
}

// add notes the tables that a plan uses for one name in LOCK TABLES.
func (l *tableLocks) add(wanted syntax.TableLock, plan *adapter.Plan) {
	if l.tables == nil {
		l.tables = map[uint32]*lockedTable{}
	}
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
	return l.site.Catalog().Tables[tableKey(ctx, name.DbQualifier.String(), name.Name.String())]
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
	err := l.parent.LockTable(ctx, table, locked.write)
	if err == nil {
		locked.Table = table
	}
	return err
}

// admitQuery applies the rule that a session with table locks uses no other tables. It keeps the session from waiting
// for others while they wait for it.
func (l *tableLocks) admitQuery(ctx *gms.Context, st *statement, plan *adapter.Plan) error {
	if l.parent == nil {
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
	if l.parent == nil || !ddl.Handles(st.Tree) {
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
	if l.parent == nil {
		return nil
	}
	err := l.parent.Confirm(ctx)
	if err == nil || ctx.Err() != nil {
		return err
	}
	return sqlerror.New(mysql.ERLockDeadlock,
		"The locks of LOCK TABLES were lost, and the transaction was rolled back; start again from LOCK TABLES (%v)", err)
}
