package adapter

import (
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/planbuilder"
	"github.com/dolthub/go-mysql-server/sql/transform"
	"github.com/dolthub/go-mysql-server/sql/types"

	"github.com/plenumdb/plenum/internal/catalog"
)

// regenerate works out the generated columns of a row that has been changed behind the library's back.
func (p *Plan) regenerate(ctx *gms.Context, d *definition, row gms.Row) error {
	if !slices.ContainsFunc(d.Columns, func(column catalog.Column) bool { return column.Generated != "" }) {
		return nil
	}
	for position, generator := range p.generatorsOf(ctx, d) {
		if generator == nil {
			continue
		}
		value, err := generator.Eval(ctx, row)
		if err != nil {
			return err
		}
		if row[position], err = Store(ctx, d.Columns[position].Name, d.Codecs[position].Type, value); err != nil {
			return err
		}
		if row[position] == nil && !d.Columns[position].Nullable {
			return gms.ErrInsertIntoNonNullableProvidedNull.New(d.Columns[position].Name)
		}
	}
	return nil
}

// generatorsOf returns, by position, the expressions of a table's generated columns.
func (p *Plan) generatorsOf(ctx *gms.Context, d *definition) []gms.Expression {
	if known := p.generators[d]; known != nil {
		return known
	}
	generators := make([]gms.Expression, len(d.schema))
	for position, column := range planbuilder.New(ctx, p.engine.analyzer.Catalog, nil).ResolveSchemaDefaults(d.Database, d.Name, d.schema.Copy()) {
		if column.Generated == nil {
			continue
		}
		generators[position] = byName(ctx, column.Generated.Expr, d.ColumnNamed)
		gms.Inspect(ctx, generators[position], func(_ *gms.Context, e gms.Expression) bool {
			p.amendExpression(ctx, e, false)
			return true
		})
		generators[position] = adapted(ctx, generators[position], column.Type)
	}
	if p.generators == nil {
		p.generators = map[*definition][]gms.Expression{}
	}
	p.generators[d] = generators
	return generators
}

// byName returns an expression that finds its columns at the positions of their names.
func byName(ctx *gms.Context, root gms.Expression, positionOf func(name string) int) gms.Expression {
	// Only the function below could fail.
	bound, _, _ := transform.Expr(ctx, root, func(_ *gms.Context, e gms.Expression) (gms.Expression, transform.TreeIdentity, error) {
		if field, ok := e.(*expression.GetField); ok {
			return field.WithIndex(positionOf(field.Name())), transform.NewTree, nil
		}
		return e, transform.SameTree, nil
	})
	return bound
}

// placeComputed corrects the defaults in an INSERT's VALUES that depend on other columns. In a row of no values the
// library has them read the wrong ones. And it computes a generated column before the others have their final values.
func placeComputed(ctx *gms.Context, insert *plan.InsertInto) {
	project, ok := insert.Source.(*plan.Project)
	if !ok {
		return
	}
	values, ok := project.Child.(*plan.Values)
	if !ok {
		return
	}
	columns := insert.Destination.Schema(ctx)
	given := func(name string) int {
		return slices.IndexFunc(insert.ColumnNames, func(other string) bool { return strings.EqualFold(name, other) })
	}
	for at, name := range insert.ColumnNames {
		position := columns.IndexOfColName(name)
		if position < 0 {
			continue
		}
		column := columns[position]
		if column.Generated != nil {
			project.Projections[position] = byName(ctx, column.Generated, columns.IndexOfColName)
		}
		for _, tuple := range values.ExpressionTuples {
			if _, isDefault := tuple[at].(*expression.Wrapper); column.Generated != nil {
				tuple[at] = expression.NewLiteral(nil, types.Null)
			} else if isDefault && column.Default != nil && !column.Default.IsLiteral() {
				tuple[at] = byName(ctx, tuple[at], given)
			}
		}
	}
}
