package schema

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cockroachdb/apd/v3"
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// defineColumn returns a column without an id.
func (d *Draft) defineColumn(definition *sqlparser.ColumnDefinition) (column catalog.Column, err error) {
	declared := definition.Type
	column = catalog.Column{
		Name: definition.Name.String(), AutoIncrement: bool(declared.Autoincrement),
		Nullable:  !bool(declared.NotNull) && !bool(declared.Autoincrement),
		OnUpdate:  expressionText(declared.OnUpdate),
		Generated: expressionText(declared.GeneratedExpr), Virtual: declared.GeneratedExpr != nil && !bool(declared.Stored),
	}
	if declared.Comment != nil {
		column.Comment = string(declared.Comment.Val)
	}
	if strings.EqualFold(declared.Type, "time") && declared.Length != nil && string(declared.Length.Val) < "6" && len(declared.Length.Val) == 1 {
		// The library has no TIME other than TIME(6).
		declared.Length = nil
	}
	declared.Unsigned = declared.Unsigned || declared.Zerofill
	if declared.SRID != nil {
		column.SRID = string(declared.SRID.Val)
	}
	if declared.Charset == "" && declared.Collate == "" {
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
	kind := columnType.Type()
	if column.AutoIncrement && (!sqltypes.IsIntegral(kind) || kind == sqltypes.Year) {
		return column, sqlerror.New(mysql.ERWrongFieldSpec, "Incorrect column specifier for column '%s': AUTO_INCREMENT needs an integer", column.Name)
	}
	if column.Type, column.Collation = typeText(columnType); isNumeric(columnType) {
		if column.Type, err = numberText(column.Name, declared, columnType); err != nil {
			return column, err
		}
	}
	if declared.KeyOpt == primaryKey && !bool(declared.Null) {
		column.Nullable = false
	}
	return column, setDefault(&column, declared.Default)
}

func isNumeric(columnType gms.Type) bool {
	return types.IsInteger(columnType) || types.IsFloat(columnType) || types.IsDecimal(columnType)
}

// setDefault stores a constant as MySQL shows it: as the text of the value that the column would hold.
func setDefault(column *catalog.Column, value sqlparser.Expr) error {
	columnType, err := planner.ColumnType(*column)
	if err != nil {
		return err
	}
	errInvalid := sqlerror.New(mysql.ERInvalidDefault, "Invalid default value for '%s'", column.Name)
	column.Default = expressionText(value)
	constant := strings.Trim(column.Default, "'")
	switch value := value.(type) {
	case nil:
		return nil
	case *sqlparser.NullVal:
		if column.Default = ""; !column.Nullable && !column.AutoIncrement {
			return errInvalid
		}
		return nil
	case *sqlparser.FuncExpr:
		if !strings.HasPrefix(column.Default, currentTimestamp) {
			column.Default = "(" + column.Default + ")"
		}
	case sqlparser.BoolVal:
		if constant = "0"; value {
			constant = "1"
		}
	}
	number, _, err := apd.NewFromString(constant)
	switch isNumber := err == nil && number.Form == apd.Finite; {
	case column.AutoIncrement:
		return errInvalid
	case isNumber && isNumeric(columnType):
		stored, inRange, err := columnType.Convert(context.Background(), number)
		if err != nil || inRange != gms.InRange || number.Sign() < 0 && NumberFormOf(*column).Unsigned {
			return errInvalid
		}
		shown, err := columnType.SQL(gms.NewEmptyContext(), nil, stored)
		column.Default = syntax.QuoteText(shown.ToString())
		return err
	case isNumber && types.IsTextOnly(columnType):
		column.Default = syntax.QuoteText(constant)
	case isNumber && types.IsBit(columnType) && column.Default[0] != '\'':
		if bits, err := number.Int64(); err == nil && bits >= 0 {
			column.Default = fmt.Sprintf("b'%b'", bits)
		}
	}
	return nil
}

const currentTimestamp = "CURRENT_TIMESTAMP"

var namesOfNow = regexp.MustCompile(`(?i)^(?:current_timestamp|now|localtime|localtimestamp)(?:\(0?\)|(\(\d\)))?$`)

func expressionText(expression sqlparser.Expr) string {
	if expression == nil {
		return ""
	}
	return namesOfNow.ReplaceAllString(sqlparser.String(expression), currentTimestamp+"$1")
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

func duplicateColumn(name string) error {
	return sqlerror.New(mysql.ERDupFieldName, "Duplicate column name '%s'", name)
}

func (d *Draft) insertColumn(column catalog.Column, position int, order *sqlparser.ColumnOrder) error {
	if d.ColumnNamed(column.Name) >= 0 {
		return duplicateColumn(column.Name)
	}
	return d.placeColumn(column, position, order)
}

// placeColumn puts a column where order says, or else at a position.
func (d *Draft) placeColumn(column catalog.Column, position int, order *sqlparser.ColumnOrder) (err error) {
	if err := CheckName("column", mysql.ERWrongColumnName, column.Name); err != nil {
		return err
	}
	switch {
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
		return 0, d.unknownColumn(name)
	}
	return position, nil
}

func (d *Draft) unknownColumn(name string) error {
	return sqlerror.New(mysql.ERBadFieldError, "Unknown column '%s' in '%s'", name, d.Name)
}

// addSelected puts the columns of a SELECT after those that are only declared, as MySQL does.
func (d *Draft) addSelected(selected gms.Schema, origins []*catalog.Column) error {
	declared := d.Columns
	d.Columns = slices.DeleteFunc(slices.Clone(declared), func(c catalog.Column) bool { return selected.IndexOfColName(c.Name) >= 0 })
	for i, source := range selected {
		var column catalog.Column
		if at := slices.IndexFunc(declared, func(c catalog.Column) bool { return strings.EqualFold(c.Name, source.Name) }); at >= 0 {
			column = declared[at]
		} else {
			d.LastColumnID++
			column = catalog.Column{ID: d.LastColumnID, Name: source.Name, Nullable: source.Nullable || source.Source == ""}
			column.Type, column.Collation = typeText(storable(source.Type))
			if origin := origins[i]; origin != nil && columnsIn(origin.Default) == nil {
				// A default that needs other columns is left behind.
				column.Default = origin.Default
			} else if err := inheritDefault(&column, source.Default); err != nil {
				return err
			}
			if source.Source == "" && column.Collation == gms.Collation_Default.Name() {
				// The library gives its own default to the results of functions.
				column.Collation = cmp.Or(d.Collation, column.Collation)
			}
		}
		if err := d.insertColumn(column, len(d.Columns), nil); err != nil {
			return err
		}
	}
	return d.checkOrder()
}

// inheritDefault gives a column the default of the one that it is selected from, unless that needs other columns.
func inheritDefault(column *catalog.Column, from *gms.ColumnDefaultValue) error {
	if from == nil || columnsIn(from.String()) != nil {
		return nil
	}
	tree, _ := sqlparser.Parse("ALTER TABLE t ALTER c SET DEFAULT " + from.String())
	if tree == nil {
		return nil
	}
	value := tree.(*sqlparser.AlterTable).Statements[0].DefaultSpec.Value
	if group, ok := value.(*sqlparser.ParenExpr); ok && !strings.HasSuffix(column.Type, "text") && !strings.HasSuffix(column.Type, "blob") && column.Type != "json" {
		// The library has put a constant in parentheses.
		if constant, ok := group.Expr.(*sqlparser.SQLVal); ok {
			value = constant
		}
	}
	return setDefault(column, value)
}

// storable returns the type of a column that can hold an expression's values.
func storable(expression gms.Type) gms.Type {
	if padded, ok := expression.(interface{ Unpadded() gms.Type }); ok {
		return padded.Unpadded()
	}
	if variable, ok := expression.(gms.SystemVariableType); ok {
		return variable.UnderlyingType()
	}
	if expression.Type() == sqltypes.Null {
		return types.MustCreateBinary(sqltypes.Binary, 0)
	}
	return expression
}
