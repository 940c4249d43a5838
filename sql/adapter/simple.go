package adapter

import (
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/sql/syntax"
)

// simple tells whether a statement is made only of parts whose plan depends neither on the values of parameters nor
// on the moment, and keeps nothing from one run to the next: one table, columns, constants, comparisons, arithmetic
// and plain aggregates.
func simple(statement *syntax.Statement) bool {
	switch s := statement.Tree.(type) {
	case *sqlparser.Select:
		plain := s.With == nil && s.Into == nil && s.Having == nil && s.Window == nil && s.GroupBy == nil && !s.QueryOpts.SQLCalcFoundRows
		return plain && plainLocking(statement) && simpleOutput(s.SelectExprs) && simpleRows(s.From, s.Where, s.OrderBy, s.Limit)
	case *sqlparser.Update:
		return s.With == nil && s.Returning == nil && simpleAssignments(s.Exprs) && simpleRows(s.TableExprs, s.Where, s.OrderBy, s.Limit)
	case *sqlparser.Delete:
		return s.With == nil && s.Returning == nil && s.Targets == nil && simpleRows(s.TableExprs, s.Where, s.OrderBy, s.Limit)
	case *sqlparser.Insert:
		values, ok := s.Rows.(*sqlparser.AliasedValues)
		if !ok || s.With != nil || s.Returning != nil || !simpleAssignments(sqlparser.AssignmentExprs(s.OnDup)) {
			return false
		}
		return len(values.Values) <= maxSimpleRows && all(values.Values, func(row sqlparser.ValTuple) bool { return simpleExpression(row) })
	}
	return false
}

// maxSimpleRows bounds the memory that a kept plan holds.
const maxSimpleRows = 100

func all[T any](elements []T, holds func(T) bool) bool {
	for _, element := range elements {
		if !holds(element) {
			return false
		}
	}
	return true
}

func simpleRows(from sqlparser.TableExprs, where *sqlparser.Where, order sqlparser.OrderBy, limit *sqlparser.Limit) bool {
	_, named := soleTable(from)
	isNumber := func(e sqlparser.Expr) bool {
		value, ok := e.(*sqlparser.SQLVal)
		return e == nil || ok && value.Type == sqlparser.IntVal
	}
	return named && (where == nil || simpleExpression(where.Expr)) &&
		all(order, func(by *sqlparser.Order) bool { return isColumn(by.Expr) }) &&
		(limit == nil || isNumber(limit.Offset) && isNumber(limit.Rowcount))
}

func simpleOutput(outputs sqlparser.SelectExprs) bool {
	return all(outputs, func(output sqlparser.SelectExpr) bool {
		aliased, ok := output.(*sqlparser.AliasedExpr)
		if !ok {
			_, star := output.(*sqlparser.StarExpr)
			return star
		}
		call, ok := aliased.Expr.(*sqlparser.FuncExpr)
		if !ok {
			return isColumn(aliased.Expr)
		}
		switch call.Name.Lowered() {
		case "count", "sum", "min", "max", "avg":
			return !call.Distinct && call.Over == nil && simpleOutput(call.Exprs)
		}
		return false
	})
}

func simpleAssignments(assignments sqlparser.AssignmentExprs) bool {
	return all(assignments, func(a *sqlparser.AssignmentExpr) bool { return simpleExpression(a.Expr) })
}

func simpleExpression(expression sqlparser.Expr) bool {
	switch e := expression.(type) {
	case *sqlparser.SQLVal, *sqlparser.NullVal, sqlparser.BoolVal:
		return true
	case sqlparser.ValTuple:
		return all(e, simpleExpression)
	case *sqlparser.ParenExpr:
		return simpleExpression(e.Expr)
	case *sqlparser.AndExpr:
		return simpleExpression(e.Left) && simpleExpression(e.Right)
	case *sqlparser.OrExpr:
		return simpleExpression(e.Left) && simpleExpression(e.Right)
	case *sqlparser.IsExpr:
		return isColumn(e.Expr)
	case *sqlparser.RangeCond:
		return isColumn(e.Left) && simpleExpression(e.From) && simpleExpression(e.To)
	case *sqlparser.BinaryExpr:
		sums := e.Operator == sqlparser.PlusStr || e.Operator == sqlparser.MinusStr || e.Operator == sqlparser.MultStr
		// Arithmetic on constants alone is otherwise done once, and so fails or warns whether there are rows or not.
		_, constant := e.Left.(*sqlparser.SQLVal)
		_, grouped := e.Left.(*sqlparser.ParenExpr)
		return sums && !constant && !grouped && simpleExpression(e.Left) && simpleExpression(e.Right)
	case *sqlparser.ComparisonExpr:
		switch e.Operator {
		case sqlparser.EqualStr, sqlparser.NotEqualStr, sqlparser.LessThanStr, sqlparser.LessEqualStr,
			sqlparser.GreaterThanStr, sqlparser.GreaterEqualStr, sqlparser.InStr:
			return isColumn(e.Left) && simpleExpression(e.Right)
		}
	}
	return isColumn(expression)
}

func isColumn(e sqlparser.Expr) bool {
	column, ok := e.(*sqlparser.ColName)
	return ok && column.Name.String() != "" && column.Name.String()[0] != '@'
}
