package draw

import "slices"

// Shrink returns the simplest tape that it can find for which the fault remains. It calls try with a source that
// replays a candidate, and try runs the generator on it and says whether the result is smaller and still has the fault.
func Shrink(tape *Tape, try func(*Source) bool) *Tape {
	for progress := true; progress; {
		progress = false
		// Parts are counted from the top, so the one that has just shrunk keeps its number, and is tried again.
		for i := 0; i < len(tape.all()); {
			if simpler := simplify(tape, tape.all()[i], try); simpler != nil {
				tape, progress = simpler, true
			} else {
				i++
			}
		}
	}
	return tape
}

// simplify returns the tape with one of its parts made simpler, or nil if the fault survives no such change.
func simplify(tape, part *Tape, try func(*Source) bool) *Tape {
	for _, candidate := range part.candidates() {
		if source := Replay(tape.replace(part, candidate)); try(source) {
			return source.Tape()
		}
	}
	return nil
}

// candidates returns what might stand in the place of a part, the boldest first.
func (t *Tape) candidates() []*Tape {
	candidates := []*Tape{{label: t.label}}
	for _, inner := range t.all()[1:] {
		if inner.label == t.label && t.label != itemLabel {
			candidates = append(candidates, inner)
		}
	}
	for i := range t.parts {
		shorter := t.shallowCopy()
		shorter.parts = slices.Delete(shorter.parts, i, i+1)
		candidates = append(candidates, shorter)
	}
	for i, choice := range t.choices {
		for lower := range min(choice, 3) {
			plainer := t.shallowCopy()
			plainer.choices[i] = lower
			candidates = append(candidates, plainer)
		}
	}
	return candidates
}

// all returns the part and all those within it, each before its own parts.
func (t *Tape) all() []*Tape {
	all := []*Tape{t}
	for _, part := range t.parts {
		all = append(all, part.all()...)
	}
	return all
}

func (t *Tape) replace(old, replacement *Tape) *Tape {
	if t == old {
		return replacement
	}
	changed := t.shallowCopy()
	for i, part := range changed.parts {
		changed.parts[i] = part.replace(old, replacement)
	}
	return changed
}
