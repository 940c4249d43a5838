package move

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/planner"
)

// A world is a catalog on which steps take effect at once.
type world struct {
	*testing.T
	catalog *catalog.Catalog
	cluster []id.Site
	lastID  uint32
}

func newWorld(t *testing.T, sites ...id.Site) *world {
	return &world{T: t, catalog: catalog.Empty(), cluster: sites}
}

func (w *world) newID() uint32 {
	w.lastID++
	return w.lastID
}

func (w *world) name(fragment *catalog.Fragment) *catalog.Fragment {
	if fragment.ID == 0 {
		if fragment.ID = id.Fragment(w.newID()); fragment.Engine == catalog.Central {
			fragment.LockSite = w.cluster[0]
		}
	}
	return fragment
}

func (w *world) create(database string, engine catalog.Engine, attribute string, partitions int) string {
	table := &catalog.Table{ID: w.newID(), Database: database, Name: fmt.Sprint("t", w.lastID), Engine: engine, Attribute: attribute}
	if partitions > 0 {
		table.Partitioning = &catalog.Partitioning{Method: catalog.ByHash}
		for i := range partitions {
			table.Partitioning.Partitions = append(table.Partitioning.Partitions, catalog.Partition{Name: fmt.Sprint("p", i)})
		}
	}
	placements, err := planner.NewPlacements(w.catalog, table, w.cluster)
	if err != nil {
		w.Fatal(err)
	}
	for _, placement := range placements {
		table.Fragments = append(table.Fragments, w.name(&catalog.Fragment{Placement: placement}))
	}
	key := catalog.TableKey(database, table.Name)
	w.catalog.Tables[key] = table
	return key
}

func (w *world) change(sites ...id.Site) {
	w.cluster = sites
	w.catalog.Settings[catalog.SitesChanged] = &catalog.Setting{Value: int64(w.newID())}
}

func (w *world) take(s step) {
	w.catalog.Tables[catalog.TableKey(s.table.Database, s.table.Name)] = replaceFragments(s.plan().After, w.name)
}

// balance takes all steps of one plan, after which there must be no more, and returns how many fragments moved.
func (w *world) balance() (moved int) {
	for _, s := range steps(w.catalog, w.cluster) {
		w.take(s)
		moved += len(s.moves)
	}
	if left := steps(w.catalog, w.cluster); len(left) > 0 {
		w.Fatalf("after its own plan, the balancer wants %v", left[0].moves)
	}
	w.catalog.Settings[catalog.Balanced] = w.catalog.Settings[catalog.SitesChanged]
	return moved
}

// stumble plans anew after each fragment, as balancers do that keep crashing.
func (w *world) stumble(random *rand.Rand) {
	limit := 0
	for _, table := range w.catalog.Tables {
		limit += 2 * len(table.Fragments)
	}
	for moved := 0; ; moved++ {
		pending := steps(w.catalog, w.cluster)
		if len(pending) == 0 {
			return
		} else if moved > limit {
			w.Fatalf("the balancer has not come to rest after %d moves", moved)
		}
		s := pending[random.IntN(len(pending))]
		first := slices.Min(slices.Collect(maps.Keys(s.moves)))
		s.moves = map[id.Fragment]catalog.Placement{first: s.moves[first]}
		w.take(s)
	}
}

func (w *world) want(key, want string) {
	w.Helper()
	var got []string
	for _, fragment := range w.catalog.Tables[key].Fragments {
		got = append(got, id.JoinSites(fragment.Sites))
	}
	if strings.Join(got, " ") != want {
		w.Errorf("%q is on %v, not %s", key, got, want)
	}
}

// spread returns by how much the sites differ in the leaders, and in the copies, of some fragments.
func (w *world) spread(fragments []*catalog.Fragment) (leaders, copies int) {
	r := ring{sites: w.cluster, all: newTally(len(w.cluster)), families: map[int]tally{}}
	for _, fragment := range fragments {
		r.count(&unit{sites: fragment.Sites}, 1)
	}
	return slices.Max(r.all.leaders) - slices.Min(r.all.leaders), slices.Max(r.all.copies) - slices.Min(r.all.copies)
}

func (w *world) checkEven() {
	bundles := map[string]string{}
	for _, table := range w.catalog.Tables {
		wanted := min(3, len(w.cluster))
		if table.Attribute != "" {
			wanted = 1
		}
		for _, f := range table.Fragments {
			if len(f.Sites) != wanted || !fits(f.Placement, f.Placement, true, w.cluster) {
				w.Fatalf("on sites %v, a fragment is at %+v", w.cluster, f.Placement)
			}
		}
		if leaders, copies := w.spread(table.Fragments); leaders > 1 || copies > 2 {
			w.Fatalf("on sites %v, the leaders of a table differ by %d and its copies by %d", w.cluster, leaders, copies)
		}
		if table.Partitioning == nil {
			key, sites := fmt.Sprint(table.Database, table.Engine, wanted), id.JoinSites(table.Fragments[0].Sites)
			if other, known := bundles[key]; known && other != sites {
				w.Fatalf("the tables of %s are on %s and on %s", key, other, sites)
			}
			bundles[key] = sites
		}
	}
}

