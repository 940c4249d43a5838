package quorum

import (
	"flag"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/plenumdb/plenum/internal/id"
)

// Every run tries the same cases, unless -rapid.seed asks for others.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "1000"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}

// twin answers questions about quorums by trying every subset of the copies.
type twin map[id.Site]int

func (w twin) weigh(sites []id.Site) (sum int) {
	for _, site := range sites {
		sum += w[site]
	}
	return sum
}

// quorums lists the subsets of sites that weigh enough, ordered as binary numbers whose lowest bit is the first site.
// So the first is the one that best avoids the last sites.
func (w twin) quorums(sites []id.Site, need int) (found [][]id.Site) {
	for bits := range 1 << len(sites) {
		var subset []id.Site
		for i, site := range sites {
			if bits>>i&1 == 1 {
				subset = append(subset, site)
			}
		}
		if w.weigh(subset) >= need {
			found = append(found, subset)
		}
	}
	return found
}

func allMeet(these, those [][]id.Site) bool {
	for _, a := range these {
		for _, b := range those {
			if !slices.ContainsFunc(a, func(site id.Site) bool { return slices.Contains(b, site) }) {
				return false
			}
		}
	}
	return true
}

func (w twin) sound(s System) bool {
	reads, writes := w.quorums(s.Sites, s.Read), w.quorums(s.Sites, s.Write)
	return len(reads) > 0 && len(writes) > 0 && allMeet(reads, writes) && allMeet(writes, writes)
}

var anySite = rapid.Map(rapid.IntRange(1, 8), func(n int) id.Site { return id.Site(n) })

func drawCopies(t *rapid.T, weight *rapid.Generator[int]) (System, twin) {
	s, w := System{Sites: rapid.SliceOfNDistinct(anySite, 1, 6, rapid.ID).Draw(t, "sites")}, twin{}
	for _, site := range s.Sites {
		w[site] = weight.Draw(t, "weight")
		s.Weights = append(s.Weights, w[site])
	}
	return s, w
}

func TestAcceptedQuorumsIntersect(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, w := drawCopies(t, rapid.IntRange(0, 4))
		total := w.weigh(s.Sites)
		s.Read, s.Write = total-rapid.IntRange(-1, total).Draw(t, "read"), total-rapid.IntRange(-1, total).Draw(t, "write")
		if accepted, err := Weighted(s.Sites, s.Weights, s.Read, s.Write); err == nil && !w.sound(accepted) {
			t.Fatalf("accepted %+v", accepted)
		}
	})
}

// With other weights the inequalities are sufficient but not necessary, as not every sum occurs.
func TestEqualWeightsAreRefusedOnlyIfUnsound(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, w := drawCopies(t, rapid.Just(1))
		s.Read, s.Write = rapid.IntRange(0, 7).Draw(t, "read"), rapid.IntRange(0, 7).Draw(t, "write")
		if _, err := Weighted(s.Sites, nil, s.Read, s.Write); (err == nil) != w.sound(s) {
			t.Fatalf("%+v: sound is %v, but the error is %v", s, w.sound(s), err)
		}
	})
}

func TestROWAAndMajority(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, w := drawCopies(t, rapid.Just(1))
		rowa, majority := ROWA(s.Sites), Majority(s.Sites)
		if !w.sound(rowa) || rowa.Read != 1 || rowa.Weight(s.Sites) != rowa.Write {
			t.Fatalf("ROWA is %+v", rowa)
		}
		if !w.sound(majority) || majority.Read != majority.Write || majority.Weight(s.Sites) != len(s.Sites) {
			t.Fatalf("Majority is %+v", majority)
		}
		if majority.Write--; w.sound(majority) {
			t.Fatalf("a smaller quorum would do: %+v", majority)
		}
	})
}

func TestChooseAndWeightAgreeWithTwin(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, w := drawCopies(t, rapid.IntRange(0, 4))
		need := rapid.IntRange(1, w.weigh(s.Sites)+1).Draw(t, "need")
		preferred := rapid.SliceOfN(anySite, 0, 16).Draw(t, "preferred")
		var distinct []id.Site
		for _, site := range preferred {
			if !slices.Contains(distinct, site) {
				distinct = append(distinct, site)
			}
		}
		if got, want := s.Weight(preferred), w.weigh(distinct); got != want {
			t.Fatalf("weight %d, want %d", got, want)
		}

		var want []id.Site
		if quorums := w.quorums(distinct, need); len(quorums) > 0 {
			want = slices.Sorted(slices.Values(quorums[0]))
		}
		before := slices.Clone(preferred)
		if got, reached := s.Choose(need, preferred); reached != (want != nil) || !slices.Equal(got, want) {
			t.Fatalf("chose %v, %v; want %v", got, reached, want)
		}
		if !slices.Equal(preferred, before) {
			t.Fatalf("the caller's list became %v", preferred)
		}
	})
}

func TestRefusalsSayWhatFails(t *testing.T) {
	three := []id.Site{1, 2, 3}
	for _, test := range []struct {
		sites       []id.Site
		weights     []int
		read, write int
		want        string
	}{
		{three, []int{2, 1, 1}, 1, 2, "read_quorum + write_quorum > total weight does not hold: 1 + 2 is not more than 4"},
		{three, []int{2, 1, 1}, 3, 2, "2 × write_quorum > total weight does not hold: 2 × 2 is not more than 4"},
		{three, nil, math.MaxInt, 2, "1 ≤ read_quorum ≤ total weight does not hold: 9223372036854775807 is not from 1 to 3"},
		{three, nil, 2, 4, "1 ≤ write_quorum ≤ total weight does not hold: 4 is not from 1 to 3"},
		{three, []int{1, 1}, 2, 2, "weights must have one number for each site: it has 2 for 3 sites"},
		{three, []int{1, -1, 1}, 1, 1, "weights must be from 0 to 100000: site 2 has -1"},
		{three, []int{1, 1, 100001}, 1, 1, "weights must be from 0 to 100000: site 3 has 100001"},
		{[]id.Site{1, 2, 1}, nil, 2, 2, "sites names site 1 twice"},
		{nil, nil, 1, 1, "a quorum needs at least one site"},
	} {
		if _, err := Weighted(test.sites, test.weights, test.read, test.write); err == nil || err.Error() != test.want {
			t.Errorf("got %v, want %s", err, test.want)
		}
	}
}
