package adapter

import (
	"slices"
	"strconv"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/sql/direct"
)

// Argument is the value of a statement's parameter.
type Argument = direct.Argument

// bindings returns what stands for each "?": its value or, in a reusable plan, a parameter.
func (p *Plan) bindings(arguments []Argument) map[string]gms.Expression {
	bindings := make(map[string]gms.Expression, len(arguments))
	p.given = map[*expression.Literal]bool{}
	for position, argument := range arguments {
		name := ParameterName(position)
		// The library rounds a decimal literal to the scale of the column that it is compared with.
		if !p.reusable && !types.IsDecimal(argument.Type) {
			literal := expression.NewLiteral(argument.Value, argument.Type)
			bindings[name], p.given[literal] = literal, true
			continue
		}
		p.parameters = append(p.parameters, argument.Type)
		bindings[name] = &parameter{position: position, valueType: argument.Type}
	}
	return bindings
}

// ParameterName is the parser's name for the parameter at a position.
func ParameterName(position int) string { return "v" + strconv.Itoa(position+1) }

// notConstant, as an expression's children, keeps the analyzer from folding it into a literal.
var notConstant = []gms.Expression{expression.NewBindVar("")}

// unfolded is a literal that the analyzer does not take for one.
type unfolded struct{ gms.Expression }

func (unfolded) Children() []gms.Expression { return slices.Clone(notConstant) }

func (u unfolded) WithChildren(*gms.Context, ...gms.Expression) (gms.Expression, error) {
	return u, nil
}

// A parameter is the argument at a position in whichever run evaluates it.
type parameter struct {
	position  int
	valueType gms.Type
}

func (p *parameter) Resolved() bool               { return true }
func (p *parameter) String() string               { return "?" + strconv.Itoa(p.position+1) }
func (p *parameter) Type(*gms.Context) gms.Type   { return p.valueType }
func (p *parameter) IsNullable(*gms.Context) bool { return p.valueType == types.Null }
func (p *parameter) Children() []gms.Expression   { return slices.Clone(notConstant) }

func (p *parameter) WithChildren(*gms.Context, ...gms.Expression) (gms.Expression, error) {
	return p, nil
}

func (p *parameter) Eval(ctx *gms.Context, _ gms.Row) (any, error) {
	return sessionOf(ctx).run.Arguments[p.position].Value, nil
}

// CollationCoercibility is that of a literal.
func (p *parameter) CollationCoercibility(ctx *gms.Context) (gms.CollationID, byte) {
	return (&expression.Literal{Typ: p.valueType}).CollationCoercibility(ctx)
}
