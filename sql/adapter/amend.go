package adapter

import (
	"fmt"
	"slices"
	"strings"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/expression/function"
	"github.com/dolthub/go-mysql-server/sql/expression/function/aggregation"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/transform"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// walk visits every node of a statement, those of subqueries too, with whether it lies in a subquery expression.
func walk(ctx *gms.Context, node gms.Node, nested bool, visit func(node gms.Node, nested bool) bool) {
	if node == nil || !visit(node, nested) {
		return
	}
	if insert, ok := node.(*plan.InsertInto); ok {
		walk(ctx, insert.Source, nested, visit)
	} else {
		for _, child := range node.Children() {
			walk(ctx, child, nested, visit)
		}
	}
	eachExpression(ctx, node, func(e gms.Expression) {
		if subquery, ok := e.(*plan.Subquery); ok {
			walk(ctx, subquery.Query, true, visit)
		}
	})
}

func eachExpression(ctx *gms.Context, node gms.Node, visit func(gms.Expression)) {
	holder, ok := node.(gms.Expressioner)
	if !ok {
		return
	}
	for _, root := range holder.Expressions() {
		gms.Inspect(ctx, root, func(_ *gms.Context, e gms.Expression) bool {
			visit(e)
			return true
		})
	}
}

// amendBound corrects a plan before it is analyzed. The plan is new, so it is changed in place.
func (p *Plan) amendBound(ctx *gms.Context) (err error) {
	walk(ctx, p.node, false, func(node gms.Node, _ bool) bool {
		if into, ok := node.(*plan.Into); ok && (into.Outfile != "" || into.Dumpfile != "") {
			err = sqlerror.Unsupported("writing files on the server")
		}
		if _, joins := node.(*plan.JoinNode); joins && countJoined(node) > maxJoined {
			err = sqlerror.New(mysql.ERTooManyTables, "Too many tables; a join can use only %d", maxJoined)
		}
		if project, ok := node.(*plan.Project); ok {
			lockOnce(ctx, project)
		}
		_, filters := node.(*plan.Filter)
		amend := func(e gms.Expression) { p.amendExpression(ctx, e, filters) }
		eachExpression(ctx, node, amend)
		switch n := node.(type) {
		case *plan.InsertInto:
			eachExpression(ctx, n.Destination, amend)
		case *plan.Filter:
			n.Expression = leadingDigits(ctx, n.Expression)
		case *plan.JSONTable:
			n.DataExpr = parsed(ctx, n.DataExpr)
		}
		return err == nil
	})
	return err
}

// amendExpression corrects one expression of a plan that has not been analyzed, and leaves its children alone.
func (p *Plan) amendExpression(ctx *gms.Context, e gms.Expression, filters bool) {
	p.amendOperands(ctx, e)
	switch e := e.(type) {
	case *expression.InTuple:
		collateList(ctx, e)
	case *expression.SystemVar:
		if _, clusterWide := catalog.Variables[strings.ToLower(e.Name)]; clusterWide {
			// The session reads it from its site's catalog, where the library's globals know of no sites.
			e.Scope = gms.GetMysqlScope(gms.SystemVariableScope_Session)
		}
	case *expression.Arithmetic:
		// The analyzer is about to fold this. Other arithmetic has to keep its name until then.
		if filters && !mentionsColumn(ctx, e) {
			checkArithmetic(ctx, e)
		}
	case *function.UnixTimestamp:
		if field, ok := e.Date.(*expression.GetField); ok && isTimestamp(field.Type(ctx)) {
			// The library takes a TIMESTAMP column to be in UTC, but it is read in the session's zone.
			e.Date = retyped(ctx, field, types.MustCreateDatetimeType(sqltypes.Datetime, field.Type(ctx).(gms.DatetimeType).Precision()))
		}
	case *expression.Not:
		keepNotIn(ctx, e)
	case *plan.InSubquery:
		widenDecimal(ctx, &e.LeftChild)
	}
	if sides := operands(e); sides != nil {
		for _, operand := range sides {
			widenDecimal(ctx, operand)
		}
		matchParameter(ctx, sides[0], e.Children()[1])
		amendComparison(ctx, e, sides)
		// A parameter has to warn alike whether the plan is kept or not.
		if len(sides) == 2 && p.statement.Parameters == 0 {
			warnOnce(ctx, sides[0], *sides[1])
			warnOnce(ctx, sides[1], *sides[0])
		}
	}
}

// maxJoined is what the library's sets of tables hold.
const maxJoined = 64

func countJoined(node gms.Node) int {
	if join, ok := node.(*plan.JoinNode); ok {
		return countJoined(join.Left()) + countJoined(join.Right())
	}
	return 1
}

func mentionsColumn(ctx *gms.Context, root gms.Expression) bool {
	return transform.InspectExpr(ctx, root, func(_ *gms.Context, e gms.Expression) bool {
		_, is := e.(*expression.GetField)
		return is
	})
}

// amendComparison has an ENUM ordered against a text by its words, and a date compared with a number such as 20200101
// as with that day.
func amendComparison(ctx *gms.Context, comparison gms.Expression, sides []*gms.Expression) {
	_, equals := comparison.(*expression.Equals)
	_, same := comparison.(*expression.NullSafeEquals)
	if between, ok := comparison.(*expression.Between); ok {
		sides = append(sides, &between.Lower, &between.Upper)
	}
	some := func(is func(gms.Type) bool) bool {
		return slices.ContainsFunc(sides, func(side *gms.Expression) bool { return is((*side).Type(ctx)) })
	}
	for _, side := range sides {
		switch e := (*side).(type) {
		case *expression.GetField:
			if listed, ok := e.Type(ctx).(gms.EnumType); ok && !equals && !same && some(types.IsTextOnly) && listed.CharacterSet() == ctx.GetCharacterSet() {
				*side = expression.NewCollatedExpression(expression.NewConvert(e, expression.ConvertToChar), listed.Collation())
			}
		case *expression.Literal:
			if types.IsInteger(e.Typ) && some(types.IsTime) {
				digits := fmt.Sprint(e.Value())
				for _, layout := range []string{"20060102", "20060102150405"} {
					if moment, err := time.Parse(layout, digits); err == nil {
						*side = expression.NewLiteral(moment, types.Datetime)
					}
				}
			}
		}
	}
}

// warnOnce converts a text that is compared with a number, and is none. The library would warn of it for each row.
func warnOnce(ctx *gms.Context, side *gms.Expression, other gms.Expression) {
	literal, ok := (*side).(*expression.Literal)
	if !ok || !types.IsTextOnly(literal.Typ) || !types.IsInteger(other.Type(ctx)) && !types.IsFloat(other.Type(ctx)) {
		return
	}
	if number, _, err := types.Float64.Convert(ctx, literal.Value()); gms.ErrTruncatedIncorrect.Is(err) {
		ctx.Warn(mysql.ERTruncatedWrongValue, "%s", err.Error())
		*side = expression.NewLiteral(number, types.Float64)
	}
}

// collateList gives the texts of an IN list the type of what is looked for, since the library compares texts of
// different types without regard to their collation.
func collateList(ctx *gms.Context, in *expression.InTuple) {
	list, _ := in.Right().(expression.Tuple)
	sought := in.Left().Type(ctx)
	if !types.IsTextOnly(sought) {
		return
	}
	for i, element := range list {
		if !types.IsTextOnly(element.Type(ctx)) {
			if literal, ok := element.(*expression.Literal); ok {
				// A list of nothing but literals is hashed, with all of them taken to be of the first one's type.
				list[i] = unfolded{literal}
			}
			continue
		}
		switch e := element.(type) {
		case *expression.Literal:
			e.Typ = sought
		case *parameter:
			e.valueType = sought
		}
	}
}

// keepNotIn keeps NOT IN with a subquery from becoming a join where NULL may occur, which that join gets wrong.
func keepNotIn(ctx *gms.Context, not *expression.Not) {
	in, ok := not.Child.(*plan.InSubquery)
	if !ok {
		return
	}
	subquery, ok := in.RightChild.(*plan.Subquery)
	if ok && subquery.Type(ctx) == types.Null {
		// The library's IN finds that nothing converts to this type, and says false.
		not.Child = &quantified{operator: sqlparser.EqualStr, left: in.LeftChild, query: subquery}
		return
	}
	nullable := func(column *gms.Column) bool { return column.Nullable }
	if ok && (in.LeftChild.IsNullable(ctx) || slices.ContainsFunc(subquery.Query.Schema(ctx), nullable)) {
		not.Child = veiled{in}
	}
}

// veiled is an expression that the analyzer does not recognise.
type veiled struct{ gms.Expression }

func (v veiled) Children() []gms.Expression { return []gms.Expression{v.Expression} }

func (v veiled) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return veiled{children[0]}, nil
}

