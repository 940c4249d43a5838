package syntax

import "github.com/dolthub/vitess/go/vt/sqlparser"

// OperandsFunction is called with each CASE, CONVERT ... USING, TRIM, SUBSTRING and sum with an INTERVAL. The library
// builds those by itself, and the call lets them be amended before anything depends on their type.
const OperandsFunction = "!operands"

var withOperands = []string{"CASE", "CONVERT", "INTERVAL", "TRIM", "SUBSTR", "SUBSTRING"}

// ExposeOperands puts those calls into a tree.
func ExposeOperands(tree sqlparser.SQLNode) {
	exposed := map[sqlparser.Expr]bool{}
	_ = ReplaceExpressions(tree, func(e sqlparser.Expr) (sqlparser.Expr, error) {
		if !hidesOperands(e) || exposed[e] {
			return e, nil
		}
		exposed[e] = true
		return &sqlparser.FuncExpr{Name: sqlparser.NewColIdent(OperandsFunction), Exprs: sqlparser.SelectExprs{&sqlparser.AliasedExpr{Expr: e}}}, nil
	})
}

func hidesOperands(expression sqlparser.Expr) bool {
	switch e := expression.(type) {
	case *sqlparser.CaseExpr, *sqlparser.ConvertUsingExpr, *sqlparser.TrimExpr, *sqlparser.SubstrExpr:
		return true
	case *sqlparser.BinaryExpr:
		_, addsTime := e.Right.(*sqlparser.IntervalExpr)
		return addsTime
	}
	return false
}

// exposeOperands leaves alone the expressions that a definition stores as text.
func (s *Statement) exposeOperands() {
	switch tree := s.Tree.(type) {
	case *sqlparser.AlterTable:
	case *sqlparser.DDL:
		if tree.OptSelect != nil {
			ExposeOperands(tree.OptSelect)
		}
	default:
		ExposeOperands(tree)
	}
}
