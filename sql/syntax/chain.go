package syntax

import (
	"slices"

	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// go-mysql-server goes over all that lies below an operator each time it builds, names or types one. A chain of
// operators therefore takes time in the square of its length, or the cube if it divides. This file cuts long chains.

// GroupFunction returns its argument. The library does not look through it.
const GroupFunction = "!group"

const (
	// longChain is how many operators deep an expression is left as it is.
	longChain = 100
	// longDividingChain is a length that MySQL refuses. A quotient is rounded where its chain is cut.
	longDividingChain = 2500
	// maxDivisions bounds how often a quotient is divided again. Cutting would not help, since the library evaluates
	// the first dividend twice. A chain of this length takes it about half a minute. It must be below longDividingChain.
	maxDivisions = 2000
)

var errManyDivisions = sqlerror.New(sqlerror.StackOverrun, "The statement is too deep: a value may be divided at most %d times in a row", maxDivisions)

// CutChains changes the long chains of operators in a tree to expressions of the same value that are quick to compile.
func CutChains(tree sqlparser.SQLNode) error {
	return ReplaceExpressions(tree, func(e sqlparser.Expr) (sqlparser.Expr, error) {
		switch operator := e.(type) {
		case *sqlparser.AndExpr:
			e = balance(operator)
		case *sqlparser.OrExpr:
			e = balance(operator)
		case *sqlparser.XorExpr:
			e = balance(operator)
		default:
			if cutChain(e).divisions > maxDivisions {
				return nil, errManyDivisions
			}
		}
		return e, nil
	})
}

// cutChains leaves the definitions of tables alone, since their texts are made from the tree.
func (s *Statement) cutChains() error {
	switch tree := s.Tree.(type) {
	case *sqlparser.AlterTable:
		return nil
	case *sqlparser.DDL:
		if tree.ViewSpec != nil {
			return CutChains(tree.ViewSpec.ViewExpr)
		}
		return CutChains(tree.OptSelect)
	}
	return CutChains(s.Tree)
}

// A chain is the most operators, and the most divisions, on the way from an expression down to an operand.
type chain struct{ length, divisions int }

func (c chain) full() bool {
	return c.divisions == 0 && c.length >= longChain || c.length >= longDividingChain && c.divisions <= maxDivisions
}

// cutChain puts every operand that is a full chain into a call, and returns what is left.
func cutChain(e sqlparser.Expr) (c chain) {
	var operands []*sqlparser.Expr
	switch operator := e.(type) {
	case *sqlparser.ParenExpr:
		return cutChain(operator.Expr)
	case *sqlparser.NotExpr:
		operands = []*sqlparser.Expr{&operator.Expr}
	case *sqlparser.UnaryExpr:
		operands = []*sqlparser.Expr{&operator.Expr}
	case *sqlparser.BinaryExpr:
		operands = []*sqlparser.Expr{&operator.Left, &operator.Right}
	default:
		return c
	}
	for _, operand := range operands {
		if below := cutChain(*operand); below.full() {
			*operand = &sqlparser.FuncExpr{Name: sqlparser.NewColIdent(GroupFunction), Exprs: sqlparser.SelectExprs{&sqlparser.AliasedExpr{Expr: *operand}}}
		} else {
			c = chain{max(c.length, below.length), max(c.divisions, below.divisions)}
		}
	}
	if operator, ok := e.(*sqlparser.BinaryExpr); ok && operator.Operator == sqlparser.DivStr {
		c.divisions++
	}
	c.length++
	return c
}

// A logical operator is one whose operands may be bracketed in any way. These must not be hidden in calls, since
// the choice of an index depends on them.
type logical interface {
	sqlparser.AndExpr | sqlparser.OrExpr | sqlparser.XorExpr
}

type operandPair = struct{ Left, Right sqlparser.Expr }

// balance brackets a long chain of one logical operator so that it is shallow. Its operands keep their order.
func balance[Operator logical, Node interface {
	*Operator
	sqlparser.Expr
}](top Node) sqlparser.Expr {
	var operands []sqlparser.Expr
	var first sqlparser.Expr = top
	for next, more := top, true; more; next, more = first.(Node) {
		pair := operandPair(*next)
		first, operands = pair.Left, append(operands, pair.Right)
	}
	if len(operands) < longChain {
		return top
	}
	operands = append(operands, first)
	slices.Reverse(operands)
	var join func([]sqlparser.Expr) sqlparser.Expr
	join = func(part []sqlparser.Expr) sqlparser.Expr {
		if len(part) == 1 {
			return part[0]
		}
		return Node(new(Operator(operandPair{join(part[:len(part)/2]), join(part[len(part)/2:])})))
	}
	return join(operands)
}
