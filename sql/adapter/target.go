package adapter

import (
	"fmt"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/expression"
	"github.com/dolthub/go-mysql-server/sql/plan"
	"github.com/dolthub/go-mysql-server/sql/planbuilder"
	"github.com/dolthub/go-mysql-server/sql/transform"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/syntax"
)

// The library looks for the targets of an UPDATE or a DELETE among all names, also those that an alias hides. So in
// "UPDATE t JOIN backup.t AS b SET t.x = b.x" it would take the checks of backup.t, and write there. This file gives
// each target its own table and checks.

// mentionNamed returns the table that a name stands for in a join, with its node, or nil.
func mentionNamed(ctx *gms.Context, join gms.Node, name string) (mention gms.Node, found *table) {
	walk(ctx, join, false, func(node gms.Node, nested bool) bool {
		_, derived := node.(*plan.SubqueryAlias)
		_, aliased := node.(*plan.TableAlias)
		if nested || derived || !aliased && tableOf(node) == nil {
			return !nested && !derived
		}
		if tables := tablesUnder(ctx, node); found == nil && len(tables) == 1 && strings.EqualFold(node.(gms.Nameable).Name(), name) {
			mention, found = node, tables[0]
		}
		return false
	})
	return mention, found
}

// amendTargets is for a statement that has been bound.
func (p *Plan) amendTargets(ctx *gms.Context) error {
	switch n := p.node.(type) {
	case *plan.Update:
		if n.IsJoin {
			return p.bindTargetChecks(ctx, n)
		}
	case *plan.DeleteFrom:
		if n.HasExplicitTargets() {
			targets := slices.Clone(n.GetDeleteTargets())
			for i, taken := range targets {
				if named, ok := taken.(gms.Nameable); ok {
					targets[i] = meantTarget(ctx, n.Child, named.Name(), taken)
				}
			}
			p.node = n.WithTargets(targets)
		}
	}
	return nil
}

// meantTarget returns the node that the library has taken for a name, unless that is of another table.
func meantTarget(ctx *gms.Context, join gms.Node, name string, taken gms.Node) gms.Node {
	mention, meant := mentionNamed(ctx, join, name)
	if tables := tablesUnder(ctx, taken); meant != nil && (len(tables) != 1 || tables[0].definition != meant.definition) {
		return mention
	}
	return taken
}

// bindTargetChecks replaces the checks of a bound UPDATE if a target has the name of another table.
func (p *Plan) bindTargetChecks(ctx *gms.Context, update *plan.Update) error {
	var targets []*definition
	mistakable := false
	for name := range plan.GetTablesToBeUpdated(ctx, update.Child) {
		if _, target := mentionNamed(ctx, update.Child, name); target != nil {
			targets = append(targets, target.definition)
			mistakable = mistakable || slices.ContainsFunc(p.tables, func(t *table) bool {
				return t.definition != target.definition && strings.EqualFold(t.Name(), name)
			})
		}
	}
	if !mistakable {
		return nil
	}
	var checks gms.CheckConstraints
	for _, d := range targets {
		assignable := slices.IndexFunc(d.Columns, func(column catalog.Column) bool { return column.Generated == "" })
		if len(d.Checks) == 0 || assignable < 0 {
			continue
		}
		text := fmt.Sprintf("UPDATE %s SET %s = NULL", schema.QualifiedName(d.Table.Table), syntax.QuoteName(d.Columns[assignable].Name))
		alone, _, _, _, err := planbuilder.New(ctx, p.engine.analyzer.Catalog, nil).Parse(text, nil, false)
		if err != nil {
			return err
		}
		checks = append(checks, alone.(*plan.Update).Checks()...)
	}
	*update = *update.WithChecks(checks).(*plan.Update)
	return nil
}

// correctTargets has an analyzed UPDATE write to the tables that it names.
func correctTargets(ctx *gms.Context, join *plan.UpdateJoin) {
	for name, taken := range join.UpdateTargets {
		join.UpdateTargets[name] = meantTarget(ctx, join.Child, name, taken)
	}
}

// placeChecks points the checks of an UPDATE with a join at their tables' columns in the joined row. The library looks
// for those under the table's name, and so misses a table that has an alias.
func placeChecks(ctx *gms.Context, update *plan.Update, targets []updateTarget) {
	var placed gms.CheckConstraints
	for _, check := range update.Checks() {
		before := len(placed)
		for _, target := range targets {
			if moved, ok := target.place(ctx, check.Expr); ok {
				own := *check
				own.Expr = moved
				placed = append(placed, &own)
			}
		}
		if len(placed) == before {
			placed = append(placed, check)
		}
	}
	*update = *update.WithChecks(placed).(*plan.Update)
}

// place returns an expression on the joined row, if its columns are those of the target's table.
func (t updateTarget) place(ctx *gms.Context, root gms.Expression) (_ gms.Expression, ok bool) {
	ok = true
	moved, _, err := transform.Expr(ctx, root, func(_ *gms.Context, e gms.Expression) (gms.Expression, transform.TreeIdentity, error) {
		field, isField := e.(*expression.GetField)
		if !isField {
			return e, transform.SameTree, nil
		}
		ok = ok && catalog.TableKey(field.Database(), field.Table()) == t.table.Key()
		return field.WithIndex(t.offset + t.table.ColumnNamed(field.Name())), transform.NewTree, nil
	})
	return moved, ok && err == nil
}
