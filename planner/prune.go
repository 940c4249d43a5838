package planner

import (
	"bytes"
	"slices"
	"sort"

	"github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/storage/codec"
)

// maxTrials bounds how many combinations of values are located one by one.
const maxTrials = 4096

// prune returns the positions of the partitions that may hold a row that meets the condition.
func (t *Table) prune(condition Condition) []int {
	// The extra element takes the rows that have no partition.
	possible := make([]bool, len(t.Fragments)+1)
	narrowed := condition.restricted
	for _, b := range condition.boxes {
		if t.scheme == nil || !t.scheme.markEach(b, possible, len(t.Codecs)) && !t.scheme.markRanges(b, possible, len(t.Codecs)) {
			narrowed = false
			break
		}
	}
	var positions []int
	for position := range t.Fragments {
		if possible[position] || !narrowed {
			positions = append(positions, position)
		}
	}
	return positions
}

// markEach locates every combination of values that the box allows, if they are few.
func (s *scheme) markEach(b box, possible []bool, width int) bool {
	choices, trials := make([][]any, len(s.columns)), 1
	for i, column := range s.columns {
		if choices[i] = enumerate(b[column], max(s.count, 32)); choices[i] == nil {
			return false
		}
		if trials *= len(choices[i]); trials > maxTrials && i > 0 {
			return false
		}
	}
	row := make(sql.Row, width)
	for trial := range trials {
		for i, column := range s.columns {
			row[column], trial = choices[i][trial%len(choices[i])], trial/len(choices[i])
		}
		// A row whose partition function fails cannot have been stored.
		if position, err := s.locate(row); err == nil {
			possible[position] = true
		}
	}
	return true
}

// enumerate lists the values of points and of integer intervals no longer than limit. Otherwise it returns nil.
func enumerate(intervals []interval, limit int) []any {
	var values []any
	for _, each := range intervals {
		if each.point {
			values = append(values, each.low)
			continue
		}
		_, signed := each.low.(int64)
		if _, unsigned := each.low.(uint64); !signed && !unsigned || each.high == nil {
			return nil
		}
		value := each.low
		for count := 0; value != each.high; count++ {
			if count == limit {
				return nil
			}
			values = append(values, value)
			value, _ = step(value, 1)
		}
		values = append(values, value)
	}
	return values
}

// markRanges marks the partitions of RANGE or LIST that overlap the box's intervals of the first column.
func (s *scheme) markRanges(b box, possible []bool, width int) bool {
	intervals := b[s.columns[0]]
	ordered := s.method == catalog.ByRange || s.method == catalog.ByList
	if !ordered || intervals == nil || s.function != nil && !s.function.rising {
		return false
	}
	for _, each := range intervals {
		start, end := each.start, each.end
		if s.function != nil {
			start, end = s.image(each, width)
		}
		if s.method == catalog.ByList {
			for member, position := range s.members {
				possible[position] = possible[position] || member >= string(start) && member < string(end)
			}
			continue
		}
		last := sort.Search(s.count, func(i int) bool { return bytes.Compare(end, s.bounds[i]) <= 0 })
		for position := s.rangeOf(start); position <= last; position++ {
			possible[position] = true
		}
	}
	return true
}

// image returns keys that enclose the rising function's results on an interval. The result is NULL only for NULL
// and for the zero date, which lie below all other values.
func (s *scheme) image(each interval, width int) (start, end []byte) {
	row := make(sql.Row, width)
	keyAt := func(value any) []byte {
		row[s.columns[0]] = value
		result, err := s.function.evaluate(row)
		if err != nil {
			return nil
		}
		key, _ := s.tuple[0].AppendKey(nil, result)
		return key
	}
	if each.point && each.low == nil {
		return nullKey, valueKey
	}
	if start = keyAt(each.low); start == nil {
		start = nullKey
	}
	if end = keyAt(each.high); end == nil {
		return start, aboveKey
	}
	return start, slices.Concat(end, []byte{codec.AboveAll})
}
