package adapter

import (
	"fmt"
	"slices"
	"strings"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/plan"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/planner"
)

// A step is one line of EXPLAIN.
type step struct {
	*read
	// nested holds in a subquery, where the fragments depend on the outer row.
	nested bool
}

// explain leaves to the library only the running of a query under EXPLAIN ANALYZE.
func (b builder) explain(ctx *gms.Context, explain *plan.DescribeQuery) (gms.RowIter, error) {
	if explain.Format.Analyze {
		return nil, nil
	}
	var rows []gms.Row
	if explain.Format.Plan {
		for line := range strings.Lines(gms.Describe(ctx, explain.Child, explain.Format)) {
			rows = append(rows, gms.Row{strings.TrimRight(line, "\n")})
		}
	}
	for _, s := range steps(ctx, explain.Child) {
		if explain.Format.Plan {
			rows = append(rows, gms.Row{fmt.Sprintf("Fragments of %s: %s", s.alias, s.fragments())})
		} else {
			rows = append(rows, s.describe())
		}
	}
	if len(rows) == 0 {
		rows = append(rows, gms.Row{1, "SIMPLE", nil, nil, nil, nil, nil, nil, nil, nil, nil, "No tables read"})
	}
	return gms.RowsToRowIter(rows...), nil
}

func steps(ctx *gms.Context, root gms.Node) (found []step) {
	walk(ctx, root, false, func(node gms.Node, nested bool) bool {
		r := match(node)
		if r == nil || slices.ContainsFunc(found, func(s step) bool { return s.leaf == r.leaf }) {
			return true
		}
		if nested {
			r.filters, r.order = nil, nil
		}
		r.choose(ctx, planner.Condition{})
		found = append(found, step{r, nested})
		return true
	})
	return found
}

func (s step) fragments() string {
	var names []string
	for _, fragment := range s.chosen.Fragments() {
		names = append(names, planner.FragmentName(s.table.definition.Table.Table, fragment.ID))
	}
	return strings.Join(names, ",")
}

// describe returns MySQL's columns. There are no statistics, so the estimates are NULL.
func (s step) describe() gms.Row {
	var partitions, key any
	if names := s.fragments(); names != "" {
		partitions = names
	}
	kind, method := "SIMPLE", s.method()
	if s.nested {
		kind = "SUBQUERY"
	}
	if method != "ALL" {
		key = s.chosen.Index.Name
	}
	if indexed, ok := s.leaf.(*plan.IndexedTableAccess); ok && !indexed.IsStatic() {
		method, key = "ref", indexed.Index().ID()
	}
	return gms.Row{1, kind, s.alias, partitions, method, key, key, nil, nil, nil, nil, s.remarks()}
}

func (s step) method() string {
	switch {
	case s.chosen.Single():
		return "const"
	case s.chosen.Matched > 0:
		return "range"
	case s.chosen.Index != s.table.definition.Keys[0] || s.sorter != nil && s.chosen.Ordered:
		return "index"
	}
	return "ALL"
}

func (s step) remarks() string {
	var sites []id.Site
	for _, fragment := range s.chosen.Fragments() {
		sites = append(sites, fragment.Sites...)
	}
	if len(sites) == 0 {
		return "No matching rows after partition pruning"
	}
	slices.Sort(sites)
	remarks := []string{"Copies at sites " + id.JoinSites(slices.Compact(sites))}
	switch {
	case s.nested:
		remarks = append(remarks, "Pruned for each outer row")
	case s.sorter != nil && !s.chosen.Ordered:
		remarks = append(remarks, "Sorted after reading")
	case s.sorter != nil && len(s.chosen.Partitions) > 1:
		remarks = append(remarks, "Ordered merge")
	}
	return strings.Join(remarks, "; ")
}
