package routine

import (
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// Program is a body that has been read. It holds no state of a run.
type Program struct {
	name string
	// parameters are the first of variables.
	parameters []schema.Parameter
	variables  []variable
	cursors    int
	body       step
}

type variable struct {
	name      string
	valueType gms.Type
}

// ReadProcedure reads a procedure. Texts have the collation of its database unless they name another.
func ReadProcedure(stored *catalog.Routine, database *catalog.Database) (_ *Program, err error) {
	p := newParser(stored.Program, database)
	if p.program.parameters, err = schema.Parameters(stored, database); err != nil {
		return nil, err
	}
	for _, parameter := range p.program.parameters {
		if _, taken := p.scope.variables[strings.ToLower(parameter.Name)]; taken {
			return nil, sqlerror.New(sqlerror.DuplicateParameter, "Duplicate parameter: %s", parameter.Name)
		}
		if _, err := p.addVariable(parameter.Column); err != nil {
			return nil, err
		}
	}
	return p.read()
}

// ReadTrigger reads one of a table's triggers.
func ReadTrigger(trigger *catalog.Trigger, table *catalog.Table, database *catalog.Database) (*Program, error) {
	p := newParser(trigger.Program, database)
	p.trigger, p.table = trigger, table
	return p.read()
}

// A scope holds the names that one block declares, in lower case.
type scope struct {
	outer      *scope
	variables  map[string]int
	cursors    map[string]*cursor
	conditions map[string]condition
}

func newScope(outer *scope) *scope {
	return &scope{outer, map[string]int{}, map[string]*cursor{}, map[string]condition{}}
}

// lookUp finds the innermost declaration of a name.
func lookUp[T any](s *scope, names func(*scope) map[string]T, name string) (found T, ok bool) {
	for ; s != nil && !ok; s = s.outer {
		found, ok = names(s)[strings.ToLower(name)]
	}
	return found, ok
}

func (p *parser) addVariable(column catalog.Column) (slot, error) {
	valueType, err := planner.ColumnType(column)
	at := len(p.program.variables)
	p.scope.variables[strings.ToLower(column.Name)] = at
	p.program.variables = append(p.program.variables, variable{column.Name, valueType})
	return slot{local, at, column.Name}, err
}

// A slot is a place that holds a value.
type slot struct {
	kind slotKind
	// position is among the program's variables or the row's columns.
	position int
	name     string
}

type slotKind uint8

const (
	local slotKind = iota
	oldColumn
	newColumn
	userVariable
)

// resolve returns the slot that a name stands for, if any. The qualifier may be empty.
func (p *parser) resolve(qualifier, name string) (_ slot, found bool, _ error) {
	if qualifier == "" {
		at, found := lookUp(p.scope, func(s *scope) map[string]int { return s.variables }, name)
		return slot{local, at, name}, found, nil
	}
	row := strings.ToUpper(qualifier)
	if p.trigger == nil || !slices.Contains([]string{"OLD", "NEW"}, row) {
		return slot{}, false, nil
	}
	column, without := slot{newColumn, p.table.ColumnNamed(name), name}, catalog.Delete
	if row == "OLD" {
		column.kind, without = oldColumn, catalog.Insert
	}
	switch {
	case p.trigger.Event == without:
		return column, false, sqlerror.New(sqlerror.NoSuchRow, "There is no %s row in on %s trigger", row, without)
	case column.position < 0:
		return column, false, sqlerror.New(mysql.ERBadFieldError, "Unknown column '%s' in '%s'", name, row)
	}
	return column, true, nil
}

// resolveTarget is resolve for a place that is assigned to, which may be a user variable too.
func (p *parser) resolveTarget(qualifier, name string) (_ slot, found bool, _ error) {
	if user, ok := strings.CutPrefix(name, "@"); ok && qualifier == "" && !strings.HasPrefix(user, "@") {
		return slot{kind: userVariable, name: strings.Trim(user, "`'\"")}, true, nil
	}
	target, found, err := p.resolve(qualifier, name)
	switch {
	case !found:
	case target.kind == oldColumn:
		err = sqlerror.New(sqlerror.RowNotUpdatable, "Updating of OLD row is not allowed in trigger")
	case target.kind == newColumn && p.trigger.Timing == catalog.After:
		err = sqlerror.New(sqlerror.RowNotUpdatable, "Updating of NEW row is not allowed in after trigger")
	}
	return target, found, err
}

// acceptTarget takes the name of a place that is assigned to, if one comes next.
func (p *parser) acceptTarget() (target slot, found bool, err error) {
	before := p.Scanner
	var qualifier string
	name, _ := p.Name("")
	switch {
	case name == "@":
		quoted, err := p.Text("")
		if err != nil {
			quoted, _ = p.Name("")
		}
		name += quoted
	case p.Accept("."):
		qualifier = name
		if name, _ = p.Name(""); strings.HasPrefix(qualifier, "@") {
			qualifier, name = "", qualifier+"."+name
		}
	}
	if target, found, err = p.resolveTarget(qualifier, name); !found {
		p.Scanner = before
	}
	return target, found, err
}

func (p *parser) target() (slot, error) {
	target, found, err := p.acceptTarget()
	if found || err != nil {
		return target, err
	}
	name, err := p.Name("a variable")
	if err != nil {
		return target, err
	}
	return target, undeclared(name)
}

func undeclared(name string) error {
	return sqlerror.New(sqlerror.UndeclaredVariable, "Undeclared variable: %s", name)
}

func newParser(stored catalog.Program, database *catalog.Database) *parser {
	options := gms.NewSqlModeFromString(stored.SQLMode).ParserOptions()
	return &parser{
		Scanner: syntax.NewScanner(stored.Body, options.AnsiQuotes), options: options,
		database: database, program: &Program{name: stored.Name}, scope: newScope(nil),
	}
}
