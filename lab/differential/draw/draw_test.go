package draw

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func term(s *Source, depth int) string {
	defer s.Part("term")()
	if s.Weighted(1, If(depth > 0, 4)) == 0 || depth == 0 {
		return Pick(s, "a", "b", "c", "x")
	}
	return Pick(s, "f", "g", "h") + "(" + strings.Join(List(s, "arguments", 1, 3, func() string { return term(s, depth-1) }), ",") + ")"
}

// The numbers are the published first outputs of SplitMix64 from the state 1234567, modulo 1,000,000.
func TestChoicesAreTheSameEverywhere(t *testing.T) {
	s := &Source{state: 1234567, written: &Tape{}}
	if got := []int{s.Below(1e6), s.Below(1e6), s.Below(1e6)}; !slices.Equal(got, []int{365317, 807973, 370423}) {
		t.Errorf("got %v", got)
	}
}

func TestATapeRepeatsItsChoices(t *testing.T) {
	for seed := range 100 {
		source := New(fmt.Sprint(seed))
		if want, got := term(source, 4), term(Replay(source.Tape()), 4); got != want {
			t.Fatalf("seed %d: got %s, want %s", seed, got, want)
		}
	}
}

func TestShrinkingEndsAtTheSmallestFault(t *testing.T) {
	faulty, shrunk := func(term string) bool { return strings.Contains(term, "h(x") }, 0
	for seed := range 100 {
		source := New(fmt.Sprint(seed))
		best := term(source, 4)
		if !faulty(best) {
			continue
		}
		shrunk++
		tape := Shrink(source.Tape(), func(s *Source) bool {
			candidate := term(s, 4)
			better := faulty(candidate) && len(candidate) < len(best)
			if better {
				best = candidate
			}
			return better
		})
		if got := term(Replay(tape), 4); got != "h(x)" {
			t.Errorf("seed %d ends at %s", seed, got)
		}
	}
	if shrunk < 10 {
		t.Errorf("only %d seeds have the fault", shrunk)
	}
}
