package syntax

import (
	"fmt"
	"strings"
	"testing"

	"github.com/dolthub/vitess/go/vt/sqlparser"
)

var templates = map[string]string{
	"SELECT c FROM t WHERE id=5;":                                                                                   "SELECT c FROM t WHERE id=? [5]",
	"select 1, a2 from t where a between -1 and 2 order by 1":                                                       "select 1, a2 from t where a between ? and ? order by 1 [-1 2]",
	"UPDATE t SET k=k -1, c='x' /* 7 */ WHERE s IN ('', 'é')":                                                       "UPDATE t SET k=k -?, c=? /* 7 */ WHERE s IN (?, ?) [1 x  é]",
	`DELETE FROM t WHERE a = 1.5 AND b = 'it''s' AND c = 'a\n' AND d = "q" AND e = 0x1 AND f = 9223372036854775808`: `DELETE FROM t WHERE a = 1.5 AND b = 'it''s' AND c = 'a\n' AND d = "q" AND e = 0x1 AND f = 9223372036854775808 []`,
	"INSERT INTO t (a, b) VALUES (1, 'x'), (NULL,-2)":                                                               "INSERT INTO t (a, b) VALUES (?,?) [1 x <nil> -2]",
	"INSERT INTO t VALUES (1), (1, 2)":                                                                              "",
	"INSERT INTO t VALUES (1) ON DUPLICATE KEY UPDATE a = 2":                                                        "",
	"INSERT INTO t VALUES (1 + 1)":                                                                                  "",
	"INSERT INTO t VALUES ()":                                                                                       "",
	"SELECT a FROM t WHERE a = 1; SELECT 2":                                                                         "",
	"SELECT a FROM t WHERE a = ?":                                                                                   "",
	"SELECT a FROM t WHERE a = 1 /*!50000 + 1 */":                                                                   "",
	"SET a = 1": "",
}

func TestTemplates(t *testing.T) {
	for text, want := range templates {
		got := ""
		if template, ok := NewTemplate(text, false); ok {
			got = fmt.Sprint(template.Text, " ", template.Values)
		}
		if got != want {
			t.Errorf("%s\n got %s\nwant %s", text, got, want)
		}
	}
}

// A template has a parameter for each value, or for each value of a row.
func FuzzTemplate(f *testing.F) {
	for text := range templates {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		template, ok := NewTemplate(text, false)
		if !ok {
			return
		}
		parsed, rest, err := Parse(template.Text, sqlparser.ParserOptions{})
		if err != nil {
			return
		}
		count, values := parsed.Parameters, len(template.Values)
		rows := count > 0 && values%count == 0 && strings.HasSuffix(template.Text, "?)")
		if rest != "" || count != values && !rows {
			t.Fatalf("%q has %d parameters for %d values, and leaves %q", template.Text, count, values, rest)
		}
	})
}
