package planner

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/id"
)

var fiveSites = []id.Site{1, 2, 3, 4, 5}

func place(engine catalog.Engine, attribute string) ([]catalog.Placement, error) {
	clause := &catalog.Partitioning{Partitions: []catalog.Partition{{Name: "p0"}, {Name: "p1"}, {Name: "p2"}, {Name: "p3"}}}
	return Placements(&catalog.Table{Engine: engine, Attribute: attribute, Partitioning: clause}, fiveSites)
}

var placements = map[string]string{
	``:                `1,2,3 2,3,4 3,4,5 4,5,1`,
	`{"copies":1}`:    `1 2 3 4`,
	`{"sites":[5,2]}`: `5,2 5,2 5,2 5,2`,
	`{"copies":2, "partitions":{"P1":{"sites":[5]}}}`: `1,2 5 3,4 4,5`,
}

func TestPlacements(t *testing.T) {
	for attribute, want := range placements {
		var got []string
		for _, placement := range must(place(catalog.Raft, attribute)) {
			got = append(got, id.JoinSites(placement.Sites))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %v, want %s", attribute, got, want)
		}
	}
}

func TestAMissingQuorumIsTheLeastThatIntersects(t *testing.T) {
	for attribute, want := range map[string]string{
		`{}`: "2 2", `{"read_quorum":1}`: "1 3", `{"write_quorum":3}`: "1 3", `{"weights":[2,1,1]}`: "2 3",
	} {
		if p := must(place(catalog.Quorum, attribute))[0]; fmt.Sprint(p.ReadQuorum, p.WriteQuorum) != want {
			t.Errorf("%s: got quorums %d and %d, want %s", attribute, p.ReadQuorum, p.WriteQuorum, want)
		}
	}
}

var badAttributes = map[string]string{
	`{`: "not valid JSON", `[]`: "JSON object", `{"copys":1}`: `"copys"`, `{"copies":0}`: `"copies"`, `{"copies":6}`: "only 5 sites",
	`{"copies":1,"copies":2}`: "twice", `{"sites":[1,9]}`: "site 9", `{"sites":[1,1]}`: "twice", `{"weights":[1,0,1]}`: `"weights"`,
	`{"sites":[1,2],"weights":[1]}`: "1 elements for 2 copies", `{"reads":"any"}`: "PRIMARY_COPY", `{"partitions":{"p9":{}}}`: `"p9"`,
	`{"read_quorum":4}`: "total weight",
}

func TestABadAttributeIsNamed(t *testing.T) {
	for attribute, want := range badAttributes {
		if _, err := place(catalog.Quorum, attribute); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %s", attribute, err, want)
		}
	}
}

func FuzzPlacements(f *testing.F) {
	for attribute := range placements {
		f.Add(attribute)
	}
	for attribute := range badAttributes {
		f.Add(attribute)
	}
	f.Fuzz(func(t *testing.T, attribute string) {
		accepted, _ := place(catalog.Quorum, attribute)
		for _, p := range accepted {
			distinct := slices.Compact(slices.Sorted(slices.Values(p.Sites)))
			if len(distinct) == 0 || len(distinct) != len(p.Sites) || len(p.Weights) != len(p.Sites) || distinct[0] < 1 || slices.Max(distinct) > 5 {
				t.Fatalf("%s gives %+v", attribute, p)
			}
		}
	})
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
