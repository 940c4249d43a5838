package main

import (
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/differential/generate"
	"github.com/plenumdb/plenum/lab/differential/golden"
	"github.com/plenumdb/plenum/lab/differential/launch"
	"github.com/plenumdb/plenum/lab/differential/play"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// These tests judge the generators, by MySQL's own lists of what it has.
func TestGeneratorsOnMySQL(t *testing.T) {
	if os.Getenv(launch.PrefixVariable) == "" && os.Getenv(dsnVariable) == "" {
		t.Skipf("neither %s nor %s is set", launch.PrefixVariable, dsnVariable)
	}
	h := &harness{}
	t.Cleanup(h.close)
	mysql := must(h.mysql())

	t.Run("cases have a defined answer", func(t *testing.T) {
		for _, generator := range generate.All {
			drawn := sample{seed: 1, cases: usualCases[generator.Name] / 10}
			recordings := must(golden.Record(t.Context(), mysql, drawn.draw(generator, 1)))
			total := len(recordings)
			if void := slices.DeleteFunc(recordings, func(r golden.Recording) bool { return r.Void == "" }); len(void) > total/30 {
				t.Errorf("%d of %d %s have none, such as %s: %s", len(void), total, generator.Name, void[0].Name, void[0].Void)
			}
		}
	})

	t.Run("an answer that depends on the clock is not judged", func(t *testing.T) {
		c := script.Case{Statements: script.Parse("SELECT CAST(TIME '10:00:00' AS DATETIME)")}
		if recording := must(golden.Record(t.Context(), mysql, []script.Case{c}))[0]; recording.Void == "" {
			t.Errorf("MySQL rules %+v", recording.MySQL)
		}
	})

	t.Run("every function, operator, collation and type is used with success", func(t *testing.T) {
		wanted := map[string]string{}
		topics := column(t, mysql, `SELECT t.name FROM mysql.help_topic t JOIN mysql.help_category c USING (help_category_id)
			WHERE c.name REGEXP 'Function|Operator|^XML|^GTID' AND c.name NOT REGEXP '^(Internal|Loadable|Enterprise)'`)
		for _, topic := range topics {
			if !slices.Contains(leftOut, topic) {
				wanted[spelling(topic)] = topic
			}
		}
		for _, collation := range column(t, mysql, "SELECT collation_name FROM information_schema.collations") {
			wanted["COLLATE `"+strings.ToUpper(collation)+"`"] = collation
		}
		for name := range strings.FieldsSeq(`BIT( TINYINT SMALLINT MEDIUMINT INT BIGINT DECIMAL( FLOAT DOUBLE DATE, DATETIME TIMESTAMP TIME(
			YEAR CHAR( VARCHAR( BINARY( VARBINARY( TINYBLOB BLOB MEDIUMBLOB LONGBLOB TINYTEXT TEXT MEDIUMTEXT LONGTEXT ENUM( SET( JSON GEOMETRY`) {
			wanted["_1 "+name] = "the type " + name
		}
		t.Logf("%d of %d functions and operators are wanted", len(topics)-len(leftOut), len(topics))
		strikeOut(mysql, wanted)
		for _, name := range wanted {
			t.Errorf("%s is never used with success", name)
		}
	})
}

// leftOut holds the topics of MySQL's help that no generator calls.
var leftOut = []string{
	// These tell of the server, the account or the moment.
	"CONNECTION_ID", "CURRENT_USER", "SESSION_USER", "SYSTEM_USER", "USER", "VERSION", "ICU_VERSION", "ROLES_GRAPHML", "SYSDATE",
	"UUID_SHORT", "PS_CURRENT_THREAD_ID", "PS_THREAD_ID",
	// These read the server's files, or wait for another server.
	"LOAD_FILE", "MASTER_POS_WAIT", "SOURCE_POS_WAIT", "WAIT_FOR_EXECUTED_GTID_SET", "WAIT_UNTIL_SQL_THREAD_AFTER_GTIDS",
}

// spelling returns what stands in a statement that uses the function or the operator of a topic.
func spelling(topic string) string {
	special := map[string]string{
		"COUNT DISTINCT": "COUNT(DISTINCT", "BINARY OPERATOR": "(BINARY ", "BETWEEN AND": " BETWEEN ", "CASE OPERATOR": "CASE ",
		"ASSIGN-VALUE": " := ", "ASSIGN-EQUAL": "SET @V = ", "- BINARY": " - ", "- UNARY": "(- ", "!": "(! ", "~": "(~ ",
		"CURRENT_DATE": "CURRENT_DATE ", "CURRENT_TIME": "CURRENT_TIME ", "CURRENT_TIMESTAMP": "CURRENT_TIMESTAMP ", "LOCALTIME": "LOCALTIME ",
		"MATCH AGAINST": ") AGAINST (", "IS NULL": " IS NULL", "IS NOT NULL": " IS NOT NULL",
	}
	name := strings.TrimSuffix(strings.TrimSuffix(topic, " FUNCTION"), "()")
	switch {
	case special[topic] != "":
		return special[topic]
	case regexp.MustCompile(`^\W+$| |^(IN|IS|AND|OR|XOR|DIV|LIKE|REGEXP)$`).MatchString(name):
		return " " + name + " "
	default:
		return " " + name + "("
	}
}

// strikeOut deletes each piece of SQL that stands in a generated case which MySQL runs without an error. It plays only the
// cases that have such a piece.
func strikeOut(mysql play.Server, wanted map[string]string) {
	player := must(play.New(mysql))
	defer player.Close()
	// The generators take turns, each with as many cases as in a usual run.
	for seed := uint64(1); seed <= 30 && len(wanted) > 0; seed++ {
		var cases []script.Case
		for _, generator := range generate.All {
			cases = append(cases, (&sample{seed: seed}).draw(generator, 1)...)
		}
		for _, c := range cases {
			sql := strings.ToUpper(c.String())
			sql += strings.ReplaceAll(sql, "(", "( ") // So every call follows a space.
			var found []string
			for piece := range wanted {
				if strings.Contains(sql, piece) {
					found = append(found, piece)
				}
			}
			if len(found) == 0 {
				continue
			}
			answers := must(player.Play(c)).Answers
			if len(answers) == len(c.Statements) && !slices.ContainsFunc(answers, func(a play.Answer) bool { return a.Error != nil }) {
				maps.DeleteFunc(wanted, func(piece, _ string) bool { return slices.Contains(found, piece) })
			}
		}
	}
}

func column(t *testing.T, server play.Server, query string) (values []string) {
	player := must(play.New(server))
	defer player.Close()
	answers := must(player.Play(script.Case{Statements: []script.Statement{{SQL: query}}})).Answers
	if len(answers) == 0 || len(answers[0].Rows) == 0 {
		t.Fatalf("%s gives %+v", query, answers)
	}
	for _, row := range answers[0].Rows {
		values = append(values, string(row[0]))
	}
	return values
}
