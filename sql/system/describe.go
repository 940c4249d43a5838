package system

import (
	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

// This file lets the console say things as the tables do.

// Lock is a lock in the user's terms. Database and Table are empty if it is on no known table.
type Lock struct{ Database, Table, Index, Key, Mode string }

// DescribeLocks returns a function that describes locks under a catalog. It is not safe for concurrent use.
func DescribeLocks(current *catalog.Catalog) func(*message.Lock) Lock {
	names := newNamer(current)
	return func(lock *message.Lock) Lock {
		name := names.name(lock)
		return Lock{name.database, name.table, name.index, name.key, name.mode}
	}
}

// Leaders returns a function that gives a fragment's leader as the surveyed sites know it, or 0.
func Leaders(statuses []*message.Status) func(*catalog.Fragment) id.Site {
	leaders := map[id.Participant]id.Site{}
	for _, status := range statuses {
		for _, group := range status.Leads {
			leaders[id.Participant(group)] = id.Site(status.Site)
		}
	}
	return func(fragment *catalog.Fragment) id.Site { return leaderOf(fragment, leaders) }
}
