package syntax

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"
)

func parse(t *testing.T, text string) (*Statement, string) {
	t.Helper()
	statement, rest, err := Parse(text, sqlparser.ParserOptions{})
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return statement, rest
}

var rewritings = []struct{ text, normal, rest string }{
	{"SELECT ';'; SELECT 2", "SELECT ';'", " SELECT 2"},
	{"SELECT `a;b` -- ; no\n;;  ", "SELECT `a;b` -- ; no", ""},
	{`SELECT 'it\'s; ''one'''`, `SELECT 'it\'s; ''one'''`, ""},
	{"SELECT 1--1", "SELECT 1- -1", ""},
	{"SELECT N'text'", "SELECT  'text'", ""},
	{"SELECT 1 /*!50100 + 1 */ /*!99999 + 2 */ /*M! + 3 */", "SELECT 1   + 1", ""},
	{"SELECT a FROM t FOR SHARE", "SELECT a FROM t LOCK IN SHARE MODE", ""},
	{"ALTER TABLE t ADD FOREIGN KEY (account) REFERENCES d.u (`a`, status)", "ALTER TABLE t ADD FOREIGN KEY (`account`) REFERENCES d.u (`a`, `status`)", ""},
	{"SELECT 1 > ALL (SELECT (2))", "SELECT 1 > `ALL`( (SELECT (2)))", ""},
	{"DO 1, 2", "SELECT 1, 2", ""},
	{"ALTER DEFINER = CURRENT_USER VIEW v AS SELECT 1", "CREATE OR REPLACE   VIEW v AS SELECT 1", ""},
	{"SET NAMES utf8mb4 COLLATE utf8mb4_bin", "SET NAMES utf8mb4 , collation_connection = utf8mb4_bin", ""},
	{"CREATE TABLE t (a INT) PARTITION BY HASH(a) PARTITIONS 2", "CREATE TABLE t (a INT)  ", ""},
}

func TestWhatTheParserSees(t *testing.T) {
	for _, c := range rewritings {
		if statement, rest := parse(t, c.text); statement.Normal != c.normal || rest != c.rest {
			t.Errorf("%s: got %q and then %q, want %q and then %q", c.text, statement.Normal, rest, c.normal, c.rest)
		}
	}
}

func TestParametersAndLockingAreFoundAnywhere(t *testing.T) {
	for text, want := range map[string]Statement{
		"SELECT '?', `?`, ? /* ? */ LIMIT ?":                       {Parameters: 2},
		"SELECT 'FOR UPDATE'":                                      {},
		"SELECT (SELECT a FROM t FOR UPDATE) FROM u FOR SHARE":     {Locking: ForUpdate},
		"INSERT INTO t VALUES (?) ON DUPLICATE KEY UPDATE a = ?":   {Parameters: 2},
		"INSERT INTO t SELECT * FROM u WHERE ? LOCK IN SHARE MODE": {Parameters: 1, Locking: ForShare},
	} {
		if got, _ := parse(t, text); got.Parameters != want.Parameters || got.Locking != want.Locking {
			t.Errorf("%s: got %d parameters and locking %d", text, got.Parameters, got.Locking)
		}
	}
}

func TestLockingClauses(t *testing.T) {
	got, _ := parse(t, "SELECT (SELECT 1 FROM u FOR SHARE NOWAIT) FROM t, v FOR SHARE OF d.t, `w` FOR UPDATE OF v SKIP LOCKED")
	want := []LockingClause{{ForShare, NoWait, nil, true}, {ForShare, Wait, []string{"t", "w"}, false}, {ForUpdate, SkipLocked, []string{"v"}, false}}
	if !reflect.DeepEqual(got.LockingClauses, want) || got.Locking != ForUpdate || got.Waiting != SkipLocked {
		t.Errorf("got %+v", got)
	}
}

var routines = map[string]string{
	"CREATE PROCEDURE p(a DECIMAL(4,2)) COMMENT 'x' NO SQL ":                      "SELECT IF(a, REPEAT('a', 2), 0) AS `end`",
	"CREATE DEFINER=CURRENT_USER() PROCEDURE IF NOT EXISTS p() ":                  "a: BEGIN BEGIN END; b: LOOP LEAVE b; END LOOP b; END a",
	"CREATE DEFINER=`u`@`%` TRIGGER g BEFORE INSERT ON t FOR EACH ROW FOLLOWS h ": "IF CASE WHEN 1 THEN 2 END THEN SET @a = 1; ELSE SET @a = 2; END IF",
	"CREATE DEFINER=u@localhost PROCEDURE p() ": "BEGIN DECLARE EXIT HANDLER FOR NOT FOUND, SQLSTATE '23000' BEGIN SELECT 1; END; " +
		"REPEAT SELECT 1 FOR SHARE NOWAIT; UNTIL 1 END REPEAT; WHILE 0 DO CASE 1 WHEN 1 THEN SELECT 1; END CASE; END WHILE; END",
}

func TestBodiesAreNotCutAtTheirSemicolons(t *testing.T) {
	for head, body := range routines {
		for _, text := range []string{head + body, "/*!50003 " + head + body + " */"} {
			if got, rest := parse(t, text+"; SELECT 2"); got.Body != body || rest != " SELECT 2" {
				t.Errorf("%s: got the body %q and then %q", text, got.Body, rest)
			}
		}
	}
}

