package direct

import (
	"github.com/cockroachdb/apd/v3"
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/sqltypes"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/storage/codec"
)

// An aggregation returns one row of counts, and of sums of signed integers.
type aggregation struct {
	filter
	totals []total
}

type total struct {
	// position is -1 for COUNT(*).
	position int
	sums     bool
}

// aggregation returns nil for a statement that does not start with a function.
func (c *compiler) aggregation(statement *sqlparser.Select) *aggregation {
	if callIn(statement.SelectExprs[0]) == nil {
		return nil
	}
	a := &aggregation{filter: c.filter(statement.Where)}
	c.require(statement.OrderBy == nil && statement.Limit == nil && !statement.QueryOpts.Distinct)
	for _, output := range statement.SelectExprs {
		call := callIn(output)
		if !c.require(call != nil && len(call.Exprs) == 1) {
			break
		}
		t := total{position: -1, sums: call.Name.EqualString("sum")}
		if argument, ok := call.Exprs[0].(*sqlparser.AliasedExpr); ok {
			t.position = c.column(argument.Expr)
		}
		c.require(call.Name.EqualString("count") || t.sums && t.position >= 0 && c.plain(t.position).codec.Kind == codec.Signed)
		a.totals = append(a.totals, t)
	}
	return a
}

func callIn(output sqlparser.SelectExpr) (call *sqlparser.FuncExpr) {
	if aliased, ok := output.(*sqlparser.AliasedExpr); ok {
		call, _ = aliased.Expr.(*sqlparser.FuncExpr)
	}
	return call
}

func (a *aggregation) Takes(arguments []Argument) bool { return a.takes(arguments) }

func (a *aggregation) Run(ctx *gms.Context, run Run) (Counts, error) {
	counts, sums := make([]int64, len(a.totals)), make([]apd.BigInt, len(a.totals))
	plan, sought := a.plan(planner.Query{}, run.Arguments)
	err := a.scan(ctx, run.Table, plan, sought, func(row []codec.Field) error {
		for i, t := range a.totals {
			if t.position >= 0 && row[t.position].IsNull() {
				continue
			}
			if counts[i]++; t.sums {
				var term apd.BigInt
				sums[i].Add(&sums[i], term.SetInt64(row[t.position].Int64()))
			}
		}
		return nil
	})
	values := make([]sqltypes.Value, len(a.totals))
	for i := 0; i < len(values) && err == nil; i++ {
		if !a.totals[i].sums {
			values[i], err = run.Output.Format(ctx, i, counts[i])
		} else if counts[i] > 0 {
			values[i], err = run.Output.Format(ctx, i, apd.NewWithBigInt(&sums[i], 0))
		}
	}
	if err != nil {
		return Counts{}, err
	}
	return Counts{Found: 1}, run.Output.Add(values)
}
