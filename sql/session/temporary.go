package session

import (
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// executeOnTemporary takes the schema changes that concern a temporary table.
func (s *schemaStatements) executeOnTemporary(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) (handled bool, _ error) {
	isTemporary := func(name sqlparser.TableName) bool { return namesTemporary(ctx, name) }
	switch tree := st.Tree.(type) {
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

func namesTemporary(ctx *gms.Context, name sqlparser.TableName) bool {
	return findTemporary(ctx, name.DbQualifier.String(), name.Name.String()) != nil
}

func (s *schemaStatements) commitAndChangeTemporary(ctx *gms.Context, st *statement, out *result) error {
	if err := s.transactions.commit(ctx); err != nil {
		return err
	}
	return s.changeTemporary(ctx, st, nil, out)
}

func (s *schemaStatements) changeTemporary(ctx *gms.Context, st *statement, arguments []adapter.Argument, out *result) (err error) {
	// Plans hold what names meant when they were made.
	defer s.cache.forgetPlans()
	out.outcome.Affected, err = s.changer().RunTemporary(ctx, st.Statement, arguments, func(insert *sqlparser.Insert) (uint64, error) {
		filled := &result{}
		err := s.queries.run(ctx, st.withTree(insert), arguments, filled)
		return filled.outcome.Affected, err
	})
	return err
}

// dropBothKinds drops the temporary tables last, since that cannot fail.
func (s *schemaStatements) dropBothKinds(ctx *gms.Context, st *statement, drop sqlparser.DDL, out *result) error {
	stored, temporary := drop, drop
	stored.FromTables = slices.DeleteFunc(slices.Clone(drop.FromTables), func(name sqlparser.TableName) bool { return namesTemporary(ctx, name) })
	temporary.FromTables = slices.DeleteFunc(slices.Clone(drop.FromTables), func(name sqlparser.TableName) bool { return !namesTemporary(ctx, name) })
	if len(stored.FromTables) > 0 {
		if err := s.change(ctx, st.withTree(&stored), nil, out); err != nil {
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
	return out.setRows(ctx, createTableColumns, gms.Row{table.Name, strings.Replace(schema.Format(table, next), "CREATE", "CREATE TEMPORARY", 1)})
}
