// Package draw gives generators their random choices, and shrinks what they have made.
//
// A source writes its choices down as a tree, with a node for each part of the thing that is being made. Shrinking
// prunes that tree and runs the generator again. So a generator needs no shrinker of its own, and whatever it promises
// of its cases, such as a defined order, holds for the shrunk ones too. It only has to see to it that the choice 0 is
// always the simplest.
package draw

import (
	"hash/fnv"
	"slices"
)

// Tape holds the choices made for one part, and the tapes of the parts within it.
type Tape struct {
	label   string
	choices []int
	parts   []*Tape
}

// Source makes choices, either at random or as a tape says.
type Source struct {
	state uint64
	// written is the tape of the current part.
	written *Tape
	// unread is what is left to replay of the current part. It is nil in a random source.
	unread *Tape
}

// New returns a random source. The same seed gives the same choices on every machine and with every version of Go.
func New(seed string) *Source {
	hash := fnv.New64a()
	hash.Write([]byte(seed))
	return &Source{state: hash.Sum64(), written: &Tape{}}
}

// Replay returns a source that repeats a tape, and chooses 0 wherever the tape is silent.
func Replay(tape *Tape) *Source { return &Source{written: &Tape{}, unread: tape.shallowCopy()} }

func (t *Tape) shallowCopy() *Tape {
	return &Tape{label: t.label, choices: slices.Clone(t.choices), parts: slices.Clone(t.parts)}
}

// Tape returns the choices made so far.
func (s *Source) Tape() *Tape { return s.written }

// random returns a number below n, by SplitMix64.
func (s *Source) random(n int) int {
	s.state += 0x9e3779b97f4a7c15
	z := s.state
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return int((z ^ z>>31) % uint64(n))
}

// choose returns a number below n: the tape's next, or else the one that roll gives.
func (s *Source) choose(n int, roll func() int) int {
	choice := 0
	if s.unread == nil {
		choice = roll()
	} else if rest := s.unread.choices; len(rest) > 0 {
		choice, s.unread.choices = rest[0]%n, rest[1:]
	}
	s.written.choices = append(s.written.choices, choice)
	return choice
}

// Below returns a number from 0 to n-1.
func (s *Source) Below(n int) int { return s.choose(n, func() int { return s.random(n) }) }

// Weighted returns an index of weights, each with a chance in proportion to its weight.
func (s *Source) Weighted(weights ...int) int {
	return s.choose(len(weights), func() int {
		total := 0
		for _, weight := range weights {
			total += weight
		}
		i := 0
		for left := s.random(total); left >= weights[i]; i++ {
			left -= weights[i]
		}
		return i
	})
}

// If returns a weight where its choice is possible, and else 0. A replayed tape may make the choice all the same.
func If(possible bool, weight int) int {
	if possible {
		return weight
	}
	return 0
}

// Chance is true in so many cases of a hundred. It shrinks to false.
func (s *Source) Chance(percent int) bool { return s.Weighted(100-percent, percent) == 1 }

// Pick returns one of the options.
func Pick[T any](s *Source, options ...T) T { return options[s.Below(len(options))] }

// Prefer returns one of the options that fit, or any if none does. Shrinking may end at one that does not fit, which
// lets an argument take the place of its function although their types differ.
func Prefer[T any](s *Source, options []T, fits func(T) bool) T {
	return options[s.choose(len(options), func() int {
		var fitting []int
		for i, option := range options {
			if fits(option) {
				fitting = append(fitting, i)
			}
		}
		if len(fitting) == 0 {
			return s.random(len(options))
		}
		return fitting[s.random(len(fitting))]
	})]
}

// Part begins a part, and returns the function that ends it. Shrinking tries to make a part trivial, and to replace it
// by a part within it that has the same label.
//
//	defer source.Part("condition")()
func (s *Source) Part(label string) (end func()) {
	written, unread := s.written, s.unread
	s.written = &Tape{label: label}
	written.parts = append(written.parts, s.written)
	if unread != nil {
		s.unread = &Tape{}
		if i := slices.IndexFunc(unread.parts, func(part *Tape) bool { return part.label == label }); i >= 0 {
			s.unread = unread.parts[i].shallowCopy()
			unread.parts = slices.Delete(unread.parts, i, i+1)
		}
	}
	return func() { s.written, s.unread = written, unread }
}

const itemLabel = "item"

// List returns from least to most items, short lists more often than long ones. Shrinking tries to take each away.
func List[T any](s *Source, label string, least, most int, item func() T) []T {
	defer s.Part(label)()
	var length int
	if s.unread == nil {
		length = least + min(s.random(most-least+1), s.random(most-least+2))
	} else {
		length = min(max(least, len(s.unread.parts)), most)
	}
	items := make([]T, length)
	for i := range items {
		end := s.Part(itemLabel)
		items[i] = item()
		end()
	}
	return items
}
