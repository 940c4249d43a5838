package schema

import (
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// Variable describes a variable of a stored program as a column of the same type.
func Variable(name, declaredType string, database *catalog.Database) (catalog.Column, error) {
	errType := sqlerror.New(mysql.ERParseError, "You have an error in your SQL syntax: expected the type of '%s' near '%.80s'", name, declaredType)
	parsed, _, err := syntax.Parse("CREATE TABLE t (c "+declaredType+")", sqlparser.ParserOptions{})
	if err != nil {
		return catalog.Column{}, errType
	}
	table, _ := parsed.Tree.(*sqlparser.DDL)
	if table == nil || table.TableSpec == nil || len(table.TableSpec.Columns) != 1 {
		return catalog.Column{}, errType
	}
	column, err := (&Draft{Table: &catalog.Table{Collation: database.Collation}}).defineColumn(table.TableSpec.Columns[0])
	column.Name = name
	return column, err
}

// Parameter is one of a procedure's.
type Parameter struct {
	catalog.Column
	In, Out bool
}

// Parameters reads the list of a procedure's parameters.
func Parameters(routine *catalog.Routine, database *catalog.Database) (parameters []Parameter, _ error) {
	s := syntax.NewScanner(routine.Parameters, gms.NewSqlModeFromString(routine.SQLMode).AnsiQuotes())
	for more := !s.Done(); more; more = s.Accept(",") {
		parameter := Parameter{In: !s.At("OUT"), Out: s.At("OUT", "INOUT")}
		_ = s.Accept("IN") || s.Accept("OUT") || s.Accept("INOUT")
		name, err := s.Name("a parameter")
		if err != nil {
			return nil, err
		}
		if parameter.Column, err = Variable(name, s.Until(","), database); err != nil {
			return nil, err
		}
		parameters = append(parameters, parameter)
	}
	return parameters, nil
}

// Mode is the word that comes before the parameter's name.
func (p Parameter) Mode() string {
	switch {
	case !p.Out:
		return "IN"
	case !p.In:
		return "OUT"
	}
	return "INOUT"
}
