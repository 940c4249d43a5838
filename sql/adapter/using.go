package adapter

import (
	"regexp"
	"slices"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/sql/syntax"
)

// At a join with USING or NATURAL, the library forgets which columns the joins below it have merged. This file writes
// such a query with ON and the tables' names instead.

// An edit swaps a part of a tree with its replacement, so doing it again takes it back.
type edit func()

func swap[T any](place *T, other T) edit { return func() { *place, other = other, *place } }

var keywordWith = regexp.MustCompile(`(?i)\bwith\b`)

// spellOutJoins changes a statement until restore is called. A prepared one must not keep today's columns.
func (p *Plan) spellOutJoins(ctx *gms.Context, statement *syntax.Statement) (restore func()) {
	var root sqlparser.SQLNode = statement.Tree
	if insert, ok := root.(*sqlparser.Insert); ok {
		root = insert.Rows
	}
	var edits []edit
	if _, ok := root.(sqlparser.SelectStatement); ok {
		_ = sqlparser.Walk(func(node sqlparser.SQLNode) (bool, error) {
			if query, ok := node.(*sqlparser.Select); ok && query != nil && slices.ContainsFunc(query.From, isJoin) {
				edits = append(edits, (&speller{ctx: ctx, plan: p, merged: map[string]bool{}}).spell(query)...)
			}
			return true, nil
		}, root)
	}
	if edits != nil && keywordWith.MatchString(statement.Normal) {
		// A table's name may be that of a common table expression.
		edits = nil
	}
	toggle := func() {
		for _, each := range edits {
			each()
		}
	}
	toggle()
	return toggle
}

func isJoin(source sqlparser.TableExpr) bool {
	_, single := source.(*sqlparser.AliasedTableExpr)
	return !single
}

// A speller rewrites one SELECT.
type speller struct {
	ctx   *gms.Context
	plan  *Plan
	edits []edit
	// merged has the names of the columns that joins have merged, in lower case.
	merged map[string]bool
	// needed holds if the library would forget one, and unsure if the query is better left to it all the same.
	needed, unsure bool
}

// A joinedColumn is one that * stands for.
type joinedColumn struct {
	*sqlparser.ColName
	merged bool
}

func (s *speller) spell(query *sqlparser.Select) []edit {
	columns := s.columnsOfAll(query.From)
	if !s.needed || s.unsure {
		return nil
	}
	var selected sqlparser.SelectExprs
	for _, each := range query.SelectExprs {
		if aliased, ok := each.(*sqlparser.AliasedExpr); ok && s.merged[aliased.As.Lowered()] {
			return nil
		}
		if star, ok := each.(*sqlparser.StarExpr); !ok || !star.TableName.IsEmpty() {
			selected = append(selected, each)
			continue
		}
		for _, column := range columns {
			selected = append(selected, &sqlparser.AliasedExpr{Expr: column.ColName})
		}
	}
	clauses := *query
	clauses.From = nil
	if s.qualify(&clauses, columns); s.unsure {
		return nil
	}
	return append(s.edits, swap(&query.SelectExprs, selected))
}

// qualify gives the merged columns in some clauses the names of their tables.
func (s *speller) qualify(clauses sqlparser.SQLNode, columns []joinedColumn) {
	each := func(root sqlparser.SQLNode, visit func(sqlparser.Expr)) {
		_ = syntax.ReplaceExpressions(root, func(e sqlparser.Expr) (sqlparser.Expr, error) {
			visit(e)
			return e, nil
		})
	}
	bare := func(e sqlparser.Expr) bool {
		name, ok := e.(*sqlparser.ColName)
		return ok && name.Qualifier.IsEmpty() && s.merged[name.Name.Lowered()]
	}
	each(clauses, func(e sqlparser.Expr) {
		if subquery, ok := e.(*sqlparser.Subquery); ok {
			// There the name may mean a column of the subquery's own tables.
			each(subquery, func(inner sqlparser.Expr) { s.unsure = s.unsure || bare(inner) })
		} else if name, _ := e.(*sqlparser.ColName); bare(e) {
			if meant := soleColumn(columns, name.Name); meant != nil {
				s.edits = append(s.edits, swap(&name.Qualifier, meant.Qualifier))
			}
		}
	})
}

