package schema

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/storage/codec"
)

var actions = map[sqlparser.ReferenceAction]catalog.Action{
	sqlparser.Restrict: catalog.Restrict, sqlparser.NoAction: catalog.NoAction,
	sqlparser.Cascade: catalog.Cascade, sqlparser.SetNull: catalog.SetNull,
}

func (d *Draft) addForeignKey(name string, definition *sqlparser.ForeignKeyDefinition) error {
	key := catalog.ForeignKey{
		Name:           cmp.Or(name, d.nextForeignKeyName()),
		ParentDatabase: cmp.Or(definition.ReferencedTable.DbQualifier.String(), d.Database),
		ParentTable:    definition.ReferencedTable.Name.String(),
		OnDelete:       actions[definition.OnDelete], OnUpdate: actions[definition.OnUpdate],
	}
	switch {
	case definition.OnDelete == sqlparser.SetDefault || definition.OnUpdate == sqlparser.SetDefault:
		return sqlerror.New(mysql.ERCannotAddForeign, "Cannot add foreign key constraint '%s': as in InnoDB, SET DEFAULT is not allowed", key.Name)
	case len(definition.Source) != len(definition.ReferencedColumns):
		return sqlerror.New(mysql.ERWrongFKDef, "Incorrect foreign key definition for '%s': Key reference and table reference don't match", key.Name)
	case d.ForeignKeyNamed(key.Name) >= 0:
		return DuplicateForeignKey(key.Name)
	}
	index := indexRequest{name: cmp.Or(name, definition.Index)}
	for i, column := range definition.Source {
		index.fields = append(index.fields, &sqlparser.IndexField{Column: column})
		part, err := d.indexPart(index.fields[i])
		if err != nil {
			return err
		}
		if slices.Contains(key.Columns, part.Column) {
			return duplicateColumn(column.String())
		}
		key.Columns, key.ParentColumns = append(key.Columns, part.Column), append(key.ParentColumns, definition.ReferencedColumns[i].String())
	}
	d.ForeignKeys, d.wanted = append(d.ForeignKeys, key), append(d.wanted, wantedIndex{key.Columns, index})
	return CheckName("constraint", sqlerror.WrongIndexName, key.Name)
}

// DuplicateForeignKey is the error for a name that a foreign key in the same database has.
func DuplicateForeignKey(name string) error {
	return sqlerror.New(sqlerror.DuplicateForeignKey, "Duplicate foreign key constraint name '%s'", name)
}

// ForeignKeyStem starts the names that a table's foreign keys get if they are given none.
func ForeignKeyStem(table string) string { return table + "_ibfk_" }

func (d *Draft) nextForeignKeyName() string {
	// MySQL counts in 32 bits without a sign, and wraps around.
	var last uint32
	for _, key := range d.ForeignKeys {
		if suffix, generated := strings.CutPrefix(key.Name, ForeignKeyStem(d.Name)); generated {
			number, _ := strconv.Atoi(suffix)
			last = max(last, uint32(number))
		}
	}
	return fmt.Sprint(ForeignKeyStem(d.Name), last+1)
}

// dropForeignKey leaves a clause alone that means another kind of constraint.
func (d *Draft) dropForeignKey(constraint *sqlparser.ConstraintDefinition) (meant bool, _ error) {
	_, stated := constraint.Details.(*sqlparser.ForeignKeyDefinition)
	if at := d.ForeignKeyNamed(constraint.Name); at >= 0 && (stated || constraint.Details == nil) {
		d.ForeignKeys = slices.Delete(d.ForeignKeys, at, at+1)
		return true, nil
	}
	if stated {
		return true, cannotDrop(constraint.Name)
	}
	return false, nil
}

// A wantedIndex is made for a new foreign key unless the statement leaves the table with one that serves.
type wantedIndex struct {
	columns []uint32
	request indexRequest
}

// leads tells whether an index starts with the whole of some columns.
func leads(index catalog.Index, columns []uint32) bool {
	return index.Kind == catalog.Ordered && len(index.Parts) >= len(columns) &&
		slices.EqualFunc(index.Parts[:len(columns)], columns, func(part catalog.IndexPart, column uint32) bool {
			return part == catalog.IndexPart{Column: column}
		})
}

