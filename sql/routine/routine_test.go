package routine

import (
	"errors"
	"strings"
	"testing"

	"github.com/dolthub/vitess/go/mysql"

	"github.com/plenumdb/plenum/internal/catalog"
)

func read(body string) error {
	database := &catalog.Database{Name: "d", Collation: "utf8mb4_0900_ai_ci"}
	_, err := ReadProcedure(&catalog.Routine{Program: catalog.Program{Name: "p", Body: body}, Parameters: "a INT, OUT b TEXT"}, database)
	return err
}

// bodies has MySQL's code for each, or 0.
var bodies = map[string]int{
	"l: REPEAT SET a = CASE a WHEN 1 THEN 2 END, @`x y` := a; ITERATE l; UNTIL a END REPEAT l":   0,
	"BEGIN DECLARE c CONDITION FOR 1062; DECLARE EXIT HANDLER FOR c, NOT FOUND RESIGNAL; END":    0,
	"CASE a WHEN 1 THEN SELECT SUBSTR(b, a) INTO b FROM t LIMIT a; ELSE CALL q(a, @b); END CASE": 0,
	"IF a THEN SELECT 1 END IF":   1064,
	"SELECT ?":                    1064,
	"BEGIN LEAVE l; END":          1308,
	"l: BEGIN END m":              1310,
	"OPEN c":                      1324,
	"SELECT 1 INTO c":             1327,
	"BEGIN DECLARE c, c INT; END": 1331,
	"SIGNAL SQLSTATE '00000'":     1407,
	strings.Repeat("BEGIN ", 300): 1436,
}

func TestBodiesAreJudgedWhenRead(t *testing.T) {
	for body, want := range bodies {
		err := read(body)
		if refusal, ok := errors.AsType[*mysql.SQLError](err); (err == nil) != (want == 0) || err != nil && (!ok || refusal.Num != want) {
			t.Errorf("%.80s: %v, want %d", body, err, want)
		}
	}
}

func FuzzReadingEnds(f *testing.F) {
	for body := range bodies {
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, body string) {
		if first, second := read(body), read(body); (first == nil) != (second == nil) {
			t.Errorf("two readings disagree: %v and %v", first, second)
		}
	})
}