// soleColumn returns nil unless exactly one column has a name.
func soleColumn(columns []joinedColumn, name sqlparser.ColIdent) *sqlparser.ColName {
	named := slices.DeleteFunc(slices.Clone(columns), func(c joinedColumn) bool { return !c.Name.Equal(name) })
	if len(named) != 1 {
		return nil
	}
	return named[0].ColName
}

func (s *speller) columnsOfAll(sources sqlparser.TableExprs) (columns []joinedColumn) {
	for _, source := range sources {
		columns = append(columns, s.columnsOf(source)...)
	}
	return columns
}

func (s *speller) columnsOf(source sqlparser.TableExpr) (columns []joinedColumn) {
	switch source := source.(type) {
	case *sqlparser.ParenTableExpr:
		return s.columnsOfAll(source.Exprs)
	case *sqlparser.JoinTableExpr:
		return s.join(source, s.columnsOf(source.LeftExpr), s.columnsOf(source.RightExpr))
	case *sqlparser.AliasedTableExpr:
		name, _ := source.Expr.(sqlparser.TableName)
		if stored := s.plan.find(s.ctx, keyOf(s.ctx, name)); stored != nil {
			if !source.As.IsEmpty() {
				name = sqlparser.TableName{Name: source.As}
			}
			for _, column := range stored.Columns {
				columns = append(columns, joinedColumn{ColName: &sqlparser.ColName{Qualifier: name, Name: sqlparser.NewColIdent(column.Name)}})
			}
			return columns
		}
	}
	s.unsure = true
	return nil
}

var unnaturalJoins = map[string]string{
	sqlparser.NaturalJoinStr: sqlparser.JoinStr, sqlparser.NaturalLeftJoinStr: sqlparser.LeftJoinStr, sqlparser.NaturalRightJoinStr: sqlparser.RightJoinStr,
}

// join returns the columns in MySQL's order: the merged ones, the rest of the side that is kept whole, and the other's.
func (s *speller) join(join *sqlparser.JoinTableExpr, first, second []joinedColumn) (common []joinedColumn) {
	kind, natural := unnaturalJoins[join.Join]
	if !natural {
		if kind = join.Join; len(join.Condition.Using) == 0 {
			s.qualify(&sqlparser.Where{Expr: join.Condition.On}, slices.Concat(first, second))
			return slices.Concat(first, second)
		}
	}
	if kind == sqlparser.RightJoinStr {
		first, second = second, first
	}
	var on sqlparser.Expr = sqlparser.BoolVal(true)
	for _, column := range first {
		shared := slices.ContainsFunc(second, func(other joinedColumn) bool { return other.Name.Equal(column.Name) })
		if !shared || !natural && !slices.ContainsFunc(join.Condition.Using, column.Name.Equal) {
			continue
		}
		other := soleColumn(second, column.Name)
		s.unsure = s.unsure || other == nil || soleColumn(first, column.Name) == nil
		s.merged[column.Name.Lowered()], common = true, append(common, joinedColumn{column.ColName, true})
		equal := &sqlparser.ComparisonExpr{Operator: sqlparser.EqualStr, Left: column.ColName, Right: other}
		if len(common) == 1 {
			on = equal
		} else {
			on = &sqlparser.AndExpr{Left: on, Right: equal}
		}
	}
	rest := slices.DeleteFunc(slices.Concat(first, second), func(c joinedColumn) bool { return soleColumn(common, c.Name) != nil })
	s.needed = s.needed || slices.ContainsFunc(rest, func(c joinedColumn) bool { return c.merged })
	s.unsure = s.unsure || !natural && len(common) != len(join.Condition.Using) || kind == sqlparser.FullOuterJoinStr
	s.edits = append(s.edits, swap(&join.Join, kind), swap(&join.Condition, sqlparser.JoinCondition{On: on}))
	return append(common, rest...)
}
