package schedule

import "iter"

// readsFrom yields each read of a value that another transaction wrote, with that write. A write that was rolled
// back before the read is no longer there.
func (s *Schedule) readsFrom() iter.Seq[conflict] {
	return func(yield func(conflict) bool) {
		for _, at := range s.sites {
			for position, o := range at.operations {
				if source := at.source(position); source >= 0 && at.operations[source].transaction != o.transaction &&
					!yield(conflict{at, source, position}) {
					return
				}
			}
		}
	}
}

// source returns the position of the write that a read sees, or -1.
func (at *site) source(position int) int {
	reader := at.operations[position]
	for n := position - 1; n >= 0 && reader.action == read; n-- {
		o := at.operations[n]
		undone := at.endsWith(o.transaction, abort) && at.endsBefore(o.transaction, position)
		if o.action == write && o.item == reader.item && !undone {
			return n
		}
	}
	return -1
}

// atomic demands that no transaction commits at one site and aborts at another.
func (s *Schedule) atomic() answer {
	for transaction := range s.numbers {
		if committed, aborted := s.siteWhere(transaction, commit), s.siteWhere(transaction, abort); committed != nil && aborted != nil {
			return no("%s commits%s and aborts%s", s.name(transaction), s.where(committed), s.where(aborted))
		}
	}
	return yes
}

// noAbortedRead demands that nothing commits after reading a value that is rolled back.
func (s *Schedule) noAbortedRead() answer {
	for c := range s.readsFrom() {
		if w, r := c.operations(); s.fate(c.site, r.transaction, commit) && s.fate(c.site, w.transaction, abort) {
			return no("%s commits although %s%s read from %s, which aborts", s.name(r.transaction), s.text(r), s.where(c.site), s.name(w.transaction))
		}
	}
	return yes
}

// recoverable demands that a transaction commits only after all that it read from.
func (s *Schedule) recoverable() answer {
	for c := range s.readsFrom() {
		w, r := c.operations()
		if !s.fate(c.site, r.transaction, commit) {
			continue
		}
		end, endsHere := c.site.ends[r.transaction]
		if !s.fate(c.site, w.transaction, commit) || endsHere && !c.site.endsBefore(w.transaction, end) {
			return no("%s%s reads from %s, and %s commits when %[3]s has not", s.text(r), s.where(c.site), s.name(w.transaction), s.name(r.transaction))
		}
	}
	return yes
}

// cascadeless demands that only committed values are read.
func (s *Schedule) cascadeless() answer {
	for c := range s.readsFrom() {
		if w, r := c.operations(); !c.site.endsBefore(w.transaction, c.second) {
			return no("%s%s reads from %s, which has not committed by then", s.text(r), s.where(c.site), s.name(w.transaction))
		}
	}
	return yes
}

// strict demands that a written item is left alone until its writer has ended.
func (s *Schedule) strict() answer {
	for c := range conflicts(s.sites...) {
		if first, second := c.operations(); first.action == write && !c.site.endsBefore(first.transaction, c.second) {
			return no("%s%s follows %s before %s has ended", s.text(second), s.where(c.site), s.text(first), s.name(first.transaction))
		}
	}
	return yes
}
