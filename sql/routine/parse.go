package routine

import (
	"cmp"
	"slices"
	"strings"

	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

type parser struct {
	syntax.Scanner
	options  sqlparser.ParserOptions
	database *catalog.Database
	// trigger and table are nil in a procedure.
	trigger *catalog.Trigger
	table   *catalog.Table

	program *Program
	scope   *scope
	// labels are those of the enclosing blocks and loops, the innermost last.
	labels []*label
	depth  int
}

const maxDepth = 256

func (p *parser) read() (_ *Program, err error) {
	if p.program.body, err = p.statement(); err == nil && !p.Done() {
		err = p.Unexpected("the end of the body")
	}
	return p.program, err
}

func (p *parser) statement() (step, error) {
	p.depth++
	defer func() { p.depth-- }()
	if p.depth > maxDepth {
		return nil, sqlerror.New(sqlerror.StackOverrun, "The body is too deep: the limit is %d nested statements", maxDepth)
	}
	name, labelled := p.Label()
	switch {
	case labelled || p.At("BEGIN", "LOOP", "WHILE", "REPEAT"):
		return p.labelled(name)
	case p.Accept("IF"):
		return p.choice(nil, "ELSEIF", "IF")
	case p.Accept("CASE"):
		return p.caseStatement()
	case p.At("LEAVE", "ITERATE"):
		return p.jump()
	case p.At("OPEN", "FETCH", "CLOSE"):
		return p.cursorStatement()
	case p.At("SIGNAL", "RESIGNAL"):
		return p.signal()
	case p.Accept("GET"):
		return p.diagnostics()
	case p.Accept("SET"):
		return p.assignments()
	case p.At("LOCK", "UNLOCK"):
		return nil, sqlerror.New(sqlerror.NotInRoutine, "LOCK and UNLOCK are not allowed in stored procedures")
	case p.At("RETURN"):
		return nil, sqlerror.New(sqlerror.ReturnOutsideFunction, "RETURN is only allowed in a FUNCTION")
	case p.At("DECLARE", ";") || p.Done():
		return nil, p.Unexpected("a statement; declarations come first in their BEGIN")
	}
	return p.plain(p.Until())
}

// statements reads up to one of some keywords.
func (p *parser) statements(until ...string) (steps sequence, _ error) {
	for !p.At(until...) {
		next, err := p.statement()
		if err := cmp.Or(err, p.Expect(";")); err != nil {
			return nil, err
		}
		steps = append(steps, next)
	}
	return steps, nil
}

func (p *parser) labelNamed(name string) *label {
	if at := slices.IndexFunc(p.labels, func(l *label) bool { return strings.EqualFold(l.name, name) }); at >= 0 {
		return p.labels[at]
	}
	return nil
}

// labelled reads a block or a loop. Its name may be empty.
func (p *parser) labelled(name string) (read step, err error) {
	if name != "" && p.labelNamed(name) != nil {
		return nil, sqlerror.New(sqlerror.LabelRedefined, "Redefining label %s", name)
	}
	own := &label{name: name, loops: !p.At("BEGIN")}
	p.labels = append(p.labels, own)
	if p.Accept("BEGIN") {
		read, err = p.block(own)
	} else {
		read, err = p.loop(own)
	}
	if p.labels = p.labels[:len(p.labels)-1]; err != nil || p.At(";") || p.Done() {
		return read, err
	}
	end, err := p.Name("a semicolon")
	if err == nil && !strings.EqualFold(end, name) {
		err = sqlerror.New(sqlerror.LabelMismatch, "End-label %s without match", end)
	}
	return read, err
}

func (p *parser) block(own *label) (step, error) {
	p.scope = newScope(p.scope)
	defer func() { p.scope = p.scope.outer }()
	b := &block{label: own}
	for p.Accept("DECLARE") {
		if err := cmp.Or(p.declaration(b), p.Expect(";")); err != nil {
			return nil, err
		}
	}
	var err error
	b.body, err = p.statements("END")
	return b, cmp.Or(err, p.Expect("END"))
}

func (p *parser) loop(own *label) (_ step, err error) {
	l := &loop{label: own}
	switch {
	case p.Accept("LOOP"):
		l.body, err = p.statements("END")
		return l, cmp.Or(err, p.Expect("END", "LOOP"))
	case p.Accept("WHILE"):
		if l.while, err = p.expression("DO"); cmp.Or(err, p.Expect("DO")) != nil {
			return nil, cmp.Or(err, p.Unexpected("DO"))
		}
		l.body, err = p.statements("END")
		return l, cmp.Or(err, p.Expect("END", "WHILE"))
	case p.Accept("REPEAT"):
		if l.body, err = p.statements("UNTIL"); err != nil {
			return nil, err
		}
		p.Accept("UNTIL")
		l.until, err = p.expression("END")
		return l, cmp.Or(err, p.Expect("END", "REPEAT"))
	}
	return nil, p.Unexpected("BEGIN, LOOP, WHILE or REPEAT")
}

func (p *parser) jump() (step, error) {
	verb, _ := p.Name("")
	name, err := p.Name("a label")
	if err != nil {
		return nil, err
	}
	j := jump{p.labelNamed(name), strings.EqualFold(verb, "ITERATE")}
	if j.to == nil || j.again && !j.to.loops {
		return nil, sqlerror.New(sqlerror.UnknownLabel, "%s with no matching label: %s", strings.ToUpper(verb), name)
	}
	return j, nil
}

func (p *parser) caseStatement() (_ step, err error) {
	var subject *embedded
	if !p.At("WHEN") {
		if subject, err = p.expression("WHEN"); err != nil {
			return nil, err
		}
	}
	if err := p.Expect("WHEN"); err != nil {
		return nil, err
	}
	return p.choice(subject, "WHEN", "CASE")
}

// choice reads the branches of an IF or a CASE, from the first condition on.
func (p *parser) choice(subject *embedded, separator, kind string) (_ step, err error) {
	c := &choice{subject: subject, exhaustive: kind == "CASE"}
	for more := true; more; more = p.Accept(separator) {
		var b branch
		if b.test, err = p.expression("THEN"); cmp.Or(err, p.Expect("THEN")) != nil {
			return nil, cmp.Or(err, p.Unexpected("THEN"))
		}
		if b.body, err = p.statements(separator, "ELSE", "END"); err != nil {
			return nil, err
		}
		c.branches = append(c.branches, b)
	}
	if p.Accept("ELSE") {
		c.exhaustive = false
		c.otherwise, err = p.statements("END")
	}
	return c, cmp.Or(err, p.Expect("END", kind))
}

func (p *parser) acceptEquals() bool { return p.Accept("=") || p.Accept(":", "=") }

// assignments reads what follows SET.
func (p *parser) assignments() (step, error) {
	var steps sequence
	for more := true; more; more = p.Accept(",") {
		target, found, err := p.acceptTarget()
		var next step
		switch {
		case err != nil:
		case found && p.acceptEquals():
			var value *embedded
			value, err = p.expression(",")
			next = assignment{[]slot{target}, value}
		case found:
			err = p.Unexpected("=")
		case p.At("TRANSACTION", "SESSION", "GLOBAL", "ROLE", "DEFAULT"):
			// What follows a comma may depend on the first word.
			next, err = p.plain("SET " + p.Until())
		default:
			next, err = p.plain("SET " + p.Until(","))
		}
		if err != nil {
			return nil, err
		}
		steps = append(steps, next)
	}
	return steps, nil
}
