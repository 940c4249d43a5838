package schema

import (
	"slices"
	"strconv"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// MySQL's limits.
const (
	maxIndexes    = 64
	maxIndexParts = 16
)

// The parser's values for the key that is declared with a column, which it does not export.
const (
	noKey sqlparser.ColumnKeyOption = iota
	primaryKey
	spatialKey
	unique
	uniqueKey
	bareKey
	fullTextKey
)

var errVectorIndexes = sqlerror.Unsupported("VECTOR indexes")

// An indexRequest is an index as any of the statements declares it.
type indexRequest struct {
	name            string
	primary, unique bool
	fields          []*sqlparser.IndexField
	options         []*sqlparser.IndexOption
}

func (d *Draft) addColumnKey(definition *sqlparser.ColumnDefinition) error {
	request := indexRequest{unique: true, fields: []*sqlparser.IndexField{{Column: definition.Name}}}
	if inline := definition.Type.ForeignKeyDef; inline != nil {
		key := *inline
		key.Source = sqlparser.Columns{definition.Name}
		if err := d.addForeignKey("", &key); err != nil {
			return err
		}
	}
	switch definition.Type.KeyOpt {
	case noKey:
		return nil
	case primaryKey, bareKey:
		if request.primary = true; definition.Type.Null {
			return sqlerror.New(mysql.ERPrimaryCantHaveNull, "All parts of a PRIMARY KEY must be NOT NULL")
		}
	case unique, uniqueKey:
	case spatialKey:
		return d.addSearched(catalog.Spatial, request)
	case fullTextKey:
		return d.addSearched(catalog.FullText, request)
	}
	return d.addIndex(request)
}

func (d *Draft) addDeclaredIndex(index *sqlparser.IndexDefinition) error {
	info := index.Info
	request := indexRequest{name: info.Name.String(), primary: info.Primary, unique: info.Unique, fields: index.Fields, options: index.Options}
	switch {
	case info.Vector:
		return errVectorIndexes
	case info.Spatial:
		return d.addSearched(catalog.Spatial, request)
	case info.Fulltext:
		return d.addSearched(catalog.FullText, request)
	}
	return d.addIndex(request)
}

// addSpecifiedIndex is for ALTER TABLE and CREATE INDEX.
func (d *Draft) addSpecifiedIndex(name string, spec *sqlparser.IndexSpec) error {
	kind := strings.ToLower(spec.Type)
	return d.addDeclaredIndex(&sqlparser.IndexDefinition{Fields: spec.Fields, Options: spec.Options, Info: &sqlparser.IndexInfo{
		Name: sqlparser.NewColIdent(name), Primary: kind == sqlparser.PrimaryStr, Unique: kind == sqlparser.UniqueStr,
		Spatial: kind == sqlparser.SpatialStr, Fulltext: kind == sqlparser.FulltextStr, Vector: kind == sqlparser.VectorStr,
	}})
}

func (d *Draft) addIndex(request indexRequest) error {
	index := catalog.Index{Name: request.name, Unique: request.unique || request.primary}
	for _, field := range request.fields {
		part, err := d.indexPart(field)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(index.Parts, func(p catalog.IndexPart) bool { return p.Column == part.Column }) {
			return duplicateColumn(field.Column.String())
		}
		index.Parts = append(index.Parts, part)
	}
	for _, option := range request.options {
		if strings.EqualFold(option.Name, "comment") {
			index.Comment = string(option.Value.Val)
		} else if strings.Contains(strings.ToLower(option.Name), "parser") {
			return sqlerror.Unsupported("WITH PARSER")
		}
	}
	if request.primary {
		if d.HasPrimaryKey() {
			return sqlerror.New(mysql.ERMultiplePriKey, "Multiple primary key defined")
		}
		d.Indexes[0] = index
		d.Indexes[0].Name = catalog.PrimaryName
		d.requirePrimaryValues()
		return nil
	}
	if at := d.IndexNamed(index.Name); at > 0 && d.Indexes[at].Implicit && slices.Equal(d.Indexes[at].Parts, index.Parts) {
		d.Indexes = slices.Delete(d.Indexes, at, at+1)
	}
	if index.Name == "" {
		first := d.Columns[d.ColumnWithID(index.Parts[0].Column)].Name
		index.Name = first
		for n := 2; d.IndexNamed(index.Name) >= 0; n++ {
			index.Name = first + "_" + strconv.Itoa(n)
		}
	}
	if err := d.checkIndexName(index.Name); err != nil {
		return err
	}
	if d.Indexes = append(d.Indexes, index); len(d.Indexes) > maxIndexes {
		return sqlerror.New(mysql.ERTooManyKeys, "Too many keys specified; max %d keys allowed", maxIndexes)
	}
	return nil
}

func (d *Draft) requirePrimaryValues() {
	for _, part := range d.Indexes[0].Parts {
		d.Columns[d.ColumnWithID(part.Column)].Nullable = false
	}
}

func (d *Draft) checkIndexName(name string) error {
	switch at := d.IndexNamed(name); {
	case at == 0:
		return sqlerror.New(sqlerror.WrongIndexName, "Incorrect index name '%s'", name)
	case at > 0:
		return sqlerror.New(mysql.ERDupKeyName, "Duplicate key name '%s'", name)
	}
	return CheckName("index", sqlerror.WrongIndexName, name)
}

// indexPart drops DESC, which changes no result: every index can be read backwards.
func (d *Draft) indexPart(field *sqlparser.IndexField) (part catalog.IndexPart, err error) {
	if field.Expression != nil {
		return part, sqlerror.Unsupported("indexes on expressions; index a generated column")
	}
	position := d.ColumnNamed(field.Column.String())
	if position < 0 {
		return part, sqlerror.New(mysql.ERKeyColumnDoesNotExist, "Key column '%s' doesn't exist in table", field.Column)
	}
	if part.Column = d.Columns[position].ID; field.Length != nil {
		if part.Prefix, err = strconv.Atoi(string(field.Length.Val)); err == nil && part.Prefix == 0 {
			return part, sqlerror.New(sqlerror.ZeroPrefix, "Key part '%s' length cannot be 0", field.Column)
		} else if err != nil {
			return part, sqlerror.New(mysql.ERWrongSubKey, "Incorrect prefix length %s for column '%s'", field.Length.Val, field.Column)
		}
	}
	return part, nil
}

func (d *Draft) validateIndex(index catalog.Index) error {
	if len(index.Parts) > maxIndexParts {
		return sqlerror.New(mysql.ERTooManyKeyParts, "Too many key parts specified; max %d parts allowed", maxIndexParts)
	}
	var bytes int64
	for _, part := range index.Parts {
		column := d.Columns[d.ColumnWithID(part.Column)]
		columnType, err := planner.ColumnType(column)
		if err != nil {
			return err
		}
		text, isString := columnType.(gms.StringType)
		switch prefix := int64(part.Prefix); {
		case index.Kind != catalog.Ordered:
			if err := d.validateSearched(index, column, columnType); err != nil {
				return err
			}
		case types.IsJSON(columnType):
			return sqlerror.New(sqlerror.IndexOnJSON, "JSON column '%s' supports indexing only via generated columns on a specified JSON path.", column.Name)
		case columnType.Type() == sqltypes.Geometry:
			return sqlerror.New(mysql.ERWrongKeyColumn, "Column '%s' of type %s can have only a SPATIAL index", column.Name, column.Type)
		case prefix == 0 && types.IsTextBlob(columnType):
			// As in MariaDB, a unique key may have the whole value. Its length is checked for each row.
			if !index.Unique || index.Name == catalog.PrimaryName {
				return keyWithoutLength(column)
			}
		case prefix > 0 && (!isString || prefix > text.MaxCharacterLength()):
			return sqlerror.New(mysql.ERWrongSubKey, "Incorrect prefix key: column '%s' is not a string, or is shorter than the prefix", column.Name)
		case prefix > 0:
			bytes += prefix * text.CharacterSet().MaxLength()
		case isString:
			bytes += text.MaxByteLength()
		default:
			bytes += planner.ScalarKeyBytes
		}
	}
	if bytes > planner.MaxKeyBytes {
		return sqlerror.New(mysql.ERTooLongKey, "Specified key '%s' was too long; max key length is %d bytes", index.Name, planner.MaxKeyBytes)
	}
	return nil
}

func keyWithoutLength(column catalog.Column) error {
	return sqlerror.New(sqlerror.BlobKeyWithoutLength, "BLOB/TEXT column '%s' used in key specification without a key length", column.Name)
}

func isTextOrBlob(column catalog.Column) bool {
	columnType, err := planner.ColumnType(column)
	return err == nil && types.IsTextBlob(columnType)
}

// wholeTexts returns the TEXT and BLOB columns that a table's keys have without a length.
func wholeTexts(table *catalog.Table) (columns []catalog.Column) {
	for _, index := range table.Indexes {
		for _, part := range index.Parts {
			if column := table.Columns[table.ColumnWithID(part.Column)]; index.Unique && part.Prefix == 0 && isTextOrBlob(column) {
				columns = append(columns, column)
			}
		}
	}
	return columns
}

// RequireKeyLengths refuses, as MySQL does, a new unique key on all of a TEXT or BLOB column. before is nil for a
// new table.
func (d *Draft) RequireKeyLengths(before *catalog.Table) error {
	var known []catalog.Column
	if before != nil {
		known = wholeTexts(before)
	}
	for _, column := range wholeTexts(d.Table) {
		at := slices.IndexFunc(known, func(old catalog.Column) bool { return old.ID == column.ID })
		if at < 0 {
			return keyWithoutLength(column)
		}
		known = slices.Delete(known, at, at+1)
	}
	return nil
}

func (d *Draft) addSearched(kind catalog.IndexKind, request indexRequest) error {
	request.unique = false
	if err := d.addIndex(request); err != nil {
		return err
	}
	d.Indexes[len(d.Indexes)-1].Kind = kind
	return nil
}

// validateSearched checks a column of a FULLTEXT or SPATIAL index.
func (d *Draft) validateSearched(index catalog.Index, column catalog.Column, columnType gms.Type) error {
	first := d.Columns[d.ColumnWithID(index.Parts[0].Column)]
	switch spatial := index.Kind == catalog.Spatial; {
	case !spatial && (!types.IsTextOnly(columnType) || column.Collation != first.Collation):
		return sqlerror.New(sqlerror.BadFullTextColumn, "Column '%s' cannot be part of FULLTEXT index", column.Name)
	case spatial && len(index.Parts) > 1:
		return sqlerror.New(mysql.ERTooManyKeyParts, "Too many key parts specified; max 1 parts allowed")
	case spatial && columnType.Type() != sqltypes.Geometry:
		return sqlerror.New(sqlerror.SpatialNotGeometry, "A SPATIAL index may only contain a geometrical type column")
	case spatial && column.Nullable:
		return sqlerror.New(sqlerror.SpatialNullable, "All parts of a SPATIAL index must be NOT NULL")
	}
	return nil
}
