package adapter

import (
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
)

// Origins returns, for each column of the result, the table's column that it is as it stands, or nil. It knows
// of none if the query has a derived table or a set operation.
func (p *Plan) Origins(ctx *gms.Context) []*catalog.Column {
	_, derived := p.statement.Tree.(*sqlparser.SetOp)
	visit(p.statement.Tree, func(node sqlparser.SQLNode) {
		if source, ok := node.(*sqlparser.AliasedTableExpr); ok && source != nil {
			_, named := source.Expr.(sqlparser.TableName)
			derived = derived || !named
		}
	})
	if derived {
		return make([]*catalog.Column, len(p.Columns))
	}
	return p.origins(ctx, p.Columns)
}

func (p *Plan) origins(ctx *gms.Context, columns gms.Schema) []*catalog.Column {
	sources := map[string]*definition{}
	var projections []gms.Expression
	walk(ctx, p.node, false, func(node gms.Node, nested bool) bool {
		if project, ok := node.(*plan.Project); ok && projections == nil {
			projections = project.Projections
		}
		if r := matchRows(node); r != nil && !nested {
			sources[strings.ToLower(r.alias)] = r.table.definition
		}
		return !nested
	})
	origins := make([]*catalog.Column, len(columns))
	for i, column := range columns {
		source, name := column.Source, column.Name
		if len(projections) == len(columns) {
			projection := projections[i]
			if alias, ok := projection.(*expression.Alias); ok {
				projection = alias.Child
			}
			if field, ok := projection.(*expression.GetField); ok {
				source, name = field.Table(), field.Name()
			}
		}
		if d := sources[strings.ToLower(source)]; d != nil {
			if at := d.ColumnNamed(name); at >= 0 {
				origins[i] = &d.Columns[at]
			}
		}
	}
	return origins
}
