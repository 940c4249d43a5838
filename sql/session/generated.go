package session

import (
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// dropGeneratedValues changes an INSERT that gives values for generated columns so that it gives none, and tells
// whether it did. MariaDB's mysqldump writes such statements, under an SQL mode that is not strict, where MariaDB
// computes the values anew with a warning.
func dropGeneratedValues(ctx *gms.Context, current *catalog.Catalog, st *statement) (dropped bool) {
	insert, ok := st.Tree.(*sqlparser.Insert)
	if !ok || st.prepared || gms.LoadSqlMode(ctx).Strict() {
		return false
	}
	rows, ok := insert.Rows.(*sqlparser.AliasedValues)
	table := findTable(ctx, current, insert.Table.DbQualifier.String(), insert.Table.Name.String())
	if !ok || table == nil {
		return false
	}
	for position, column := range table.Columns {
		if len(insert.Columns) > 0 {
			position = insert.Columns.FindColumn(sqlparser.NewColIdent(column.Name))
		}
		if column.Generated == "" || position < 0 {
			continue
		}
		for _, row := range rows.Values {
			if position < len(row) {
				row[position] = &sqlparser.Default{}
			}
		}
		ctx.Warn(sqlerror.GeneratedValue, "The value specified for generated column '%s' in table '%s' has been ignored", column.Name, table.Name)
		dropped = true
	}
	return dropped
}
