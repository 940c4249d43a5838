package adapter

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"

	"github.com/plenumdb/plenum/planner"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// A zone converts TIMESTAMP columns between the system's time zone, in which they are stored, and a session's. The
// library takes every time for a reading of a wall clock, and keeps it as if that were in UTC.
type zone struct{ session *time.Location }

// locations holds the zones that sessions have named, by their names.
var locations sync.Map

func zoneOf(ctx *gms.Context) zone {
	value, _ := ctx.GetSessionVariable(ctx, "time_zone")
	name, _ := value.(string)
	if strings.EqualFold(name, "SYSTEM") {
		return zone{}
	}
	if known, ok := locations.Load(name); ok {
		return known.(zone)
	}
	// SET has refused the names that are neither.
	location, _ := time.LoadLocation(name)
	if offset, err := gms.MySQLOffsetToDuration(name); err == nil {
		location = time.FixedZone(name, int(offset.Seconds()))
	}
	if location != nil && alwaysUTC(location) && alwaysUTC(time.Local) {
		location = nil
	}
	locations.Store(name, zone{location})
	return zone{location}
}

func alwaysUTC(location *time.Location) bool {
	epoch := time.Unix(0, 0).In(location)
	_, offset := epoch.Zone()
	_, end := epoch.ZoneBounds()
	return offset == 0 && end.IsZero()
}

func isTimestamp(columnType gms.Type) bool { return columnType.Type() == sqltypes.Timestamp }

// zoneFor is the session's zone if the table has a column that it converts.
func zoneFor(ctx *gms.Context, d *definition) zone {
	if !slices.ContainsFunc(d.schema, func(column *gms.Column) bool { return isTimestamp(column.Type) }) {
		return zone{}
	}
	return zoneOf(ctx)
}

// shownName names the location of a value that shown has made. It has no offset, and its name goes on with the
// stored value: where clocks go back two of those look the same, and a row's index entries must be found again.
const shownName = "stored "

func mark(wall, stored time.Time) time.Time {
	return wall.In(time.FixedZone(shownName+stored.Format(time.RFC3339Nano), 0))
}

func markOf(value any) (stored time.Time, marked bool) {
	shown, _ := value.(time.Time)
	text, marked := strings.CutPrefix(shown.Location().String(), shownName)
	if !marked {
		return time.Time{}, false
	}
	stored, err := time.Parse(time.RFC3339Nano, text)
	return stored, err == nil
}

func reading(moment time.Time, in *time.Location) time.Time {
	_, offset := moment.In(in).Zone()
	return moment.UTC().Add(time.Duration(offset) * time.Second)
}

func momentOf(wall time.Time, in *time.Location) time.Time {
	return time.Date(wall.Year(), wall.Month(), wall.Day(), wall.Hour(), wall.Minute(), wall.Second(), wall.Nanosecond(), in)
}

func (z zone) shown(stored time.Time) time.Time {
	wall := reading(momentOf(stored, time.Local), z.session)
	if !z.stored(wall).Equal(stored) {
		return mark(wall, stored)
	}
	return wall
}

func (z zone) stored(shown time.Time) time.Time {
	// A time that was computed from a marked one has kept the location.
	if exact, marked := markOf(shown); marked && reading(momentOf(exact, time.Local), z.session).Equal(shown) {
		return exact
	}
	return reading(firstMomentOf(shown, z.session), time.Local)
}

// firstMomentOf takes the earlier of the two moments at which a clock that goes back shows a time, as MySQL does.
func firstMomentOf(wall time.Time, in *time.Location) time.Time {
	moment := momentOf(wall, in)
	_, offset := moment.Zone()
	if _, before := moment.Add(-24 * time.Hour).Zone(); before > offset {
		if earlier := moment.Add(time.Duration(offset-before) * time.Second); reading(earlier, in).Equal(wall) {
			return earlier
		}
	}
	return moment
}

// exactTimestamp is a TIMESTAMP type that keeps what shown has noted in a value's location, so that a copy of the value
// is the same moment.
type exactTimestamp struct{ gms.DatetimeType }

