package syntax

import (
	"slices"

	"github.com/dolthub/vitess/go/vt/sqlparser"
)

// The parser lacks comparisons with ANY and ALL of a subquery. The normalizer writes x > ALL (query) as
// x > `ALL`((query)), and ProtectLiterals makes of that a call of one of these functions on the operator, x and the query.
const (
	AnyFunction = "!any"
	AllFunction = "!all"
)

// readQuantifier rewrites the word that follows a comparison, if a subquery comes next.
func (n *normalizer) readQuantifier(quantifier token) {
	r := reader{lexer: n.lexer}
	if r.advance(); !r.token.is("(") || !slices.ContainsFunc([]string{"SELECT", "WITH", "TABLE", "VALUES", "("}, r.peek().is) {
		return
	}
	name := "`ANY`("
	if quantifier.is("ALL") {
		name = "`ALL`("
	}
	n.replace(quantifier.start, quantifier.end(), name)
	n.levels[len(n.levels)-1].quantifies, n.statement.hasNumbers = true, true
}

func quantify(comparison *sqlparser.ComparisonExpr) {
	call, ok := comparison.Right.(*sqlparser.FuncExpr)
	if !ok || len(call.Exprs) != 1 || !call.Name.EqualString("any") && !call.Name.EqualString("all") {
		return
	}
	query, ok := call.Exprs[0].(*sqlparser.AliasedExpr)
	switch all := call.Name.EqualString("all"); {
	case !ok:
	case !all && comparison.Operator == sqlparser.EqualStr:
		comparison.Operator, comparison.Right = sqlparser.InStr, query.Expr
	case all && comparison.Operator == sqlparser.NotEqualStr:
		comparison.Operator, comparison.Right = sqlparser.NotInStr, query.Expr
	default:
		if call.Name = sqlparser.NewColIdent(AnyFunction); all {
			call.Name = sqlparser.NewColIdent(AllFunction)
		}
		operator := sqlparser.NewStrVal([]byte(comparison.Operator))
		call.Exprs = sqlparser.SelectExprs{&sqlparser.AliasedExpr{Expr: operator}, &sqlparser.AliasedExpr{Expr: comparison.Left}, query}
		comparison.Left, comparison.Operator, comparison.Right = call, sqlparser.EqualStr, number(1)
	}
}
