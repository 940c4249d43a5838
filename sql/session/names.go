package session

import (
	"cmp"

	gms "github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
)

// databaseOf returns the database of a name with some qualifier, which may be empty.
func databaseOf(ctx *gms.Context, qualifier string) string {
	return cmp.Or(qualifier, ctx.GetCurrentDatabase())
}

func tableKey(ctx *gms.Context, qualifier, name string) string {
	return catalog.TableKey(databaseOf(ctx, qualifier), name)
}

// findTemporary returns the session's temporary table of some name, or nil.
func findTemporary(ctx *gms.Context, qualifier, name string) *catalog.Table {
	return adapter.TemporariesOf(ctx).Tables()[tableKey(ctx, qualifier, name)]
}

// findTable returns the table that a name means, or nil. A temporary table hides a stored one.
func findTable(ctx *gms.Context, current *catalog.Catalog, qualifier, name string) *catalog.Table {
	return cmp.Or(findTemporary(ctx, qualifier, name), current.Tables[tableKey(ctx, qualifier, name)])
}
