package schema

import (
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// Alter returns a table's definition after the clauses of an ALTER TABLE, other than RENAME TO. The indexes that
// have to be built have the id 0.
func Alter(table *planner.Table, clauses []*sqlparser.DDL) (*Draft, error) {
	d := &Draft{Table: table.Clone()}
	for _, clause := range clauses {
		if err := d.apply(clause); err != nil {
			return nil, err
		}
	}
	for _, position := range table.PartitionColumns() {
		before := table.Columns[position]
		if at := d.ColumnWithID(before.ID); at < 0 || !strings.EqualFold(d.Columns[at].Name, before.Name) {
			return nil, sqlerror.New(sqlerror.PartitionDependency,
				"Column '%s' has a partitioning function dependency and cannot be dropped or renamed", before.Name)
		}
	}
	d.requirePrimaryValues()
	return d, d.validate()
}

func (d *Draft) apply(clause *sqlparser.DDL) (err error) {
	switch {
	case clause.ColumnAction != "":
		return d.alterColumn(clause)
	case clause.ConstraintAction == sqlparser.AddStr:
		return d.addConstraints(clause.TableSpec.Constraints)
	case clause.ConstraintAction == sqlparser.DropStr:
		return d.dropConstraint(clause.TableSpec.Constraints[0])
	case clause.IndexSpec != nil:
		return d.alterIndex(clause)
	case clause.AutoIncSpec != nil:
		return d.setAutoIncrement(sqlparser.String(clause.AutoIncSpec.Value))
	case clause.DefaultSpec != nil:
		position, err := d.existingColumn(clause.DefaultSpec.Column.String())
		if err == nil {
			d.Columns[position].Default = expressionText(clause.DefaultSpec.Value)
		}
		return err
	case clause.AlterCollationSpec != nil:
		d.Collation, err = Collation(clause.AlterCollationSpec.CharacterSet, clause.AlterCollationSpec.Collation, d.Collation)
		return err
	case clause.AlterCommentSpec != nil:
		d.Comment = clause.AlterCommentSpec.Comment
		return nil
	}
	return sqlerror.Unsupported("this clause of ALTER TABLE")
}

func cannotDrop(name string) error {
	return sqlerror.New(mysql.ERCantDropFieldOrKey, "Can't DROP '%s'; check that column/key exists", name)
}

func (d *Draft) alterColumn(clause *sqlparser.DDL) error {
	switch clause.ColumnAction {
	case sqlparser.DropStr:
		return d.dropColumn(clause.Column.String())
	case sqlparser.RenameStr:
		position, err := d.existingColumn(clause.Column.String())
		if err != nil {
			return err
		}
		column := d.Columns[position]
		column.Name = clause.ToColumn.String()
		return d.replaceColumn(position, column, nil)
	}
	definition := clause.TableSpec.Columns[0]
	if err := d.redefineColumn(clause, definition); err != nil {
		return err
	}
	if err := d.addColumnKey(definition); err != nil {
		return err
	}
	return d.addConstraints(clause.TableSpec.Constraints)
}

func (d *Draft) redefineColumn(clause *sqlparser.DDL, definition *sqlparser.ColumnDefinition) error {
	if clause.ColumnAction == sqlparser.AddStr {
		return d.addColumn(definition, clause.ColumnOrder)
	}
	position, err := d.existingColumn(clause.Column.String())
	if err != nil {
		return err
	}
	column, err := d.defineColumn(definition)
	if err != nil {
		return err
	}
	return d.replaceColumn(position, column, clause.ColumnOrder)
}

func (d *Draft) replaceColumn(position int, column catalog.Column, order *sqlparser.ColumnOrder) error {
	column.ID = d.Columns[position].ID
	d.Columns = slices.Delete(d.Columns, position, position+1)
	return d.insertColumn(column, position, order)
}

func (d *Draft) dropColumn(name string) error {
	position := d.ColumnNamed(name)
	if position < 0 {
		return cannotDrop(name)
	}
	if len(d.Columns) == 1 {
		return sqlerror.New(mysql.ERCantRemoveAllFields, "You can't delete all columns with ALTER TABLE; use DROP TABLE instead")
	}
	dropped := func(part catalog.IndexPart) bool { return part.Column == d.Columns[position].ID }
	for i := len(d.Indexes) - 1; i >= 0; i-- {
		index := &d.Indexes[i]
		if !slices.ContainsFunc(index.Parts, dropped) {
			continue
		}
		index.ID, index.Fragments, index.Parts = 0, nil, slices.DeleteFunc(slices.Clone(index.Parts), dropped)
		if len(index.Parts) == 0 && i > 0 {
			d.Indexes = slices.Delete(d.Indexes, i, i+1)
		}
	}
	d.Columns = slices.Delete(d.Columns, position, position+1)
	return nil
}

func (d *Draft) dropConstraint(constraint *sqlparser.ConstraintDefinition) error {
	if _, foreign := constraint.Details.(*sqlparser.ForeignKeyDefinition); foreign {
		return errForeignKeys
	}
	if at := d.checkNamed(constraint.Name); at >= 0 {
		d.Checks = slices.Delete(d.Checks, at, at+1)
		return nil
	}
	if at := d.IndexNamed(constraint.Name); at >= 0 && d.Indexes[at].Unique && constraint.Details == nil {
		return d.dropIndex(constraint.Name)
	}
	return sqlerror.New(sqlerror.CheckNotFound, "Constraint '%s' is not found in the table", constraint.Name)
}

func (d *Draft) alterIndex(clause *sqlparser.DDL) error {
	spec := clause.IndexSpec
	kind, name := strings.ToLower(spec.Type), spec.ToName.String()
	if kind == sqlparser.PrimaryStr {
		name = catalog.PrimaryName
	}
	switch strings.ToLower(spec.Action) {
	case sqlparser.CreateStr:
		switch {
		case kind != "" && kind != sqlparser.PrimaryStr && kind != sqlparser.UniqueStr:
			return errSpecialIndexes
		case spec.Predicate != nil:
			return sqlerror.Unsupported("partial indexes")
		case clause.IfNotExists && d.IndexNamed(name) > 0:
			return nil
		}
		return d.addIndex(indexRequest{name, kind == sqlparser.PrimaryStr, kind == sqlparser.UniqueStr, spec.Fields, spec.Options})
	case sqlparser.DropStr:
		if clause.IfExists && d.IndexNamed(name) < 0 {
			return nil
		}
		return d.dropIndex(name)
	case sqlparser.RenameStr:
		at := d.IndexNamed(spec.FromName.String())
		if at < 1 {
			return sqlerror.New(mysql.ERKeyDoesNotExist, "Key '%s' doesn't exist in table '%s', or cannot be renamed", spec.FromName, d.Name)
		}
		d.Indexes[at].Name = ""
		err := d.checkIndexName(name)
		d.Indexes[at].Name = name
		return err
	}
	// What is left is DISABLE KEYS and ENABLE KEYS, which InnoDB does not act on either.
	return nil
}

func (d *Draft) dropIndex(name string) error {
	switch at := d.IndexNamed(name); {
	case at > 0:
		d.Indexes = slices.Delete(d.Indexes, at, at+1)
	case at == 0 && d.HasPrimaryKey():
		d.Indexes[0] = catalog.Index{Name: catalog.PrimaryName, Unique: true}
	default:
		return cannotDrop(name)
	}
	return nil
}

// NeedsRewrite tells whether the rows stored under one definition have to be copied to be right under the next.
func NeedsRewrite(before, after *planner.Table) bool {
	if after.Indexes[0].ID != before.Indexes[0].ID {
		return true
	}
	for position, column := range after.Columns {
		at := before.ColumnWithID(column.ID)
		if at < 0 {
			if !column.Nullable || column.Default != "" || column.Generated != "" {
				return true
			}
			continue
		}
		old := before.Columns[at]
		sameValues := old.Type == column.Type || longerVarchar(before.Codecs[at].Type, after.Codecs[position].Type)
		if !sameValues || old.Collation != column.Collation || old.Generated != column.Generated ||
			old.Nullable && !column.Nullable || !old.AutoIncrement && column.AutoIncrement {
			return true
		}
	}
	return slices.ContainsFunc(after.Checks, func(c catalog.Check) bool { return c.Enforced && !slices.Contains(before.Checks, c) })
}

func longerVarchar(before, after gms.Type) bool {
	return before.Type() == sqltypes.VarChar && after.Type() == sqltypes.VarChar &&
		before.(gms.StringType).Length() <= after.(gms.StringType).Length()
}
