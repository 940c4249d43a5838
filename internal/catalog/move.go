package catalog

import (
	"iter"
	"slices"
	"strconv"

	"github.com/plenumdb/plenum/internal/id"
)

// Move is a copying of rows into new fragments that has begun, and has neither finished nor been cleaned up. It is
// found by the id of its first target, in decimal.
type Move struct {
	// Table is the id of the table, and Database and Name are what it was called when the move began.
	Table    uint32 `json:"table"`
	Database string `json:"database"`
	Name     string `json:"name"`
	// Reason says who asked for the move.
	Reason string `json:"reason"`
	// Site does the work.
	Site id.Site `json:"site"`
	// Targets are the new fragments. No table has them yet.
	Targets []*Fragment `json:"targets"`
}

// Key is the move's key in Catalog.Moves.
func (m *Move) Key() string { return strconv.Itoa(int(m.Targets[0].ID)) }

// The settings by which the balancer knows whether the cluster has changed.
const (
	// SitesChanged holds an id that was taken when a site last became active or ceased to be. Tables with greater
	// ids were placed among the present sites.
	SitesChanged = "sites changed"
	// Balanced holds the value of SitesChanged for which the older tables have been evened out.
	Balanced = "balanced"
)

// Placements lists every placement that may hold data, each with its table as "database.name".
func (c *Catalog) Placements() iter.Seq2[string, *Placement] {
	return func(yield func(string, *Placement) bool) {
		stopsAt := func(database, name string, fragments []*Fragment) bool {
			return slices.ContainsFunc(fragments, func(f *Fragment) bool { return !yield(database+"."+name, &f.Placement) })
		}
		for _, table := range c.Tables {
			if stopsAt(table.Database, table.Name, table.AllFragments()) {
				return
			}
		}
		for _, move := range c.Moves {
			if stopsAt(move.Database, move.Name, move.Targets) {
				return
			}
		}
	}
}
