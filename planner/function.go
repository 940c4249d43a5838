package planner

import (
	"errors"
	"math"
	"math/big"
	"slices"
	"strconv"
	"time"

	"github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/storage/codec"
)

// A function is an integer expression over a row. Where a row lives is part of the stored format, so partition
// functions are evaluated here, where no session setting and no library upgrade can change their results.
type function struct {
	evaluate func(row sql.Row) (int64, error)
	constant bool
	// rising holds if the result never falls as the one column that it depends on rises.
	rising bool
}

// errNull stands for a NULL result.
var errNull = errors.New("NULL")

var errOverflow = refuse(codeOutOfRange, "BIGINT value is out of range in the partition function")

const secondsPerDay = 24 * 60 * 60

// toSeconds counts from the year 0, as MySQL does.
func toSeconds(t time.Time) int64 { return t.Unix() + 719528*secondsPerDay }

var dateFunctions = map[string]func(time.Time) int64{
	"year":           func(t time.Time) int64 { return int64(t.Year()) },
	"quarter":        func(t time.Time) int64 { return int64(t.Month()+2) / 3 },
	"month":          func(t time.Time) int64 { return int64(t.Month()) },
	"day":            func(t time.Time) int64 { return int64(t.Day()) },
	"dayofmonth":     func(t time.Time) int64 { return int64(t.Day()) },
	"dayofyear":      func(t time.Time) int64 { return int64(t.YearDay()) },
	"dayofweek":      func(t time.Time) int64 { return int64(t.Weekday()) + 1 },
	"weekday":        func(t time.Time) int64 { return int64(t.Weekday()+6) % 7 },
	"hour":           func(t time.Time) int64 { return int64(t.Hour()) },
	"minute":         func(t time.Time) int64 { return int64(t.Minute()) },
	"second":         func(t time.Time) int64 { return int64(t.Second()) },
	"microsecond":    func(t time.Time) int64 { return int64(t.Nanosecond() / 1000) },
	"to_days":        func(t time.Time) int64 { return toSeconds(t) / secondsPerDay },
	"to_seconds":     toSeconds,
	"unix_timestamp": time.Time.Unix,
}

var risingDateFunctions = []string{"year", "to_days", "to_seconds", "unix_timestamp"}

// functionCompiler notes the columns that an expression uses.
type functionCompiler struct {
	table   *Table
	columns []int
}

func parseExpression(text string) (sqlparser.Expr, error) {
	parsed, err := sqlparser.Parse("SELECT " + text)
	if query, ok := parsed.(*sqlparser.Select); err == nil && ok && len(query.SelectExprs) == 1 {
		only, ok := query.SelectExprs[0].(*sqlparser.AliasedExpr)
		if ok && only.As.IsEmpty() && len(query.From) == 0 && query.Where == nil && query.Limit == nil {
			return withoutParentheses(only.Expr), nil
		}
	}
	return nil, refuse(mysql.ERParseError, "You have an error in your SQL syntax: '%s' in PARTITION BY is not an expression", text)
}

func withoutParentheses(expression sqlparser.Expr) sqlparser.Expr {
	for {
		inner, ok := expression.(*sqlparser.ParenExpr)
		if !ok {
			return expression
		}
		expression = inner.Expr
	}
}

func (c *functionCompiler) column(name string) (int, error) {
	position := c.table.ColumnNamed(name)
	if position < 0 {
		return 0, refuse(mysql.ERBadFieldError, "Unknown column '%s' in 'partition function'", name)
	}
	if !slices.Contains(c.columns, position) {
		c.columns = append(c.columns, position)
	}
	return position, nil
}

func (c *functionCompiler) compile(expression sqlparser.Expr) (function, error) {
	switch e := withoutParentheses(expression).(type) {
	case *sqlparser.SQLVal:
		value, err := strconv.ParseInt(string(e.Val), 10, 64)
		if e.Type != sqlparser.IntVal || err != nil {
			return function{}, refuse(codeWrongFunctionType, "%s in PARTITION BY is not a BIGINT", sqlparser.String(e))
		}
		return constantFunction(value), nil
	case *sqlparser.ColName:
		return c.integerColumn(e.Name.String())
	case *sqlparser.UnaryExpr:
		if e.Operator == sqlparser.UMinusStr {
			return c.arithmetic(sqlparser.MinusStr, sqlparser.NewIntVal([]byte("0")), e.Expr)
		}
	case *sqlparser.BinaryExpr:
		return c.arithmetic(e.Operator, e.Left, e.Right)
	case *sqlparser.FuncExpr:
		return c.call(e)
	}
	return function{}, unsupportedFunction(expression)
}

func unsupportedFunction(expression sqlparser.Expr) error {
	return refuse(mysql.ERNotSupportedYet, "Plenum does not support %s in a partition function", sqlparser.String(expression))
}

func constantFunction(value int64) function {
	return function{evaluate: func(sql.Row) (int64, error) { return value, nil }, constant: true, rising: true}
}

