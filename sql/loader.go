package sql

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/delimited"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// A loader turns the records of a file into INSERTs.
type loader struct {
	session *session
	command *syntax.Load
	text    string

	// fields are the columns that take the fields of a record. A variable is nil.
	fields []*gms.Column
	// An INSERT is head followed by a row for each record. The ? in a row stand for the fields at parameters.
	head, row  string
	parameters []int
	batchRows  int
	// statements are found by their number of rows.
	statements map[int]*statement
	// firstID is the first value that AUTO_INCREMENT has given.
	firstID int64
}

func quoteNames(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = syntax.QuoteName(name)
	}
	return strings.Join(quoted, ", ")
}

// planLoad finds all that is wrong with a statement before its file is sent.
func (s *session) planLoad(ctx *gms.Context, st *statement, command *syntax.Load) (*loader, error) {
	database := s.databaseOf(command.Table.Database)
	if database == "" {
		return nil, sqlerror.ErrNoDatabase
	}
	table := syntax.QuoteName(database) + "." + syntax.QuoteName(command.Table.Name)
	everything, _, err := syntax.Parse("SELECT * FROM "+table, s.settings.parser)
	if err != nil {
		return nil, err
	}
	var columns gms.Schema
	if err := s.underFreshCatalog(ctx, func() (err error) {
		columns, err = s.server.engine.Describe(ctx, s.site.Catalog(), everything)
		return err
	}); err != nil {
		return nil, err
	}
	l := &loader{session: s, command: command, text: st.Text, statements: map[int]*statement{}}
	names, err := l.planRow(columns, cmp.Or(s.Temporary(database, command.Table.Name), s.site.Catalog().Tables[catalog.TableKey(database, command.Table.Name)]))
	if err != nil {
		return nil, err
	}
	if l.head = "INSERT INTO " + table; command.Replace {
		l.head = "REPLACE INTO " + table
	} else if command.Ignore {
		l.head = "INSERT IGNORE INTO " + table
	}
	if command.Partitions != nil {
		l.head += " PARTITION (" + quoteNames(command.Partitions) + ")"
	}
	l.head += " (" + quoteNames(names) + ") VALUES "
	// The plan of an INSERT of more rows would not be used again.
	l.batchRows = max(1, min(100, batchBytes/len(l.row)))
	one, err := l.statement(1)
	if err != nil {
		return nil, err
	}
	if err := s.authorize(ctx, one); err != nil {
		return nil, err
	}
	_, err = s.describe(ctx, one)
	return l, err
}

// planRow returns the columns that a row gives values for. The table is nil for a view.
func (l *loader) planRow(columns gms.Schema, stored *catalog.Table) (names []string, _ error) {
	targets := l.command.Targets
	for i := 0; l.command.Targets == nil && i < len(columns); i++ {
		targets = append(targets, syntax.LoadTarget{Name: columns[i].Name})
	}
	var values []string
	l.fields = make([]*gms.Column, len(targets))
	for position, target := range targets {
		at := columns.IndexOfColName(target.Name)
		if target.Variable {
			continue
		} else if at < 0 {
			return nil, sqlerror.New(mysql.ERBadFieldError, "Unknown column '%s' in 'field list'", target.Name)
		}
		l.fields[position] = columns[at]
		assigned := slices.ContainsFunc(l.command.Assignments, func(a syntax.LoadAssignment) bool { return strings.EqualFold(a.Column, target.Name) })
		if !assigned && !isGenerated(stored, target.Name) {
			names, values, l.parameters = append(names, target.Name), append(values, "?"), append(l.parameters, position)
		}
	}
	for _, assignment := range l.command.Assignments {
		value, err := assignment.Value(targets, func(position int) string {
			l.parameters = append(l.parameters, position)
			return typedParameter(l.fields[position])
		})
		if err != nil {
			return nil, err
		}
		names, values = append(names, assignment.Column), append(values, value)
	}
	l.row = "(" + strings.Join(values, ", ") + ")"
	return names, nil
}

func isGenerated(stored *catalog.Table, name string) bool {
	return stored != nil && stored.ColumnNamed(name) >= 0 && stored.Columns[stored.ColumnNamed(name)].Generated != ""
}

