package account

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
)

// readsColumns tells whether some parts of a statement use a column that counts. The number of rows that a WHERE
// finds tells what is in them, so a change that looks at a column needs SELECT.
func readsColumns(counts func(*sqlparser.ColName) bool, parts ...any) (reads bool) {
	_ = eachNode(reflect.ValueOf(parts), func(node any) (bool, error) {
		switch n := node.(type) {
		case *sqlparser.ColName:
			reads = reads || !strings.HasPrefix(n.Name.String(), "@") && counts(n)
		case *sqlparser.StarExpr:
			reads = true
		case *sqlparser.AssignmentExpr:
			reads = reads || readsColumns(counts, n.Expr)
		case *sqlparser.ValuesFuncExpr:
		default:
			return true, nil
		}
		return false, nil
	})
	return reads
}

func anyColumn(*sqlparser.ColName) bool { return true }

func (c Checker) insert(insert *sqlparser.Insert) error {
	wanted := Insert
	if insert.Action == sqlparser.ReplaceStr {
		wanted |= Delete
	}
	if insert.OnDup != nil {
		wanted |= Update
	}
	ofTarget := func(column *sqlparser.ColName) bool {
		return column.Qualifier.IsEmpty() || strings.EqualFold(column.Qualifier.Name.String(), insert.Table.Name.String())
	}
	if insert.Returning != nil || readsColumns(ofTarget, insert.OnDup) {
		wanted |= Select
	}
	return cmp.Or(c.named(insert.Table, wanted), c.walk(insert.With, insert.Rows, insert.OnDup, insert.Returning))
}

// A source is one of the things that an UPDATE or a DELETE joins.
type source struct {
	alias string
	// table is empty for what is not a table or a view.
	table   sqlparser.TableName
	changed bool
}

func (c Checker) sources(from sqlparser.TableExprs) (all []*source) {
	for _, each := range from {
		switch e := each.(type) {
		case *sqlparser.JoinTableExpr:
			all = append(all, c.sources(sqlparser.TableExprs{e.LeftExpr, e.RightExpr})...)
		case *sqlparser.ParenTableExpr:
			all = append(all, c.sources(e.Exprs)...)
		case *sqlparser.AliasedTableExpr:
			name, _ := e.Expr.(sqlparser.TableName)
			found := &source{alias: cmp.Or(e.As.String(), name.Name.String())}
			if !slices.Contains(c.common, strings.ToLower(name.Name.String())) {
				found.table = name
			}
			all = append(all, found)
		default:
			all = append(all, &source{})
		}
	}
	return all
}

// mark marks the sources that a name may mean, and all of them if it means none.
func mark(sources []*source, means func(*source) bool) {
	some := slices.ContainsFunc(sources, means)
	for _, each := range sources {
		each.changed = each.changed || !some || means(each)
	}
}

func (s *source) isCalled(name string) bool {
	return strings.EqualFold(s.alias, name) || strings.EqualFold(s.table.Name.String(), name)
}

func (c Checker) mayHaveColumn(s *source, name string) bool {
	database := s.table.DbQualifier.String()
	stored := c.Catalog.Tables[catalog.TableKey(cmp.Or(database, c.Database), s.table.Name.String())]
	return stored == nil || c.isTemporary(database, stored.Name) || stored.ColumnNamed(name) >= 0
}

func (c Checker) update(update *sqlparser.Update) error {
	sources := c.sources(update.TableExprs)
	for _, assignment := range update.Exprs {
		mark(sources, func(s *source) bool {
			if qualifier := assignment.Name.Qualifier; !qualifier.IsEmpty() {
				return s.isCalled(qualifier.Name.String())
			}
			return c.mayHaveColumn(s, assignment.Name.Name.String())
		})
	}
	return c.change(Update, sources, update.TableExprs, update.With, update.Exprs, update.Where, update.OrderBy, update.Limit, update.Returning)
}

func (c Checker) delete(deletion *sqlparser.Delete) error {
	sources := c.sources(deletion.TableExprs)
	if deletion.Targets == nil {
		mark(sources, func(*source) bool { return true })
	}
	for _, target := range deletion.Targets {
		mark(sources, func(s *source) bool { return s.isCalled(target.Name.String()) })
		// The library takes a target for a table of its own unless it is written as a source is in lower case.
		key := catalog.TableKey(cmp.Or(target.DbQualifier.String(), c.Database), target.Name.String())
		if c.Catalog.Tables[key] != nil && !slices.ContainsFunc(sources, func(s *source) bool { return strings.ToLower(s.alias) == target.Name.String() }) {
			if err := c.named(target, Delete); err != nil {
				return err
			}
		}
	}
	return c.change(Delete, sources, deletion.TableExprs, deletion.With, deletion.Where, deletion.OrderBy, deletion.Limit, deletion.Returning)
}

func (c Checker) change(privilege Privileges, sources []*source, from sqlparser.TableExprs, rest ...any) error {
	if only := sources[0]; len(sources) == 1 && !only.table.IsEmpty() && !readsColumns(anyColumn, from, rest) {
		if plain, ok := from[0].(*sqlparser.AliasedTableExpr); ok {
			return cmp.Or(c.named(only.table, privilege), c.walk(plain.AsOf, rest))
		}
	}
	for _, each := range sources {
		if each.changed && each.table.IsEmpty() {
			c.through |= privilege
		} else if each.changed {
			if err := c.named(each.table, privilege); err != nil {
				return err
			}
		}
	}
	return c.walk(from, rest)
}
