package adapter

import (
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/planbuilder"
	"github.com/dolthub/go-mysql-server/sql/transform"

	"github.com/plenumdb/plenum/internal/catalog"
)

// regenerate works out the generated columns of a row that has been changed behind the library's back.
func (p *Plan) regenerate(ctx *gms.Context, d *definition, row gms.Row) error {
	if !slices.ContainsFunc(d.Columns, func(column catalog.Column) bool { return column.Generated != "" }) {
		return nil
	}
	generators, err := p.generatorsOf(ctx, d)
	if err != nil {
		return err
	}
	for position, generator := range generators {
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
func (p *Plan) generatorsOf(ctx *gms.Context, d *definition) ([]gms.Expression, error) {
	if known := p.generators[d]; known != nil {
		return known, nil
	}
	generators := make([]gms.Expression, len(d.schema))
	for position, column := range planbuilder.New(ctx, p.engine.analyzer.Catalog, nil).ResolveSchemaDefaults(d.Database, d.Name, d.schema.Copy()) {
		if column.Generated == nil {
			continue
		}
		var err error
		generators[position], _, err = transform.Expr(ctx, column.Generated.Expr, func(_ *gms.Context, e gms.Expression) (gms.Expression, transform.TreeIdentity, error) {
			if field, ok := e.(*expression.GetField); ok {
				return field.WithIndex(d.ColumnNamed(field.Name())), transform.NewTree, nil
			}
			return e, transform.SameTree, nil
		})
		if err != nil {
			return nil, err
		}
	}
	if p.generators == nil {
		p.generators = map[*definition][]gms.Expression{}
	}
	p.generators[d] = generators
	return generators, nil
}
