package compare

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/lab/differential/wire"
)

const (
	shownRows       = 8
	shownCharacters = 120
)

func columnName(column wire.Column) string { return column.Name }
func columnType(column wire.Column) string { return column.Type }

func list[T any](items []T, show func(T) string) string {
	shown := make([]string, len(items))
	for i, item := range items {
		shown[i] = show(item)
	}
	return "(" + strings.Join(shown, ", ") + ")"
}

func outcome(result wire.Result) string {
	switch {
	case result.Error != nil:
		return strings.ReplaceAll(result.Error.Error(), "\x00", `\0`)
	case result.Columns == nil:
		return fmt.Sprintf("success, %d affected", result.Affected)
	default:
		return showRows(result.Rows)
	}
}

// contrast shows two results. If they are long, it leaves out the rows that they share.
func contrast(aspect Aspects, want, got wire.Result) (string, string) {
	if aspect == Order {
		return outcome(want), outcome(got)
	}
	want.Rows, got.Rows = sorted(want.Rows), sorted(got.Rows)
	if max(len(want.Rows), len(got.Rows)) <= shownRows {
		return outcome(want), outcome(got)
	}
	var missing []wire.Row
	for _, row := range want.Rows {
		if i, shared := slices.BinarySearchFunc(got.Rows, row, slices.Compare); shared {
			got.Rows = slices.Delete(got.Rows, i, i+1)
		} else {
			missing = append(missing, row)
		}
	}
	shared := fmt.Sprintf("%d shared rows and ", len(want.Rows)-len(missing))
	return shared + showRows(missing), shared + outcome(got)
}

func showRows(rows []wire.Row) string {
	if len(rows) == 0 {
		return "no rows"
	}
	var shown []string
	for _, row := range rows[:min(len(rows), shownRows)] {
		shown = append(shown, list(row, showCell))
	}
	if len(rows) > shownRows {
		shown = append(shown, fmt.Sprintf("and %d more", len(rows)-shownRows))
	}
	return strings.Join(shown, " ")
}

var number = regexp.MustCompile(`^-?\d+(\.\d+)?(e[-+]?\d+)?$`)

func showCell(cell wire.Cell) string {
	text := string(cell)
	switch {
	case cell == wire.Null:
		return "NULL"
	case len(text) > shownCharacters:
		return fmt.Sprintf("%.*q... of %d bytes", shownCharacters, text, len(text))
	case strings.HasPrefix(text, `\x`):
		return "0x" + text[2:]
	case number.MatchString(text):
		return text
	default:
		return fmt.Sprintf("%q", text)
	}
}