// keepingMoments returns any other type than TIMESTAMP as it is.
func keepingMoments(columnType gms.Type) gms.Type {
	if _, done := columnType.(exactTimestamp); done || !isTimestamp(columnType) {
		return columnType
	}
	return exactTimestamp{columnType.(gms.DatetimeType)}
}

func (t exactTimestamp) Convert(ctx context.Context, value any) (any, gms.ConvertInRange, error) {
	converted, inRange, err := t.DatetimeType.Convert(ctx, value)
	if exact, marked := markOf(value); marked && err == nil {
		rounded := converted.(time.Time)
		return mark(rounded, exact.Add(rounded.Sub(value.(time.Time)))), inRange, nil
	}
	return converted, inRange, err
}

func (t exactTimestamp) Compare(ctx context.Context, a, b any) (int, error) {
	if order, err := t.DatetimeType.Compare(ctx, a, b); err != nil || order != 0 {
		return order, err
	}
	first, _ := markOf(a)
	second, _ := markOf(b)
	return first.Compare(second), nil
}

// convert returns a whole row with its TIMESTAMP values converted, and leaves the given one as it is.
func (z zone) convert(d *definition, row gms.Row, to func(time.Time) time.Time) gms.Row {
	if z.session == nil || row == nil {
		return row
	}
	row = slices.Clone(row)
	for position, column := range d.Codecs {
		if value, ok := row[position].(time.Time); ok && isTimestamp(column.Type) && !value.Equal(types.ZeroTime) {
			row[position] = to(value)
		}
	}
	return row
}

// check looks for TIMESTAMP values that would not be read back as they are written.
func (z zone) check(ctx *gms.Context, d *definition, row gms.Row) error {
	for position := 0; position < len(d.Columns) && z.session != nil; position++ {
		wall, ok := row[position].(time.Time)
		if !ok || !isTimestamp(d.Codecs[position].Type) || wall.Equal(types.ZeroTime) {
			continue
		}
		text, name := wall.Format(time.DateTime), d.Columns[position].Name
		switch skipped := !reading(momentOf(wall, z.session), z.session).Equal(wall); {
		case skipped && strict(ctx):
			return sqlerror.New(mysql.ERTruncatedWrongValue, "Incorrect datetime value: '%s' for column '%s': the clocks skip that time", text, name)
		case !skipped && !z.shown(z.stored(wall)).Equal(wall):
			ctx.Warn(sqlerror.InvalidTimestamp, "The TIMESTAMP '%s' for column '%s' is stored with another hour, since the system's time zone "+
				"has its local time twice; run the sites in UTC", text, name)
		}
	}
	return nil
}

// compare is definition.Compare for a value as the session sees it.
func (d *definition) compare(ctx *gms.Context, column int, comparison planner.Comparison, value any) planner.Condition {
	var z zone
	if value != nil && isTimestamp(d.Codecs[column].Type) {
		z = zoneOf(ctx)
	}
	if z.session == nil {
		return d.Compare(column, comparison, value)
	}
	converted, _, err := types.DatetimeMaxPrecision.Convert(ctx, value)
	wall, ok := converted.(time.Time)
	if _, isText := value.(string); err != nil || !ok || !isText && converted != value || wall.Year() < 1970 {
		return planner.Condition{}
	}
	// Near a change of the clocks either offset may be the one that counts.
	const day = 24 * time.Hour
	candidates := []time.Time{z.stored(wall.Add(-day)).Add(day), z.stored(wall), z.stored(wall.Add(day)).Add(-day)}
	from := d.Compare(column, planner.GreaterOrEqual, slices.MinFunc(candidates, time.Time.Compare))
	to := d.Compare(column, planner.LessOrEqual, slices.MaxFunc(candidates, time.Time.Compare))
	switch comparison {
	case planner.Equal:
		return planner.And(from, to)
	case planner.Less, planner.LessOrEqual:
		return to
	}
	return from
}
