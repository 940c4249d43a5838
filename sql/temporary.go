package sql

import (
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

func (s *session) temporaryNamed(name sqlparser.TableName) *catalog.Table {
	return s.Temporary(s.databaseOf(name.DbQualifier.String()), name.Name.String())
}

// executeTemporary takes the statements that define or show a temporary table.
func (s *session) executeTemporary(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) (handled bool, _ error) {
	isTemporary := func(name sqlparser.TableName) bool { return s.temporaryNamed(name) != nil }
	if command, locks := st.Command.(*syntax.LockTables); locks {
		// A temporary table needs no lock, and the table that it hides must not get one in its place.
		stored, rest := *command, *st.Statement
		stored.Tables = slices.DeleteFunc(slices.Clone(command.Tables), func(lock syntax.TableLock) bool {
			return s.Temporary(s.databaseOf(lock.Database), lock.Name) != nil
		})
		if rest.Command = &stored; len(stored.Tables) < len(command.Tables) {
			return s.executeTableLock(ctx, &statement{Statement: &rest}, arguments, out)
		}
	}
	switch tree := st.Tree.(type) {
	case *sqlparser.Show:
		if table := s.temporaryNamed(tree.Table); table != nil && shows(tree, sqlparser.CreateTableStr) {
			return true, showCreateTemporary(ctx, table, out)
		}
	case *sqlparser.AlterTable:
		if isTemporary(tree.Table) {
			return true, s.commitAndChangeTemporary(ctx, st, out)
		}
	case *sqlparser.DDL:
		switch {
		case tree.Temporary:
			// These two alone leave the transaction open.
			return true, s.changeTemporary(ctx, st, arguments, out)
		case tree.TriggerSpec != nil && isTemporary(tree.Table):
			return true, sqlerror.New(sqlerror.TriggerOnTemporary, "Trigger's '%s' is view or temporary table", tree.Table.Name.String())
		case tree.Action == sqlparser.TruncateStr && isTemporary(tree.Table):
			return true, s.commitAndChangeTemporary(ctx, st, out)
		case tree.Action == sqlparser.CreateStr && tree.OptSelect != nil && isTemporary(tree.Table):
			return true, sqlerror.Unsupported("CREATE TABLE ... SELECT under the name of a temporary table")
		case !slices.ContainsFunc(tree.FromTables, isTemporary):
		case tree.Action == sqlparser.RenameStr:
			return true, sqlerror.Unsupported("RENAME TABLE on a temporary table; use ALTER TABLE ... RENAME TO")
		default:
			return true, s.dropBothKinds(ctx, st, *tree, out)
		}
	}
	return false, nil
}

func (s *session) commitAndChangeTemporary(ctx *gms.Context, st *statement, out *result) error {
	if err := s.commit(ctx); err != nil {
		return err
	}
	return s.changeTemporary(ctx, st, nil, out)
}

func (s *session) changeTemporary(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) (err error) {
	// Plans hold what names meant when they were made.
	defer s.forgetPlans()
	out.outcome.Affected, err = s.changer().RunTemporary(ctx, st.Statement, arguments, func(insert *sqlparser.Insert) (uint64, error) {
		filled := &result{keepsRow: true}
		err := s.query(ctx, st.withTree(insert), arguments, filled)
		return filled.outcome.Affected, err
	})
	return err
}

// dropBothKinds drops the temporary tables last, since that cannot fail.
func (s *session) dropBothKinds(ctx *gms.Context, st *statement, drop sqlparser.DDL, out *result) error {
	stored, temporary := drop, drop
	stored.FromTables = slices.DeleteFunc(slices.Clone(drop.FromTables), func(name sqlparser.TableName) bool { return s.temporaryNamed(name) != nil })
	temporary.FromTables = slices.DeleteFunc(slices.Clone(drop.FromTables), func(name sqlparser.TableName) bool { return s.temporaryNamed(name) == nil })
	if len(stored.FromTables) > 0 {
		if err := s.changeSchema(ctx, st.withTree(&stored), nil, out); err != nil {
			return err
		}
	}
	return s.commitAndChangeTemporary(ctx, st.withTree(&temporary), out)
}

func showCreateTemporary(ctx *gms.Context, table *catalog.Table, out *result) error {
	next, err := adapter.TemporariesOf(ctx).NextValues(ctx, table.AutoSequence, 0, 0)
	if err != nil {
		return err
	}
	out.start(createTableColumns, describeFields(ctx, createTableColumns))
	return out.add(ctx, gms.Row{table.Name, strings.Replace(schema.Format(table, next), "CREATE", "CREATE TEMPORARY", 1)})
}
