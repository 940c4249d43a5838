package adapter

import (
	"slices"
	"strconv"

	"github.com/cockroachdb/apd/v3"
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/transform"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"

	"github.com/plenumdb/plenum/storage/codec"
)

// The library compares an integer with a text, or with an integer of the other signedness, as floats. Beyond 2^53 those
// do not tell neighbours apart. This file makes such comparisons exact wherever MySQL's are.

func isBigint(t gms.Type) bool { return t.Type() == sqltypes.Int64 || t.Type() == sqltypes.Uint64 }

// exactNumber returns a number of any Go type as a decimal.
func exactNumber(value any) (_ *apd.Decimal, ok bool) {
	if signed, ok := codec.Int64(value); ok {
		return apd.New(signed, 0), true
	}
	if unsigned, ok := codec.Uint64(value); ok {
		return types.DecimalFromUint64(unsigned), true
	}
	switch v := value.(type) {
	case *apd.Decimal:
		return v, true
	case float64:
		number, err := new(apd.Decimal).SetFloat64(v)
		return number, err == nil
	}
	return nil, false
}

// compareIntegers amends a comparison of any form.
func (p *Plan) compareIntegers(ctx *gms.Context, comparison gms.Expression) {
	switch e := comparison.(type) {
	case *expression.Between:
		p.pair(ctx, &e.Val, &e.Lower, true)
		p.pair(ctx, &e.Val, &e.Upper, true)
	case *expression.InTuple:
		// MySQL compares floats if a list has both texts and something else, or if the text is what is looked for.
		list, _ := e.RightChild.(expression.Tuple)
		mixed := slices.ContainsFunc(list, func(element gms.Expression) bool {
			return !types.IsText(element.Type(ctx)) && !types.IsTuple(element.Type(ctx))
		})
		for i := range list {
			p.pair(ctx, &e.LeftChild, &list[i], !mixed || len(list) == 1)
		}
		hashAlike(ctx, e.LeftChild.Type(ctx), list)
	case *plan.InSubquery:
		// The analyzer may yet make a join of this, whose condition is not amended.
		sought, found := e.LeftChild.Type(ctx), e.RightChild.Type(ctx)
		if isBigint(sought) && (isBigint(found) && sought.Type() != found.Type() || types.IsTextOnly(found) && isConstant(ctx, e.RightChild)) {
			widen(ctx, &e.LeftChild)
		}
	case *expression.Case:
		for i := 0; i < len(e.Branches) && e.Expr != nil; i++ {
			p.pair(ctx, &e.Expr, &e.Branches[i].Cond, false)
		}
	default:
		if sides := operands(e); sides != nil {
			p.pair(ctx, sides[0], sides[1], true)
		}
	}
}

// hashAlike keeps the analyzer from hashing a list where that would convert an element otherwise than a comparison does.
func hashAlike(ctx *gms.Context, sought gms.Type, list expression.Tuple) {
	for i, element := range list {
		literal, ok := element.(*expression.Literal)
		rounds := ok && types.IsInteger(sought) && types.IsInteger(list[0].Type(ctx)) && !types.IsInteger(literal.Typ)
		if rounds || ok && (types.IsJSON(sought) || types.IsTimespan(sought)) {
			list[i] = unfolded{literal}
		}
	}
}

// pair amends two operands that are compared. MySQL reads a constant text as an integer only in some forms of comparison.
func (p *Plan) pair(ctx *gms.Context, left, right *gms.Expression, readsConstants bool) {
	lefts, _ := (*left).(expression.Tuple)
	rights, _ := (*right).(expression.Tuple)
	for i := range min(len(lefts), len(rights)) {
		p.pair(ctx, &lefts[i], &rights[i], readsConstants)
	}
	for _, sides := range [][2]*gms.Expression{{left, right}, {right, left}} {
		integer, text := *sides[0], *sides[1]
		if !isBigint(integer.Type(ctx)) || !types.IsText(text.Type(ctx)) {
			continue
		}
		if _, isColumn := integer.(*expression.GetField); p.isArgument(text) {
			*sides[1] = asNumber(ctx, text, integer.Type(ctx), sameNumber)
		} else if isColumn && readsConstants && isConstant(ctx, text) {
			*sides[1] = asNumber(ctx, text, integer.Type(ctx), nearestInteger)
		}
	}
	matchSigns(ctx, left, right)
}

