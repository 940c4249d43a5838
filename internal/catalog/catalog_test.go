package catalog

import (
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/internal/id"
)

// A store holds the catalog's rows as a participant would.
type store struct {
	t       *testing.T
	rows    map[string]Row
	version uint64
}

func (s *store) commit(from, to *Catalog) *Catalog {
	s.t.Helper()
	changed, err := Diff(from, to)
	if err != nil {
		s.t.Fatal(err)
	}
	s.version++
	for _, row := range changed {
		row.Timestamp = s.version
		s.rows[row.Name] = row
		if row.Value == nil {
			delete(s.rows, row.Name)
		}
	}
	loaded, err := Load(from, s.version, slices.Collect(maps.Values(s.rows)))
	if err != nil {
		s.t.Fatal(err)
	}
	return loaded
}

// change sets or deletes an entry of a clone. Names may hold any character, also the one that ends a row's kind.
func change(random *rand.Rand, c *Catalog) {
	name, number := []string{"a", "b/c", "é\x00"}[random.IntN(3)], random.IntN(100)
	switch random.IntN(5) {
	case 0:
		c.Tables[TableKey("d", name)] = &Table{ID: uint32(number), Database: "d", Name: name}
	case 1:
		delete(c.Tables, TableKey("d", name))
	case 2:
		c.Settings[name] = &Setting{Value: int64(number)}
	case 3:
		delete(c.Settings, name)
	default:
		c.SetSite(Site{ID: id.Site(number%3 + 1), Peer: name, State: Active})
	}
}

func TestWhatIsDiffedLoadsAgain(t *testing.T) {
	random, s, current := rand.New(rand.NewPCG(1, 1)), &store{t: t, rows: map[string]Row{}}, Empty()
	for range 300 {
		before, next := maps.Clone(current.Tables), current.Clone()
		for range random.IntN(3) {
			change(random, next)
		}
		loaded := s.commit(current, next)
		if !reflect.DeepEqual(loaded.Tables, next.Tables) || !reflect.DeepEqual(loaded.Settings, next.Settings) || !reflect.DeepEqual(loaded.Sites, next.Sites) {
			t.Fatalf("%+v comes back as %+v", next, loaded)
		}
		if !maps.Equal(current.Tables, before) {
			t.Fatal("a change of the clone has changed the original")
		}
		// Plans are kept for as long as their table is the same object.
		for key, table := range loaded.Tables {
			if kept, unchanged := table == current.Tables[key], next.Tables[key] == current.Tables[key]; kept != unchanged {
				t.Fatalf("table %q is unchanged: %v, and has kept its identity: %v", key, unchanged, kept)
			}
		}
		current = loaded
	}
}

func TestWithCarriesOnlyTheChanges(t *testing.T) {
	before := Empty()
	for _, name := range []string{"dropped", "changed", "theirs"} {
		before.Settings[name] = &Setting{Value: 1}
	}
	ours, theirs := before.Clone(), before.Clone()
	delete(ours.Settings, "dropped")
	ours.Settings["changed"], theirs.Settings["theirs"] = &Setting{Value: 2}, &Setting{Value: 3}
	want := map[string]*Setting{"changed": {Value: 2}, "theirs": {Value: 3}}
	if got := theirs.With(before, ours).Settings; !reflect.DeepEqual(got, want) || len(theirs.Settings) != 3 {
		t.Errorf("got %v, and the original has %d settings", got, len(theirs.Settings))
	}
}

func TestARowThatMakesNoSenseIsNamed(t *testing.T) {
	for _, row := range []Row{{Name: "novelty/x", Value: []byte("{}")}, {Name: "table/x", Value: []byte("{")}} {
		if _, err := Load(Empty(), 1, []Row{row}); err == nil || !strings.Contains(err.Error(), row.Name) {
			t.Errorf("%s: got %v", row.Name, err)
		}
	}
}

func TestTheIDOfADroppedGroupIsRemembered(t *testing.T) {
	c := Empty()
	empty := c.LastGroup()
	c.Groups["1,2"] = &Group{ID: id.Group(2)}
	listed := c.LastGroup()
	c.Settings[LastGroup] = &Setting{Value: int64(id.Group(5))}
	if empty != id.Catalog || listed != id.Group(2) || c.LastGroup() != id.Group(5) {
		t.Errorf("got %v, %v and %v", empty, listed, c.LastGroup())
	}
}
