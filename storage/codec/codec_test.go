package codec

import (
	"bytes"
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/cockroachdb/apd/v3"
	"github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
	"github.com/dolthub/vitess/go/sqltypes"
)

// A sample is a type with a source of its values, among which there are many near neighbours and extremes.
type sample struct {
	columnType sql.Type
	draw       func(*rand.Rand) any
}

func oneOf[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func drawText(random *rand.Rand) any {
	var text []rune
	for range random.IntN(4) {
		text = append(text, oneOf(random, 0, ' ', 'a', 'A', 'b', 'é', 'É', 'ß', 0x7f, 0xff, '中', '😀'))
	}
	return string(text)
}

func samples() []sample {
	return []sample{
		{types.Int8, func(r *rand.Rand) any { return int8(r.Int()) }},
		{types.Int64, func(r *rand.Rand) any { return oneOf(r, math.MinInt64, -1, 0, 1, math.MaxInt64, int64(r.Uint64())) }},
		{types.Uint64, func(r *rand.Rand) any { return oneOf(r, 0, 1, math.MaxInt64, math.MaxUint64, r.Uint64()) }},
		{types.Float32, func(r *rand.Rand) any { return float32(r.NormFloat64()) }},
		{types.Float64, func(r *rand.Rand) any {
			return oneOf(r, math.Copysign(0, -1), 0, -math.MaxFloat64, math.SmallestNonzeroFloat64, r.NormFloat64())
		}},
		{types.MustCreateColumnDecimalType(30, 2), func(r *rand.Rand) any {
			return apd.New(oneOf(r, 0, 255, 256, -255, -256, int64(r.Uint64())>>r.IntN(64)), -2)
		}},
		{types.MustCreateString(sqltypes.VarChar, 10, sql.Collation_utf8mb4_0900_ai_ci), drawText},
		{types.MustCreateString(sqltypes.VarChar, 10, sql.Collation_utf8mb4_0900_bin), drawText},
		{types.MustCreateString(sqltypes.VarChar, 10, sql.Collation_utf8mb4_general_ci), drawText},
		{types.MustCreateBinary(sqltypes.VarBinary, 10), func(r *rand.Rand) any {
			value := []byte{}
			for range r.IntN(4) {
				value = append(value, oneOf[byte](r, 0, 1, 2, 0xfe, 0xff))
			}
			return value
		}},
		{types.DatetimeMaxPrecision, func(r *rand.Rand) any {
			return time.Date(oneOf(r, 1000, 1969, 1970, 9999), 1, 1, 0, 0, 0, 1000*r.IntN(3), time.UTC)
		}},
		{types.Time, func(r *rand.Rand) any { return types.Timespan(r.Int64N(2e9) - 1e9) }},
	}
}

func (s sample) value(random *rand.Rand) any {
	if random.IntN(10) == 0 {
		return nil
	}
	return s.draw(random)
}

// compare is the library's order, with NULL first.
func (s sample) compare(t *testing.T, a, b any) int {
	t.Helper()
	switch {
	case a == nil && b == nil:
		return 0
	case a == nil:
		return -1
	case b == nil:
		return 1
	}
	return must(s.columnType.Compare(context.Background(), a, b))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func columnsOf(all []sample) (columns []*Column) {
	for i, s := range all {
		columns = append(columns, must(NewColumn(uint32(i+1), s.columnType)))
	}
	return columns
}

func TestKeysSortAsTheirValues(t *testing.T) {
	random, all := rand.New(rand.NewPCG(1, 1)), samples()
	columns := columnsOf(all)
	for range 50_000 {
		i, j := random.IntN(len(all)), random.IntN(len(all))
		a, b := []any{all[i].value(random), all[j].value(random)}, []any{all[i].value(random), all[j].value(random)}
		key := func(values []any) []byte {
			return must(columns[j].AppendKey(must(columns[i].AppendKey(nil, values[0])), values[1]))
		}
		want := cmp.Or(all[i].compare(t, a[0], b[0]), all[j].compare(t, a[1], b[1]))
		if got := bytes.Compare(key(a), key(b)); got != want {
			t.Fatalf("(%s, %s): the keys of %#v and %#v compare as %d, the values as %d", all[i].columnType, all[j].columnType, a, b, got, want)
		}
	}
}

func TestFieldsCompareAsTheirValues(t *testing.T) {
	random, all := rand.New(rand.NewPCG(3, 3)), samples()
	for i, column := range columnsOf(all) {
		if column.Kind != Signed && column.Kind != Unsigned && column.Kind != Text {
			continue
		}
		encoder := NewRow([]*Column{column})
		field := func(value any) Field {
			fields := make([]Field, 1)
			_ = must(0, encoder.Split(must(encoder.Append(nil, sql.Row{value})), fields))
			return fields[0]
		}
		for range 2000 {
			a, b := all[i].value(random), all[i].value(random)
			want, short := all[i].compare(t, a, b), cmp.Compare(column.Abbreviate(field(a)), column.Abbreviate(field(b)))
			if got := column.Compare(field(a), field(b)); got != want || short != 0 && short != want {
				t.Fatalf("%s: %#v and %#v compare as %d, their fields as %d, abbreviated as %d", column.Type, a, b, want, got, short)
			}
		}
	}
}

func TestKeysDecodeToEqualValues(t *testing.T) {
	random, all := rand.New(rand.NewPCG(2, 2)), samples()
	for i, column := range columnsOf(all) {
		for range 500 {
			value := all[i].value(random)
			got, rest, err := column.DecodeKey(append(must(column.AppendKey(nil, value)), "rest"...))
			if err != nil || string(rest) != "rest" || all[i].compare(t, got, value) != 0 {
				t.Fatalf("%s: %#v came back as %#v, %q, %v", column.Type, value, got, rest, err)
			}
		}
	}
}

func drawRow(random *rand.Rand, all []sample) (row sql.Row) {
	for _, s := range all {
		row = append(row, s.value(random))
	}
	return row
}

func TestRowsSurviveChangesOfTheirColumns(t *testing.T) {
	random, all := rand.New(rand.NewPCG(3, 3)), samples()
	columns := columnsOf(all)
	added := must(NewColumn(99, types.Int32))
	for range 2000 {
		row := drawRow(random, all)
		stored := must(NewRow(columns).Append(nil, row))
		// Some columns are dropped, the rest reordered, and one is added.
		kept := random.Perm(len(all))[:random.IntN(len(all)+1)]
		later := []*Column{added}
		for _, position := range kept {
			later = append(later, columns[position])
		}
		got := must(NewRow(later).Decode(stored, nil))
		if got[0] != nil {
			t.Fatalf("the added column has the value %v", got[0])
		}
		for i, position := range kept {
			if text, isText := row[position].(string); all[position].compare(t, got[i+1], row[position]) != 0 || isText && got[i+1] != text {
				t.Fatalf("%s: %#v came back as %#v", all[position].columnType, row[position], got[i+1])
			}
		}
	}
}

func TestAValueOfAnotherTypeIsRefused(t *testing.T) {
	for _, column := range columnsOf(samples()) {
		if _, err := column.AppendKey(nil, struct{}{}); err == nil {
			t.Errorf("%s took it into a key", column.Type)
		}
		if _, err := NewRow([]*Column{column}).Append(nil, sql.Row{struct{}{}}); err == nil {
			t.Errorf("%s took it into a row", column.Type)
		}
	}
}

func FuzzDecodeKey(f *testing.F) {
	random, all := rand.New(rand.NewPCG(4, 4)), samples()
	columns := columnsOf(all)
	for i, column := range columns {
		f.Add(uint8(i), must(column.AppendKey(nil, all[i].draw(random))))
	}
	f.Fuzz(func(t *testing.T, choice uint8, key []byte) {
		_, rest, err := columns[int(choice)%len(columns)].DecodeKey(key)
		if err == nil && (len(rest) >= len(key) || !bytes.HasSuffix(key, rest)) {
			t.Fatalf("%x is not what follows a value in %x", rest, key)
		}
	})
}

func FuzzDecodeRow(f *testing.F) {
	random, all := rand.New(rand.NewPCG(5, 5)), samples()
	columns := append(columnsOf(all), must(NewColumn(50, types.JSON)))
	codec := NewRow(columns)
	for range 5 {
		f.Add(must(codec.Append(nil, append(drawRow(random, all), types.MustJSON(`{"a": [1, null]}`)))))
	}
	f.Fuzz(func(t *testing.T, stored []byte) {
		if row, err := codec.Decode(stored, nil); err == nil && len(row) != len(columns) {
			t.Fatalf("a row of %d values for %d columns", len(row), len(columns))
		}
	})
}
