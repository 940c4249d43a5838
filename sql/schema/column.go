package schema

import (
	"cmp"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// defineColumn returns a column without an id.
func (d *Draft) defineColumn(definition *sqlparser.ColumnDefinition) (column catalog.Column, err error) {
	declared := definition.Type
	column = catalog.Column{
		Name: definition.Name.String(), AutoIncrement: bool(declared.Autoincrement),
		Nullable: !bool(declared.NotNull) && !bool(declared.Autoincrement),
		Default:  expressionText(declared.Default), OnUpdate: expressionText(declared.OnUpdate),
		Generated: expressionText(declared.GeneratedExpr), Virtual: declared.GeneratedExpr != nil && !bool(declared.Stored),
	}
	if declared.Comment != nil {
		column.Comment = string(declared.Comment.Val)
	}
	switch {
	case declared.ForeignKeyDef != nil:
		return column, errForeignKeys
	case bool(declared.Zerofill):
		return column, sqlerror.Unsupported("ZEROFILL")
	case declared.SRID != nil:
		return column, sqlerror.Unsupported("SRID on a column")
	case declared.Charset == "" && declared.Collate == "":
		collation, err := gms.ParseCollation("", d.Collation, false)
		if err != nil {
			return column, err
		}
		if declared.BinaryCollate {
			collation, declared.BinaryCollate = collation.CharacterSet().BinaryCollation(), false
		}
		if !types.IsBinary(declared.SQLType()) {
			declared.Collate = collation.Name()
		}
	}
	columnType, err := types.ColumnTypeToType(&declared)
	if err != nil {
		return column, err
	}
	switch kind := columnType.Type(); {
	case kind == sqltypes.Decimal && bool(declared.Unsigned), sqltypes.IsFloat(kind) && bool(declared.Unsigned):
		return column, sqlerror.Unsupported("UNSIGNED on DECIMAL, FLOAT and DOUBLE; use CHECK (" + column.Name + " >= 0)")
	case sqltypes.IsFloat(kind) && declared.Scale != nil:
		return column, sqlerror.Unsupported("FLOAT(M,D) and DOUBLE(M,D); use DECIMAL")
	case column.AutoIncrement && !sqltypes.IsIntegral(kind):
		return column, sqlerror.New(mysql.ERWrongFieldSpec, "Incorrect column specifier for column '%s': AUTO_INCREMENT needs an integer", column.Name)
	case column.Default == "null" && !column.Nullable && !column.AutoIncrement:
		return column, sqlerror.New(mysql.ERInvalidDefault, "Invalid default value for '%s'", column.Name)
	case column.Default == "null":
		column.Default = ""
	}
	column.Type, column.Collation = typeText(columnType)
	return column, nil
}

func expressionText(expression sqlparser.Expr) string {
	if expression == nil {
		return ""
	}
	text := sqlparser.String(expression)
	if strings.EqualFold(text, "current_timestamp(0)") {
		return "CURRENT_TIMESTAMP"
	}
	return text
}

// typeText returns what planner.ColumnType turns back into the type.
func typeText(columnType gms.Type) (text, collation string) {
	collated, ok := columnType.(gms.TypeWithCollation)
	if !ok || types.IsBinaryType(columnType) {
		return columnType.String(), ""
	}
	text = collated.StringWithTableCollation(collated.Collation())
	if listed, ok := columnType.(interface{ Values() []string }); ok {
		members := slices.Clone(listed.Values())
		for i, member := range members {
			members[i] = syntax.QuoteText(member)
		}
		text = text[:strings.Index(text, "(")+1] + strings.Join(members, ",") + ")"
	}
	return text, collated.Collation().Name()
}

func (d *Draft) addColumn(definition *sqlparser.ColumnDefinition, order *sqlparser.ColumnOrder) error {
	column, err := d.defineColumn(definition)
	if err != nil {
		return err
	}
	d.LastColumnID++
	column.ID = d.LastColumnID
	return d.insertColumn(column, len(d.Columns), order)
}

const maxColumns = 4096

// insertColumn puts a column where order says, or else at a position.
func (d *Draft) insertColumn(column catalog.Column, position int, order *sqlparser.ColumnOrder) (err error) {
	if err := CheckName("column", mysql.ERWrongColumnName, column.Name); err != nil {
		return err
	}
	switch {
	case d.ColumnNamed(column.Name) >= 0:
		return sqlerror.New(mysql.ERDupFieldName, "Duplicate column name '%s'", column.Name)
	case len(d.Columns) == maxColumns:
		return sqlerror.New(mysql.ERTooManyFields, "Too many columns: the limit is %d", maxColumns)
	case order != nil && order.First:
		position = 0
	case order != nil:
		if position, err = d.existingColumn(order.AfterColumn.String()); err != nil {
			return err
		}
		position++
	}
	d.Columns = slices.Insert(d.Columns, position, column)
	return nil
}

func (d *Draft) existingColumn(name string) (int, error) {
	position := d.ColumnNamed(name)
	if position < 0 {
		return 0, sqlerror.New(mysql.ERBadFieldError, "Unknown column '%s' in '%s'", name, d.Name)
	}
	return position, nil
}

// addSelected puts the columns of a SELECT after those that are only declared, as MySQL does.
func (d *Draft) addSelected(selected gms.Schema) error {
	declared := d.Columns
	d.Columns = slices.DeleteFunc(slices.Clone(declared), func(c catalog.Column) bool { return selected.IndexOfColName(c.Name) >= 0 })
	for _, source := range selected {
		var column catalog.Column
		if at := slices.IndexFunc(declared, func(c catalog.Column) bool { return strings.EqualFold(c.Name, source.Name) }); at >= 0 {
			column = declared[at]
		} else {
			d.LastColumnID++
			column = catalog.Column{ID: d.LastColumnID, Name: source.Name, Nullable: source.Nullable || source.Source == ""}
			column.Type, column.Collation = typeText(storable(source.Type))
			if source.Source == "" && column.Collation == gms.Collation_Default.Name() {
				// The library gives its own default to the results of functions.
				column.Collation = cmp.Or(d.Collation, column.Collation)
			}
		}
		if err := d.insertColumn(column, len(d.Columns), nil); err != nil {
			return err
		}
	}
	return nil
}

// storable returns the type of a column that can hold an expression's values.
func storable(expression gms.Type) gms.Type {
	if variable, ok := expression.(gms.SystemVariableType); ok {
		return variable.UnderlyingType()
	}
	if expression.Type() == sqltypes.Null {
		return types.MustCreateBinary(sqltypes.Binary, 0)
	}
	return expression
}
