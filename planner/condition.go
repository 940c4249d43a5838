package planner

import (
	"bytes"
	"maps"
	"slices"

	"github.com/dolthub/vitess/go/sqltypes"

	"github.com/plenumdb/plenum/internal/message"
	"github.com/plenumdb/plenum/storage/codec"
)

// Condition describes a set of rows as a union of boxes. It errs on the wide side: what it cannot express, it
// allows. The zero Condition allows every row.
type Condition struct {
	restricted bool
	boxes      []box
}

// A box limits some columns, by position, each to sorted and disjoint intervals, of which there is at least one.
type box map[int][]interval

// An interval is the values of a column whose keys lie from start up to, but without, end.
type interval struct {
	start, end []byte
	// No value of the interval is below low or above high. Either is nil if there is no such bound.
	low, high any
	// point holds if the interval is the one value low, which may be NULL.
	point bool
}

// maxBoxes bounds the work that a condition with many ORs under ANDs can cause.
const maxBoxes = 4096

// Comparison is how a column relates to a constant.
type Comparison uint8

// The comparisons. Like SQL's, they hold for no NULL.
const (
	Equal Comparison = iota
	Less
	LessOrEqual
	Greater
	GreaterOrEqual
)

// Mirrored returns the comparison that holds with the sides exchanged.
func (c Comparison) Mirrored() Comparison {
	return [...]Comparison{Equal, Greater, GreaterOrEqual, Less, LessOrEqual}[c]
}

// Holds tells whether the comparison holds between two values of which the first is less, equal or greater as sign is.
func (c Comparison) Holds(sign int) bool {
	return [...]bool{sign == 0, sign < 0, sign <= 0, sign > 0, sign >= 0}[c]
}

var (
	nullKey  = []byte{codec.NullMark}
	valueKey = []byte{codec.ValueMark}
	aboveKey = []byte{codec.AboveAll}
)

// Never returns the condition that no row meets.
func Never() Condition { return Condition{restricted: true} }

func within(column int, only interval) Condition {
	if bytes.Compare(only.start, only.end) >= 0 {
		return Never()
	}
	return Condition{restricted: true, boxes: []box{{column: {only}}}}
}

// IsNull returns the condition that the column at a position is NULL.
func IsNull(column int) Condition {
	return within(column, interval{start: nullKey, end: valueKey, point: true})
}

// IsNotNull returns the condition that the column at a position is not NULL.
func IsNotNull(column int) Condition { return within(column, interval{start: valueKey, end: aboveKey}) }

// Compare returns the condition that the column at a position compares in some way with a constant. Texts are
// compared under the column's collation.
func (t *Table) Compare(column int, comparison Comparison, constant any) Condition {
	if constant == nil {
		return Never()
	}
	encoder := t.Codecs[column]
	if kind := encoder.Type.Type(); comparison != Equal && (kind == sqltypes.Enum || kind == sqltypes.Set) {
		return Condition{}
	}
	value, excess, ok := coerce(encoder, constant)
	if !ok {
		return Condition{}
	}
	upwards := comparison == Greater || comparison == GreaterOrEqual
	inclusive := comparison != Less && comparison != Greater
	switch {
	case excess != 0 && comparison == Equal:
		return Never()
	case excess != 0:
		inclusive = upwards == (excess < 0)
	}
	if !inclusive {
		// An inclusive bound prunes better: d < '2021-01-01' does not reach into the year 2021.
		direction := int64(-1)
		if upwards {
			direction = 1
		}
		if next, ok := step(value, direction); ok {
			value, inclusive = next, true
		}
	}
	at, err := encoder.AppendKey(make([]byte, 0, 16), value)
	if err != nil {
		return Condition{}
	}
	after := message.PrefixEnd(at)
	switch {
	case comparison == Equal:
		return within(column, interval{start: at, end: after, low: value, high: value, point: true})
	case upwards && inclusive:
		return within(column, interval{start: at, end: aboveKey, low: value})
	case upwards:
		return within(column, interval{start: after, end: aboveKey, low: value})
	case inclusive:
		return within(column, interval{start: valueKey, end: after, high: value})
	}
	return within(column, interval{start: valueKey, end: at, high: value})
}

// fixes tells whether all rows that meet the condition are equal in the column at a position.
func (c Condition) fixes(column int) bool {
	return len(c.boxes) == 1 && len(c.boxes[0][column]) == 1 && c.boxes[0][column][0].point
}

// And returns a condition that the rows meet which meet both a and b.
func And(a, b Condition) Condition {
	switch {
	case !a.restricted:
		return b
	case !b.restricted:
		return a
	case len(a.boxes)*len(b.boxes) > maxBoxes && len(a.boxes) > 1 && len(b.boxes) > 1:
		return a
	}
	both := Never()
	for _, first := range a.boxes {
		for _, second := range b.boxes {
			if common := first.intersect(second); common != nil {
				both.boxes = append(both.boxes, common)
			}
		}
	}
	return both
}

// Or returns a condition that the rows meet which meet any of the alternatives.
func Or(alternatives ...Condition) Condition {
	either := Never()
	// Boxes that limit just the same one column become one, so that a long IN list stays cheap.
	alone := box{}
	for _, alternative := range alternatives {
		if !alternative.restricted {
			return Condition{}
		}
		for _, b := range alternative.boxes {
			if len(b) > 1 {
				either.boxes = append(either.boxes, b)
				continue
			}
			for column, intervals := range b {
				alone[column] = append(alone[column], intervals...)
			}
		}
	}
	for _, column := range slices.Sorted(maps.Keys(alone)) {
		either.boxes = append(either.boxes, box{column: unite(alone[column])})
	}
	return either
}

// intersect returns nil if the boxes have no row in common.
func (b box) intersect(other box) box {
	common := maps.Clone(b)
	for column, intervals := range other {
		if mine, limited := b[column]; limited {
			if intervals = intersect(mine, intervals); len(intervals) == 0 {
				return nil
			}
		}
		common[column] = intervals
	}
	return common
}

func intersect(a, b []interval) []interval {
	var common []interval
	for len(a) > 0 && len(b) > 0 {
		if bytes.Compare(a[0].end, b[0].end) > 0 {
			a, b = b, a
		}
		piece, other := a[0], b[0]
		a = a[1:]
		if bytes.Compare(other.start, piece.start) > 0 {
			piece.start, piece.low = other.start, other.low
		}
		if bytes.Compare(piece.start, piece.end) >= 0 {
			continue
		}
		if other.point {
			piece = other
		}
		common = append(common, piece)
	}
	return common
}

func unite(intervals []interval) []interval {
	slices.SortFunc(intervals, func(a, b interval) int { return bytes.Compare(a.start, b.start) })
	united := intervals[:1]
	for _, next := range intervals[1:] {
		last := &united[len(united)-1]
		switch {
		case bytes.Compare(next.start, last.end) >= 0:
			united = append(united, next)
		case bytes.Compare(next.end, last.end) > 0:
			last.end, last.high, last.point = next.end, next.high, false
		}
	}
	return united
}
