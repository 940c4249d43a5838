package schema

import (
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
)

// MySQL's limits.
const (
	maxIndexes    = 64
	maxIndexParts = 16
	maxKeyBytes   = 3072
)

// The parser's values for the key that is declared with a column, which it does not export.
const (
	noKey sqlparser.ColumnKeyOption = iota
	primaryKey
	_ // SPATIAL KEY
	unique
	uniqueKey
	bareKey
)

var errSpecialIndexes = sqlerror.Unsupported("FULLTEXT, SPATIAL and VECTOR indexes")

// An indexRequest is an index as any of the statements declares it.
type indexRequest struct {
	name            string
	primary, unique bool
	fields          []*sqlparser.IndexField
	options         []*sqlparser.IndexOption
}

func (d *Draft) addColumnKey(definition *sqlparser.ColumnDefinition) error {
	request := indexRequest{unique: true, fields: []*sqlparser.IndexField{{Column: definition.Name}}}
	switch definition.Type.KeyOpt {
	case noKey:
		return nil
	case primaryKey, bareKey:
		if request.primary = true; definition.Type.Null {
			return sqlerror.New(mysql.ERPrimaryCantHaveNull, "All parts of a PRIMARY KEY must be NOT NULL")
		}
	case unique, uniqueKey:
	default:
		return errSpecialIndexes
	}
	return d.addIndex(request)
}

func (d *Draft) addDeclaredIndex(index *sqlparser.IndexDefinition) error {
	info := index.Info
	if info.Spatial || info.Fulltext || info.Vector {
		return errSpecialIndexes
	}
	return d.addIndex(indexRequest{info.Name.String(), info.Primary, info.Unique, index.Fields, index.Options})
}

func (d *Draft) addIndex(request indexRequest) error {
	index := catalog.Index{Name: request.name, Unique: request.unique || request.primary}
	for _, field := range request.fields {
		part, err := d.indexPart(field)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(index.Parts, func(p catalog.IndexPart) bool { return p.Column == part.Column }) {
			return sqlerror.New(mysql.ERDupFieldName, "Duplicate column name '%s'", field.Column)
		}
		index.Parts = append(index.Parts, part)
	}
	for _, option := range request.options {
		if strings.EqualFold(option.Name, "comment") {
			index.Comment = string(option.Value.Val)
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
		if part.Prefix, err = strconv.Atoi(string(field.Length.Val)); err != nil || part.Prefix < 1 {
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
		case types.IsJSON(columnType) || types.IsGeometry(columnType):
			return sqlerror.New(mysql.ERWrongKeyColumn, "Column '%s' of type %s cannot be indexed", column.Name, column.Type)
		case prefix == 0 && types.IsTextBlob(columnType):
			return sqlerror.New(sqlerror.BlobKeyWithoutLength, "BLOB/TEXT column '%s' used in key specification without a key length", column.Name)
		case prefix > 0 && (!isString || prefix > text.MaxCharacterLength()):
			return sqlerror.New(mysql.ERWrongSubKey, "Incorrect prefix key: column '%s' is not a string, or is shorter than the prefix", column.Name)
		case prefix > 0:
			bytes += prefix * text.CharacterSet().MaxLength()
		case isString:
			bytes += text.MaxByteLength()
		default:
			bytes += 8
		}
	}
	if bytes > maxKeyBytes {
		return sqlerror.New(mysql.ERTooLongKey, "Specified key '%s' was too long; max key length is %d bytes", index.Name, maxKeyBytes)
	}
	return nil
}