func TestControlStatements(t *testing.T) {
	for text, want := range map[string]Control{
		"begin work": {Verb: Begin},
		"START TRANSACTION READ ONLY, WITH CONSISTENT SNAPSHOT": {Verb: Begin, ReadOnly: true, ConsistentSnapshot: true},
		"COMMIT AND CHAIN":                 {Verb: Commit, Chain: true},
		"ROLLBACK AND NO CHAIN NO RELEASE": {Verb: Rollback},
		"ROLLBACK WORK TO `a b`":           {Verb: RollbackToSavepoint, Savepoint: "a b"},
		"RELEASE SAVEPOINT x":              {Verb: ReleaseSavepoint, Savepoint: "x"},
	} {
		if got, _ := parse(t, text); got.Control == nil || *got.Control != want {
			t.Errorf("%s: got %+v, want %+v", text, got.Control, want)
		}
	}
}

const createTable = "CREATE TABLE t (a INT) "

var refusals = map[string]int{
	"":                       1065,
	"SELEC 1":                1064,
	"SELECT 1 /* never ends": 1064,
	"START TRANSACTION READ ONLY, READ WRITE":                       1064,
	"SELECT 1 INTO OUTFILE 'f'":                                     1235,
	"CREATE DEFINER=CURRENT_USER FUNCTION f() RETURNS INT RETURN 1": 1235,
	"DROP EVENT e": 1235,
	"CREATE PROCEDURE p() " + strings.Repeat("BEGIN ", 1000): 1436,
	"XA START 'x'": 1235,

	"SELECT " + strings.Repeat("(", 1000) + "1" + strings.Repeat(")", 1000): 1436,
	"SELECT 1" + strings.Repeat("+1", 100_000):                              1436,

	createTable + "PARTITION BY HASH(a) PARTITIONS 0":                     1504,
	createTable + "PARTITION BY HASH(a) PARTITIONS 1025":                  1499,
	createTable + "PARTITION BY HASH(a) PARTITIONS 2 (PARTITION x)":       1484,
	createTable + "PARTITION BY HASH(a) (PARTITION x, PARTITION X)":       1517,
	createTable + "PARTITION BY RANGE(a)":                                 1492,
	createTable + "PARTITION BY RANGE(a) (PARTITION x VALUES IN (1))":     1480,
	createTable + "PARTITION BY RANGE(a) SUBPARTITION BY HASH(a) (x y z)": 1235,
	createTable + "PARTITION BY HASH(a) ENGINE=ROWA":                      1064,
}

func TestRefusals(t *testing.T) {
	for text, code := range refusals {
		_, _, err := Parse(text, sqlparser.ParserOptions{})
		if refusal, ok := errors.AsType[*mysql.SQLError](err); !ok || refusal.Num != code {
			t.Errorf("%.80s: got %v, want error %d", text, err, code)
		}
	}
}

var partitionClauses = []string{
	"PARTITION BY LINEAR HASH (a DIV 2) PARTITIONS 3",
	"PARTITION BY KEY (a, `b c`) (PARTITION x COMMENT 'it''s', PARTITION y)",
	"PARTITION BY RANGE (YEAR(d)) (PARTITION x VALUES LESS THAN (-5), PARTITION y VALUES LESS THAN MAXVALUE)",
	"PARTITION BY RANGE COLUMNS (a, b) (PARTITION x VALUES LESS THAN (1, 'a,b'), PARTITION y VALUES LESS THAN (2, MAXVALUE))",
	"PARTITION BY LIST COLUMNS (a, b) (PARTITION x VALUES IN ((1, NULL), (2, ')')))",
	"/*!50100 PARTITION BY LIST (a) (PARTITION x VALUES IN (1, 2) ENGINE = InnoDB) */",
}

func TestPartitionClausesSurviveFormatting(t *testing.T) {
	for _, clause := range partitionClauses {
		first, _ := parse(t, createTable+clause)
		second, _ := parse(t, createTable+FormatPartitioning(first.Partitioning))
		if !reflect.DeepEqual(first.Partitioning, second.Partitioning) {
			t.Errorf("%s: read as %+v, and after formatting as %+v", clause, first.Partitioning, second.Partitioning)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range rewritings {
		f.Add(c.text, false)
	}
	for _, clause := range partitionClauses {
		f.Add(createTable+clause, true)
	}
	for head, body := range routines {
		f.Add(head+body, false)
	}
	f.Add("SELECT''", true)
	f.Add("ALTER TABLE d.t ADD b INT, ALGORITHM=COPY", false)
	f.Add("DELETE FROM t PARTITION (p0) WHERE a - 200 > 1.5 LIMIT 1", false)
	f.Fuzz(func(t *testing.T, text string, ansiQuotes bool) {
		statement, rest, err := Parse(text, sqlparser.ParserOptions{AnsiQuotes: ansiQuotes})
		if err != nil {
			if _, coded := errors.AsType[*mysql.SQLError](err); !coded {
				t.Fatalf("an error without a code: %v", err)
			}
			return
		}
		if len(rest) >= len(text) || !strings.HasSuffix(text, rest) || !strings.Contains(text, statement.Text) {
			t.Fatalf("%q was cut into %q and %q", text, statement.Text, rest)
		}
	})
}
