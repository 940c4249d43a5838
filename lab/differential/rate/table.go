package rate

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Table is the rates of several generators.
type Table []Rates

func header() string {
	titles, rule := "| Generator | Cases |", "|---|--:|"
	for _, m := range measures {
		titles, rule = titles+" "+m.title+" |", rule+"--:|"
	}
	return titles + "\n" + rule + "\n"
}

// String returns the table in Markdown.
func (t Table) String() string {
	text := header()
	for _, rates := range t {
		text += fmt.Sprintf("| %s | %d |", rates.Generator, rates.Judged)
		for _, share := range rates.Shares {
			text += " " + percent(share) + " |"
		}
		text += "\n"
	}
	return text
}

// Headline returns the phrase in which the README quotes the table.
func (t Table) Headline() string {
	var shares []string
	for _, rates := range t {
		shares = append(shares, fmt.Sprintf("%d%% of %s", int(100*rates.Shares[0]), rates.Generator))
	}
	return strings.Join(shares, ", ")
}

var (
	tablePattern = regexp.MustCompile(regexp.QuoteMeta(header()) + `((?:\|.*\n)*)`)
	errNoTable   = errors.New("the page has no table of rates")
)

// Find reads the table on a page.
func Find(page string) (Table, error) {
	found := tablePattern.FindStringSubmatch(page)
	if found == nil {
		return nil, errNoTable
	}
	var table Table
	for row := range strings.Lines(found[1]) {
		rates, err := parseRow(strings.Fields(strings.NewReplacer("|", " ", "%", " ").Replace(row)))
		if err != nil {
			return nil, fmt.Errorf("the row %q of the rates: %w", strings.TrimSpace(row), err)
		}
		table = append(table, rates)
	}
	return table, nil
}

func parseRow(cells []string) (rates Rates, err error) {
	if len(cells) != 2+len(measures) {
		return Rates{}, fmt.Errorf("it has %d cells", len(cells))
	}
	rates.Generator = cells[0]
	if rates.Judged, err = strconv.Atoi(cells[1]); err != nil || rates.Judged < 1 {
		return Rates{}, fmt.Errorf("%q is no number of cases", cells[1])
	}
	for i, cell := range cells[2:] {
		share, err := strconv.ParseFloat(cell, 64)
		if err != nil || !(share >= 0 && share <= 100) {
			return Rates{}, fmt.Errorf("%q is no percentage", cell)
		}
		rates.Shares[i] = share / 100
	}
	return rates, nil
}

// Replace returns the page with this table in place of its own.
func (t Table) Replace(page string) (string, error) {
	if !tablePattern.MatchString(page) {
		return "", errNoTable
	}
	return tablePattern.ReplaceAllLiteralString(page, t.String()), nil
}