// amendExpressions corrects the expressions of an analyzed plan.
func amendExpressions(ctx *gms.Context, root gms.Node) {
	walk(ctx, root, false, func(node gms.Node, _ bool) bool {
		if _, shows := node.(*plan.ShowColumns); shows {
			return false
		}
		eachExpression(ctx, node, func(e gms.Expression) {
			switch e := e.(type) {
			case *expression.AutoIncrement:
				if insert, ok := root.(*plan.InsertInto); ok && !insert.Ignore {
					e.Child = givenNumber{e.Child, e.Type(ctx)}
				}
			case *expression.SetField:
				adaptAssigned(ctx, e)
			case *aggregation.CountDistinct:
				collateCount(ctx, e)
			case *expression.Arithmetic:
				checkArithmetic(ctx, e)
			case *expression.IntDiv:
				checkDivision(ctx, e)
			case *expression.Case:
				if e.Expr != nil {
					widenDecimal(ctx, &e.Expr)
					widenComputed(ctx, &e.Expr)
				}
			}
			for _, operand := range operands(e) {
				widenComputed(ctx, operand)
				compareExactly(ctx, operand)
			}
		})
		switch n := node.(type) {
		case *plan.Into:
			adaptSelected(ctx, n)
		case *plan.Sort:
			sortExactly(ctx, n.SortConditions)
		case *plan.TopN:
			sortExactly(ctx, n.SortConditions)
		}
		return true
	})
}
