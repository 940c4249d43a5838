package adapter

import (
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// amendAnalyzed notes what a statement writes, and corrects how the library would write it.
func (p *Plan) amendAnalyzed(ctx *gms.Context, root gms.Node) {
	p.alone = len(p.tables) == 1 && !p.searches && onlyRead(root) != nil
	switch n := root.(type) {
	case *plan.InsertInto:
		p.Writes = true
		p.amendInsert(ctx, n)
	case *plan.Update:
		p.Writes, p.ignores = true, n.Ignore
		p.amendUpdate(ctx, n)
	case *plan.DeleteFrom:
		p.Writes = true
		p.markTargets(ctx, n.Child, n.GetDeleteTargets())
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
	p.ignores, p.replaces = insert.Ignore, insert.IsReplace
	p.batches = !insert.IsReplace && !insert.Ignore && !insert.OnDupExprs.HasUpdates()
	// The run knows better which value was the first to be generated.
	insert.FirstGeneratedAutoIncRowIdx = -1
	if children := insert.Source.Children(); len(children) == 1 {
		if values, ok := children[0].(*plan.Values); ok {
			p.values = len(values.ExpressionTuples)
		}
	}
	placeComputed(ctx, insert)
	adaptInserted(ctx, insert)
	if project, ok := insert.Source.(*plan.Project); ok && insert.Ignore {
		for i, column := range insert.Destination.Schema(ctx) {
			// A default is known by its type, and fits.
			if _, given := project.Projections[i].(*expression.GetField); given {
				project.Projections[i] = clip(project.Projections[i], column.Name, column.Type)
			}
		}
	}
	if destination, ok := insert.Destination.(*plan.InsertDestination); ok {
		destination.Sch = exactSchema(destination.Sch)
	}
	if insert.OnDupExprs.HasUpdates() {
		checkAssignments(ctx, insert.OnDupExprs, insert.Ignore)
	}
	for _, t := range tablesUnder(ctx, insert.Destination) {
		d := t.definition
		roundInserted(insert, d)
		// A trigger must find the rows before its own, and a row must not find a parent among those after it.
		p.changed, p.batches = append(p.changed, d), p.batches && !d.hasTriggers(catalog.Insert) && !slices.Contains(d.Children, d.Key())
		if d.hasTriggers(catalog.Insert) {
			insert.Source = beforeInserts(insert.Source, d)
		}
	}
}

func (p *Plan) amendUpdate(ctx *gms.Context, update *plan.Update) {
	join, joined := update.Child.(*plan.UpdateJoin)
	child := update.Child
	if joined {
		child = join.Child
		correctTargets(ctx, join)
	}
	source, ok := child.(*plan.UpdateSource)
	if !ok {
		return
	}
	checkAssignments(ctx, source.UpdateExprs, update.Ignore)
	if !joined {
		for _, t := range p.markTargets(ctx, source.Child, []gms.Node{source.Child}) {
			t.schema = exactSchema(t.schema)
			roundAssigned(source.UpdateExprs, t.definition, "")
			triggerUpdates(source, []updateTarget{{table: t.definition}})
		}
		return
	}
	var targets []gms.Node
	var placed []updateTarget
	for alias, target := range join.UpdateTargets {
		targets = append(targets, target)
		offset := slices.IndexFunc(source.Child.Schema(ctx), func(column *gms.Column) bool { return strings.EqualFold(column.Source, alias) })
		for _, t := range tablesUnder(ctx, target) {
			roundAssigned(source.UpdateExprs, t.definition, alias)
			placed = append(placed, updateTarget{t.definition, offset})
		}
	}
	placeChecks(ctx, update, placed)
	triggerUpdates(source, placed)
	p.markTargets(ctx, source.Child, targets)
	var fields []gms.Expression
	for position, column := range source.Child.Schema(ctx) {
		fields = append(fields, expression.NewGetFieldWithTable(
			position, 0, exactType(column.Type), column.DatabaseSource, column.Source, column.Name, column.Nullable))
	}
	source.Child = plan.NewProject(ctx, fields, source.Child)
}

// markTargets has the tables that a statement changes read with exclusive locks, and returns them.
func (p *Plan) markTargets(ctx *gms.Context, source gms.Node, targets []gms.Node) []*table {
	for _, target := range targets {
		for _, t := range tablesUnder(ctx, target) {
			p.changed = append(p.changed, t.definition)
		}
	}
	marked := slices.DeleteFunc(tablesUnder(ctx, source), func(t *table) bool { return !slices.Contains(p.changed, t.definition) })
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
		} else if ok && ignore {
			set.RightChild = clip(set.RightChild, column.Name(), column.Type(ctx))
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
	converted, inRange, err := convertRounding(ctx, a.column.Type(ctx), value)
	switch {
	case err != nil && !a.ignore:
		return Store(ctx, a.column.Name(), a.column.Type(ctx), value)
	case err != nil:
		return value, nil //nolint:nilerr // The assignment meets the same error, and knows what IGNORE makes of it.
	case inRange == gms.InRange:
		return converted, nil
	case a.ignore:
		ctx.Warn(mysql.ERWarnDataOutOfRange, "Out of range value for column '%s'", a.column.Name())
		return converted, nil
	}
	return nil, sqlerror.New(mysql.ERWarnDataOutOfRange, "Out of range value for column '%s'", a.column.Name())
}

// clipped cuts a value that is too long for a text or binary column, as IGNORE asks. The library would cut a text in
// the middle of a character.
type clipped struct {
	gms.Expression
	column string
	to     gms.StringType
}

func clip(value gms.Expression, column string, columnType gms.Type) gms.Expression {
	if to, ok := columnType.(gms.StringType); ok && types.IsText(columnType) {
		return clipped{value, column, to}
	}
	return value
}

func (c clipped) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	value, err := c.Expression.Eval(ctx, row)
	if err != nil || value == nil {
		return nil, err
	}
	if _, _, err := c.to.Convert(ctx, value); !types.ErrLengthBeyondLimit.Is(err) {
		return value, nil
	}
	ctx.Warn(sqlerror.DataTruncated, "Data truncated for column '%s'", c.column)
	whole, _, err := types.LongBlob.Convert(ctx, value)
	if err != nil {
		return nil, err
	}
	kept := whole.([]byte)
	if kept = kept[:min(int64(len(kept)), c.to.MaxByteLength())]; types.IsBinaryType(c.to) {
		return kept, nil
	}
	characters := []rune(strings.ToValidUTF8(string(kept), ""))
	return string(characters[:min(int64(len(characters)), c.to.Length())]), nil
}
