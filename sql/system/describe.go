package system

import (
	"fmt"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/planner"
)

// This file is what the tables share with the console, so that both say the same.

// Lock is a lock in the user's terms. It is empty but for its key and mode if it is on no known table.
type Lock struct{ Database, Table, Fragment, Index, Key, Mode string }

// DescribeLocks returns a function that describes locks under a catalog. It is not safe for concurrent use.
func DescribeLocks(current *catalog.Catalog) func(*message.Lock) Lock {
	n := namer{map[id.Fragment]*catalog.Table{}, map[*catalog.Table]*planner.Table{}}
	for _, t := range current.Tables {
		for _, fragment := range t.AllFragments() {
			n.owners[fragment.ID] = t
		}
	}
	return n.describe
}

// A namer turns locks back into the names of tables and the values of keys.
type namer struct {
	owners   map[id.Fragment]*catalog.Table
	compiled map[*catalog.Table]*planner.Table
}

func (n namer) describe(lock *message.Lock) Lock {
	start := lock.GetSpan().GetStart()
	named := Lock{Key: fmt.Sprintf("0x%x", start), Mode: "shared"}
	if lock.GetExclusive() {
		named.Mode = "exclusive"
	}
	if len(start) < catalog.PrefixLength {
		return named
	}
	fragment := catalog.FragmentOf(start)
	owner := n.owners[fragment]
	if owner == nil {
		if fragment == catalog.SchemaFragment || fragment == catalog.SequenceFragment {
			named.Key = "catalog"
		}
		return named
	}
	named.Database, named.Table, named.Fragment = owner.Database, owner.Name, planner.FragmentName(owner, fragment)
	if n.compiled[owner] == nil {
		compiled, err := planner.Compile(owner)
		if err != nil {
			return named
		}
		n.compiled[owner] = compiled
	}
	named.Index, named.Key = n.compiled[owner].DescribeSpan(lock.Span)
	return named
}

// Leaders returns a function that gives the one site at which a fragment's writes lock first, as the surveyed sites
// know it, or 0 if there is no such site.
func Leaders(statuses []*message.Status) func(*catalog.Fragment) id.Site {
	leaders := map[id.Participant]id.Site{}
	for _, status := range statuses {
		for _, group := range status.Leads {
			leaders[id.Participant(group)] = id.Site(status.Site)
		}
	}
	return func(fragment *catalog.Fragment) id.Site {
		switch fragment.Engine {
		case catalog.Raft:
			return leaders[fragment.Group]
		case catalog.PrimaryCopy:
			return fragment.Sites[0]
		}
		return fragment.LockSite
	}
}
