package commit_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/plenumdb/plenum/commit"
)

// TestRandomWalks samples what lies beyond the bounds of the search: five members,
// and any number of crashes and attempts. The checks are the same.
func TestRandomWalks(t *testing.T) {
	walks := 40
	if *deep {
		walks = 1000
	}
	for _, plan := range everyPlan() {
		t.Run(showPlan(plan), func(t *testing.T) {
			s := &search{setup: setupsUnderFailure(plan)[0], mustFinish: promise(plan)}
			if plan.Termination == commit.Basic {
				s.network = punctual
			}
			for seed := range walks {
				if seed%100 == 0 { // Few states recur, so an old table is mostly dead weight.
					s.stepTable, s.size = newStepTable(), len(plan.Roles)
				}
				w := walk{search: s, random: rand.New(rand.NewPCG(uint64(seed), 0))}
				if violation := w.run(); violation != "" {
					t.Fatalf("%s, with seed %d:\n%s", violation, seed, s.story(w.last))
				}
			}
		})
	}
}

// A walk is one random path through the worlds of a search.
type walk struct {
	search  *search
	random  *rand.Rand
	last    *visit
	letters []*letter // in flight
	sent    []*letter // ever, and so able to turn up again in a hostile network
	// rarity is how many steps go by, on average, for each failure of one kind.
	rarity int
}

func (w *walk) run() string {
	s := w.search
	w.last, w.rarity = s.root(), 4+w.random.IntN(30)
	w.take(commit.Home, s.step(w.last.sites[commit.Home], start))
	for range 30 * s.size {
		w.advance()
		if violation := s.judge(&w.last.sites); violation != "" {
			return violation
		}
		if w.quiet() || s.network == hostile && w.rarely() {
			if violation := s.checkProgress(&w.last.world); violation != "" {
				return violation
			}
		}
	}
	return ""
}

func (w *walk) rarely() bool { return w.random.IntN(w.rarity) == 0 }

func (w *walk) quiet() bool { return len(w.letters) == 0 && w.search.quiet(&w.last.world) }

func (w *walk) advance() {
	s := w.search
	at := w.last.sites[w.random.IntN(s.size)]
	switch {
	case at.down && (w.quiet() || w.rarely()):
		w.take(at.self, s.step(at, restart))
	case at.asked:
		w.take(at.self, s.step(at, consent))
	case at.timer != 0 && (w.quiet() || s.network == hostile && w.rarely()):
		w.take(at.self, s.step(at, timeout))
	case !at.down && s.maySettle(&w.last.world, at) && w.rarely():
		w.take(at.self, s.step(at, settled))
	case s.network == hostile && len(w.sent) > 0 && w.rarely():
		if l := w.sent[w.random.IntN(len(w.sent))]; !w.last.sites[l.to].down {
			w.take(l.to, s.delivery(w.last.sites[l.to], l))
		}
	case len(w.letters) > 0:
		i := w.random.IntN(len(w.letters))
		l := w.letters[i]
		w.letters = slices.Delete(w.letters, i, i+1)
		if lost := s.network == hostile && w.rarely(); !lost {
			w.take(l.to, s.delivery(w.last.sites[l.to], l))
		}
	}
}

func (w *walk) take(member commit.Member, st *step) {
	end := &st.whole
	if w.rarely() {
		if crashes := w.search.crashes(w.last.sites[member], st); len(crashes) > 0 {
			end = &crashes[w.random.IntN(len(crashes))]
		}
	}
	next := w.search.after(w.last, member, st, end)
	w.last, w.sent = &next, append(w.sent, end.sent...)
	w.letters = slices.DeleteFunc(append(w.letters, end.sent...), func(l *letter) bool { return next.sites[l.to].down })
}
