package adapter

import (
	"fmt"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/sql/syntax"
)

// quantified compares a value with ANY or ALL of a subquery's.
type quantified struct {
	all         bool
	operator    string
	left, query gms.Expression
}

func quantifier(name string) gms.Function {
	return gms.Function3{Name: name, Fn: func(ctx *gms.Context, operator, left, query gms.Expression) gms.Expression {
		q := &quantified{all: name == syntax.AllFunction, left: left, query: query}
		if literal, ok := operator.(*expression.Literal); ok {
			q.operator, _ = literal.Value().(string)
		}
		widenDecimal(ctx, &q.left)
		return q
	}}
}

func (q *quantified) Resolved() bool               { return q.left.Resolved() && q.query.Resolved() }
func (q *quantified) Type(*gms.Context) gms.Type   { return types.Boolean }
func (q *quantified) IsNullable(*gms.Context) bool { return true }
func (q *quantified) Children() []gms.Expression   { return []gms.Expression{q.left, q.query} }

func (q *quantified) String() string {
	return fmt.Sprintf("(%s %s %s %s)", q.left, q.operator, map[bool]string{false: "ANY", true: "ALL"}[q.all], q.query)
}

func (q *quantified) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return &quantified{q.all, q.operator, children[0], children[1]}, nil
}

func (q *quantified) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	subquery, ok := q.query.(*plan.Subquery)
	if !ok {
		return nil, gms.ErrInvalidSyntax.New("ANY and ALL take a subquery")
	}
	member := gms.Expression(expression.NewGetField(1, subquery.Type(ctx), "", true))
	widenDecimal(ctx, &member)
	sought := gms.Expression(expression.NewGetField(0, q.left.Type(ctx), "", true))
	matchSigns(ctx, &sought, &member)
	comparison := compareBy(q.operator, sought, member)
	if comparison == nil {
		return nil, gms.ErrInvalidSyntax.New("ANY and ALL do not follow " + q.operator)
	}
	left, err := q.left.Eval(ctx, row)
	if err != nil {
		return nil, err
	}
	values, err := subquery.EvalMultiple(ctx, row)
	if err != nil {
		return nil, err
	}
	var result any = q.all
	for _, value := range values {
		holds, err := gms.EvaluateCondition(ctx, comparison, gms.Row{left, value})
		if err != nil || holds != nil && gms.IsTrue(holds) != q.all {
			return !q.all, err
		}
		if holds == nil {
			result = nil
		}
	}
	return result, nil
}

func compareBy(operator string, left, right gms.Expression) gms.Expression {
	switch operator {
	case sqlparser.EqualStr:
		return expression.NewEquals(left, right)
	case sqlparser.NotEqualStr:
		return expression.NewNot(expression.NewEquals(left, right))
	case sqlparser.LessThanStr:
		return expression.NewLessThan(left, right)
	case sqlparser.LessEqualStr:
		return expression.NewLessThanOrEqual(left, right)
	case sqlparser.GreaterThanStr:
		return expression.NewGreaterThan(left, right)
	case sqlparser.GreaterEqualStr:
		return expression.NewGreaterThanOrEqual(left, right)
	}
	return nil
}