func isInteger(column *codec.Column) bool {
	kind := column.Type.Type()
	return sqltypes.IsIntegral(kind) || kind == sqltypes.Year || kind == sqltypes.Bit
}

func (c *functionCompiler) integerColumn(name string) (function, error) {
	position, err := c.column(name)
	if err != nil {
		return function{}, err
	}
	if !isInteger(c.table.Codecs[position]) {
		return function{}, refuse(codeFieldTypeNotAllowed,
			"Field '%s' is of a not allowed type for this type of partitioning; use KEY, RANGE COLUMNS or LIST COLUMNS", name)
	}
	return function{rising: true, evaluate: func(row sql.Row) (int64, error) {
		if v, ok := codec.Int64(row[position]); ok {
			return v, nil
		}
		v, ok := codec.Uint64(row[position])
		switch {
		case !ok:
			return 0, errNull
		case v > math.MaxInt64:
			return 0, errOverflow
		}
		return int64(v), nil
	}}, nil
}

var operators = map[string]func(result, a, b *big.Int) *big.Int{
	sqlparser.PlusStr:   (*big.Int).Add,
	sqlparser.MinusStr:  (*big.Int).Sub,
	sqlparser.MultStr:   (*big.Int).Mul,
	sqlparser.IntDivStr: (*big.Int).Quo,
	sqlparser.ModStr:    (*big.Int).Rem,
}

func (c *functionCompiler) arithmetic(operator string, leftSide, rightSide sqlparser.Expr) (function, error) {
	apply := operators[operator]
	if apply == nil {
		return function{}, refuse(codeFunctionNotAllowed, "The operator %s is not allowed in a partition function", operator)
	}
	left, err := c.compile(leftSide)
	if err != nil {
		return function{}, err
	}
	right, err := c.compile(rightSide)
	if err != nil {
		return function{}, err
	}
	divides := operator == sqlparser.IntDivStr || operator == sqlparser.ModStr
	result := function{constant: left.constant && right.constant}
	result.evaluate = func(row sql.Row) (int64, error) {
		a, err := left.evaluate(row)
		if err != nil {
			return 0, err
		}
		b, err := right.evaluate(row)
		if err != nil {
			return 0, err
		}
		if divides && b == 0 {
			return 0, errNull
		}
		if value := apply(new(big.Int), big.NewInt(a), big.NewInt(b)); value.IsInt64() {
			return value.Int64(), nil
		}
		return 0, errOverflow
	}
	if right.constant && left.rising {
		operand, err := right.evaluate(nil)
		shifts := operator == sqlparser.PlusStr || operator == sqlparser.MinusStr
		result.rising = err == nil && (shifts || operator != sqlparser.ModStr && operand > 0)
	}
	return result, nil
}

func (c *functionCompiler) call(call *sqlparser.FuncExpr) (function, error) {
	var arguments []sqlparser.Expr
	for _, argument := range call.Exprs {
		plain, ok := argument.(*sqlparser.AliasedExpr)
		if !ok {
			return function{}, unsupportedFunction(call)
		}
		arguments = append(arguments, withoutParentheses(plain.Expr))
	}
	switch name := call.Name.Lowered(); {
	case name == "mod" && len(arguments) == 2:
		return c.arithmetic(sqlparser.ModStr, arguments[0], arguments[1])
	case name == "abs" && len(arguments) == 1:
		inner, err := c.compile(arguments[0])
		return function{constant: inner.constant, evaluate: func(row sql.Row) (int64, error) {
			v, err := inner.evaluate(row)
			if v == math.MinInt64 {
				return 0, errOverflow
			}
			return max(v, -v), err
		}}, err
	case dateFunctions[name] != nil && len(arguments) == 1:
		return c.dateFunction(call, arguments[0])
	}
	return function{}, unsupportedFunction(call)
}

func (c *functionCompiler) dateFunction(call *sqlparser.FuncExpr, argument sqlparser.Expr) (function, error) {
	name := call.Name.Lowered()
	apply := dateFunctions[name]
	if literal, ok := argument.(*sqlparser.SQLVal); ok && literal.Type == sqlparser.StrVal {
		moment, ok := asMoment(string(literal.Val))
		if !ok {
			return function{}, refuse(codeWrongValueType, "'%s' in PARTITION BY is not a date", literal.Val)
		}
		return constantFunction(apply(moment)), nil
	}
	column, ok := argument.(*sqlparser.ColName)
	if !ok {
		return function{}, unsupportedFunction(call)
	}
	position, err := c.column(column.Name.String())
	if err != nil {
		return function{}, err
	}
	if c.table.Codecs[position].Kind != codec.Moment {
		return function{}, refuse(codeFunctionNotAllowed,
			"%s in a partition function needs a DATE, DATETIME or TIMESTAMP column", sqlparser.String(call))
	}
	return function{rising: slices.Contains(risingDateFunctions, name), evaluate: func(row sql.Row) (int64, error) {
		moment, ok := row[position].(time.Time)
		if !ok || moment.Equal(types.ZeroTime) {
			return 0, errNull
		}
		return apply(moment), nil
	}}, nil
}
