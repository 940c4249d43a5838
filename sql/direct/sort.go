package direct

import (
	"cmp"
	"errors"
	"slices"

	"github.com/plenumdb/plenum/sql/memory"
	"github.com/plenumdb/plenum/storage/codec"
)

// A sorter gathers the rows of a selection that no index returns in order. Rows that compare equal stay as they came.
type sorter struct {
	*selection
	// fields holds the rows one after another.
	fields []codec.Field
	meter  memory.Meter
}

const (
	firstRows = 128
	// fieldBytes is about what a field takes beyond its text.
	fieldBytes = 48
	// spareRows is how many rows beyond twice its limit a sorter gathers before it drops those that cannot be sent.
	spareRows = 1024
)

func (s *sorter) add(row []codec.Field) error {
	if s.fields == nil {
		s.fields = make([]codec.Field, 0, firstRows*len(s.columns))
	}
	size := 0
	for _, field := range row {
		size += fieldBytes + len(field.Bytes())
	}
	if err := s.meter.Grow(size); err != nil {
		return err
	}
	s.fields = s.pick(s.fields, row)
	if needed := s.offset + s.limit; s.limit != noLimit && !s.distinct && s.count() > 2*needed+spareRows {
		var kept []codec.Field
		for _, each := range s.sorted()[:needed] {
			for _, field := range s.row(each.number) {
				kept = append(kept, field.Clone()) // A field holds on to the whole page that it was read in.
			}
		}
		s.fields = append(s.fields[:0], kept...)
	}
	return nil
}

func (s *sorter) count() int { return len(s.fields) / len(s.columns) }

func (s *sorter) row(number int) []codec.Field {
	return s.fields[number*len(s.columns):][:len(s.columns)]
}

// A handle stands for a row while it is sorted, and settles most comparisons by itself.
type handle struct {
	abbreviation uint64
	number       int
}

func (s *sorter) sorted() []handle {
	handles, first := make([]handle, s.count()), s.order[0]
	for i := range handles {
		handles[i] = handle{s.columns[first].codec.Abbreviate(s.row(i)[first]), i}
		if s.reverse {
			handles[i].abbreviation = ^handles[i].abbreviation
		}
	}
	slices.SortFunc(handles, func(a, b handle) int {
		if a.abbreviation != b.abbreviation {
			return cmp.Compare(a.abbreviation, b.abbreviation)
		}
		return cmp.Or(s.compare(s.row(a.number), s.row(b.number)), a.number-b.number)
	})
	return handles
}

func (s *sorter) each(visit func([]codec.Field) error) error {
	for _, each := range s.sorted() {
		if err := visit(s.row(each.number)); errors.Is(err, errEnough) {
			break
		} else if err != nil {
			return err
		}
	}
	return nil
}
