package schema

import (
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// Alter returns a table's definition after the clauses of an ALTER TABLE, other than RENAME TO. The indexes that
// have to be built have the id 0.
func Alter(table *planner.Table, clauses []*sqlparser.DDL) (*Draft, error) {
	d := &Draft{Table: table.Clone()}
	for _, clause := range slices.SortedStableFunc(slices.Values(clauses), func(a, b *sqlparser.DDL) int { return turnOf(a) - turnOf(b) }) {
		if err := d.apply(table.Table, clause); err != nil {
			return nil, err
		}
	}
	for position, column := range d.Columns {
		if d.ColumnNamed(column.Name) != position {
			return nil, duplicateColumn(column.Name)
		}
	}
	for _, before := range table.Columns {
		if at := d.ColumnWithID(before.ID); at < 0 && d.ColumnNamed(before.Name) < 0 || at >= 0 && !strings.EqualFold(d.Columns[at].Name, before.Name) {
			if err := d.releaseColumn(before.Name, at < 0); err != nil {
				return nil, err
			}
		}
	}
	if err := d.checkOrder(); err != nil {
		return nil, err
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

// turnOf orders clauses as MySQL does, whatever their order in the statement: the table's options, what is dropped,
// the columns, and then what is built on them.
func turnOf(clause *sqlparser.DDL) int {
	switch {
	case clause.AlterCollationSpec != nil && clause.ColumnAction == "":
		return 0
	case clause.ConstraintAction == sqlparser.DropStr || clause.IndexSpec != nil && strings.EqualFold(clause.IndexSpec.Action, sqlparser.DropStr):
		return 1
	case clause.ColumnAction == sqlparser.DropStr:
		return 2
	case clause.ColumnAction != "" && clause.ColumnAction != syntax.ConvertAction:
		return 3
	}
	return 4
}

func (d *Draft) apply(before *catalog.Table, clause *sqlparser.DDL) (err error) {
	switch {
	case clause.ColumnAction == syntax.ConvertAction:
		return d.convert(clause.AlterCollationSpec)
	case clause.ColumnAction != "":
		return d.alterColumn(before, clause)
	case clause.ConstraintAction == syntax.EnforceAction:
		return d.enforce(clause.TableSpec.Constraints[0])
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
		if err != nil {
			return err
		}
		return setDefault(&d.Columns[position], clause.DefaultSpec.Value)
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

func (d *Draft) alterColumn(before *catalog.Table, clause *sqlparser.DDL) error {
	switch clause.ColumnAction {
	case sqlparser.DropStr:
		return d.dropColumn(clause.Column.String())
	case sqlparser.RenameStr:
		position, err := d.originalColumn(before, clause.Column.String())
		if err != nil {
			return err
		}
		column := d.Columns[position]
		column.Name = clause.ToColumn.String()
		return d.replaceColumn(position, column, nil)
	}
	definition := clause.TableSpec.Columns[0]
	if err := d.redefineColumn(before, clause, definition); err != nil {
		return err
	}
	if err := d.addColumnKey(definition); err != nil {
		return err
	}
	return d.addConstraints(clause.TableSpec.Constraints)
}

// originalColumn finds a column by the name that it had before the statement, so that two can swap their names.
func (d *Draft) originalColumn(before *catalog.Table, name string) (int, error) {
	if at := before.ColumnNamed(name); at >= 0 {
		if position := d.ColumnWithID(before.Columns[at].ID); position >= 0 && d.Columns[position].Name == before.Columns[at].Name {
			return position, nil
		}
	}
	return 0, d.unknownColumn(name)
}

func (d *Draft) redefineColumn(before *catalog.Table, clause *sqlparser.DDL, definition *sqlparser.ColumnDefinition) error {
	column, err := d.defineColumn(definition)
	if err != nil {
		return err
	}
	if clause.ColumnAction == sqlparser.AddStr {
		d.LastColumnID++
		column.ID = d.LastColumnID
		return d.placeColumn(column, len(d.Columns), clause.ColumnOrder)
	}
	position, err := d.originalColumn(before, clause.Column.String())
	if err != nil {
		return err
	}
	return d.replaceColumn(position, column, clause.ColumnOrder)
}

func (d *Draft) replaceColumn(position int, column catalog.Column, order *sqlparser.ColumnOrder) error {
	column.ID = d.Columns[position].ID
	d.Columns = slices.Delete(d.Columns, position, position+1)
	return d.placeColumn(column, position, order)
}

// widerTexts has the next larger of each TEXT type.
var widerTexts = map[string]string{"tinytext": "text", "text": "mediumtext", "mediumtext": "longtext"}

// convert gives the table and all of its texts a character set. A TEXT column keeps room for as many characters.
func (d *Draft) convert(to *sqlparser.AlterCollationSpec) (err error) {
	if d.Collation, err = Collation(to.CharacterSet, to.Collation, d.Collation); err != nil {
		return err
	}
	if d.Collation == gms.Collation_binary.Name() {
		return sqlerror.Unsupported("CONVERT TO CHARACTER SET binary; use MODIFY on each column")
	}
	characterBytes := func(name string) int64 {
		collation, _ := gms.ParseCollation("", name, false)
		return collation.CharacterSet().MaxLength()
	}
	for i := range d.Columns {
		if column := &d.Columns[i]; column.Collation != "" {
			if wider, ok := widerTexts[column.Type]; ok && characterBytes(d.Collation) > characterBytes(column.Collation) {
				column.Type = wider
			}
			column.Collation = d.Collation
		}
	}
	return nil
}

func (d *Draft) enforce(constraint *sqlparser.ConstraintDefinition) error {
	at := d.checkNamed(constraint.Name)
	if at < 0 {
		return sqlerror.New(sqlerror.CheckNotFound, "Check constraint '%s' is not found in the table", constraint.Name)
	}
	d.Checks[at].Enforced = constraint.Details.(*sqlparser.CheckConstraintDefinition).Enforced
	return nil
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
	if meant, err := d.dropForeignKey(constraint); meant {
		return err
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
		case spec.Predicate != nil:
			return sqlerror.Unsupported("partial indexes")
		case clause.IfNotExists && d.IndexNamed(name) > 0:
			return nil
		}
		return d.addSpecifiedIndex(name, spec)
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
