package syntax

import (
	"math"
	"strconv"
	"strings"

	"github.com/dolthub/vitess/go/vt/sqlparser"
)

// ProtectLiterals casts the numbers that go-mysql-server would otherwise give a type in which the result is wrong:
// it takes 200 for unsigned, so that 200 - 250 wraps around, and it rounds 1.499 to the scale of the column that it is
// compared with. It also lowers the LIMIT that is written to mean "all rows" to one that does not overflow, and
// completes the comparisons with ANY and ALL.
func ProtectLiterals(tree sqlparser.Statement) {
	if explain, ok := tree.(*sqlparser.Explain); ok {
		tree = explain.Statement
	}
	_ = sqlparser.Walk(func(node sqlparser.SQLNode) (bool, error) {
		switch n := node.(type) {
		case *sqlparser.BinaryExpr:
			if n.Operator == sqlparser.MinusStr {
				n.Left, n.Right = asSigned(n.Left), asSigned(n.Right)
			}
		case *sqlparser.ComparisonExpr:
			quantify(n)
			n.Left, n.Right = asDecimal(n.Left), asDecimal(n.Right)
		case *sqlparser.Limit:
			if n != nil {
				lowerCount(n.Rowcount)
				lowerCount(n.Offset)
			}
		case *sqlparser.SetOp:
			// Walk leaves this LIMIT out.
			if n.Limit != nil {
				lowerCount(n.Limit.Rowcount)
			}
		}
		return true, nil
	}, tree)
}

// digits returns the text of a literal of some kind, or nothing.
func digits(expression sqlparser.Expr, kind sqlparser.ValType) string {
	if literal, ok := expression.(*sqlparser.SQLVal); ok && literal.Type == kind {
		return string(literal.Val)
	}
	return ""
}

func cast(expression sqlparser.Expr, to sqlparser.ConvertType) sqlparser.Expr {
	return &sqlparser.ConvertExpr{Name: "cast", Expr: expression, Type: &to}
}

func number(value int) *sqlparser.SQLVal { return sqlparser.NewIntVal([]byte(strconv.Itoa(value))) }

func asSigned(expression sqlparser.Expr) sqlparser.Expr {
	switch e := expression.(type) {
	case *sqlparser.ParenExpr:
		e.Expr = asSigned(e.Expr)
	case *sqlparser.BinaryExpr:
		if e.Operator == sqlparser.PlusStr || e.Operator == sqlparser.MultStr {
			e.Left, e.Right = asSigned(e.Left), asSigned(e.Right)
		}
	case *sqlparser.SQLVal:
		if value, err := strconv.ParseInt(digits(e, sqlparser.IntVal), 10, 64); err == nil && value > math.MaxInt8 {
			return cast(e, sqlparser.ConvertType{Type: "signed"})
		}
	}
	return expression
}

const maxPrecision, maxScale = 65, 30

func asDecimal(expression sqlparser.Expr) sqlparser.Expr {
	text := digits(expression, sqlparser.FloatVal)
	_, fraction, _ := strings.Cut(text, ".")
	if fraction == "" || strings.ContainsAny(text, "eE") || len(fraction) > maxScale || len(text) > maxPrecision {
		return expression
	}
	return cast(expression, sqlparser.ConvertType{Type: "decimal", Length: number(maxPrecision), Scale: number(len(fraction))})
}

// maxCount leaves room to add an offset to a limit.
const maxCount = math.MaxInt64 / 4

func lowerCount(expression sqlparser.Expr) {
	if value, err := strconv.ParseUint(digits(expression, sqlparser.IntVal), 10, 64); err == nil && value > maxCount {
		expression.(*sqlparser.SQLVal).Val = strconv.AppendInt(nil, maxCount, 10)
	}
}
