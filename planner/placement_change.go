package planner

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
)

// What becomes of placements when the cluster or the table changes.

// NewPlacements is Placements, except that a table without partitions goes where the others of its database are. So
// they go on sharing a Raft group after they have moved.
func NewPlacements(c *catalog.Catalog, table *catalog.Table, cluster []id.Site) ([]catalog.Placement, error) {
	placements, err := Placements(table, cluster)
	if err != nil || !Bundled(table) {
		return placements, err
	}
	var companions []*catalog.Fragment
	for _, other := range c.Tables {
		if strings.EqualFold(other.Database, table.Database) && other.Engine == table.Engine && len(other.Fragments) > 0 && Bundled(other) {
			companions = append(companions, other.Fragments[0])
		}
	}
	if sites := BundleSites(companions, len(placements[0].Sites), cluster); sites != nil {
		placements[0].Sites = sites
	}
	return placements, nil
}

// Bundled tells whether a table belongs with those of its database that have its engine and its number of copies.
func Bundled(table *catalog.Table) bool { return table.Partitioning == nil && !Pinned(table)[0] }

// BundleSites returns where fragments that belong together are to be, or nil if none has that many copies within the
// cluster. The one that was moved last leads the way, so a bundle that was left half moved does not turn back.
func BundleSites(fragments []*catalog.Fragment, copies int, cluster []id.Site) []id.Site {
	fragments = slices.DeleteFunc(slices.Clone(fragments), func(f *catalog.Fragment) bool {
		return len(f.Sites) != copies || !Within(f.Sites, cluster)
	})
	if len(fragments) == 0 {
		return nil
	}
	return slices.MaxFunc(fragments, func(a, b *catalog.Fragment) int {
		return cmp.Or(cmp.Compare(min(a.Origin, 1), min(b.Origin, 1)), cmp.Compare(a.ID, b.ID))
	}).Sites
}

// Within tells whether all of the sites are in the cluster.
func Within(sites, cluster []id.Site) bool {
	return !slices.ContainsFunc(sites, func(site id.Site) bool { return !slices.Contains(cluster, site) })
}

// A checkedAttribute is an ENGINE_ATTRIBUTE that has been accepted, split into its objects.
type checkedAttribute struct {
	shared     map[string]json.RawMessage
	partitions map[string]map[string]json.RawMessage
}

func splitAttribute(text string) (a checkedAttribute) {
	if json.Unmarshal([]byte(text), &a.shared) == nil {
		_ = json.Unmarshal(a.shared["partitions"], &a.partitions) // The key may be absent.
	}
	return a
}

func (a checkedAttribute) join() (string, error) {
	var err error
	if delete(a.shared, "partitions"); len(a.partitions) > 0 {
		a.shared["partitions"], err = json.Marshal(a.partitions)
	}
	text, failure := json.Marshal(a.shared)
	return string(text), cmp.Or(err, failure)
}

// Pinned tells for each partition whether ENGINE_ATTRIBUTE names its sites.
func Pinned(table *catalog.Table) []bool {
	a := splitAttribute(table.Attribute)
	pinned := []bool{a.shared["sites"] != nil}
	if table.Partitioning == nil {
		return pinned
	}
	pinned = slices.Repeat(pinned, len(table.Partitioning.Partitions))
	for name, keys := range a.partitions {
		if at := (&Table{Table: table}).PartitionNamed(name); at >= 0 && (keys["sites"] != nil || keys["copies"] != nil) {
			pinned[at] = keys["sites"] != nil
		}
	}
	return pinned
}

// PruneAttribute returns the table's ENGINE_ATTRIBUTE without what it says of partitions that are gone.
func PruneAttribute(table *catalog.Table) (string, error) {
	a := splitAttribute(table.Attribute)
	named := len(a.partitions)
	maps.DeleteFunc(a.partitions, func(name string, _ map[string]json.RawMessage) bool {
		return table.Partitioning == nil || (&Table{Table: table}).PartitionNamed(name) < 0
	})
	if len(a.partitions) == named {
		return table.Attribute, nil
	}
	return a.join()
}

// Repin returns an ENGINE_ATTRIBUTE in which each site that is not in the cluster has given way to the next one that
// is, and that the same list does not name yet.
func Repin(attribute string, cluster []id.Site) (string, error) {
	a, changed := splitAttribute(attribute), false
	for _, keys := range append(slices.Collect(maps.Values(a.partitions)), a.shared) {
		var sites []id.Site
		if json.Unmarshal(keys["sites"], &sites) != nil || Within(sites, cluster) {
			continue
		}
		if len(sites) > len(cluster) {
			return "", BadAttribute(`"sites" names %d sites, but the cluster has only %d`, len(sites), len(cluster))
		}
		for i, site := range sites {
			at, stays := slices.BinarySearch(cluster, site)
			for !stays && slices.Contains(sites, cluster[at%len(cluster)]) {
				at++
			}
			sites[i] = cluster[at%len(cluster)]
		}
		keys["sites"], changed = json.RawMessage("["+id.JoinSites(sites)+"]"), true
	}
	if !changed {
		return attribute, nil
	}
	return a.join()
}
