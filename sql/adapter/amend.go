package adapter

import (
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/expression/function/aggregation"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/sqlerror"
)

// walk visits every node of a statement, those of subqueries too, with whether it lies in a subquery expression.
func walk(ctx *gms.Context, node gms.Node, nested bool, visit func(node gms.Node, nested bool) bool) {
	if node == nil || !visit(node, nested) {
		return
	}
	if insert, ok := node.(*plan.InsertInto); ok {
		walk(ctx, insert.Source, nested, visit)
	} else {
		for _, child := range node.Children() {
			walk(ctx, child, nested, visit)
		}
	}
	eachExpression(ctx, node, func(e gms.Expression) {
		if subquery, ok := e.(*plan.Subquery); ok {
			walk(ctx, subquery.Query, true, visit)
		}
	})
}

func eachExpression(ctx *gms.Context, node gms.Node, visit func(gms.Expression)) {
	holder, ok := node.(gms.Expressioner)
	if !ok {
		return
	}
	for _, root := range holder.Expressions() {
		gms.Inspect(ctx, root, func(_ *gms.Context, e gms.Expression) bool {
			visit(e)
			return true
		})
	}
}

// amendBound corrects a plan before it is analyzed. The plan is new, so it is changed in place.
func (p *Plan) amendBound(ctx *gms.Context) (err error) {
	walk(ctx, p.node, false, func(node gms.Node, _ bool) bool {
		if into, ok := node.(*plan.Into); ok && (into.Outfile != "" || into.Dumpfile != "") {
			err = sqlerror.Unsupported("writing files on the server")
		}
		eachExpression(ctx, node, func(e gms.Expression) {
			switch e := e.(type) {
			case *expression.InTuple:
				collateList(ctx, e)
			case *expression.Not:
				keepNotIn(ctx, e)
			}
			for _, operand := range operands(e) {
				widenDecimal(ctx, operand)
			}
		})
		return err == nil
	})
	return err
}

// collateList gives the texts of an IN list the type of what is looked for, since the library compares texts of
// different types without regard to their collation.
func collateList(ctx *gms.Context, in *expression.InTuple) {
	list, _ := in.Right().(expression.Tuple)
	sought := in.Left().Type(ctx)
	if !types.IsTextOnly(sought) {
		return
	}
	for _, element := range list {
		if !types.IsTextOnly(element.Type(ctx)) {
			continue
		}
		switch e := element.(type) {
		case *expression.Literal:
			e.Typ = sought
		case *parameter:
			e.valueType = sought
		}
	}
}

// keepNotIn keeps NOT IN with a subquery from becoming a join where NULL may occur, which that join gets wrong.
func keepNotIn(ctx *gms.Context, not *expression.Not) {
	in, ok := not.Child.(*plan.InSubquery)
	if !ok {
		return
	}
	subquery, ok := in.RightChild.(*plan.Subquery)
	nullable := func(column *gms.Column) bool { return column.Nullable }
	if ok && (in.LeftChild.IsNullable(ctx) || slices.ContainsFunc(subquery.Query.Schema(ctx), nullable)) {
		not.Child = veiled{in}
	}
}

// veiled is an expression that the analyzer does not recognise.
type veiled struct{ gms.Expression }

func (v veiled) Children() []gms.Expression { return []gms.Expression{v.Expression} }

func (v veiled) WithChildren(_ *gms.Context, children ...gms.Expression) (gms.Expression, error) {
	return veiled{children[0]}, nil
}

// amendExpressions corrects the expressions of an analyzed plan.
func amendExpressions(ctx *gms.Context, root gms.Node) {
	walk(ctx, root, false, func(node gms.Node, _ bool) bool {
		eachExpression(ctx, node, func(e gms.Expression) {
			switch e := e.(type) {
			case *aggregation.CountDistinct:
				collateCount(ctx, e)
			case *expression.Arithmetic:
				checkArithmetic(ctx, e)
			}
		})
		return true
	})
}

// amendAnalyzed notes what a statement writes, and corrects how the library would write it.
func (p *Plan) amendAnalyzed(ctx *gms.Context, root gms.Node) {
	p.alone = len(p.tables) == 1 && onlyRead(root) != nil
	switch n := root.(type) {
	case *plan.InsertInto:
		p.Writes = true
		p.amendInsert(ctx, n)
	case *plan.Update:
		p.Writes = true
		amendUpdate(ctx, n)
	case *plan.DeleteFrom:
		p.Writes = true
		markTargets(ctx, n.Child, n.GetDeleteTargets())
	}
}

