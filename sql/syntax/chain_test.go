package syntax

import (
	"strings"
	"testing"

	"github.com/dolthub/vitess/go/vt/sqlparser"
)

// depthOf counts the operators from an expression down its left side, as far as the library would follow them.
func depthOf(e sqlparser.Expr) int {
	switch operator := e.(type) {
	case *sqlparser.BinaryExpr:
		return 1 + depthOf(operator.Left)
	case *sqlparser.OrExpr:
		return 1 + depthOf(operator.Left)
	}
	return 0
}

func TestLongChainsAreCut(t *testing.T) {
	for link, deepest := range map[string]int{"+a": longChain, "OR a": longChain, "+a/2": longDividingChain} {
		parsed, _, err := Parse("SELECT a"+strings.Repeat(" "+link, 4000), sqlparser.ParserOptions{})
		if err != nil {
			t.Fatal(err)
		}
		operators := 0
		_ = ReplaceExpressions(parsed.Tree, func(e sqlparser.Expr) (sqlparser.Expr, error) {
			depth := depthOf(e)
			if operators += min(depth, 1); depth > deepest {
				t.Fatalf("%s leaves a chain of %d operators", link, depth)
			}
			return e, nil
		})
		if operators < 4000 {
			t.Errorf("%s leaves only %d operators", link, operators)
		}
	}
}
