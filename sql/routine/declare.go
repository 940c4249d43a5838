package routine

import (
	"slices"
	"strconv"
	"strings"

	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// declaration reads what follows DECLARE, into its block.
func (p *parser) declaration(b *block) error {
	if exits := p.Accept("EXIT", "HANDLER", "FOR"); exits || p.Accept("CONTINUE", "HANDLER", "FOR") {
		return p.handler(b, exits)
	}
	name, err := p.Name("a name")
	switch {
	case err != nil:
		return err
	case p.Accept("CURSOR", "FOR"):
		return p.cursor(b, name)
	case len(b.cursors)+len(b.handlers) > 0:
		return sqlerror.New(sqlerror.VariableAfterCursor, "Variable or condition declaration after cursor or handler declaration")
	case !p.Accept("CONDITION", "FOR"):
		return p.variables(b, name)
	}
	if _, taken := p.scope.conditions[strings.ToLower(name)]; taken {
		return sqlerror.New(sqlerror.DuplicateCondition, "Duplicate condition: %s", name)
	}
	p.scope.conditions[strings.ToLower(name)], err = p.condition()
	return err
}

func (p *parser) variables(b *block, first string) (err error) {
	names := []string{first}
	for p.Accept(",") {
		name, err := p.Name("a variable")
		if err != nil {
			return err
		}
		names = append(names, name)
	}
	column, err := schema.Variable(first, p.Until("DEFAULT"), p.database)
	var initial assignment
	if err == nil && p.Accept("DEFAULT") {
		initial.value, err = p.expression()
	}
	for i := 0; i < len(names) && err == nil; i++ {
		if _, taken := p.scope.variables[strings.ToLower(names[i])]; taken {
			return sqlerror.New(sqlerror.DuplicateVariable, "Duplicate variable: %s", names[i])
		}
		var target slot
		column.Name = names[i]
		target, err = p.addVariable(column)
		initial.targets = append(initial.targets, target)
	}
	b.variables = append(b.variables, initial)
	return err
}

func (p *parser) cursor(b *block, name string) error {
	if len(b.handlers) > 0 {
		return sqlerror.New(sqlerror.CursorAfterHandler, "Cursor declaration after handler declaration")
	}
	if p.scope.cursors[strings.ToLower(name)] != nil {
		return sqlerror.New(sqlerror.DuplicateCursor, "Duplicate cursor: %s", name)
	}
	query, err := p.parse(p.Until())
	if err != nil {
		return err
	}
	switch selection, ok := query.Tree.(sqlparser.SelectStatement); {
	case !ok:
		return p.Unexpected("a cursor for a SELECT")
	case selection.GetInto() != nil:
		return sqlerror.New(sqlerror.CursorSelectsInto, "Cursor SELECT must not have INTO")
	}
	c := &cursor{p.program.cursors, query}
	p.program.cursors++
	p.scope.cursors[strings.ToLower(name)], b.cursors = c, append(b.cursors, c)
	return p.bind(query)
}

func (p *parser) cursorStatement() (step, error) {
	verb, _ := p.Name("")
	verb = strings.ToUpper(verb)
	_ = verb == "FETCH" && (p.Accept("NEXT", "FROM") || p.Accept("FROM"))
	name, err := p.Name("a cursor")
	c, found := lookUp(p.scope, func(s *scope) map[string]*cursor { return s.cursors }, name)
	switch {
	case err != nil:
		return nil, err
	case !found:
		return nil, sqlerror.New(sqlerror.UnknownCursor, "Undefined CURSOR: %s", name)
	case verb == "OPEN":
		return simple(c.open), nil
	case verb == "CLOSE":
		return simple(c.close), nil
	}
	var targets []slot
	for err = p.Expect("INTO"); err == nil && (targets == nil || p.Accept(",")); {
		var target slot
		target, err = p.target()
		targets = append(targets, target)
	}
	return simple(func(f *frame) error { return c.fetch(f, targets) }), err
}

func (p *parser) handler(b *block, exits bool) (err error) {
	h := handler{exits: exits}
	for more := true; more; more = p.Accept(",") {
		c, err := p.condition()
		if err != nil {
			return err
		}
		if slices.ContainsFunc(append(b.handlers, h), func(other handler) bool { return slices.Contains(other.conditions, c) }) {
			return sqlerror.New(sqlerror.DuplicateHandler, "Duplicate handler declared in the same block")
		}
		h.conditions = append(h.conditions, c)
	}
	// A handler runs in the middle of another statement, so it cannot jump to the labels around it.
	labels := p.labels
	p.labels = nil
	h.body, err = p.statement()
	p.labels, b.handlers = labels, append(b.handlers, h)
	return err
}

func (p *parser) condition() (condition, error) {
	switch {
	case p.Accept("SQLWARNING"):
		return condition{class: warning}, nil
	case p.Accept("NOT", "FOUND"):
		return condition{class: notFound}, nil
	case p.Accept("SQLEXCEPTION"):
		return condition{class: exception}, nil
	case p.Accept("SQLSTATE", "VALUE") || p.Accept("SQLSTATE"):
		state, err := p.Text("a SQLSTATE")
		if err == nil && (len(state) != 5 || strings.HasPrefix(state, "00") || strings.Trim(state, "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ") != "") {
			err = sqlerror.New(sqlerror.BadSQLState, "Bad SQLSTATE: '%s'", state)
		}
		return condition{state: state}, err
	}
	name, err := p.Name("a condition")
	if err != nil {
		return condition{}, err
	}
	if code, err := strconv.Atoi(name); err == nil && code > 0 {
		return condition{code: code}, nil
	}
	if declared, found := lookUp(p.scope, func(s *scope) map[string]condition { return s.conditions }, name); found {
		return declared, nil
	}
	return condition{}, sqlerror.New(sqlerror.UnknownCondition, "Undefined CONDITION: %s", name)
}
