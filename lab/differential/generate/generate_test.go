package generate

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/differential/draw"
	"github.com/plenumdb/plenum/lab/differential/script"
)

func TestANameAloneDecidesACase(t *testing.T) {
	for _, generator := range All {
		distinct := map[string]bool{}
		for number := range 300 {
			source := Origin{generator, 7, number}.Source()
			want := Origin{generator, 7, number}.Draw(source)
			origin, err := ParseOrigin(want.Name)
			if err != nil {
				t.Fatal(err)
			}
			if got := origin.Case(); !reflect.DeepEqual(got, want) {
				t.Fatalf("%s is first\n%s\nand then\n%s", origin, want, got)
			}
			if got := origin.Draw(draw.Replay(source.Tape())); !reflect.DeepEqual(got, want) {
				t.Fatalf("%s is\n%s\nand its tape gives\n%s", origin, want, got)
			}
			distinct[want.String()] = true
		}
		if len(distinct) < 280 {
			t.Errorf("%s has only %d different cases in 300", generator.Name, len(distinct))
		}
	}
}

func TestBadNamesAreRefused(t *testing.T) {
	for _, name := range []string{"", "queries", "queries/1", "queries/x/1", "queries/1/-1", "poems/1/1"} {
		if origin, err := ParseOrigin(name); err == nil {
			t.Errorf("%q is read as %s", name, origin)
		}
	}
}

// Shrinking replays tapes that no random source would write.
func TestEveryShrunkTapeMakesACase(t *testing.T) {
	for _, generator := range All {
		for number := range 8 {
			origin := Origin{generator, 7, number}
			source := origin.Source()
			origin.Draw(source)
			draw.Shrink(source.Tape(), func(source *draw.Source) bool {
				if c := origin.Draw(source); len(c.Statements) == 0 || strings.Contains(c.String(), paramMark) {
					t.Fatalf("%s shrinks to\n%s", origin, c)
				}
				return false
			})
		}
	}
}

func TestCasesAreTextAndPreparedOnWholeAndPartitionedTables(t *testing.T) {
	types := map[script.ParamType]bool{}
	for _, generator := range All {
		ways := map[[2]bool]bool{}
		for number := range 1500 {
			c := Origin{generator, 7, number}.Case()
			for _, statement := range c.Statements {
				ways[[2]bool{statement.Prepared, strings.Contains(c.String(), ") PARTITION BY")}] = true
				for _, param := range statement.Params {
					types[param.Type] = true
				}
			}
		}
		if len(ways) != 4 {
			t.Errorf("%s has only these of (prepared, partitioned): %v", generator.Name, ways)
		}
	}
	if len(types) != 11 {
		t.Errorf("parameters have only the types %v", types)
	}
}

func TestEveryHoleOfTheGrammarCanBeFilled(t *testing.T) {
	builtIn := []string{"boolean", "same", "any", "number", "temporal", "column", "jsoncolumn", "collated"}
	for _, file := range []map[string][]string{templates, words} {
		for section, choices := range file {
			for _, found := range hole.FindAllString(strings.Join(choices, " "), -1) {
				if name := strings.Trim(found, "{=}"); words[name] == nil && !slices.Contains(builtIn, name) {
					t.Errorf("[%s] has the unknown hole %s", section, found)
				}
			}
		}
	}
}