func (p *Plan) isArgument(e gms.Expression) bool {
	_, is := e.(*parameter)
	literal, _ := e.(*expression.Literal)
	return is || p.given[literal]
}

func isConstant(ctx *gms.Context, root gms.Expression) bool {
	return !transform.InspectExpr(ctx, root, func(_ *gms.Context, e gms.Expression) bool {
		switch e := e.(type) {
		case *expression.GetField, *expression.UserVar:
			return true
		case *plan.Subquery:
			return !e.Correlated().Empty() || len(tablesUnder(ctx, e.Query)) > 0
		}
		return false
	})
}

func sameNumber(number *apd.Decimal) *apd.Decimal { return number }

// nearestInteger drops a fraction that is too small for a float to show, as MySQL does with a constant.
func nearestInteger(number *apd.Decimal) *apd.Decimal {
	whole := roundToInteger(number)
	exact, _ := number.Float64()
	if rounded, _ := whole.Float64(); rounded == exact {
		return whole
	}
	return number
}

// asNumber returns the number that a text starts with. A literal gets the integer type that it is compared with, if it fits.
func asNumber(ctx *gms.Context, text gms.Expression, integer gms.Type, adjust func(*apd.Decimal) *apd.Decimal) gms.Expression {
	read := func(ctx *gms.Context, value any) (any, error) {
		digits, cut := types.TruncateStringToDouble(textOf(value))
		if cut {
			ctx.Warn(mysql.ERTruncatedWrongValue, "Truncated incorrect DOUBLE value: '%s'", textOf(value))
		}
		if number, ok := parseDecimal(digits); ok && number.NumDigits()+int64(number.Exponent) < decimalDigits {
			return adjust(number), nil
		}
		// It is beyond all integers, or as good as 0.
		approximate, _ := strconv.ParseFloat(digits, 64)
		return types.DecimalFromFloat64(max(-1e30, min(approximate, 1e30))), nil
	}
	literal, ok := text.(*expression.Literal)
	if !ok {
		return &mapped{text, types.InternalDecimalType, read}
	}
	if _, isText := literal.Value().(string); !isText {
		// A literal such as 0x41 is a number already.
		return text
	}
	number, _ := read(ctx, literal.Value())
	if whole, fits := fitInteger(ctx, number.(*apd.Decimal), integer); fits {
		return expression.NewLiteral(whole, integer)
	}
	return unfolded{expression.NewLiteral(number, types.InternalDecimalType)}
}

// decimalDigits is how many digits the library's comparison of decimals has before the point.
const decimalDigits = types.DecimalTypeMaxPrecision - types.DecimalTypeMaxScale

func fitInteger(ctx *gms.Context, number *apd.Decimal, integer gms.Type) (_ any, fits bool) {
	whole, inRange, err := integer.Convert(ctx, number)
	back, ok := exactNumber(whole)
	return whole, err == nil && inRange == gms.InRange && ok && back.Cmp(number) == 0
}

// matchSigns has a signed and an unsigned BIGINT compared as one of the two, or else as decimals.
func matchSigns(ctx *gms.Context, left, right *gms.Expression) {
	leftType, rightType := (*left).Type(ctx), (*right).Type(ctx)
	if !isBigint(leftType) || !isBigint(rightType) || leftType.Type() == rightType.Type() {
		return
	}
	if _, isLiteral := (*left).(*expression.Literal); isLiteral {
		left, right, leftType = right, left, rightType
	}
	if literal, ok := (*right).(*expression.Literal); ok {
		if number, ok := exactNumber(literal.Value()); ok {
			if whole, fits := fitInteger(ctx, number, leftType); fits {
				*right = expression.NewLiteral(whole, leftType)
				return
			}
		}
	}
	widen(ctx, left)
}

// widen has an integer compared as a decimal. A column stays one, so that its indexes are used.
func widen(ctx *gms.Context, operand *gms.Expression) {
	if field, ok := (*operand).(*expression.GetField); ok {
		*operand = retyped(ctx, field, types.InternalDecimalType)
	} else {
		*operand = widened{*operand}
	}
}
