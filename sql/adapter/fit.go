package adapter

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/apd/v3"
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/sqltypes"

	"github.com/plenumdb/plenum/sql/schema"
	"github.com/plenumdb/plenum/sql/sqlerror"
)

// This file adds what the library's types leave out of a column's: the time zone, UNSIGNED and (M,D) on numbers that
// are no integers, and ZEROFILL.

// A rowEditor is all that the library asks of a table's editors.
type rowEditor interface {
	gms.RowReplacer
	gms.RowUpdater
}

// fitted returns an editor that makes values fit their columns before it hands them on.
func (t *table) fitted(ctx *gms.Context, next rowEditor) rowEditor {
	f := fitter{rowEditor: next, table: t.definition, zone: zoneFor(ctx, t.definition)}
	for position, column := range t.definition.Columns {
		if kind := t.definition.Codecs[position].Type; types.IsFloat(kind) || types.IsDecimal(kind) {
			if form := schema.NumberFormOf(column); form.Unsigned || form.Fixed {
				f.numbers = append(f.numbers, limitedNumber{position, form})
			}
		}
	}
	if f.zone.session == nil && f.numbers == nil {
		return next
	}
	return f
}

type fitter struct {
	rowEditor
	table   *definition
	zone    zone
	numbers []limitedNumber
}

type limitedNumber struct {
	position int
	schema.NumberForm
}

func (f fitter) Insert(ctx *gms.Context, row gms.Row) error {
	return f.write(ctx, row, func(stored gms.Row) error { return f.rowEditor.Insert(ctx, stored) })
}

func (f fitter) Update(ctx *gms.Context, before, after gms.Row) error {
	before = f.zone.convert(f.table, before, f.zone.stored)
	return f.write(ctx, after, func(stored gms.Row) error { return f.rowEditor.Update(ctx, before, stored) })
}

func (f fitter) Delete(ctx *gms.Context, row gms.Row) error {
	return f.rowEditor.Delete(ctx, f.zone.convert(f.table, row, f.zone.stored))
}

func (f fitter) write(ctx *gms.Context, row gms.Row, store func(gms.Row) error) error {
	for _, number := range f.numbers {
		var fits bool
		if row[number.position], fits = number.fit(row[number.position]); fits {
			continue
		}
		const outOfRange = "Out of range value for column '%s'"
		name := f.table.Columns[number.position].Name
		if r := sessionOf(ctx).run; gms.LoadSqlMode(ctx).Strict() && (r == nil || !r.plan.ignores) {
			return sqlerror.New(mysql.ERWarnDataOutOfRange, outOfRange, name)
		}
		ctx.Warn(mysql.ERWarnDataOutOfRange, outOfRange, name)
	}
	if err := f.zone.check(ctx, f.table, row); err != nil {
		return err
	}
	stored := f.zone.convert(f.table, row, f.zone.stored)
	err := store(stored)
	if f.zone.session == nil {
		return err
	}
	copy(row, f.zone.convert(f.table, stored, f.zone.shown))
	if wrapper, ok := err.(interface{ Cause() error }); ok { //nolint:errorlint // The library looks no deeper either.
		if duplicate, ok := wrapper.Cause().(gms.UniqueKeyError); ok { //nolint:errorlint // The same.
			return gms.NewUniqueKeyErr(duplicate.Error(), duplicate.IsPK, f.zone.convert(f.table, duplicate.Existing, f.zone.shown))
		}
	}
	return err
}

// fit returns the nearest value that the column holds, and whether the given one was in its range.
func (n limitedNumber) fit(value any) (_ any, fits bool) {
	switch v := value.(type) {
	case *apd.Decimal:
		if v.Sign() < 0 {
			return apd.New(0, v.Exponent), false
		}
	case float32:
		rounded, fits := n.round(float64(v))
		return float32(rounded), fits
	case float64:
		return n.round(v)
	}
	return value, true
}

func (n limitedNumber) round(value float64) (_ float64, fits bool) {
	if n.Unsigned && value < 0 {
		return 0, false
	}
	if !n.Fixed {
		return value, true
	}
	value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'f', n.Scale, 64), 64)
	if limit := math.Pow10(n.Digits - n.Scale); math.Abs(value) >= limit {
		return math.Copysign(limit-math.Pow10(-n.Scale), value), false
	}
	return value, true
}

// displayed returns the columns of a result, where those that are a table's column as it stands have its ZEROFILL and (M,D).
func (p *Plan) displayed(ctx *gms.Context, columns gms.Schema) gms.Schema {
	if columns == nil || !slices.ContainsFunc(p.tables, func(t *table) bool { return slices.ContainsFunc(t.definition.Columns, schema.IsPadded) }) {
		return columns
	}
	columns = columns.Copy()
	for i, origin := range p.origins(ctx, columns) {
		if origin != nil && schema.IsPadded(*origin) {
			columns[i].Type = Padded{columns[i].Type, schema.NumberFormOf(*origin)}
		}
	}
	return columns
}

type paddable gms.Type

// Padded is the type of a result's column that is written with zeros before or after its digits.
type Padded struct {
	paddable
	Form schema.NumberForm
}

// SQL writes a value for the client.
func (p Padded) SQL(ctx *gms.Context, buffer []byte, value any) (sqltypes.Value, error) {
	written, err := p.paddable.SQL(ctx, buffer, value)
	text := written.ToString()
	if number, err := strconv.ParseFloat(text, 64); err == nil && p.Form.Fixed && sqltypes.IsFloat(p.Type()) {
		text = strconv.FormatFloat(number, 'f', p.Form.Scale, 64)
	}
	return sqltypes.MakeTrusted(p.Type(), []byte(strings.Repeat("0", max(p.Form.Width-len(text), 0))+text)), err
}

// Unpadded returns the library's type.
func (p Padded) Unpadded() gms.Type { return p.paddable }