func (d *Draft) indexed(columns []uint32) bool {
	return slices.ContainsFunc(d.Indexes, func(index catalog.Index) bool { return leads(index, columns) })
}

// settleImplicitIndexes makes the indexes that new foreign keys need, and drops those for which another stands in.
func (d *Draft) settleImplicitIndexes() error {
	for _, wanted := range d.wanted {
		if !d.indexed(wanted.columns) {
			if err := d.addIndex(wanted.request); err != nil {
				return err
			}
			d.Indexes[len(d.Indexes)-1].Implicit = true
		}
	}
	for at := len(d.Indexes) - 1; at > 0; at-- {
		if index := d.Indexes[at]; index.Implicit {
			var columns []uint32
			for _, part := range index.Parts {
				columns = append(columns, part.Column)
			}
			if d.Indexes = slices.Delete(d.Indexes, at, at+1); !d.indexed(columns) {
				d.Indexes = slices.Insert(d.Indexes, at, index)
			}
		}
	}
	return nil
}

// validateForeignKey checks what concerns the child alone.
func (d *Draft) validateForeignKey(key catalog.ForeignKey) error {
	changes := key.OnDelete == catalog.SetNull || key.OnUpdate.ChangesRows()
	for _, id := range key.Columns {
		at := d.ColumnWithID(id)
		if at < 0 {
			return sqlerror.New(sqlerror.ChildColumnNeeded, "Cannot drop a column that is needed in the foreign key constraint '%s'", key.Name)
		}
		column := d.Columns[at]
		names := func(expression string) bool {
			return slices.Contains(columnsIn(expression), strings.ToLower(column.Name))
		}
		feeds := func(other catalog.Column) bool { return !other.Virtual && names(other.Generated) }
		checked := slices.IndexFunc(d.Checks, func(check catalog.Check) bool { return names(check.Expression) })
		switch {
		case !column.Nullable && (key.OnDelete == catalog.SetNull || key.OnUpdate == catalog.SetNull):
			return sqlerror.New(sqlerror.ColumnMustBeNullable, "Column '%s' cannot be NOT NULL: needed in a foreign key constraint '%s' SET NULL", column.Name, key.Name)
		case isTextOrBlob(column):
			return keyWithoutLength(column)
		case column.Virtual:
			return sqlerror.New(sqlerror.ForeignKeyOnVirtual, "Foreign key '%s' uses virtual column '%s' which is not supported.", key.Name, column.Name)
		case changes && column.Generated != "":
			return sqlerror.New(sqlerror.ActionOnGenerated, "Cannot define foreign key with an action that changes the generated column '%s'", column.Name)
		case changes && slices.ContainsFunc(d.Columns, feeds):
			return sqlerror.New(mysql.ERCannotAddForeign, "Cannot add foreign key constraint '%s': its action changes '%s', on which a stored generated column depends", key.Name, column.Name)
		case changes && checked >= 0:
			return sqlerror.New(sqlerror.ActionOnChecked, "Column '%s' cannot be used in a check constraint '%s': needed in a foreign key constraint '%s' referential action.",
				column.Name, d.Checks[checked].Name, key.Name)
		}
	}
	if !d.indexed(key.Columns) {
		return indexNeeded(key)
	}
	return nil
}

func indexNeeded(key catalog.ForeignKey) error {
	return sqlerror.New(sqlerror.IndexNeeded, "Cannot drop an index that is needed in the foreign key constraint '%s'", key.Name)
}

