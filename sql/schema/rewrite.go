package schema

import (
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/sqltypes"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
)

// NeedsRewrite tells whether the rows stored under one definition have to be copied to be right under the next.
func NeedsRewrite(before, after *planner.Table) bool {
	return after.Indexes[0].ID != before.Indexes[0].ID || CountsRows(before, after) || slices.ContainsFunc(after.Columns, func(column catalog.Column) bool {
		at := before.ColumnWithID(column.ID)
		if at < 0 {
			// What was computed from a dropped column, or checked, now goes by the new one of its name.
			takesOver := before.ColumnNamed(column.Name) >= 0 && HasRules(after.Table)
			return !column.Nullable || column.Default != "" || column.Generated != "" || takesOver
		}
		return before.Columns[at].Generated != column.Generated || before.Columns[at].Nullable && !column.Nullable
	})
}

// HasRules tells whether a table has checks or generated columns.
func HasRules(table *catalog.Table) bool {
	return len(table.Checks) > 0 || slices.ContainsFunc(table.Columns, func(column catalog.Column) bool { return column.Generated != "" })
}

// CountsRows tells whether MySQL would copy the table for a change, and so report its rows as affected.
func CountsRows(before, after *planner.Table) bool {
	if before.HasPrimaryKey() && !after.HasPrimaryKey() {
		return true
	}
	for position, column := range after.Columns {
		at := before.ColumnWithID(column.ID)
		if at < 0 {
			if column.Generated != "" && !column.Virtual {
				return true
			}
			continue
		}
		old := before.Columns[at]
		sameValues := old.Type == column.Type || addsValues(before.Codecs[at].Type, after.Codecs[position].Type)
		if !sameValues || old.Collation != column.Collation || column.SRID != "" && old.SRID != column.SRID || !old.AutoIncrement && column.AutoIncrement {
			return true
		}
	}
	return slices.ContainsFunc(after.Checks, func(c catalog.Check) bool { return c.Enforced && !slices.Contains(before.Checks, c) })
}

// addsValues tells whether a type only adds to the values of another, which stay as they are stored.
func addsValues(before, after gms.Type) bool {
	switch kind := before.Type(); {
	case kind != after.Type():
	case kind == sqltypes.VarChar:
		return before.(gms.StringType).Length() <= after.(gms.StringType).Length()
	case kind == sqltypes.Enum || kind == sqltypes.Set:
		type listing interface{ Values() []string }
		old, members := before.(listing).Values(), after.(listing).Values()
		return len(old) <= len(members) && slices.Equal(old, members[:len(old)])
	}
	return false
}

// Extends tells whether a column can hold, in the same form, all that it could before a change.
func Extends(before, after catalog.Column) bool {
	old, oldErr := planner.ColumnType(before)
	next, nextErr := planner.ColumnType(after)
	if oldErr != nil || nextErr != nil || old.Type() != next.Type() || before.Collation != after.Collation {
		return false
	}
	if text, ok := old.(gms.StringType); ok {
		return text.Length() <= next.(gms.StringType).Length()
	}
	return old.Equals(next) || addsValues(old, next)
}
