package direct

import (
	"math"
	"slices"
	"strconv"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/sqltypes"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/storage/codec"
)

// A selection returns columns of the rows that it finds.
type selection struct {
	filter
	// columns starts with the shown ones, and goes on with those that the rows are only sorted by.
	columns []column
	shown   int
	// order holds places in columns, and positions the same columns' positions in the table.
	order, positions []int
	// Under distinct, order has all the shown columns, so equal rows are neighbours.
	reverse, distinct bool
	offset, limit     int
}

type column struct {
	plain
	isPlain bool
}

const noLimit = math.MaxInt32

func (c *compiler) selection(statement *sqlparser.Select) Plan {
	if plan := c.aggregation(statement); plan != nil {
		return plan
	}
	s := &selection{filter: c.filter(statement.Where), distinct: statement.QueryOpts.Distinct, limit: noLimit}
	for _, output := range statement.SelectExprs {
		if aliased, ok := output.(*sqlparser.AliasedExpr); ok {
			// ORDER BY would find an alias before a column.
			c.require(aliased.As.IsEmpty() || statement.OrderBy == nil)
			s.add(c, c.column(aliased.Expr))
			continue
		}
		for position := range c.table.Columns {
			s.add(c, position)
		}
	}
	s.shown = len(s.columns)
	for _, by := range statement.OrderBy {
		position := c.plain(c.column(by.Expr)).position
		place := slices.IndexFunc(s.columns, func(each column) bool { return each.position == position })
		if place < 0 {
			place = s.add(c, position)
		}
		s.order, s.positions, s.reverse = append(s.order, place), append(s.positions, position), by.Direction == sqlparser.DescScr
		c.require(by.Direction == statement.OrderBy[0].Direction)
	}
	sorts := func(each column) bool { return slices.Contains(s.positions, each.position) }
	c.require(!s.distinct || len(s.columns) == s.shown && all(s.columns, sorts))
	if limit := statement.Limit; limit != nil {
		s.limit, s.offset = c.count(limit.Rowcount), c.count(limit.Offset)
		c.require(s.limit > 0)
	}
	return s
}

func (s *selection) add(c *compiler, position int) (place int) {
	described, isPlain := c.asPlain(position)
	c.require(!c.dressed(position))
	s.columns = append(s.columns, column{described, isPlain})
	return len(s.columns) - 1
}

func (c *compiler) count(e sqlparser.Expr) int {
	if e == nil {
		return 0
	}
	count, ok := c.operand(e).constant.(int64)
	c.require(ok && count < noLimit/2)
	return int(count)
}

func (s *selection) Takes(arguments []Argument) bool { return s.takes(arguments) }

func (s *selection) Run(ctx *gms.Context, run Run) (Counts, error) {
	query := planner.Query{Order: s.positions, Reverse: s.reverse}
	if s.limit != noLimit && !s.distinct {
		query.Limit = s.offset + s.limit
	}
	plan, sought := s.plan(query, run.Arguments)
	out := sender{selection: s, ctx: ctx, output: run.Output, values: make([]sqltypes.Value, s.shown)}
	if plan.Ordered {
		picked := make([]codec.Field, 0, len(s.columns))
		err := s.scan(ctx, run.Table, plan, sought, func(row []codec.Field) error { return out.send(s.pick(picked, row)) })
		return Counts{Found: out.sent}, err
	}
	rows := sorter{selection: s}
	if err := s.scan(ctx, run.Table, plan, sought, rows.add); err != nil {
		return Counts{}, err
	}
	err := rows.each(out.send)
	return Counts{Found: out.sent}, err
}

// pick appends the selection's columns of a whole row.
func (s *selection) pick(to, row []codec.Field) []codec.Field {
	for i := range s.columns {
		to = append(to, row[s.columns[i].position])
	}
	return to
}

// compare orders two rows that pick has returned.
func (s *selection) compare(a, b []codec.Field) int {
	for _, place := range s.order {
		if sign := s.columns[place].codec.Compare(a[place], b[place]); sign != 0 && s.reverse {
			return -sign
		} else if sign != 0 {
			return sign
		}
	}
	return 0
}

// A sender takes rows in their final order, and passes on those that DISTINCT and LIMIT leave.
type sender struct {
	*selection
	ctx    *gms.Context
	output Output

	previous      []codec.Field
	skipped, sent int
	values        []sqltypes.Value
	// digits is what is left of the memory for numbers.
	digits []byte
}

// largestBlock bounds the rows whose numbers are allocated together.
const largestBlock = 32

func (s *sender) send(row []codec.Field) error {
	if s.distinct {
		if s.previous != nil && s.compare(s.previous, row) == 0 {
			return nil
		}
		s.previous = append(s.previous[:0], row...)
	}
	if s.skipped < s.offset {
		s.skipped++
		return nil
	}
	for place := range s.values {
		var err error
		if s.values[place], err = s.format(place, row[place]); err != nil {
			return err
		}
	}
	if err := s.output.Add(s.values); err != nil {
		return err
	}
	if s.sent++; s.sent == s.limit && s.limit != noLimit {
		return errEnough
	}
	return nil
}

// longestInteger is the length of the least int64 and of the greatest uint64, in digits and sign.
const longestInteger = 20

func (s *sender) format(place int, field codec.Field) (sqltypes.Value, error) {
	column := &s.columns[place]
	kind := column.codec.Type.Type()
	switch {
	case field.IsNull():
		return sqltypes.NULL, nil
	case !column.isPlain:
		value, err := column.codec.Value(field)
		if err != nil {
			return sqltypes.NULL, err
		}
		return s.output.Format(s.ctx, place, value)
	case column.text != nil:
		return sqltypes.MakeTrusted(kind, field.Bytes()), nil
	case cap(s.digits) < longestInteger:
		s.digits = make([]byte, 0, longestInteger*min(3*s.sent+1, largestBlock))
	}
	var text []byte
	if column.codec.Kind == codec.Signed {
		text = strconv.AppendInt(s.digits, field.Int64(), 10)
	} else {
		text = strconv.AppendUint(s.digits, field.Uint64(), 10)
	}
	s.digits = text[len(text):]
	return sqltypes.MakeTrusted(kind, slices.Clip(text)), nil
}
