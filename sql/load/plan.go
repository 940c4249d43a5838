package load

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// Request is a LOAD DATA with what its session knows.
type Request struct {
	Command *syntax.Load
	// Database is that of the table. Table is nil for a view, or for a name that does not exist.
	Database string
	Table    *catalog.Table
	// TextType is that of a string which the client sends.
	TextType gms.Type
}

// Loader turns the records of a file into INSERTs.
type Loader struct {
	host     Host
	command  *syntax.Load
	textType gms.Type
	file     []byte

	// fields are the columns that take the fields of a record. A variable is nil.
	fields []*gms.Column
	// An INSERT is head followed by a row for each record. The ? in a row stand for the fields at parameters.
	head, row  string
	parameters []int
	batchRows  int
	// statements are found by their number of rows.
	statements map[int]Insert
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

// Plan finds all that is wrong with a statement before its file is sent.
func Plan(ctx *gms.Context, host Host, request Request) (*Loader, error) {
	command := request.Command
	if request.Database == "" {
		return nil, sqlerror.ErrNoDatabase
	}
	table := syntax.QuoteName(request.Database) + "." + syntax.QuoteName(command.Table.Name)
	everything, _, err := syntax.Parse("SELECT * FROM "+table, sqlparser.ParserOptions{})
	if err != nil {
		return nil, err
	}
	columns, err := host.Columns(ctx, everything)
	if err != nil {
		return nil, err
	}
	l := &Loader{host: host, command: command, textType: request.TextType, statements: map[int]Insert{}}
	names, err := l.planRow(columns, request.Table)
	if err != nil {
		return nil, err
	}
	switch {
	case command.Replace:
		l.head = "REPLACE INTO " + table
	case command.Ignore:
		l.head = "INSERT IGNORE INTO " + table
	default:
		l.head = "INSERT INTO " + table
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
	return l, one.Check(ctx)
}

// planRow returns the columns that a row gives values for. The table is nil for a view.
func (l *Loader) planRow(columns gms.Schema, stored *catalog.Table) (names []string, _ error) {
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

func (l *Loader) statement(rows int) (Insert, error) {
	if l.statements[rows] == nil {
		prepared, err := l.host.Prepare(l.head + strings.Repeat(l.row+",", rows-1) + l.row)
		if err != nil {
			return nil, err
		}
		l.statements[rows] = prepared
	}
	return l.statements[rows], nil
}

// rowNumber is the part of an INSERT's error that counts its own rows.
var rowNumber = regexp.MustCompile(` at row \d+`)
