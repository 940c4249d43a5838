package move

import (
	"reflect"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/planner"
)

// Plan is a table as it is and as it is to be, with the same columns and indexes.
//
// A fragment of After that has an id stays as it is. One without is new, and gets the keys of the fragment of Before
// whose Label is its Origin, or starts empty if it has no Origin.
type Plan struct {
	Before, After *catalog.Table
	// Redistributes says that all fragments are new, and that each row is assigned to its partition afresh.
	Redistributes bool
}

// Redistribute plans for a definition that may put any row into another partition.
func Redistribute(c *catalog.Catalog, before, after *catalog.Table, cluster []id.Site) (Plan, error) {
	plan := Plan{Before: before, After: detach(after), Redistributes: true}
	after = plan.After
	after.Fragments = nil
	compiled, err := planner.Compile(after)
	if err != nil {
		return plan, err
	}
	placements, err := planner.NewPlacements(c, after, cluster)
	if err != nil {
		return plan, err
	}
	fresh := func() (fragments []*catalog.Fragment) {
		for _, placement := range placements {
			fragments = append(fragments, &catalog.Fragment{Placement: placement})
		}
		return fragments
	}
	after.Fragments = fresh()
	for _, key := range compiled.Keys {
		index := &after.Indexes[after.IndexNamed(key.Name)]
		if index.Fragments = nil; compiled.NeedsGlobal(key) {
			index.Fragments = fresh()
		}
	}
	return plan, nil
}

// Rearrange plans for a definition that leaves each row in its partition, or drops it with that. The Fragments of
// after are those of before that keep their rows, and nil for partitions that start empty.
func Rearrange(c *catalog.Catalog, before, after *catalog.Table, cluster []id.Site) (Plan, error) {
	plan := Plan{Before: before, After: detach(after)}
	after = plan.After
	placements, err := planner.NewPlacements(c, after, cluster)
	if err != nil {
		return plan, err
	}
	pinned, losesRows := planner.Pinned(after), plan.LosesRows()
	// Where the balancer has put a partition is as good as where it would start, unless the client has asked anew.
	exact := after.Attribute != before.Attribute || after.Partitioning == nil
	place := func(fragments []*catalog.Fragment, mustCopy bool) {
		for i, fragment := range fragments {
			wanted := placements[i%len(placements)]
			switch {
			case fragment == nil:
				fragments[i] = &catalog.Fragment{Placement: wanted}
			case !fits(fragment.Placement, wanted, exact || pinned[i%len(pinned)], cluster):
				fragments[i] = successor(fragment, wanted)
			case mustCopy:
				fragments[i] = successor(fragment, fragment.Placement)
			}
		}
	}
	place(after.Fragments, false)
	for _, index := range after.Indexes {
		// Copying a global index is how it sheds the entries of the rows that go.
		place(index.Fragments, losesRows)
	}
	compiled, err := planner.Compile(after)
	if err != nil {
		return plan, err
	}
	if slices.ContainsFunc(compiled.Keys, func(index *planner.Index) bool { return index.Fragments == nil && compiled.NeedsGlobal(index) }) {
		return Redistribute(c, before, after, cluster)
	}
	return plan, nil
}

// LosesRows tells whether the rows of some partition are dropped.
func (p Plan) LosesRows() bool {
	return !p.Redistributes && slices.ContainsFunc(p.Before.Fragments, func(old *catalog.Fragment) bool {
		return !slices.ContainsFunc(p.After.Fragments, func(f *catalog.Fragment) bool { return f != nil && f.Label() == old.Label() })
	})
}

// detach returns a clone in which all lists of fragments may be changed.
func detach(table *catalog.Table) *catalog.Table {
	table = table.Clone()
	for i := range table.Indexes {
		table.Indexes[i].Fragments = slices.Clone(table.Indexes[i].Fragments)
	}
	return table
}

// replaceFragments returns a clone of a table in which each fragment is what replace makes of it.
func replaceFragments(table *catalog.Table, replace func(*catalog.Fragment) *catalog.Fragment) *catalog.Table {
	table = detach(table)
	for _, list := range fragmentLists(table) {
		for i, fragment := range list {
			list[i] = replace(fragment)
		}
	}
	return table
}

// fragmentLists returns the fragments of the partitions, and those of each global index.
func fragmentLists(table *catalog.Table) [][]*catalog.Fragment {
	lists := [][]*catalog.Fragment{table.Fragments}
	for _, index := range table.Indexes {
		if len(index.Fragments) > 0 {
			lists = append(lists, index.Fragments)
		}
	}
	return lists
}

func successor(old *catalog.Fragment, placement catalog.Placement) *catalog.Fragment {
	return &catalog.Fragment{Origin: old.Label(), Placement: placement}
}

// fits tells whether a placement will do for one that is wanted. Unless exact, any sites of the cluster will.
func fits(placed, wanted catalog.Placement, exact bool, cluster []id.Site) bool {
	if placed.Engine == catalog.Central && placed.LockSite != cluster[0] || !planner.Within(placed.Sites, cluster) {
		return false
	}
	if !exact && len(placed.Sites) == len(wanted.Sites) {
		wanted.Sites = placed.Sites
	}
	wanted.Group, wanted.LockSite = placed.Group, placed.LockSite
	return reflect.DeepEqual(placed, wanted)
}