// CheckReference tells whether a foreign key fits its parent. If it has fitted before, the errors blame the change.
func CheckReference(r *planner.Reference, fittedBefore bool) error {
	var columns []uint32
	for i, position := range r.Parent.Positions {
		switch {
		case position < 0 && fittedBefore:
			return sqlerror.New(sqlerror.ParentColumnNeeded, "Cannot drop column '%s': needed in a foreign key constraint '%s' of table '%s'", r.ParentColumns[i], r.Name, r.Child.Name)
		case position < 0:
			return sqlerror.New(sqlerror.ParentLacksColumn, "Failed to add the foreign key constraint. Missing column '%s' for constraint '%s' in the referenced table '%s'",
				r.ParentColumns[i], r.Name, r.Parent.Name)
		case r.Parent.Columns[position].Virtual:
			return sqlerror.New(sqlerror.ForeignKeyOnVirtual, "Foreign key '%s' uses virtual column '%s' which is not supported.", r.Name, r.ParentColumns[i])
		case isTextOrBlob(r.Parent.Columns[position]) || !compareAlike(r.Child.Codecs[r.Child.Positions[i]], r.Parent.Codecs[position]):
			return sqlerror.New(sqlerror.IncompatibleColumns, "Referencing column '%s' and referenced column '%s' in foreign key constraint '%s' are incompatible.",
				r.Child.Columns[r.Child.Positions[i]].Name, r.ParentColumns[i], r.Name)
		}
		columns = append(columns, r.Parent.Columns[position].ID)
	}
	serves := func(index catalog.Index) bool {
		// Every index ends with what it lacks of the primary key.
		rest := slices.DeleteFunc(slices.Clone(r.Parent.Indexes[0].Parts), func(part catalog.IndexPart) bool { return slices.Contains(index.Parts, part) })
		index.Parts = slices.Concat(index.Parts, rest)
		return leads(index, columns)
	}
	switch {
	case slices.ContainsFunc(r.Parent.Indexes, serves):
		return checkSchedulers(r.Child.Table.Table, r.Parent.Table.Table)
	case fittedBefore:
		return indexNeeded(r.ForeignKey)
	}
	return sqlerror.New(sqlerror.ParentLacksIndex, "Failed to add the foreign key constraint. Missing index for constraint '%s' in the referenced table '%s'", r.Name, r.Parent.Name)
}

// compareAlike tells whether two columns agree on which of their values are equal.
func compareAlike(a, b *codec.Column) bool {
	switch {
	case a.Kind != b.Kind:
		return false
	case a.Kind == codec.Text:
		return a.Type.(gms.StringType).Collation() == b.Type.(gms.StringType).Collation()
	}
	return a.Kind == codec.Bytes || types.IsTime(a.Type) || a.Type.Type() == b.Type.Type()
}

func checkSchedulers(child, parent *catalog.Table) error {
	fragments := slices.Concat(child.Fragments, parent.Fragments)
	for _, fragment := range fragments {
		if (fragment.Scheduler == catalog.Locking) != (fragments[0].Scheduler == catalog.Locking) {
			return sqlerror.Unsupported(fmt.Sprintf("a foreign key between a locking table and a timestamp table (%s and %s)", child.Name, parent.Name))
		}
	}
	return nil
}

// CheckReorganized refuses a table's new placement or partitions if a foreign key could not be kept under them.
// losesRows tells that the change deletes rows.
func CheckReorganized(current *catalog.Catalog, after *catalog.Table, losesRows bool) error {
	related := slices.Clone(after.Children)
	for _, key := range after.ForeignKeys {
		related = append(related, key.Parent())
	}
	for _, key := range related {
		other := current.Tables[key]
		if other == nil {
			continue
		}
		if losesRows && slices.Contains(after.Children, key) {
			return StillReferenced(other, after)
		}
		if other.ID != after.ID {
			if err := checkSchedulers(after, other); err != nil {
				return err
			}
		}
	}
	return nil
}

// StillReferenced is the error for emptying a parent without looking at its rows.
func StillReferenced(child, parent *catalog.Table) error {
	at := slices.IndexFunc(child.ForeignKeys, func(key catalog.ForeignKey) bool { return key.Parent() == parent.Key() })
	return sqlerror.New(sqlerror.TruncateReferenced, "Cannot truncate a table referenced in a foreign key constraint (%s, CONSTRAINT %s)",
		QualifiedName(child), syntax.QuoteName(child.ForeignKeys[at].Name))
}

// NoParent is the error for a row that refers to none.
func NoParent(r *planner.Reference) *mysql.SQLError {
	return sqlerror.New(mysql.ErNoReferencedRow2, "Cannot add or update a child row: %s", describeFailure(r))
}

// HasChildren is the error for a row that must stay as it is for those that refer to it.
func HasChildren(r *planner.Reference) *mysql.SQLError {
	return sqlerror.New(mysql.ERRowIsReferenced2, "Cannot delete or update a parent row: %s", describeFailure(r))
}

func describeFailure(r *planner.Reference) string {
	child := r.Child.Table.Table
	return fmt.Sprintf("a foreign key constraint fails (%s, %s)", QualifiedName(child), formatForeignKey(child, r.ForeignKey))
}
