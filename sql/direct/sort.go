package direct

import (
	"cmp"
	"errors"
	"slices"

	"github.com/plenumdb/plenum/storage/codec"
)

// A sorter gathers the rows of a selection that no index returns in order. Rows that compare equal stay as they came.
type sorter struct {
	*selection
	// fields holds the rows one after another.
	fields []codec.Field
}

const (
	firstRows = 128
	// spareRows is how many rows beyond twice its limit a sorter gathers before it drops those that cannot be sent.
	spareRows = 1024
)

func (s *sorter) add(row []codec.Field) error {
	if s.fields == nil {
		s.fields = make([]codec.Field, 0, firstRows*len(s.columns))
	}
	s.fields = s.pick(s.fields, row)
	if needed := s.offset + s.limit; s.limit != noLimit && !s.distinct && s.count() > 2*needed+spareRows {
		var kept []codec.Field
		for _, number := range s.sorted()[:needed] {
			for _, field := range s.row(number) {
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

func (s *sorter) sorted() []int {
	numbers := make([]int, s.count())
	for i := range numbers {
		numbers[i] = i
	}
	slices.SortFunc(numbers, func(a, b int) int { return cmp.Or(s.compare(s.row(a), s.row(b)), a-b) })
	return numbers
}

func (s *sorter) each(visit func([]codec.Field) error) error {
	for _, number := range s.sorted() {
		if err := visit(s.row(number)); errors.Is(err, errEnough) {
			break
		} else if err != nil {
			return err
		}
	}
	return nil
}
