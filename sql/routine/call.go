package routine

import (
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
	"github.com/plenumdb/plenum/sql/system"
)

// Call runs a client's CALL of a stored procedure.
func Call(ctx *gms.Context, host Host, statement *syntax.Statement, arguments []adapter.Argument) error {
	p := &parser{program: &Program{}, scope: newScope(nil)}
	c, err := p.call(&embedded{Statement: statement}, statement.Tree.(*sqlparser.Call))
	if err != nil {
		return err
	}
	f := p.program.newFrame(ctx, host)
	f.given = arguments
	return c.run(f)
}

// Signal runs a client's own SIGNAL or RESIGNAL.
func Signal(ctx *gms.Context, host Host, text string, options sqlparser.ParserOptions) error {
	p := &parser{Scanner: syntax.NewScanner(text, options.AnsiQuotes), options: options, program: &Program{}, scope: newScope(nil)}
	program, err := p.read()
	if err != nil {
		return err
	}
	return program.body.run(program.newFrame(ctx, host))
}

type call struct {
	statement *syntax.Statement
	// arguments is a SELECT of all of them, or nil if there are none.
	arguments *embedded
	// targets has an element for each argument, which is nil unless that is a variable.
	targets []*slot
}

func (p *parser) call(e *embedded, tree *sqlparser.Call) (step, error) {
	if strings.EqualFold(tree.ProcName.Qualifier.String(), system.Name) {
		return simple(e.execute), p.bind(e)
	}
	c := &call{targets: make([]*slot, len(tree.Params))}
	values := &sqlparser.Select{}
	for i, argument := range tree.Params {
		values.SelectExprs = append(values.SelectExprs, &sqlparser.AliasedExpr{Expr: argument})
		if name, ok := argument.(*sqlparser.ColName); ok {
			if target, found, err := p.resolveTarget(name.Qualifier.Name.String(), name.Name.String()); found && err == nil {
				c.targets[i] = &target
			}
		}
	}
	// The host judges the arguments when it evaluates them.
	head, query := *e.Statement, *e.Statement
	head.Tree, query.Tree = &sqlparser.Call{ProcName: tree.ProcName, Auth: tree.Auth}, values
	if c.statement = &head; len(tree.Params) == 0 {
		return simple(c.run), nil
	}
	c.arguments = &embedded{Statement: &query}
	return simple(c.run), p.bind(c.arguments)
}

func (c *call) run(f *frame) (err error) {
	var values []adapter.Argument
	if c.arguments != nil {
		if values, err = c.arguments.values(f); err != nil {
			return err
		}
	}
	callee, leave, err := f.host.Enter(f.ctx, c.statement)
	if err != nil {
		return err
	}
	defer leave()
	inner := callee.newFrame(f.ctx, f.host)
	if err := c.pass(inner, values); err != nil {
		return err
	}
	if err := callee.body.run(inner); err != nil {
		return err
	}
	for i, parameter := range callee.parameters {
		if !parameter.Out {
			continue
		}
		value, err := inner.get(slot{local, i, parameter.Name})
		if err == nil {
			err = f.set(*c.targets[i], value)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *call) pass(inner *frame, values []adapter.Argument) error {
	callee := inner.program
	if len(values) != len(callee.parameters) {
		return sqlerror.New(sqlerror.WrongArgumentCount, "Incorrect number of arguments for PROCEDURE %s; expected %d, got %d",
			callee.name, len(callee.parameters), len(values))
	}
	for i, parameter := range callee.parameters {
		if parameter.Out && c.targets[i] == nil {
			return sqlerror.New(sqlerror.ArgumentNotVariable,
				"OUT or INOUT argument %d for routine %s is not a variable or NEW pseudo-variable in BEFORE trigger", i+1, callee.name)
		}
		if parameter.In {
			if err := inner.set(slot{local, i, parameter.Name}, values[i]); err != nil {
				return err
			}
		}
	}
	return nil
}
