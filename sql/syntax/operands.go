package syntax

import "github.com/dolthub/vitess/go/vt/sqlparser"

// OperandsFunction is called with each CASE, TRIM and SUBSTRING. The library builds those by itself, and the call lets
// their operands be amended before anything depends on their type.
const OperandsFunction = "!operands"

var withOperands = []string{"CASE", "TRIM", "SUBSTR", "SUBSTRING"}

// ExposeOperands puts those calls into a tree.
func ExposeOperands(tree sqlparser.SQLNode) {
	exposed := map[sqlparser.Expr]bool{}
	_ = ReplaceExpressions(tree, func(e sqlparser.Expr) (sqlparser.Expr, error) {
		switch e.(type) {
		case *sqlparser.CaseExpr, *sqlparser.TrimExpr, *sqlparser.SubstrExpr:
			if !exposed[e] {
				exposed[e] = true
				return &sqlparser.FuncExpr{Name: sqlparser.NewColIdent(OperandsFunction), Exprs: sqlparser.SelectExprs{&sqlparser.AliasedExpr{Expr: e}}}, nil
			}
		}
		return e, nil
	})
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
