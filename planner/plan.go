package planner

import (
	"bytes"
	"slices"

	"github.com/dolthub/go-mysql-server/sql"

	"github.com/plenumdb/plenum/internal/catalog"
	"github.com/plenumdb/plenum/internal/message"
)

// Query says which rows of a table are wanted, and how.
type Query struct {
	Condition Condition
	// Index, if not nil, is the index in whose order the rows must come.
	Index *Index
	// Order holds the positions of columns by which the caller will sort, unless the plan turns out to be Ordered.
	Order []int
	// Reverse turns both orders around.
	Reverse bool
	// Partitions, if not nil, are the positions of the only partitions to read.
	Partitions []int
	// Columns, if not nil, tells by position which columns are needed. The others may be left NULL.
	Columns []bool
	// Limit, if not 0, guesses how many rows will be taken.
	Limit int
}

// Plan is the way to a query's rows.
type Plan struct {
	Table *Table
	Index *Index
	// Partitions are the positions of the partitions whose rows may be read.
	Partitions []int
	// Matched counts the leading columns of the index that narrow the read.
	Matched int
	// Points holds if every range is a whole key of a unique index.
	Points bool
	// Ordered holds if the rows that meet the condition come in the query's Order.
	Ordered bool

	query Query
	// ranges are sorted and disjoint, and without fragment and index id.
	ranges []keyRange
	// global holds if the entries are read from the index's own fragments.
	global bool
}

// A keyRange is encoded values of an index. With no end, it is one whole key.
type keyRange struct{ start, end []byte }

// maxRanges bounds the product of IN lists on several columns.
const maxRanges = 16384

// Plan chooses the partitions, the index and the keys to read.
func (t *Table) Plan(query Query) *Plan {
	partitions := t.prune(query.Condition)
	if query.Partitions != nil {
		partitions = slices.DeleteFunc(partitions, func(p int) bool { return !slices.Contains(query.Partitions, p) })
	}
	var best *Plan
	var bestScore int
	for _, index := range t.Keys {
		plan, score := t.planIndex(index, query)
		// At most one row is in every order.
		single := plan.Single()
		if query.Index != nil && index != query.Index && !single {
			continue
		}
		plan.Ordered = single || t.inOrder(index, query)
		// Order breaks ties, but is not worth a detour through an index to every row of the table.
		if score *= 2; plan.Ordered && (score > 0 || query.Limit > 0) {
			score++
		}
		if best == nil || score > bestScore || single {
			best, bestScore = plan, score
		}
		if single {
			break
		}
	}
	if !best.Ordered {
		best.query.Limit = 0
	}
	best.Partitions = partitions
	best.global = best.Index.global() && (best.Index != t.Keys[0] || best.Points && len(partitions) > 1)
	return best
}

// PlanKey is Plan for the row that has the primary key of the given one, at a part of the cost. It returns nil if the
// key alone does not lead to a partition.
func (t *Table) PlanKey(row sql.Row) *Plan {
	primary := t.Keys[0]
	if slices.ContainsFunc(t.PartitionColumns(), func(column int) bool { return row[column] == nil }) || primary.global() {
		return nil
	}
	partition, err := t.Locate(row)
	if err != nil {
		return nil
	}
	values, _, err := t.indexValues(primary, row)
	if err != nil {
		return nil
	}
	return &Plan{
		Table: t, Index: primary, Partitions: []int{partition}, Matched: len(primary.Columns), Points: true, Ordered: true,
		ranges: []keyRange{{start: values}},
	}
}

// inOrder tells whether an index sorts the rows that meet the query's condition as the query wants.
func (t *Table) inOrder(index *Index, query Query) bool {
	if len(query.Order) == 0 {
		return true
	}
	if !index.Sorted() || !t.Keys[0].Sorted() {
		return false
	}
	key := slices.DeleteFunc(slices.Concat(index.Columns, t.Keys[0].Columns), query.Condition.fixes)
	order := slices.DeleteFunc(slices.Clone(query.Order), query.Condition.fixes)
	// The key ends with the primary key, so it leaves no ties for further columns to break.
	common := min(len(key), len(order))
	return slices.Equal(key[:common], order[:common])
}

// planIndex scores an index by the box that it narrows least. There are no statistics: whole unique keys beat
// everything, and otherwise each column fixed to points counts twice as much as a last one limited to a range.
func (t *Table) planIndex(index *Index, query Query) (*Plan, int) {
	const uniqueScore = 1000
	plan := &Plan{Table: t, Index: index, query: query, Points: true, Matched: len(index.Columns)}
	boxes := query.Condition.boxes
	if !query.Condition.restricted {
		boxes = []box{nil}
	}
	score := uniqueScore
	for _, b := range boxes {
		ranges, fixed, matched := t.boxRanges(index, b)
		plan.ranges, plan.Matched = append(plan.ranges, ranges...), min(plan.Matched, matched)
		if slices.ContainsFunc(ranges, func(r keyRange) bool { return r.end != nil }) {
			plan.Points, score = false, min(score, fixed+matched)
		}
	}
	plan.ranges = uniteRanges(plan.ranges)
	return plan, score
}

