package routine

import (
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// An embedded statement is one for the host.
type embedded struct {
	*syntax.Statement
	// inputs give the values of the statement's parameters.
	inputs []slot
}

func (p *parser) parse(text string) (*embedded, error) {
	parsed, _, err := syntax.Parse(text, p.options)
	if err == nil && parsed.Parameters > 0 {
		err = sqlerror.New(mysql.ERParseError, "You have an error in your SQL syntax: a stored program cannot have '?'")
	}
	return &embedded{Statement: parsed}, err
}

// expression reads up to the end of the statement or one of some tokens.
func (p *parser) expression(until ...string) (*embedded, error) {
	text := p.Until(until...)
	if text == "" {
		return nil, p.Unexpected("an expression")
	}
	// The parentheses keep out the clauses that a SELECT could go on with.
	query, err := p.parse("SELECT (" + text + "\n) AS value")
	if err != nil {
		return nil, err
	}
	return query, p.bind(query)
}

// plain makes a step of a statement that a client could send.
func (p *parser) plain(text string) (step, error) {
	e, err := p.parse(text)
	if err != nil {
		return nil, err
	}
	read := step(simple(e.execute))
	switch tree := e.Tree.(type) {
	case *sqlparser.Call:
		return p.call(e, tree)
	case sqlparser.SelectStatement:
		if into := tree.GetInto(); into != nil {
			return p.selectInto(e, into.Variables)
		}
	}
	if err := admit(e.Statement); err != nil {
		return nil, err
	}
	if p.trigger != nil {
		if err := AdmitInTrigger(e.Statement); err != nil {
			return nil, err
		}
	}
	return read, p.bind(e)
}

func admit(statement *syntax.Statement) error {
	switch tree := statement.Tree.(type) {
	case *sqlparser.Use:
		return sqlerror.New(sqlerror.NotInRoutine, "USE is not allowed in stored procedures")
	case *sqlparser.DDL:
		switch creates := tree.Action == sqlparser.CreateStr; {
		case tree.TriggerSpec != nil && creates:
			return sqlerror.New(sqlerror.RoutineInRoutine, "Can't create a TRIGGER from within another stored routine")
		case tree.ProcedureSpec != nil && creates:
			return sqlerror.New(sqlerror.RoutineInRoutine, "Can't create a PROCEDURE from within another stored routine")
		case tree.ProcedureSpec != nil:
			return sqlerror.New(sqlerror.DropInRoutine, "Can't drop or alter a PROCEDURE from within another stored routine")
		}
	}
	if _, loads := statement.Command.(*syntax.Load); loads {
		return sqlerror.New(sqlerror.NotInRoutine, "LOAD DATA is not allowed in stored procedures")
	}
	return nil
}

// AdmitInTrigger refuses a statement that cannot run in the middle of another.
func AdmitInTrigger(statement *syntax.Statement) error {
	errRows := sqlerror.New(sqlerror.RowsFromTrigger, "Not allowed to return a result set from a trigger")
	switch tree := statement.Tree.(type) {
	case *sqlparser.Insert, *sqlparser.Update, *sqlparser.Delete:
		return nil
	case *sqlparser.Set:
		return admitSetInTrigger(tree)
	case sqlparser.SelectStatement:
		if statement.DiscardsRows {
			return nil
		}
		return errRows
	case *sqlparser.Show, *sqlparser.Explain:
		return errRows
	case *sqlparser.Prepare, *sqlparser.Execute, *sqlparser.Deallocate:
		return sqlerror.New(sqlerror.NotInTrigger, "Dynamic SQL is not allowed in stored function or trigger")
	case *sqlparser.Call:
		return sqlerror.Unsupported("the procedures of the plenum database in a trigger")
	case *sqlparser.DDL:
		if tree.Temporary {
			return sqlerror.Unsupported("creating or dropping a temporary table in a trigger")
		}
	}
	return errCommit
}

var errCommit = sqlerror.New(sqlerror.CommitInTrigger, "Explicit or implicit commit is not allowed in stored function or trigger.")

func admitSetInTrigger(set *sqlparser.Set) error {
	for _, assignment := range set.Exprs {
		if assignment.Name.Name.EqualString("autocommit") || assignment.Scope == sqlparser.SetScope_Global {
			return errCommit
		}
	}
	return syntax.ReplaceExpressions(set, func(e sqlparser.Expr) (sqlparser.Expr, error) {
		if _, reads := e.(*sqlparser.Subquery); reads {
			return nil, sqlerror.Unsupported("a subquery for a system variable in a trigger")
		}
		return e, nil
	})
}

func (p *parser) selectInto(e *embedded, names sqlparser.Variables) (step, error) {
	var targets []slot
	for _, name := range names {
		target, found, err := p.resolveTarget("", name.String())
		if err != nil || !found {
			return nil, undeclared(name.String())
		}
		targets = append(targets, target)
	}
	switch query := e.Tree.(type) {
	case *sqlparser.Select:
		query.Into = nil
	case *sqlparser.SetOp:
		query.Into = nil
	default:
		return nil, sqlerror.Unsupported("INTO in this place")
	}
	return simple(func(f *frame) error { return e.selectInto(f, targets) }), p.bind(e)
}

// bind puts a parameter in place of each variable. As in MySQL, a variable hides a column of the same name.
func (p *parser) bind(e *embedded) error {
	var root sqlparser.SQLNode = e.Tree
	switch tree := e.Tree.(type) {
	case *sqlparser.AlterTable:
		return nil
	case *sqlparser.DDL:
		root = tree.OptSelect
	}
	if err := p.checkLimits(e.Tree); err != nil {
		return err
	}
	return syntax.ReplaceExpressions(root, func(expression sqlparser.Expr) (sqlparser.Expr, error) {
		column, ok := expression.(*sqlparser.ColName)
		if !ok || !column.Qualifier.DbQualifier.IsEmpty() {
			return expression, nil
		}
		input, found, err := p.resolve(column.Qualifier.Name.String(), column.Name.String())
		if !found {
			return expression, err
		}
		e.inputs, e.Parameters = append(e.inputs, input), e.Parameters+1
		return sqlparser.NewValArg([]byte(":" + adapter.ParameterName(len(e.inputs)-1))), nil
	})
}

// checkLimits refuses a variable in a statement's own LIMIT unless it is an integer.
func (p *parser) checkLimits(tree sqlparser.Statement) error {
	var limit *sqlparser.Limit
	switch tree := tree.(type) {
	case *sqlparser.Select:
		limit = tree.Limit
	case *sqlparser.SetOp:
		limit = tree.Limit
	case *sqlparser.Update:
		limit = tree.Limit
	case *sqlparser.Delete:
		limit = tree.Limit
	}
	if limit == nil {
		return nil
	}
	for _, bound := range []sqlparser.Expr{limit.Offset, limit.Rowcount} {
		if name, ok := bound.(*sqlparser.ColName); ok && name.Qualifier.IsEmpty() {
			if input, found, _ := p.resolve("", name.Name.String()); found && !types.IsInteger(p.program.variables[input.position].valueType) {
				return sqlerror.New(sqlerror.LimitNotInteger, "The variable '%s' has a non-integer based type in a LIMIT clause", input.name)
			}
		}
	}
	return nil
}
