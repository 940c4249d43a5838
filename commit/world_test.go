package commit_test

import (
	"iter"
	"math/bits"
	"slices"

	"github.com/plenumdb/plenum/commit"
)

const maxMembers = 5

// A tableau is the state of all sites.
type tableau [maxMembers]*view

type letterSet [6]uint64

func (s *letterSet) covers(other *letterSet) bool {
	for i, word := range other {
		if word&^s[i] != 0 {
			return false
		}
	}
	return true
}

// A memberSet has one bit for each member.
type memberSet uint8

func (s memberSet) has(member commit.Member) bool { return s>>member&1 == 1 }

// A world is one state of the search.
type world struct {
	sites   tableau
	letters letterSet // in flight
	left    budget
	side    memberSet // one side of a partition, or empty
}

// includes reports whether the world can do all that another with the same key
// can: more letters and more budget only add choices.
func (w *world) includes(other *world) bool {
	return w.left.crashes >= other.left.crashes && w.left.attempts >= other.left.attempts &&
		w.left.partitions >= other.left.partitions && w.letters.covers(&other.letters)
}

func (s *search) inFlight(w *world) iter.Seq[*letter] {
	return func(yield func(*letter) bool) {
		for i, word := range w.letters {
			for ; word != 0; word &= word - 1 {
				if !yield(s.byBit[64*i+bits.TrailingZeros64(word)]) {
					return
				}
			}
		}
	}
}

func (s *search) post(w *world, l *letter) {
	if l.bit == 0 {
		if len(s.byBit) == 64*len(w.letters) {
			panic("these bounds need a larger letterSet")
		}
		s.byBit = append(s.byBit, l)
		l.bit = len(s.byBit)
	}
	w.letters[(l.bit-1)/64] |= 1 << ((l.bit - 1) % 64)
}

func (w *world) remove(l *letter) { w.letters[(l.bit-1)/64] &^= 1 << ((l.bit - 1) % 64) }

func (s *search) quiet(w *world) bool {
	return w.letters == letterSet{} && !slices.ContainsFunc(w.sites[:s.size], func(v *view) bool { return v.asked })
}
