package console

import (
	"cmp"
	"maps"
	"slices"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/system"
)

type table struct {
	Name       string      `json:"name"`
	Placements []placement `json:"placements"`
}

// A placement stands for all fragments of a table that are kept alike, so that a thousand partitions are a few rows.
type placement struct {
	// Fragments names the first few of Count.
	Fragments []string  `json:"fragments"`
	Count     int       `json:"count"`
	Engine    string    `json:"engine"`
	Scheduler string    `json:"scheduler"`
	Sites     []id.Site `json:"sites"`
	Leader    id.Site   `json:"leader"`
}

const namedFragments = 3

func tablesOf(current *catalog.Catalog, statuses []*message.Status, account Account) (tables part[table]) {
	leaderOf := system.Leaders(statuses)
	for _, key := range slices.Sorted(maps.Keys(current.Tables)) {
		if t := current.Tables[key]; account.SeesTable(t.Database, t.Name) && len(t.Fragments) > 0 {
			tables.add(func() table { return table{t.Database + "." + t.Name, placementsOf(t, leaderOf)} })
		}
	}
	return tables
}

func placementsOf(t *catalog.Table, leaderOf func(*catalog.Fragment) id.Site) (placements []placement) {
	for _, fragment := range t.AllFragments() {
		own := placement{
			Engine: string(fragment.Engine), Scheduler: cmp.Or(string(fragment.Scheduler), "locking"),
			Sites: fragment.Sites, Leader: leaderOf(fragment),
		}
		at := slices.IndexFunc(placements, func(p placement) bool {
			return p.Engine == own.Engine && p.Scheduler == own.Scheduler && p.Leader == own.Leader && slices.Equal(p.Sites, own.Sites)
		})
		if at < 0 {
			at, placements = len(placements), append(placements, own)
		}
		if placements[at].Count++; placements[at].Count <= namedFragments {
			placements[at].Fragments = append(placements[at].Fragments, planner.FragmentName(t, fragment.ID))
		}
	}
	return placements
}
