package adapter

import (
	"context"
	"math"
	"sync"
	"sync/atomic"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/sql/sqlerror"
	"github.com/plenumdb/plenum/storage/codec"
)

// sequences is what a site remembers of a table's two sequences.
type sequences struct {
	// passed is a value that the AUTO_INCREMENT sequence is known to have reached. Storing a lower one costs no message.
	passed atomic.Uint64

	mutex sync.Mutex
	// The row numbers from nextRow up to endRow are this site's. They are guarded by mutex.
	nextRow, endRow uint64
}

const rowNumberBlock = 4096

// nextRowNumber needs to be unique only, so a site takes many at once.
func (d *definition) nextRowNumber(ctx context.Context, site sequencer) (uint64, error) {
	s := &d.sequences
	s.mutex.Lock()
	if s.nextRow < s.endRow {
		defer s.mutex.Unlock()
		s.nextRow++
		return s.nextRow - 1, nil
	}
	// Others must not wait on the mutex for a message, where no KILL reaches them.
	s.mutex.Unlock()
	first, err := site.NextValues(ctx, d.RowSequence, rowNumberBlock, 0)
	if err != nil {
		return 0, err
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if first >= s.endRow {
		s.nextRow, s.endRow = first+1, first+rowNumberBlock
	}
	return first, nil
}

// A counter gives one statement its AUTO_INCREMENT values. They must increase across sites, so it keeps none for
// later statements.
type counter struct {
	site  sequencer
	table *definition
	// expected is how many more rows the statement has at most, or 0 if that is not known.
	expected uint64
	// series is read from the session when the first value is needed.
	series series

	// The values from next up to end are reserved, and taken counts all that have been.
	next, end, taken uint64
	// floor lies above every value that the statement has stored.
	floor uint64

	// generated is the value last given out, firstGenerated the first such that was inserted, and lastStored the last
	// value that an INSERT has stored, generated or not.
	generated, firstGenerated, lastStored uint64
}

const maxReservation = 1 << 16

// A series is the values that a session may generate: those that leave a remainder when divided by a step.
type series struct{ step, remainder uint64 }

func seriesOf(ctx *gms.Context) series {
	setting := func(name string) uint64 {
		value, _ := ctx.GetSessionVariable(ctx, name)
		number, _ := codec.Int64(value)
		return uint64(max(number, 1))
	}
	step := setting("auto_increment_increment")
	if step == 1 {
		return series{step: 1}
	}
	// MySQL ignores an offset that is greater than the step.
	offset := setting("auto_increment_offset")
	if offset > step {
		offset = 1
	}
	return series{step, offset % step}
}

// gap is how far it is from a value up to the nearest of the series.
func (s series) gap(value uint64) uint64 { return (s.remainder + s.step - value%s.step) % s.step }

func (c *counter) generate(ctx *gms.Context) (uint64, error) {
	if c.series.step == 0 {
		c.series = seriesOf(ctx)
	}
	if c.next = max(c.next, c.floor); c.next >= c.end || c.series.gap(c.next) >= c.end-c.next {
		count := c.expected
		if count == 0 {
			count = min(c.taken+1, maxReservation)
		}
		first, err := c.site.NextValues(ctx, c.table.AutoSequence, count*c.series.step, c.floor)
		if err != nil {
			return 0, err
		}
		c.next, c.end, c.taken = first, first+count*c.series.step, c.taken+count
		c.table.sequences.passed.Store(c.end)
	}
	c.generated = c.next + c.series.gap(c.next)
	c.next = c.generated + 1
	return c.generated, nil
}

// observe returns the row's value. A negative one wraps around, as MySQL's insert id does.
func (c *counter) observe(row gms.Row) uint64 {
	if c.table.automatic < 0 {
		return 0
	}
	value, _ := codec.Uint64(row[c.table.automatic])
	if signed, ok := codec.Int64(row[c.table.automatic]); ok {
		if value = uint64(signed); signed < 0 {
			return value
		}
	}
	c.floor = max(c.floor, min(value, math.MaxUint64-1)+1)
	return value
}

func (c *counter) noteInserted(row gms.Row) {
	if c.lastStored = c.observe(row); c.firstGenerated == 0 && c.lastStored == c.generated {
		c.firstGenerated = c.generated
	}
	if c.expected > 0 {
		c.expected--
	}
}

func (c *counter) noteUpdated(row gms.Row, byInsert bool) {
	if value := c.observe(row); byInsert {
		c.lastStored = value
	}
}

// finish moves the sequence past the values that the client has chosen itself.
func (c *counter) finish(ctx context.Context) error {
	if c.floor <= max(c.table.sequences.passed.Load(), 1) {
		return nil
	}
	next, err := c.site.NextValues(ctx, c.table.AutoSequence, 0, c.floor)
	if err == nil {
		c.table.sequences.passed.Store(next)
	}
	return err
}

var _ gms.AutoIncrementTable = (*table)(nil)

// GetNextAutoIncrementValue is also told of the values that the client gives. Those count once they are stored.
func (t *table) GetNextAutoIncrementValue(ctx *gms.Context, given any) (uint64, error) {
	e := t.editor(ctx)
	if given != nil || e.run.KeepZero {
		return 0, nil
	}
	value, err := e.counter.generate(ctx)
	return value, e.run.note(err)
}

func (t *table) PeekNextAutoIncrementValue(ctx *gms.Context) (uint64, error) {
	if t.definition.automatic < 0 {
		return 0, gms.ErrNoAutoIncrementCol
	}
	return t.plan.sequencerOf(ctx, t.definition).NextValues(ctx, t.definition.AutoSequence, 0, 0)
}

// AutoIncrementSetter serves the library's ALTER TABLE and its table-wide locking of the counter. Neither is used.
func (*table) AutoIncrementSetter(*gms.Context) gms.AutoIncrementSetter { return nil }

// givenNumber is the value given for an AUTO_INCREMENT column. The library would take 'x' for 0, and so generate one.
type givenNumber struct {
	gms.Expression
	to gms.Type
}

func (g givenNumber) Eval(ctx *gms.Context, row gms.Row) (any, error) {
	value, err := g.Expression.Eval(ctx, row)
	rounding, ok := g.to.(gms.RoundingNumberType)
	if err != nil || value == nil || !ok {
		return value, err
	}
	converted, inRange, err := rounding.ConvertRound(ctx, value)
	switch {
	case err != nil:
		return nil, sqlerror.New(mysql.ERTruncatedWrongValueForField, "Incorrect integer value: '%v' for the AUTO_INCREMENT column", value)
	case inRange != gms.InRange:
		return nil, gms.ErrValueOutOfRange.New(value, g.to)
	}
	return converted, nil
}