// onlyRead returns the read at the end of a chain of nodes that each run their one child once, or nil.
func onlyRead(node gms.Node) *read {
	for {
		if found := match(node); found != nil {
			return found
		}
		if _, opaque := node.(gms.OpaqueNode); opaque || len(node.Children()) != 1 {
			return nil
		}
		node = node.Children()[0]
	}
}

func (p *Plan) amendInsert(ctx *gms.Context, insert *plan.InsertInto) {
	p.batches = !insert.IsReplace && !insert.Ignore && !insert.OnDupExprs.HasUpdates()
	// The run knows better which value was the first to be generated.
	insert.FirstGeneratedAutoIncRowIdx = -1
	if children := insert.Source.Children(); len(children) == 1 {
		if values, ok := children[0].(*plan.Values); ok {
			p.values = len(values.ExpressionTuples)
		}
	}
	if destination, ok := insert.Destination.(*plan.InsertDestination); ok && insert.OnDupExprs.HasUpdates() {
		destination.Sch = exactSchema(destination.Sch)
		checkAssignments(ctx, insert.OnDupExprs, insert.Ignore)
	}
}

func amendUpdate(ctx *gms.Context, update *plan.Update) {
	join, joined := update.Child.(*plan.UpdateJoin)
	child := update.Child
	if joined {
		child = join.Child
	}
	source, ok := child.(*plan.UpdateSource)
	if !ok {
		return
	}
	checkAssignments(ctx, source.UpdateExprs, update.Ignore)
	if !joined {
		for _, t := range markTargets(ctx, source.Child, []gms.Node{source.Child}) {
			t.schema = exactSchema(t.schema)
		}
		return
	}
	var targets []gms.Node
	for _, target := range join.UpdateTargets {
		targets = append(targets, target)
	}
	markTargets(ctx, source.Child, targets)
	var fields []gms.Expression
	for position, column := range source.Child.Schema(ctx) {
		fields = append(fields, expression.NewGetFieldWithTable(
			position, 0, exactType(column.Type), column.DatabaseSource, column.Source, column.Name, column.Nullable))
	}
	source.Child = plan.NewProject(ctx, fields, source.Child)
}

// markTargets has the tables that a statement changes read with exclusive locks, and returns them.
func markTargets(ctx *gms.Context, source gms.Node, targets []gms.Node) []*table {
	var changed []*definition
	for _, target := range targets {
		for _, t := range tablesUnder(ctx, target) {
			changed = append(changed, t.definition)
		}
	}
	marked := slices.DeleteFunc(tablesUnder(ctx, source), func(t *table) bool { return !slices.Contains(changed, t.definition) })
	for _, t := range marked {
		t.target = true
	}
	return marked
}

func tablesUnder(ctx *gms.Context, root gms.Node) (tables []*table) {
	walk(ctx, root, false, func(node gms.Node, nested bool) bool {
		if t := tableOf(node); t != nil && !nested {
			tables = append(tables, t)
		}
		return !nested
	})
	return tables
}

func checkAssignments(ctx *gms.Context, assignments *plan.UpdateExprs, ignore bool) {
	for _, each := range assignments.AllExpressions() {
		set, ok := each.(*expression.SetField)
		if !ok {
			continue
		}
		column, ok := set.LeftChild.(*expression.GetField)
		if ok && types.IsNumber(column.Type(ctx)) {
			set.RightChild = &assigned{set.RightChild, column, ignore}
		}
	}
}

// assigned converts a value for a numeric column as INSERT does. The library's UPDATE would silently store the
// nearest value in range.
type assigned struct {
	gms.Expression
	column *expression.GetField
	ignore bool
}

func (a *assigned) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	value, err := a.Expression.Eval(ctx, row)
	if err != nil || value == nil {
		return nil, err
	}
	convert := a.column.Type(ctx).Convert
	if rounding, ok := a.column.Type(ctx).(gms.RoundingNumberType); ok {
		convert = rounding.ConvertRound
	}
	converted, inRange, err := convert(ctx, value)
	switch {
	case err != nil:
		// The assignment meets the same error, and knows what IGNORE makes of it.
		return value, nil
	case inRange == gms.InRange:
		return converted, nil
	case a.ignore:
		ctx.Warn(mysql.ERWarnDataOutOfRange, "Out of range value for column '%s'", a.column.Name())
		return converted, nil
	}
	return nil, sqlerror.New(mysql.ERWarnDataOutOfRange, "Out of range value for column '%s'", a.column.Name())
}
