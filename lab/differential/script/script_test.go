package script

import (
	"reflect"
	"strings"
	"testing"
)

func TestParseSplitsAtTheEndsOfLines(t *testing.T) {
	got := Parse(`-- A comment; with a semicolon;
CREATE TRIGGER x BEFORE INSERT ON t FOR EACH ROW BEGIN SET @a = 1; SET @b = 2; END;
SELECT ';
', 1--1, 'ORDER BY' FROM t; -- the end
SELECT SUM(a) OVER (ORDER BY a) FROM t;
(SELECT 1)
order  by 1`)
	want := []Statement{
		{SQL: "CREATE TRIGGER x BEFORE INSERT ON t FOR EACH ROW BEGIN SET @a = 1; SET @b = 2; END"},
		{SQL: "SELECT ';\n', 1--1, 'ORDER BY' FROM t"},
		{SQL: "SELECT SUM(a) OVER (ORDER BY a) FROM t"},
		{SQL: "(SELECT 1)\norder  by 1", Ordered: true},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func FuzzParseKeepsQuotedTextWhole(f *testing.F) {
	for _, text := range []string{"", "it's;\n", `\`, "-- a", `"(`} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		Parse(text)
		sql := "SELECT " + Quote(strings.ToValidUTF8(text, ""))
		if got := Parse(sql + ";\nDO 0;\n"); len(got) != 2 || got[0].SQL != sql || got[0].Ordered {
			t.Errorf("%q is parsed as %+v", sql, got)
		}
	})
}
