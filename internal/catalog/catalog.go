// Package catalog describes the cluster's sites, Raft groups and schemas.
//
// The catalog is stored as rows of JSON in a Raft group of all sites, and changed by ordinary transactions. Every
// site keeps a decoded copy. A Catalog and all that it points to is immutable once published: a change builds a new
// one that shares what stayed the same, and Diff turns the difference into rows.
package catalog

import (
	"encoding/json"
	"fmt"
	"maps"
	"strings"

	"github.com/plenumdb/plenum/internal/id"
)

// Catalog is the state of the catalog at one moment.
type Catalog struct {
	// Version counts the transactions that have changed the catalog.
	Version uint64

	// Sites are found by their id in decimal.
	Sites map[string]*Site
	// Groups are the Raft groups for data, by their sites as id.JoinSites writes them.
	Groups map[string]*Group
	// Databases are found by their name in lower case.
	Databases map[string]*Database
	// Tables are found by TableKey.
	Tables map[string]*Table
	// Views are found by TableKey.
	Views map[string]*View
	// Routines are found by TableKey.
	Routines map[string]*Routine
	// Accounts are the users and roles.
	Accounts map[string]*Account
	// Moves are the changes of placement that are under way.
	Moves map[string]*Move
	// Settings are the cluster-wide variables that have been set, by name.
	Settings map[string]*Setting

	// stamps holds the timestamp of the row behind each entry, so that Load decodes only what changed.
	stamps map[string]uint64
}

// Group is a Raft group for data. All RAFT fragments with the same sites, in the same order, share one.
type Group struct {
	ID id.Participant `json:"id"`
	// Sites are the members. The first is the preferred leader.
	Sites []id.Site `json:"sites"`
}

// TableKey is the key of a table in Catalog.Tables.
func TableKey(database, table string) string {
	return strings.ToLower(database) + "\x00" + strings.ToLower(table)
}

// Row is a stored entry of the catalog. Its Name is its key without the fragment's prefix.
type Row struct {
	Name string
	// Value is nil for a row that Diff wants deleted.
	Value     []byte
	Timestamp uint64
}

// A section is one of the catalog's maps, seen without its element type.
type section interface {
	reset()
	clone()
	decode(key string, value []byte) error
	keep(key string, from section)
	diff(prefix string, from section) ([]Row, error)
	carry(before, after section)
}

// sections lists the maps by the word that starts the names of their rows.
func (c *Catalog) sections() map[string]section {
	return map[string]section{
		"site":     entries[Site]{&c.Sites},
		"routine":  entries[Routine]{&c.Routines},
		"account":  entries[Account]{&c.Accounts},
		"move":     entries[Move]{&c.Moves},
		"group":    entries[Group]{&c.Groups},
		"database": entries[Database]{&c.Databases},
		"table":    entries[Table]{&c.Tables},
		"view":     entries[View]{&c.Views},
		"setting":  entries[Setting]{&c.Settings},
	}
}

// Empty returns the catalog of a new cluster.
func Empty() *Catalog {
	c := &Catalog{stamps: map[string]uint64{}}
	for _, section := range c.sections() {
		section.reset()
	}
	return c
}

// Clone returns a catalog whose maps may be changed. Their elements are shared, and must be replaced, not changed.
func (c *Catalog) Clone() *Catalog {
	clone := *c
	for _, section := range clone.sections() {
		section.clone()
	}
	return &clone
}

// Load decodes all rows of the catalog. Entries that are unchanged since previous keep their identity.
func Load(previous *Catalog, version uint64, rows []Row) (*Catalog, error) {
	c := Empty()
	c.Version = version
	sections, before := c.sections(), previous.sections()
	for _, row := range rows {
		kind, key, _ := strings.Cut(row.Name, "/")
		section, known := sections[kind]
		if !known {
			return nil, fmt.Errorf("catalog row %q is of an unknown kind", row.Name)
		}
		c.stamps[row.Name] = row.Timestamp
		if stamp, had := previous.stamps[row.Name]; had && stamp == row.Timestamp {
			section.keep(key, before[kind])
		} else if err := section.decode(key, row.Value); err != nil {
			return nil, fmt.Errorf("catalog row %q: %w", row.Name, err)
		}
	}
	return c, nil
}

// Diff returns the rows that turn from into to, which was cloned from it.
func Diff(from, to *Catalog) ([]Row, error) {
	var rows []Row
	before := from.sections()
	for kind, section := range to.sections() {
		changed, err := section.diff(kind+"/", before[kind])
		if err != nil {
			return nil, err
		}
		rows = append(rows, changed...)
	}
	return rows, nil
}

// With returns a clone of the catalog with the changes that lead from before to after, which was cloned from it.
func (c *Catalog) With(before, after *Catalog) *Catalog {
	merged, from, to := c.Clone(), before.sections(), after.sections()
	for kind, section := range merged.sections() {
		section.carry(from[kind], to[kind])
	}
	return merged
}

type entries[T any] struct{ byKey *map[string]*T }

func (e entries[T]) reset() { *e.byKey = map[string]*T{} }

func (e entries[T]) clone() { *e.byKey = maps.Clone(*e.byKey) }

func (e entries[T]) decode(key string, value []byte) error {
	entry := new(T)
	(*e.byKey)[key] = entry
	return json.Unmarshal(value, entry)
}

func (e entries[T]) keep(key string, from section) {
	(*e.byKey)[key] = (*from.(entries[T]).byKey)[key]
}

func (e entries[T]) diff(prefix string, from section) ([]Row, error) {
	var rows []Row
	before, after := *from.(entries[T]).byKey, *e.byKey
	for key := range before {
		if after[key] == nil {
			rows = append(rows, Row{Name: prefix + key})
		}
	}
	for key, entry := range after {
		if entry == before[key] {
			continue
		}
		value, err := json.Marshal(entry)
		if err != nil {
			return nil, fmt.Errorf("catalog row %q: %w", prefix+key, err)
		}
		rows = append(rows, Row{Name: prefix + key, Value: value})
	}
	return rows, nil
}

func (e entries[T]) carry(from, to section) {
	before, after := *from.(entries[T]).byKey, *to.(entries[T]).byKey
	for key := range before {
		if after[key] == nil {
			delete(*e.byKey, key)
		}
	}
	for key, entry := range after {
		if entry != before[key] {
			(*e.byKey)[key] = entry
		}
	}
}
