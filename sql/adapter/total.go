package adapter

import (
	"github.com/cockroachdb/apd/v3"
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/expression/function/aggregation"
	"github.com/dolthub/go-mysql-server/sql/transform"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/storage/codec"
)

// The library adds integers up as floats. This file makes their totals exact.

// total is SUM or AVG with a DECIMAL result for integers and decimals.
type total struct {
	gms.Aggregation
	// extraDigits are those that the result has after the point, beyond the argument's.
	extraDigits uint8
}

var totals = map[string]gms.Function{
	"sum": gms.Function1{Name: "sum", Fn: func(_ *gms.Context, e gms.Expression) gms.Expression { return total{aggregation.NewSum(e), 0} }},
	"avg": gms.Function1{Name: "avg", Fn: func(_ *gms.Context, e gms.Expression) gms.Expression { return total{aggregation.NewAvg(e), 4} }},

	"std": spread("std", aggregation.NewStdDevPop), "stddev": spread("stddev", aggregation.NewStdDevPop),
	"stddev_pop": spread("stddev_pop", aggregation.NewStdDevPop), "stddev_samp": spread("stddev_samp", aggregation.NewStdDevSamp),
	"variance": spread("variance", aggregation.NewVarPop), "var_pop": spread("var_pop", aggregation.NewVarPop),
	"var_samp": spread("var_samp", aggregation.NewVarSamp),
}

// spread gives a DOUBLE to a function whose result the library would round to the type of its argument.
func spread[Aggregation gms.Expression](name string, construct func(gms.Expression) Aggregation) gms.Function {
	return gms.Function1{Name: name, Fn: func(_ *gms.Context, e gms.Expression) gms.Expression {
		return construct(expression.NewConvert(e, expression.ConvertToDouble))
	}}
}

func (t total) Type(ctx *gms.Context) gms.Type {
	argument, scale := t.Children()[0].Type(ctx), t.extraDigits
	if decimal, ok := argument.(gms.DecimalType); ok {
		scale += decimal.Scale()
	} else if !types.IsInteger(argument) {
		return types.Float64
	}
	return types.MustCreateDecimalType(types.DecimalTypeMaxPrecision, min(scale, types.DecimalTypeMaxScale))
}

func (t total) NewBuffer(ctx *gms.Context) (gms.AggregationBuffer, error) {
	argument, err := transform.Clone(ctx, t.Children()[0])
	if err != nil {
		return nil, err
	}
	if types.IsInteger(argument.Type(ctx)) {
		argument = integerAsDecimal{argument}
	}
	if t.extraDigits > 0 {
		return aggregation.NewAvgBuffer(argument), nil
	}
	return aggregation.NewSumBuffer(argument), nil
}

func (t total) with(changed gms.Expression) total {
	return total{changed.(gms.Aggregation), t.extraDigits}
}

func (t total) WithId(column gms.ColumnId) gms.IdExpression {
	return t.with(t.Aggregation.WithId(column))
}

func (t total) WithWindow(ctx *gms.Context, window *gms.WindowDefinition) gms.WindowAdaptableExpression {
	return t.with(t.Aggregation.WithWindow(ctx, window))
}

func (t total) WithChildren(ctx *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	changed, err := t.Aggregation.WithChildren(ctx, children...)
	if err != nil {
		return nil, err
	}
	return t.with(changed), nil
}

type integerAsDecimal struct{ gms.Expression }

func (i integerAsDecimal) Children() []gms.Expression { return []gms.Expression{i.Expression} }

func (i integerAsDecimal) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	value, err := i.Expression.Eval(ctx, row)
	if signed, ok := codec.Int64(value); ok {
		return apd.New(signed, 0), err
	}
	if err != nil || value == nil {
		return nil, err
	}
	return types.InternalDecimalType.ConvertToDecimal(value)
}
