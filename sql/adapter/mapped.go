package adapter

import (
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
)

// A conversion never gets NULL, and never changes the value that it is given: that may be part of a row, or a literal
// of a plan that runs again.
type conversion func(ctx *gms.Context, value any) (any, error)

// mapped is an expression whose values are converted. It keeps the expression's text, by which the library recognises
// what a query groups by.
type mapped struct {
	gms.Expression
	to      gms.Type
	convert conversion
}

func (m *mapped) Type(*gms.Context) gms.Type { return m.to }
func (m *mapped) Children() []gms.Expression { return []gms.Expression{m.Expression} }

func (m *mapped) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return &mapped{children[0], m.to, m.convert}, nil
}

func (m *mapped) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	value, err := m.Expression.Eval(ctx, row)
	if err != nil || value == nil {
		return nil, err
	}
	return m.convert(ctx, value)
}

// numberStrength is the coercibility of a number or a date, which gives way to that of any text.
const numberStrength = 5

func (m *mapped) CollationCoercibility(ctx *gms.Context) (gms.CollationID, byte) {
	if _, collated := m.Expression.Type(ctx).(gms.TypeWithCollation); !collated && types.IsTextOnly(m.to) {
		return ctx.GetCollation(), numberStrength
	}
	return gms.GetCoercibility(ctx, m.Expression)
}
