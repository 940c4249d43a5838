package adapter

import (
	"cmp"
	"slices"
	"strconv"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/planbuilder"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/direct"
	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/sql/syntax"
)

// Plan is a compiled statement. It belongs to the session that compiled it.
type Plan struct {
	// Columns is nil for a statement that returns no rows.
	Columns gms.Schema
	// Writes tells whether the statement changes rows.
	Writes bool

	engine    *Engine
	catalog   *catalog.Catalog
	node      gms.Node
	flags     *gms.QueryFlags
	locking   syntax.Locking
	statement *syntax.Statement

	// tables are those that the statement mentions, and views counts its mentions of views.
	tables []*table
	views  int
	// changed are the tables whose rows the statement itself changes.
	changed []*definition
	// relations and generators are worked out when a run first needs them.
	relations  map[*catalog.Table]*relations
	generators map[*definition][]gms.Expression
	// binding and analyzing tell the library's calls which step of compiling they belong to.
	binding, analyzing bool
	joins              bool
	// searches holds if the statement has a MATCH, which reads its table a second time.
	searches bool
	// alone holds if the statement reads just one table, once.
	alone bool
	// batches holds for an INSERT that does not need to know of a duplicate at once.
	batches bool
	// ignores holds under IGNORE, and replaces for a REPLACE.
	ignores, replaces bool
	// values counts the rows of an INSERT's VALUES.
	values int

	// parameters are the types that a reusable plan was compiled for.
	parameters []gms.Type
	// given are the literals that stand for the arguments of any other plan.
	given    map[*expression.Literal]bool
	reusable bool
	// direct, if not nil, runs in place of node for the arguments that it takes.
	direct direct.Plan
}

// Request is a statement to compile.
type Request struct {
	Catalog   *catalog.Catalog
	Statement *syntax.Statement
	Arguments []Argument
	// Reuse asks for a plan that can run again with other arguments. Only simple statements get one.
	Reuse bool
}

// Describe returns the columns that a statement would return, without needing its arguments.
func (e *Engine) Describe(ctx *gms.Context, current *catalog.Catalog, statement *syntax.Statement) (gms.Schema, error) {
	p := &Plan{engine: e, catalog: current}
	if err := p.bind(ctx, statement, nil); err != nil {
		return nil, err
	}
	return resultColumns(ctx, p.node), nil
}

// Compile binds and analyzes a statement.
func (e *Engine) Compile(ctx *gms.Context, request Request) (*Plan, error) {
	p := &Plan{engine: e, catalog: request.Catalog, locking: request.Statement.Locking, statement: request.Statement}
	if name, ok := soleTarget(request.Statement.Tree); ok && p.catalog.Views[keyOf(ctx, name)] != nil && p.find(ctx, keyOf(ctx, name)) == nil {
		return nil, sqlerror.Unsupported("changing rows through a view")
	}
	p.reusable = request.Reuse && simple(request.Statement)
	if err := p.bind(ctx, request.Statement, p.bindings(request.Arguments)); err != nil {
		return nil, err
	}
	if err := p.selectPartitions(ctx, request.Statement.Selections); err != nil {
		return nil, err
	}
	if err := p.amendTargets(ctx); err != nil {
		return nil, err
	}
	if err := p.amendBound(ctx); err != nil {
		return nil, err
	}
	p.joins, p.analyzing = p.flags.JoinIsSet() || p.flags.SubqueryIsSet(), true
	analyzed, err := e.analyzer.Analyze(ctx, p.node, nil, p.flags)
	if p.node, p.analyzing = analyzed, false; err != nil {
		return nil, err
	}
	if explain, ok := p.node.(*plan.DescribeQuery); ok {
		p.amendAnalyzed(ctx, explain.Child)
		p.Writes = false
	} else {
		amendExpressions(ctx, p.node)
		p.amendAnalyzed(ctx, p.node)
	}
	// What is not a table, such as a view or a system table, may hold state from one run to the next.
	p.reusable = p.reusable && p.views == 0 && len(p.tables) == 1
	p.Columns = p.displayed(ctx, resultColumns(ctx, p.node))
	if !slices.ContainsFunc(p.changed, func(d *definition) bool { return len(d.Triggers) > 0 }) {
		p.compileDirect(request.Statement)
	}
	return p, nil
}

// soleTarget returns the table that a statement changes, if it names only one.
func soleTarget(tree sqlparser.Statement) (name sqlparser.TableName, ok bool) {
	var from sqlparser.TableExprs
	switch statement := tree.(type) {
	case *sqlparser.Insert:
		return statement.Table, true
	case *sqlparser.Update:
		from = statement.TableExprs
	case *sqlparser.Delete:
		from = statement.TableExprs
	}
	return soleTable(from)
}

func soleTable(from sqlparser.TableExprs) (name sqlparser.TableName, ok bool) {
	if len(from) == 1 {
		if source, plain := from[0].(*sqlparser.AliasedTableExpr); plain {
			name, ok = source.Expr.(sqlparser.TableName)
		}
	}
	return name, ok
}