func TestBalancerEvensOutAndComesToRest(t *testing.T) {
	engines := []catalog.Engine{catalog.Raft, catalog.Raft, catalog.ROWA, catalog.Majority, catalog.Quorum, catalog.PrimaryCopy, catalog.Central}
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		w, lastSite := newWorld(t, 1), id.Site(1)
		for range 10 {
			for range random.IntN(3) {
				attribute := []string{"", "", `{"copies":1}`}[random.IntN(3)]
				w.create(fmt.Sprint("d", random.IntN(2)), engines[random.IntN(len(engines))], attribute, max(0, random.IntN(18)-6))
			}
			if moved := w.balance(); moved > 0 {
				t.Fatalf("seed %d: %d fragments moved in a cluster that had not changed", seed, moved)
			}
			if at := random.IntN(len(w.cluster)); len(w.cluster) > 1 && random.IntN(3) == 0 {
				w.change(slices.Delete(slices.Clone(w.cluster), at, at+1)...)
			} else {
				lastSite++
				w.change(append(slices.Clone(w.cluster), lastSite)...)
			}
			if seed%6 == 0 {
				w.stumble(random)
			}
			w.balance()
			w.checkEven()
		}
	}
}

func TestBalancerMovesLittleMoreThanANewSiteNeeds(t *testing.T) {
	w := newWorld(t, 1, 2, 3, 4, 5, 6, 7, 8, 9)
	table := w.create("d", catalog.Raft, "", 90)
	w.change(1, 2, 3, 4, 5, 6, 7, 8, 9, 10)
	// The new site's share is 27 copies, and no fragment can give it two.
	if moved := w.balance(); moved != 27 {
		t.Errorf("%d fragments moved", moved)
	}
	if leaders, copies := w.spread(w.catalog.Tables[table].Fragments); leaders+copies > 0 {
		t.Errorf("leaders differ by %d, and copies by %d", leaders, copies)
	}
}

func TestSmallTablesEvenOutTogether(t *testing.T) {
	w := newWorld(t, 1, 2, 3)
	for range 5 {
		w.create("d", catalog.Majority, "", 2)
	}
	w.change(1, 2, 3, 4, 5)
	w.balance()
	var all []*catalog.Fragment
	for _, table := range w.catalog.Tables {
		all = append(all, table.Fragments...)
	}
	if leaders, copies := w.spread(all); leaders > 1 || copies > 1 {
		t.Errorf("leaders differ by %d, and copies by %d", leaders, copies)
	}
}

func TestNewTablesStayWhereTheyStart(t *testing.T) {
	w := newWorld(t, 1)
	first, second := w.create("a", catalog.Raft, "", 0), w.create("b", catalog.Raft, "", 0)
	w.change(1, 2, 3, 4)
	young := w.create("a", catalog.Raft, "", 2)
	w.balance()
	w.want(young, "1,2,3 2,3,4")
	w.want(first, "3,4,1")
	w.want(second, "4,1,2")
	w.want(w.create("b", catalog.Raft, "", 0), "4,1,2")
	w.want(w.create("c", catalog.Raft, "", 0), "1,2,3")
}

func TestFixedPlacementsMoveOnlyOffLeavingSites(t *testing.T) {
	w := newWorld(t, 1, 2, 3)
	pinned := w.create("d", catalog.ROWA, `{"sites":[3,1], "partitions":{"p1":{"sites":[2]}}}`, 2)
	w.change(1, 2, 3, 4)
	if moved := w.balance(); moved > 0 {
		t.Errorf("%d fragments moved", moved)
	}
	w.change(1, 2, 4)
	w.balance()
	w.want(pinned, "4,1 2")
	if got := w.catalog.Tables[pinned].Attribute; got != `{"partitions":{"p1":{"sites":[2]}},"sites":[4,1]}` {
		t.Errorf("the attribute is %s", got)
	}
}

func TestQuorumsThatWouldNotIntersectKeepTheirCopies(t *testing.T) {
	w := newWorld(t, 1)
	table := w.create("d", catalog.Quorum, `{"read_quorum":1, "write_quorum":1}`, 0)
	w.change(1, 2, 3)
	w.balance()
	w.want(table, "1")
}

func TestObstacleNamesTheTableAndTheReason(t *testing.T) {
	for attribute, reason := range map[string]string{
		"": "", `{"sites":[3,1]}`: "", `{"copies":2}`: "",
		`{"copies":3}`: `"copies" is 3`, `{"sites":[1,2,3]}`: `"sites" names 3 sites`, `{"weights":[2,1,1]}`: `"weights" has 3`,
		`{"write_quorum":3}`: "cannot exceed",
	} {
		w := newWorld(t, 1, 2, 3)
		w.create("d", catalog.Quorum, attribute, 0)
		err := Obstacle(w.catalog, 3, []id.Site{1, 2})
		if text := fmt.Sprint(err); (err == nil) != (reason == "") || err != nil && (!strings.Contains(text, reason) || !strings.Contains(text, "d.t1")) {
			t.Errorf("%s: %v", attribute, err)
		}
	}
}
