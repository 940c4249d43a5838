// Package compare tells in which aspects a transcript differs from MySQL's.
package compare

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/plenumdb/plenum/lab/differential/play"
	"github.com/plenumdb/plenum/lab/differential/script"
	"github.com/plenumdb/plenum/lab/differential/wire"
)

// Difference is one thing that differs, with both sides in words.
type Difference struct {
	Aspect Aspects `json:"aspect"`
	// Where names a statement or a table.
	Where string `json:"where"`
	Want  string `json:"want"`
	Got   string `json:"got"`
}

// Differences is all that differs in a case.
type Differences []Difference

// Aspects returns the aspects that differ.
func (d Differences) Aspects() (aspects Aspects) {
	for _, difference := range d {
		aspects |= difference.Aspect
	}
	return aspects
}

// Only returns the differences in the given aspects.
func (d Differences) Only(aspects Aspects) Differences {
	return slices.DeleteFunc(slices.Clone(d), func(one Difference) bool { return one.Aspect&aspects == 0 })
}

// String returns the differences as comments in SQL.
func (d Differences) String() string {
	var text strings.Builder
	for _, one := range d {
		fmt.Fprintf(&text, "-- %s, in %s\n--   MySQL:  %s\n--   Plenum: %s\n", one.Aspect, one.Where, one.Want, one.Got)
	}
	return text.String()
}

// Transcripts compares what a server has made of a case with a complete transcript of MySQL's. It stops at a statement
// that has succeeded on one side only, as the two databases are not the same from there on.
func Transcripts(c script.Case, want, got play.Transcript) Differences {
	if got.Setup != nil {
		return Differences{{Setup, "the setup", "success", got.Setup.Error()}}
	}
	var found Differences
	for i, answer := range got.Answers {
		found = append(found, answers(fmt.Sprintf("statement %d", i+1), c.Statements[i], want.Answers[i], answer)...)
		if found.Aspects()&Ending != 0 {
			break
		}
	}
	switch {
	case got.Crash != "":
		return append(found, Difference{Crash, fmt.Sprintf("statement %d", len(got.Answers)+1), "an answer", got.Crash})
	case found.Aspects()&Ending != 0:
		return found
	default:
		return append(found, contents(want.Contents, got.Contents)...)
	}
}

func answers(where string, statement script.Statement, want, got play.Answer) Differences {
	var found Differences
	check := func(aspect Aspects, want, got string) {
		if want != got {
			found = append(found, Difference{aspect, where, want, got})
		}
	}
	switch {
	case want.Error == nil && got.Error == nil:
		if aspect := rows(statement, want.Result, got.Result); aspect != 0 {
			wanted, gotten := contrast(aspect, want.Result, got.Result)
			found = append(found, Difference{aspect, where, wanted, gotten})
		}
		check(Affected, fmt.Sprint(want.Affected), fmt.Sprint(got.Affected))
		check(InsertID, fmt.Sprint(want.InsertID), fmt.Sprint(got.InsertID))
		check(Types, list(want.Columns, columnType), list(got.Columns, columnType))
		check(Names, list(want.Columns, columnName), list(got.Columns, columnName))
		check(Warnings, fmt.Sprint(want.Warnings), fmt.Sprint(got.Warnings))
	case want.Error == nil:
		check(Refused, outcome(want.Result), outcome(got.Result))
	case got.Error == nil:
		check(Accepted, outcome(want.Result), outcome(got.Result))
	case want.Error.Code != got.Error.Code:
		check(Code, outcome(want.Result), outcome(got.Result))
	}
	return found
}

func contents(want, got map[string]wire.Result) Differences {
	tables := slices.Sorted(maps.Keys(want))
	if others := slices.Sorted(maps.Keys(got)); !slices.Equal(tables, others) {
		return Differences{{Contents, "the list of tables", fmt.Sprint(tables), fmt.Sprint(others)}}
	}
	var found Differences
	for _, name := range tables {
		aspect := rows(script.Statement{}, want[name], got[name])
		if aspect == Rows || (want[name].Error == nil) != (got[name].Error == nil) {
			aspect = Contents
		}
		if aspect != 0 {
			wanted, gotten := contrast(aspect, want[name], got[name])
			found = append(found, Difference{aspect, "table " + name, wanted, gotten})
		}
	}
	return found
}