// boxRanges returns the keys of an index that a box allows, how many leading columns it fixes to points, and how
// many it limits at all.
func (t *Table) boxRanges(index *Index, b box) (ranges []keyRange, fixed, matched int) {
	type stem struct {
		values  []byte
		hasNull bool
	}
	stems := []stem{{}}
	for i, column := range index.Columns {
		intervals := b[column]
		points := !slices.ContainsFunc(intervals, func(each interval) bool { return !each.point })
		if intervals == nil || i > 0 && len(stems)*len(intervals) > max(maxRanges, len(stems)) || !points && index.prefixes[i] > 0 {
			break
		}
		if !points {
			for _, s := range stems {
				for _, each := range intervals {
					ranges = append(ranges, keyRange{slices.Concat(s.values, each.start), slices.Concat(s.values, each.end)})
				}
			}
			return ranges, fixed, fixed + 1
		}
		longer := make([]stem, 0, len(stems)*len(intervals))
		for _, each := range intervals {
			value := each.start
			if index.prefixes[i] > 0 {
				// The whole value has been encoded, so its prefix can be.
				value, _ = t.Codecs[column].AppendKey(nil, truncate(each.low, index.prefixes[i]))
			}
			for _, s := range stems {
				longer = append(longer, stem{slices.Concat(s.values, value), s.hasNull || each.low == nil})
			}
		}
		stems = longer
		fixed++
	}
	for _, s := range stems {
		if index.Unique && fixed == len(index.Columns) && !s.hasNull {
			ranges = append(ranges, keyRange{start: s.values})
		} else {
			ranges = append(ranges, keyRange{s.values, slices.Concat(s.values, aboveKey)})
		}
	}
	return ranges, fixed, fixed
}

func (r keyRange) limit() []byte {
	if r.end == nil {
		return message.After(r.start)
	}
	return r.end
}

func uniteRanges(ranges []keyRange) []keyRange {
	if len(ranges) < 2 {
		return ranges
	}
	slices.SortFunc(ranges, func(a, b keyRange) int { return bytes.Compare(a.start, b.start) })
	united := ranges[:1]
	for _, next := range ranges[1:] {
		last := &united[len(united)-1]
		if limit := last.limit(); bytes.Compare(next.start, limit) >= 0 {
			united = append(united, next)
		} else if bytes.Compare(next.limit(), limit) > 0 {
			last.end = next.limit()
		}
	}
	return united
}

// A source is the spans to read in one fragment.
type source struct {
	fragment *catalog.Fragment
	spans    []*message.Span
}

func (p *Plan) sources() []source {
	if len(p.Partitions) == 0 {
		return nil
	}
	fragments := p.Index.Fragments
	if !p.global {
		fragments = p.partitionFragments()
	}
	sources := make([]source, 0, len(fragments))
	for _, fragment := range fragments {
		var spans []*message.Span
		for _, r := range p.ranges {
			if r.end == nil && !p.mayHold(fragment, r.start) {
				continue
			}
			span := &message.Span{Start: makeKey(fragment.ID, p.Index.ID, r.start)}
			if r.end != nil {
				span.End = makeKey(fragment.ID, p.Index.ID, r.end)
			}
			spans = append(spans, span)
		}
		if len(spans) > 0 {
			sources = append(sources, source{fragment, spans})
		}
	}
	return sources
}

func (p *Plan) mayHold(fragment *catalog.Fragment, values []byte) bool {
	return !p.global || p.Index.fragmentOf(values) == fragment
}

// fragmentOf returns the fragment of a global index that holds the entries with these values.
func (i *Index) fragmentOf(values []byte) *catalog.Fragment {
	return i.Fragments[hash(values)%uint64(len(i.Fragments))]
}

func (p *Plan) partitionFragments() []*catalog.Fragment {
	fragments := make([]*catalog.Fragment, len(p.Partitions))
	for i, position := range p.Partitions {
		fragments[i] = p.Table.Fragments[position]
	}
	return fragments
}

// direct tells whether the index's entries are the rows.
func (p *Plan) direct() bool { return p.Index == p.Table.Keys[0] && !p.global }

// Fragments returns the fragments that the plan may touch.
func (p *Plan) Fragments() []*catalog.Fragment {
	var fragments []*catalog.Fragment
	if p.global {
		for _, s := range p.sources() {
			fragments = append(fragments, s.fragment)
		}
	}
	return append(fragments, p.partitionFragments()...)
}

// OneRead tells whether the plan is a single read of a single fragment.
func (p *Plan) OneRead() bool { return p.direct() && len(p.Partitions) == 1 }

// Single tells whether the plan finds at most one row.
func (p *Plan) Single() bool { return p.Points && len(p.ranges) <= 1 }
