package compare

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/plenumdb/plenum/lab/differential/script"
	"github.com/plenumdb/plenum/lab/differential/wire"
)

// rows returns the gravest of Rows, Order and Spelling in which two results differ, or none.
func rows(statement script.Statement, want, got wire.Result) Aspects {
	if len(want.Columns) != len(got.Columns) || len(want.Rows) != len(got.Rows) {
		return Rows
	}
	byValue := matcher{statement: statement, columns: want.Columns}
	bySpelling := matcher{statement: statement, columns: want.Columns, spelling: true}
	switch {
	case !byValue.inAnyOrder(want.Rows, got.Rows):
		return Rows
	case statement.Ordered && !slices.EqualFunc(want.Rows, got.Rows, byValue.sameRow):
		return Order
	case !bySpelling.inAnyOrder(want.Rows, got.Rows):
		return Spelling
	default:
		return 0
	}
}

// matcher tells whether rows are the same. It reads both sides by the types of MySQL's columns.
type matcher struct {
	statement script.Statement
	columns   []wire.Column
	// spelling demands the same digits for the same value.
	spelling bool
}

func (m matcher) inAnyOrder(want, got []wire.Row) bool {
	// Sorting puts nearly every row opposite its match, so the search for it is short.
	want, unmatched := sorted(want), sorted(got)
	for _, row := range want {
		i := slices.IndexFunc(unmatched, func(other wire.Row) bool { return m.sameRow(row, other) })
		if i < 0 {
			return false
		}
		unmatched[i] = unmatched[0]
		unmatched = unmatched[1:]
	}
	return true
}

func sorted(rows []wire.Row) []wire.Row {
	return slices.SortedFunc(slices.Values(rows), slices.Compare)
}

func (m matcher) sameRow(want, got wire.Row) bool {
	for i, column := range m.columns {
		if want[i] != got[i] && (want[i] == wire.Null || got[i] == wire.Null || !m.sameValue(column, string(want[i]), string(got[i]))) {
			return false
		}
	}
	return true
}

func (m matcher) sameValue(column wire.Column, want, got string) bool {
	switch family, _, _ := strings.Cut(column.Type, "("); family {
	case "text":
		return m.statement.Folded && Fold(want) == Fold(got)
	case "float":
		// As text MySQL shows six digits of a FLOAT.
		value, err := strconv.ParseFloat(got, 64)
		return m.sameDouble(want, got) || err == nil && !m.spelling && m.sameDouble(want, strconv.FormatFloat(value, 'g', 6, 64))
	case "double":
		return m.sameDouble(want, got)
	case "integer", "unsigned", "decimal", "time", "datetime", "timestamp":
		return !m.spelling && withoutPadding(want) == withoutPadding(got)
	default:
		return false
	}
}

// tolerance is the error that an approximate result may have, in proportion to its size, or absolutely below 1.
const tolerance = 1e-12

func (m matcher) sameDouble(want, got string) bool {
	x, errX := strconv.ParseFloat(want, 64)
	y, errY := strconv.ParseFloat(got, 64)
	switch {
	case errX != nil || errY != nil:
		return false
	case x == y:
		return !m.spelling
	default:
		return m.statement.Approximate && math.Abs(x-y) <= tolerance*max(1, math.Abs(x))
	}
}

// withoutPadding takes away the zeros at the end of a fraction, and those of ZEROFILL.
func withoutPadding(value string) string {
	if strings.Contains(value, ".") && !strings.Contains(value, "e") {
		value = strings.TrimSuffix(strings.TrimRight(value, "0"), ".")
	}
	for len(value) > 1 && value[0] == '0' && unicode.IsDigit(rune(value[1])) {
		value = value[1:]
	}
	return value
}

// Fold takes away what common collations ignore: case, accents and spaces at the end.
func Fold(text string) string {
	bare := strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFD.String(text))
	return strings.TrimRight(strings.ReplaceAll(bare, "ß", "ss"), " ")
}
