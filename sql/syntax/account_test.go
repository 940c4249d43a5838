package syntax

import (
	"strings"
	"testing"

	"github.com/dolthub/vitess/go/vt/sqlparser"
)

func TestNamesOfAccounts(t *testing.T) {
	for written, want := range map[string]string{
		"a": "'a'@'%'", "a@B": "'a'@'b'", "'a'@'b'": "'a'@'b'", "a@`b`": "'a'@'b'", "`a@b`@c": "'a@b'@'c'", "a@10.0.0.1": "'a'@'10.0.0.1'",
		"''@''": "''@'%'", "``@`%`": "''@'%'", `"a""\n" @ 'b'`: "'a\"\n'@'b'",
	} {
		if got := ReadDefiner(written).String(); got != want {
			t.Errorf("%s is %s", written, got)
		}
	}
}

func TestWithoutSecrets(t *testing.T) {
	for text, want := range map[string]string{
		"SELECT 'a' FROM t WHERE id = 1":                            "SELECT 'a' FROM t WHERE id = 1",
		"create user 'a' Identified by 'x', b IDENTIFIED AS 0x1f":   "create user 'a' Identified by <secret>, b IDENTIFIED AS <secret>",
		"SELECT 1; /*!SET PASSWORD = \"x\"*/":                       "SELECT 1; /*!SET PASSWORD = <secret><secret>",
		"PREPARE p FROM 'ALTER USER a IDENTIFIED BY ''x'''":         "PREPARE p FROM <secret>",
		"SELECT 1; CREATE USER a IDENTIFIED BY 'cut off by a limit": "SELECT 1; CREATE USER a IDENTIFIED BY <secret>",
	} {
		if got := WithoutSecrets(text); got != want {
			t.Errorf("%s became %s", text, got)
		}
	}
}

// FuzzClauses checks that the readers end, and that no error of theirs about an account quotes a password.
func FuzzClauses(f *testing.F) {
	for _, seed := range []string{
		"CREATE USER IF NOT EXISTS a@b IDENTIFIED WITH p AS X'00' DEFAULT ROLE r REQUIRE ISSUER 'i' AND CIPHER 'c' ACCOUNT LOCK COMMENT ''",
		"GRANT SELECT, LOCK TABLES ON PROCEDURE d.p TO a, CURRENT_USER() WITH GRANT OPTION", "REVOKE IF EXISTS ALL, GRANT OPTION FROM a", "SET DEFAULT ROLE a TO b",
		"LOAD DATA LOCAL INFILE 'f' IGNORE INTO TABLE t CHARSET utf8 FIELDS OPTIONALLY ENCLOSED BY '\"' LINES STARTING BY 'x' IGNORE 1 LINES (a, @b) SET c = f(@b, a)",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if parsed, _, err := Parse(text, sqlparser.ParserOptions{}); err == nil {
			if load, ok := parsed.Command.(*Load); ok {
				for _, assignment := range load.Assignments {
					_, _ = assignment.Value(load.Targets, func(int) string { return "?" })
				}
			}
		}
		const password = "hunter2"
		if _, _, err := Parse("ALTER USER "+text+" IDENTIFIED BY '"+password+"'", sqlparser.ParserOptions{}); err != nil && strings.Contains(err.Error(), password) {
			t.Fatal(err)
		}
	})
}
