package commit_test

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/commit"
)

// A search meets millions of states of the whole cluster but only thousands of
// any one site. A stepTable runs the real machine once for each pair of a site's
// state and an event, and remembers what came of it.
type stepTable struct {
	views     map[string]*view
	envelopes map[envelope]*letter
}

// A view is a site frozen in one state. Equal states are the same view.
type view struct {
	*site
	id    uint32
	steps []*step // indexed by eventKind, and then by letter id
}

type envelope struct {
	from, to commit.Member
	message  commit.Message
}

// A letter is an envelope that has been sent at some point in the search.
type letter struct {
	envelope
	id  int
	bit int // its place in a letterSet, plus one; zero until it needs one
}

// A step is every way that one event can end.
type step struct {
	event   event
	whole   ending
	crashes []ending // after each effect, with each record that may survive
	crashed bool     // crashes has been filled in
}

type ending struct {
	next     *view
	sent     []*letter
	effects  []commit.Effect
	setTimer bool
	attempts int // of termination, opened in this step
}

func newStepTable() *stepTable {
	return &stepTable{views: map[string]*view{}, envelopes: map[envelope]*letter{}}
}

func (t *stepTable) freeze(s *site) *view {
	var key strings.Builder
	fmt.Fprint(&key, s.self, s.disk, s.flags)
	describe(&key, reflect.ValueOf(s.machine))
	frozen, ok := t.views[key.String()]
	if !ok {
		frozen = &view{site: s, id: uint32(len(t.views))}
		t.views[key.String()] = frozen
	}
	return frozen
}

// describe writes out every field of a machine, so that a field added later
// cannot be left out of the search by mistake.
func describe(out *strings.Builder, value reflect.Value) {
	out.WriteByte('(')
	switch value.Kind() {
	case reflect.Invalid:
	case reflect.Pointer, reflect.Interface:
		describe(out, value.Elem())
	case reflect.Struct:
		for i := 0; i < value.NumField() && value.Type() != reflect.TypeFor[commit.Plan](); i++ {
			describe(out, value.Field(i))
		}
	case reflect.Slice:
		for i := range value.Len() {
			describe(out, value.Index(i))
		}
	default:
		fmt.Fprint(out, value)
	}
	out.WriteByte(')')
}

// step returns what a local event does to the view.
func (t *stepTable) step(from *view, kind eventKind) *step {
	return t.lookUp(from, int(kind), event{kind: kind})
}

// delivery returns what a letter does to the view.
func (t *stepTable) delivery(to *view, l *letter) *step {
	index := int(pause) + 1 + l.id
	if index < len(to.steps) && to.steps[index] != nil {
		return to.steps[index]
	}
	return t.lookUp(to, index, event{kind: receive, from: l.from, message: l.message})
}

func (t *stepTable) lookUp(from *view, index int, e event) *step {
	if index >= len(from.steps) {
		from.steps = append(from.steps, make([]*step, index+1-len(from.steps))...)
	}
	if from.steps[index] == nil {
		s := from.clone()
		var effects []commit.Effect
		s.handle(e, func(effect commit.Effect) bool {
			effects = append(effects, effect)
			return true
		})
		from.steps[index] = &step{event: e, whole: t.ending(s, effects)}
	}
	return from.steps[index]
}

// crashes returns the ways in which a crash can cut the step short.
func (t *stepTable) crashes(from *view, st *step) []ending {
	if st.crashed {
		return st.crashes
	}
	st.crashed = true
	cut := func(s *site, effects []commit.Effect) {
		for surviving := range s.disk {
			wreck := *s
			wreck.crash(surviving)
			st.crashes = append(st.crashes, t.ending(&wreck, effects))
		}
	}
	if st.event.kind == pause {
		cut(from.site, nil)
	}
	s := from.clone()
	var effects []commit.Effect
	s.handle(st.event, func(effect commit.Effect) bool {
		effects = append(effects, effect)
		switch effect.(type) {
		case commit.Log, commit.Send, commit.Answer: // Nothing else outlives a crash.
			cut(s, slices.Clone(effects))
		}
		return true
	})
	return st.crashes
}

func (t *stepTable) ending(s *site, effects []commit.Effect) ending {
	end := ending{next: t.freeze(s), effects: effects}
	for _, effect := range effects {
		switch effect := effect.(type) {
		case commit.SetTimer:
			end.setTimer = true
		case commit.Send:
			e := envelope{s.self, effect.To, effect.Message}
			if t.envelopes[e] == nil {
				t.envelopes[e] = &letter{envelope: e, id: len(t.envelopes)}
			}
			end.sent = append(end.sent, t.envelopes[e])
		case commit.Log:
			// Only an attempt's own coordinator joins it under a number that is
			// its own modulo the size of the plan.
			record, size := effect.Record, uint64(len(s.setup.plan.Roles))
			if record.Elected > record.Attempt && record.Elected%size == uint64(s.self) {
				end.attempts++
			}
		}
	}
	return end
}