// typedParameter stands for a column in an expression, which must not compute with its text as with a DOUBLE.
func typedParameter(column *gms.Column) string {
	switch {
	case column == nil:
	case types.IsDecimal(column.Type):
		decimal := column.Type.(gms.DecimalType)
		return fmt.Sprintf("CAST(? AS DECIMAL(%d, %d))", decimal.Precision(), decimal.Scale())
	case types.IsUnsigned(column.Type):
		return "CAST(? AS UNSIGNED)"
	case types.IsSigned(column.Type):
		return "CAST(? AS SIGNED)"
	}
	return "?"
}

func (l *loader) statement(rows int) (*statement, error) {
	if l.statements[rows] == nil {
		parsed, rest, err := syntax.Parse(l.head+strings.Repeat(l.row+",", rows-1)+l.row, l.session.settings.parser)
		if err != nil {
			return nil, err
		} else if rest != "" {
			return nil, errSeveralStatements
		}
		parsed.Text = l.text
		l.statements[rows] = &statement{Statement: parsed, prepared: true}
	}
	return l.statements[rows], nil
}

// rowNumber is the part of an INSERT's error that counts its own rows.
var rowNumber = regexp.MustCompile(` at row \d+`)

func holdsBytes(column *gms.Column) bool {
	return column != nil && (types.IsBit(column.Type) || types.IsGeometry(column.Type) || types.IsBinaryType(column.Type) && !types.IsJSON(column.Type))
}

func (l *loader) argument(record delimited.Record, position int, converted bool) (adapter.Argument, error) {
	field, column, asItStands := record.Fields[position], l.fields[position], l.command.Format.CharacterSet == delimited.Binary
	refuse := func(code int, problem string) (adapter.Argument, error) {
		return adapter.Argument{}, record.Fail(code, "field %d %s", position+1, problem)
	}
	switch valid := utf8.ValidString(field.Text); {
	case field.Null:
		return adapter.Argument{Type: types.Null}, nil
	case holdsBytes(column) && converted && strings.ContainsFunc(field.Text, func(r rune) bool { return r >= utf8.RuneSelf }):
		return refuse(mysql.ERNotSupportedYet, "is for a column of bytes, which must not be converted; give CHARACTER SET binary")
	case holdsBytes(column) || column == nil && asItStands && !valid:
		return adapter.Argument{Value: []byte(field.Text), Type: types.LongBlob}, nil
	case !valid:
		return refuse(sqlerror.InvalidCharacters, fmt.Sprintf("is not UTF-8 (%.40q); give the file's CHARACTER SET, such as latin1", field.Text))
	case field.RawZero && !asItStands:
		return refuse(sqlerror.InvalidCharacters, "has a zero byte; give the file's CHARACTER SET, such as utf16le or binary")
	case column != nil:
		form := formOf(column.Type)
		if form == nil {
			break
		}
		if field.Text = strings.Trim(field.Text, " "); !form.pattern.MatchString(field.Text) {
			return refuse(form.code, fmt.Sprintf("(%.40q) is not %s, as column '%s' needs; write NULL as \\N, or load it into a variable and convert it with SET",
				field.Text, form.name, column.Name))
		}
	}
	return adapter.Argument{Value: field.Text, Type: l.session.settings.textType}, nil
}

// A form is how a value has to be written. An INSERT would also take some that can be read in two ways, such as 1.234
// for a whole number and 01/02/03 for a date.
type form struct {
	name    string
	code    int
	pattern *regexp.Regexp
}

var (
	wholeForm  = &form{"a whole number", mysql.ERTruncatedWrongValueForField, regexp.MustCompile(`^[+-]?\d+(\.0{1,2})?$`)}
	numberForm = &form{"a number", mysql.ERTruncatedWrongValueForField, regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?$`)}
	dateForm   = &form{"a date that starts with its year", mysql.ERTruncatedWrongValue, regexp.MustCompile(
		`^(\d{4}[-/.]\d\d?[-/.]\d\d?([ T]\d\d?:\d\d?(:\d\d?(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?|\d{8}(\d{6})?)$`)}
)

func formOf(columnType gms.Type) *form {
	switch {
	case types.IsInteger(columnType):
		return wholeForm
	case types.IsDecimal(columnType) || types.IsFloat(columnType):
		return numberForm
	case types.IsTime(columnType):
		return dateForm
	}
	return nil
}