func keyOf(ctx *gms.Context, name sqlparser.TableName) string {
	return catalog.TableKey(cmp.Or(name.DbQualifier.String(), ctx.GetCurrentDatabase()), name.Name.String())
}

func (p *Plan) bind(ctx *gms.Context, statement *syntax.Statement, bindings map[string]gms.Expression) (err error) {
	if mayMatch(statement.Normal) {
		if err := replaceMatches(statement.Tree); err != nil {
			return err
		}
	}
	defer p.spellOutJoins(ctx, statement)()
	sessionOf(ctx).plan, p.binding = p, true
	binder := planbuilder.New(ctx, p.engine.analyzer.Catalog, nil)
	if bindings != nil {
		binder.SetBindingsWithExpr(bindings)
	}
	p.node, p.flags, err = binder.BindOnly(statement.Tree, statement.Normal, &gms.QueryFlags{})
	if p.binding = false; err == nil && p.searches {
		return p.bindMatches(ctx)
	}
	return err
}

// refer returns a new mention of a table, and counts it among the plan's tables if the statement itself names it.
func (p *Plan) refer(stored *catalog.Table, named bool) (*table, error) {
	d, err := p.engine.define(p.catalog, stored)
	if err != nil {
		return nil, err
	}
	t := &table{definition: d, plan: p, schema: d.schema}
	if !named {
		return t, nil
	}
	if !stored.HasPrimaryKey() && len(p.tables) > 0 {
		// NATURAL JOIN must not find the hidden columns of two tables to have the same name.
		t.schema = d.schema.Copy()
		t.schema[len(stored.Columns)].Name += strconv.Itoa(len(p.tables))
	}
	p.tables = append(p.tables, t)
	return t, nil
}

// UsesTemporary returns a temporary table that the statement mentions, or nil.
func (p *Plan) UsesTemporary() *catalog.Table {
	if at := slices.IndexFunc(p.tables, func(t *table) bool { return t.definition.Temporary() }); at >= 0 {
		return p.tables[at].definition.Table.Table
	}
	return nil
}

// UsesTables tells whether running the plan needs a transaction.
func (p *Plan) UsesTables() bool {
	if explain, ok := p.node.(*plan.DescribeQuery); ok && !explain.Format.Analyze || plan.IsShowNode(p.node) {
		return false
	}
	return len(p.tables) > 0
}

func (p *Plan) inserts() bool {
	_, inserts := p.node.(*plan.InsertInto)
	return inserts
}

// Fits tells whether the plan can run again, under a catalog and with these arguments.
func (p *Plan) Fits(current *catalog.Catalog, arguments []Argument) bool {
	return p.reusable && p.catalog == current &&
		slices.EqualFunc(p.parameters, arguments, func(t gms.Type, a Argument) bool { return types.TypesEqual(t, a.Type) })
}

// CompiledUnder tells whether the plan's tables are those of a catalog.
func (p *Plan) CompiledUnder(current *catalog.Catalog) bool { return p.catalog == current }

// Reusable tells whether Fits can ever hold.
func (p *Plan) Reusable() bool { return p.reusable }

func resultColumns(ctx *gms.Context, node gms.Node) gms.Schema {
	switch n := node.(type) {
	case *plan.InsertInto:
		if n.Returning == nil {
			return nil
		}
	case *plan.Update:
		if n.Returning == nil {
			return nil
		}
	case *plan.DeleteFrom:
		if n.Returning == nil {
			return nil
		}
	}
	if columns := node.Schema(ctx); len(columns) > 0 && !types.IsOkResultSchema(columns) {
		return columns
	}
	return nil
}

// selectPartitions applies PARTITION (...), which the library drops. Mentions of a table cannot be told apart here,
// so all of them must name the same partitions.
func (p *Plan) selectPartitions(ctx *gms.Context, selections []syntax.Selection) error {
	errMixed := sqlerror.Unsupported("different PARTITION (...) lists for one table in one statement")
	counts := map[*table]int{}
	mentions := map[*table]int{}
	for _, selection := range selections {
		stored := p.find(ctx, keyOf(ctx, selection.Table))
		same := slices.DeleteFunc(slices.Clone(p.tables), func(t *table) bool { return t.definition.Table.Table != stored })
		if len(same) == 0 || stored.Partitioning == nil {
			return sqlerror.New(sqlerror.NotPartitioned, "PARTITION () clause on non partitioned table")
		}
		var positions []int
		for _, name := range selection.Partitions {
			position := same[0].definition.PartitionNamed(name.String())
			if position < 0 {
				return sqlerror.New(sqlerror.UnknownPartition, "Unknown partition '%s' in table '%s'", name, stored.Name)
			}
			positions = append(positions, position)
		}
		for _, t := range same {
			if t.partitions != nil && !slices.Equal(t.partitions, positions) {
				return errMixed
			}
			t.partitions, counts[t], mentions[t] = positions, counts[t]+1, len(same)
		}
	}
	for t, count := range counts {
		if count != mentions[t] {
			return errMixed
		}
	}
	return nil
}
