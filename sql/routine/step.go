package routine

import (
	"errors"
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"

	"github.com/plenumdb/plenum/sql/adapter"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// A step is a statement of a body. The error that it returns is a jump, or one that no handler has taken.
type step interface{ run(*frame) error }

// A simple step holds no others.
type simple func(*frame) error

func (s simple) run(f *frame) error {
	known := f.newestWarning()
	err := s(f)
	if newest := f.newestWarning(); err == nil && newest != nil && newest != known {
		_, err = f.handle(sqlerror.New(newest.Code, "%s", newest.Message), true)
		return err
	}
	return f.raise(err)
}

type sequence []step

func (s sequence) run(f *frame) error {
	for _, each := range s {
		if err := each.run(f); err != nil {
			return err
		}
	}
	return nil
}

type assignment struct {
	targets []slot
	value   *embedded
}

func (a assignment) run(f *frame) error {
	value, err := a.value.value(f)
	for i := 0; i < len(a.targets) && err == nil; i++ {
		err = f.set(a.targets[i], value)
	}
	return f.raise(err)
}

// A label stands for a block or a loop, whether that has a name or not.
type label struct {
	name  string
	loops bool
}

// A jump is LEAVE or ITERATE. It unwinds the steps up to its label in the form of an error.
type jump struct {
	to    *label
	again bool
}

func (j jump) run(*frame) error { return j }

func (j jump) Error() string { return "internal error: a jump has missed the label " + j.to.name }

type block struct {
	label     *label
	variables sequence
	cursors   []*cursor
	handlers  []handler
	body      sequence
}

func (b *block) run(f *frame) error {
	for _, c := range b.cursors {
		f.cursors[c.number] = nil
	}
	if err := b.variables.run(f); err != nil {
		return err
	}
	outer := f.guards
	if len(b.handlers) > 0 {
		f.guards = slices.Concat(outer, []*block{b})
	}
	err := b.body.run(f)
	if f.guards = outer; errors.Is(err, jump{to: b.label}) {
		return nil
	}
	return err
}

type loop struct {
	label *label
	// Either condition may be nil.
	while, until *embedded
	body         sequence
}

func (l *loop) run(f *frame) error {
	for f.ctx.Err() == nil {
		if l.while != nil {
			if holds, err := l.while.holds(f, nil); err != nil || !holds {
				return f.raise(err)
			}
		}
		switch err := l.body.run(f); {
		case errors.Is(err, jump{l.label, true}):
		case errors.Is(err, jump{l.label, false}):
			return nil
		case err != nil:
			return err
		case l.until != nil:
			if holds, err := l.until.holds(f, nil); err != nil || holds {
				return f.raise(err)
			}
		}
	}
	return f.ctx.Err()
}

// holds tells whether an expression is true, or else whether it equals a subject that is not nil.
func (e *embedded) holds(f *frame, subject *adapter.Argument) (bool, error) {
	value, err := e.value(f)
	if err != nil {
		return false, err
	}
	var test gms.Expression = expression.NewLiteral(value.Value, value.Type)
	if subject != nil {
		test = expression.NewEquals(expression.NewLiteral(subject.Value, subject.Type), test)
	}
	truth, err := gms.EvaluateCondition(f.ctx, test, nil)
	return gms.IsTrue(truth), err
}

// A choice is IF or CASE.
type choice struct {
	// subject, if not nil, is what the tests are compared with.
	subject   *embedded
	branches  []branch
	otherwise sequence
	// exhaustive makes it an error if no branch is taken.
	exhaustive bool
}

type branch struct {
	test *embedded
	body sequence
}

func (c *choice) run(f *frame) error {
	var subject *adapter.Argument
	if c.subject != nil {
		value, err := c.subject.value(f)
		if err != nil {
			return f.raise(err)
		}
		subject = &value
	}
	for _, b := range c.branches {
		if holds, err := b.test.holds(f, subject); err != nil {
			return f.raise(err)
		} else if holds {
			return b.body.run(f)
		}
	}
	if c.exhaustive {
		return f.raise(sqlerror.New(sqlerror.CaseNotFound, "Case not found for CASE statement"))
	}
	return c.otherwise.run(f)
}
