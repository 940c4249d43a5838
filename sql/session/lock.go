package session

import (
	"cmp"
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// lockStatements carries out LOCK TABLES and UNLOCK TABLES.
type lockStatements struct {
	settings     *settings
	transactions *transactions
	locks        *tableLocks
	compiler     *compiler
	retrier      *retrier
}

func (l *lockStatements) execute(ctx *gms.Context, st *statement, command *syntax.LockTables, out *result) error {
	// A temporary table needs no lock, and the table that it hides must not get one in its place.
	wanted := slices.DeleteFunc(slices.Clone(command.Tables), func(lock syntax.TableLock) bool {
		return findTemporary(ctx, lock.Database, lock.Name) != nil
	})
	if len(wanted) == 0 && !l.locks.held() {
		return nil
	}
	err := l.transactions.commit(ctx)
	l.locks.release()
	if err != nil || len(wanted) == 0 {
		return err
	}
	return l.retrier.retry(ctx, out, func() error {
		err := l.lock(ctx, st, wanted)
		if err != nil {
			l.locks.release()
		}
		return err
	})
}

func (l *lockStatements) lock(ctx *gms.Context, st *statement, wanted []syntax.TableLock) error {
	taken := map[string]bool{}
	for _, each := range wanted {
		each.Database = databaseOf(ctx, each.Database)
		alias := cmp.Or(each.Alias, each.Name)
		if taken[catalog.TableKey(each.Database, alias)] {
			return sqlerror.New(mysql.ERNonUniqTable, "Not unique table/alias: '%s'", alias)
		}
		taken[catalog.TableKey(each.Database, alias)] = true
		if each.Write && l.settings.readOnly {
			return errReadOnly
		}
		// A plan finds the tables under a view, and reports what does not exist.
		name := sqlparser.TableName{DbQualifier: sqlparser.NewTableIdent(each.Database), Name: sqlparser.NewTableIdent(each.Name)}
		plan, err := l.compiler.compile(ctx, st.withTree(&sqlparser.Select{
			SelectExprs: sqlparser.SelectExprs{&sqlparser.StarExpr{}}, From: sqlparser.TableExprs{&sqlparser.AliasedTableExpr{Expr: name}},
		}), nil)
		if err != nil {
			return err
		}
		l.locks.add(each, plan)
	}
	return l.locks.acquire(ctx, l.transactions.options(), st.Text, l.settings.lockTimeout)
}
