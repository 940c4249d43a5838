package move

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/replication/quorum"
)

// Obstacle returns why the tables could not do with only the remaining sites, which do not include the given one.
func Obstacle(c *catalog.Catalog, site id.Site, remaining []id.Site) error {
	for _, key := range slices.Sorted(maps.Keys(c.Tables)) {
		table := c.Tables[key]
		if _, _, err := wishes(table, remaining); err != nil {
			return fmt.Errorf("table %s.%s cannot be placed without site %d, so add a site or alter the table first: %s",
				table.Database, table.Name, site, messageOf(err))
		}
	}
	return nil
}

// messageOf leaves out the code with which the planner's errors end.
func messageOf(err error) string {
	text, _, _ := strings.Cut(err.Error(), " (errno ")
	return text
}

// wishes returns a table's ENGINE_ATTRIBUTE with only sites of the cluster, and where each partition would start.
func wishes(table *catalog.Table, cluster []id.Site) (attribute string, placements []catalog.Placement, err error) {
	repinned := *table
	if repinned.Attribute, err = planner.Repin(table.Attribute, cluster); err != nil {
		return "", nil, err
	}
	if placements, err = planner.Placements(&repinned, cluster); err != nil {
		return "", nil, err
	}
	for i, p := range placements {
		if p.Engine != catalog.Quorum {
			continue
		}
		if _, err := quorum.Weighted(p.Sites, p.Weights, p.ReadQuorum, p.WriteQuorum); err != nil {
			// The quorums that were given for few copies would not intersect among more.
			placed := table.Fragments[i].Placement
			if len(placed.Sites) > len(p.Sites) {
				return "", nil, err
			}
			placed.Sites = p.Sites[:len(placed.Sites)]
			placements[i] = placed
		}
	}
	return repinned.Attribute, placements, nil
}

// A step says where some fragments of a table are to go.
type step struct {
	table     *catalog.Table
	attribute string
	moves     map[id.Fragment]catalog.Placement
}

func (s step) plan() Plan {
	after := replaceFragments(s.table, func(fragment *catalog.Fragment) *catalog.Fragment {
		if placement, moves := s.moves[fragment.ID]; moves {
			return successor(fragment, placement)
		}
		return fragment
	})
	after.Attribute = s.attribute
	return Plan{Before: s.table, After: after}
}

// Pending lists the tables that the balancer has yet to move.
func Pending(c *catalog.Catalog, cluster []id.Site) (tables []*catalog.Table) {
	for _, s := range steps(c, cluster) {
		tables = append(tables, s.table)
	}
	return tables
}

// A layout is the balancer's view of all fragments.
type layout struct {
	cluster []id.Site
	// Tables with an id below evenBelow may move for the sake of evenness. Others move only if they must.
	evenBelow uint32

	steps    []step
	claims   []claim
	units    []*unit
	families map[string]int
	bundles  map[string]*bundle
}

// A claim is a fragment with the placement that it should have, on the sites of its unit unless it is pinned.
type claim struct {
	step     step
	fragment *catalog.Fragment
	wanted   catalog.Placement
	unit     *unit
}

type bundle struct {
	unit      *unit
	fragments []*catalog.Fragment
}

// steps returns what has to move so that all fragments have their copies, on sites of the cluster. If the cluster has
// changed since it was last evened out, that is done too. It depends on nothing but its arguments.
func steps(c *catalog.Catalog, cluster []id.Site) []step {
	l := layout{cluster: cluster, evenBelow: unevenBelow(c), families: map[string]int{}, bundles: map[string]*bundle{}}
	for _, key := range slices.Sorted(maps.Keys(c.Tables)) {
		l.addTable(c.Tables[key])
	}
	for _, b := range l.bundles {
		b.unit.sites = planner.BundleSites(b.fragments, b.unit.copies, cluster)
	}
	arrange(l.units, cluster)
	for _, claim := range l.claims {
		if claim.unit != nil {
			claim.wanted.Sites = claim.unit.sites
		}
		if !fits(claim.fragment.Placement, claim.wanted, true, cluster) {
			claim.step.moves[claim.fragment.ID] = claim.wanted
		}
	}
	return slices.DeleteFunc(l.steps, func(s step) bool { return len(s.moves) == 0 && s.attribute == s.table.Attribute })
}

// unevenBelow returns an id above those of the tables that were placed among other sites than today's, or 0 if they
// have been evened out since.
func unevenBelow(c *catalog.Catalog) uint32 {
	changed, balanced := c.Settings[catalog.SitesChanged], c.Settings[catalog.Balanced]
	if changed == nil || balanced != nil && *balanced == *changed {
		return 0
	}
	return uint32(changed.Value)
}

func (l *layout) addTable(table *catalog.Table) {
	attribute, placements, err := wishes(table, l.cluster)
	if err != nil {
		return // It was made while a site was being removed, which now waits until the table is altered.
	}
	s := step{table: table, attribute: attribute, moves: map[id.Fragment]catalog.Placement{}}
	l.steps = append(l.steps, s)
	pinned, anchored := planner.Pinned(table), table.ID >= l.evenBelow
	for number, list := range fragmentLists(table) {
		for i, fragment := range list {
			c := claim{step: s, fragment: fragment, wanted: placements[i%len(placements)]}
			switch copies := len(c.wanted.Sites); {
			case pinned[i%len(pinned)]:
			case table.Partitioning == nil:
				c.unit = l.addToBundle(table, copies, anchored)
			default:
				c.unit = l.addUnit(fmt.Sprint(table.ID, number), copies, anchored)
				if len(fragment.Sites) == copies && planner.Within(fragment.Sites, l.cluster) {
					c.unit.sites = fragment.Sites
				}
			}
			l.claims = append(l.claims, c)
		}
	}
}

func (l *layout) addUnit(family string, copies int, anchored bool) *unit {
	if _, known := l.families[family]; !known {
		l.families[family] = len(l.families)
	}
	u := &unit{family: l.families[family], copies: copies, anchored: anchored}
	l.units = append(l.units, u)
	return u
}

func (l *layout) addToBundle(table *catalog.Table, copies int, anchored bool) *unit {
	family := fmt.Sprint(table.Engine, copies)
	key := catalog.TableKey(table.Database, family)
	if l.bundles[key] == nil {
		l.bundles[key] = &bundle{unit: l.addUnit(family, copies, anchored)}
	}
	b := l.bundles[key]
	b.fragments, b.unit.anchored = append(b.fragments, table.Fragments[0]), b.unit.anchored && anchored
	return b.unit
}
