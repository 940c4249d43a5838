package route

import (
	"fmt"
	"slices"
	"testing"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
)

type view struct {
	home       id.Site
	lost, down []id.Site
}

func (v view) Home() id.Site           { return v.home }
func (v view) Lost() []id.Site         { return v.lost }
func (v view) Down(site id.Site) bool  { return slices.Contains(v.down, site) }
func (v view) HoldsLocks(id.Site) bool { return false }

var (
	three      = []id.Site{1, 2, 3}
	placements = map[string]*catalog.Placement{
		"rowa":             {Engine: catalog.ROWA, Sites: three},
		"majority":         {Engine: catalog.Majority, Sites: three},
		"quorum":           {Engine: catalog.Quorum, Sites: three, Weights: []int{2, 1, 1}, ReadQuorum: 2, WriteQuorum: 3},
		"primary":          {Engine: catalog.PrimaryCopy, Sites: three},
		"primary, any":     {Engine: catalog.PrimaryCopy, Sites: three, ReadAny: true},
		"central":          {Engine: catalog.Central, Sites: three, LockSite: 1},
		"central, no copy": {Engine: catalog.Central, Sites: three, LockSite: 4},
	}
)

func TestWhereAccessesGo(t *testing.T) {
	for _, test := range []struct {
		placement string
		lock      Lock
		view      view
		want      string
	}{
		{"rowa", SharedLock, view{home: 2}, "{[site 2] [site 2]}"},
		{"rowa", ExclusiveLock, view{home: 2}, "{[site 1 site 2 site 3] [site 2]}"},
		{"rowa", ExclusiveLock, view{home: 2, down: []id.Site{3}}, "none"},
		{"rowa", ExclusiveLock, view{home: 2, down: []id.Site{3}, lost: []id.Site{3}}, "{[site 1 site 2] [site 2]}"},
		{"majority", SharedLock, view{home: 3, down: []id.Site{1}}, "{[site 2 site 3] [site 2 site 3]}"},
		{"primary", SharedLock, view{home: 3}, "{[site 1] [site 1]}"},
		{"primary", NoLock, view{home: 3}, "{[site 3] [site 3]}"},
		{"central", SharedLock, view{home: 3}, "{[site 1] [site 3]}"},
		{"central", SharedLock, view{home: 3, down: []id.Site{1}, lost: []id.Site{1}}, "{[site 2] [site 3]}"},
	} {
		got := "none"
		if r, found := Find(placements[test.placement], test.lock, test.view); found {
			got = fmt.Sprint(r)
		}
		if got != test.want {
			t.Errorf("%+v: got %s", test, got)
		}
	}
}

// Whatever two transactions believe to be down, a write must meet every other access at a lock, and every read at a copy.
func TestRoutesIntersect(t *testing.T) {
	var views []view
	for home := id.Site(1); home <= 4; home++ {
		for bits := range 1 << 4 {
			down := slices.DeleteFunc([]id.Site{1, 2, 3, 4}, func(site id.Site) bool { return bits>>(site-1)&1 == 0 })
			views = append(views, view{home: home, down: down})
		}
	}
	meet := func(some, others []id.Participant) bool {
		return slices.ContainsFunc(some, func(p id.Participant) bool { return slices.Contains(others, p) })
	}
	for name, p := range placements {
		for _, writing := range views {
			write, locks := Find(p, ExclusiveLock, writing)
			writers, _, commits := Writers(p, writing)
			if commits != Writable(p, nil, writing.down) {
				t.Fatalf("%s: Writers and Writable disagree for %+v", name, writing)
			}
			for _, reading := range views {
				for _, lock := range []Lock{SharedLock, ExclusiveLock} {
					other, found := Find(p, lock, reading)
					if locks && commits && found && (!meet(write.Locks, other.Locks) || !meet(writers, other.Reads)) {
						t.Fatalf("%s: the write %v by %v misses %v", name, write, writers, other)
					}
				}
			}
		}
	}
}
