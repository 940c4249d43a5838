package quorum

import (
	"slices"
	"testing"

	"github.com/plenumdb/plenum/internal/id"
)

// Every system of four copies with weights up to 2 is tried with every loss.
func TestQuorumsAfterALossMeetThoseBeforeIt(t *testing.T) {
	sites := []id.Site{1, 2, 3, 4}
	var sets [][]id.Site
	for bits := range 1 << len(sites) {
		sets = append(sets, slices.DeleteFunc(slices.Clone(sites), func(site id.Site) bool { return bits>>(site-1)&1 == 0 }))
	}
	meets := func(a System, aNeeds int, b System, bNeeds int) bool {
		for _, one := range sets {
			// The most that b can have without meeting one is all other copies.
			others := slices.DeleteFunc(slices.Clone(sites), func(site id.Site) bool { return slices.Contains(one, site) })
			if a.Weight(one) >= aNeeds && b.Weight(others) >= bNeeds {
				return false
			}
		}
		return true
	}
	for n := range 81 * 8 * 8 {
		before, err := Weighted(sites, []int{n % 3, n / 3 % 3, n / 9 % 3, n / 27 % 3}, n/81%8+1, n/648+1)
		if err != nil {
			continue
		}
		for _, lost := range sets {
			after := before.Without(lost)
			seesAll := meets(before, before.Write, after, after.Read) && meets(before, before.Write, after, after.Write)
			if seesAll != before.Outlasts(lost) {
				t.Fatalf("%+v without %v: Outlasts says %v", before, lost, !seesAll)
			}
			if _, err := Weighted(after.Sites, after.Weights, after.Read, after.Write); seesAll && err != nil {
				t.Fatalf("%+v without %v: %v", before, lost, err)
			}
		}
	}
}
