package adapter

import (
	"slices"

	"github.com/cockroachdb/apd/v3"
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/sqltypes"
)

// CASE, IF, IFNULL and COALESCE choose one of several values. The library converts it to the type of one of the others,
// which reads an ENUM's position in another's list, and rounds a DECIMAL. This file finds a type that holds them all.

// typesOf leaves out the type of NULL, which fits any.
func typesOf(ctx *gms.Context, values []gms.Expression) (found []gms.Type) {
	for _, e := range values {
		t := e.Type(ctx)
		if variable, ok := t.(gms.SystemVariableType); ok {
			t = variable.UnderlyingType()
		}
		if t != types.Null {
			found = append(found, t)
		}
	}
	return found
}

func isNumeric(t gms.Type) bool  { return types.IsNumber(t) || types.IsYear(t) || types.IsBit(t) }
func isTemporal(t gms.Type) bool { return types.IsTime(t) || types.IsTimespan(t) }

// commonType returns the type that MySQL gives to a choice among values of some types.
func commonType(ctx *gms.Context, given []gms.Type) gms.Type {
	switch {
	case len(given) == 0:
		return types.Null
	case !isListed(given[0]) && all(given, given[0].Equals):
		return given[0]
	case all(given, isNumeric):
		return commonNumber(given)
	case all(given, isTemporal):
		return commonMoment(given)
	case slices.ContainsFunc(given, func(t gms.Type) bool { return types.IsBinaryType(t) && !types.IsJSON(t) }):
		return types.LongBlob
	}
	for _, t := range given {
		if _, collated := t.(gms.TypeWithCollation); collated {
			return textTypeOf(ctx, t)
		}
	}
	return textTypeOf(ctx, given[0])
}

func commonNumber(given []gms.Type) gms.Type {
	some := func(is func(gms.Type) bool) bool { return slices.ContainsFunc(given, is) }
	isWide := func(t gms.Type) bool { return t.Type() == sqltypes.Uint64 || types.IsBit(t) }
	switch {
	case some(types.IsFloat):
		if all(given, func(t gms.Type) bool {
			return t == types.Float32 || t == types.Int8 || t == types.Int16 || t == types.Uint8
		}) {
			return types.Float32
		}
		return types.Float64
	case some(types.IsDecimal) || some(isWide) && some(types.IsSigned):
		var scale uint8
		for _, t := range given {
			if decimal, ok := t.(gms.DecimalType); ok {
				scale = max(scale, decimal.Scale())
			}
		}
		return types.MustCreateDecimalType(types.DecimalTypeMaxPrecision, scale)
	case some(isWide):
		return types.Uint64
	}
	return types.Int64
}

func commonMoment(given []gms.Type) gms.Type {
	if all(given, types.IsDateType) {
		return types.Date
	}
	precision := 0
	for _, t := range given {
		if typed, ok := t.(gms.DatetimeType); ok {
			precision = max(precision, typed.Precision())
		}
	}
	return types.MustCreateDatetimeType(sqltypes.Datetime, precision)
}

// generalize converts a value to a common type. A decimal is never rounded, since the library's type for a calculation
// may have fewer digits than its result.
func generalize(ctx *gms.Context, value any, from, to gms.Type) (any, error) {
	if number, ok := value.(*apd.Decimal); ok && types.IsDecimal(to) {
		return number, nil
	}
	value, err := Adapt(ctx, value, from, to)
	if err == nil {
		value, _, err = to.Convert(ctx, value)
	}
	return value, err
}

// unify gives the values of a choice one type, unless the library finds a right one by itself.
func unify(ctx *gms.Context, values []gms.Expression) {
	if !all(values, gms.Expression.Resolved) {
		return
	}
	given := typesOf(ctx, values)
	if !slices.ContainsFunc(given, func(t gms.Type) bool { return needsSpelling(t) || types.IsDecimal(t) }) ||
		slices.ContainsFunc(given, func(t gms.Type) bool { return types.IsTuple(t) || types.IsDeferredType(t) }) {
		return
	}
	to := commonType(ctx, given)
	for i, e := range values {
		if from := e.Type(ctx); from != types.Null && !from.Equals(to) {
			values[i] = &mapped{e, to, func(ctx *gms.Context, value any) (any, error) { return generalize(ctx, value, from, to) }}
		}
	}
}

func unifyCase(ctx *gms.Context, choice *expression.Case) {
	var values []gms.Expression
	for _, branch := range choice.Branches {
		values = append(values, branch.Value)
	}
	if choice.Else != nil {
		values = append(values, choice.Else)
	}
	unify(ctx, values)
	for i := range choice.Branches {
		choice.Branches[i].Value = values[i]
	}
	if choice.Else != nil {
		choice.Else = values[len(values)-1]
	}
}
