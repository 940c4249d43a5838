package syntax

import (
	"errors"
	"testing"

	"github.com/dolthub/vitess/go/mysql"
	"github.com/dolthub/vitess/go/vt/sqlparser"

	"github.com/plenumdb/plenum/internal/catalog"
)

// reorganizations holds what follows ALTER TABLE t, with the code of its error, 0 for a Reorganization, or -1 for
// an ALTER TABLE of another kind.
var reorganizations = map[string]int{
	"ENGINE = rowa, LOCK=NONE ENGINE_ATTRIBUTE '{}' PARTITION BY KEY () PARTITIONS 2": 0,
	"REORGANIZE PARTITION a, `b` INTO (PARTITION c VALUES LESS THAN (1))":             0,
	"ALGORITHM=COPY, ADD PARTITION PARTITIONS 2":                                      0,
	"ADD COLUMN engine INT":           -1,
	"DROP COLUMN engine, FORCE":       -1,
	"ADD COLUMN a INT, ENGINE=RAFT":   1235,
	"COMMENT 'x' REMOVE PARTITIONING": 1235,
	"ENGINE=":                         1064,
	"ENGINE=''":                       1286,
	"ENGINE_ATTRIBUTE=7":              1064,
	"DROP PARTITION":                  1064,
	"DROP PARTITION p0 ENGINE=RAFT":   1064,
	"COALESCE PARTITION -1":           1064,
	"REORGANIZE PARTITION a INTO b":   1064,
}

func TestReorganizationsAreToldFromOtherAlterations(t *testing.T) {
	for clauses, want := range reorganizations {
		statement, _, err := Parse("ALTER TABLE t "+clauses, sqlparser.ParserOptions{})
		got := 0
		if refusal, ok := errors.AsType[*mysql.SQLError](err); ok {
			got = refusal.Num
		} else if statement.Command == nil {
			got = -1
		}
		if got != want {
			t.Errorf("%s: got %d (%v), want %d", clauses, got, err, want)
		}
	}
}

func FuzzReorganization(f *testing.F) {
	for clauses := range reorganizations {
		f.Add(clauses)
	}
	f.Fuzz(func(t *testing.T, clauses string) {
		command, err := readReorganization(*newReader("ALTER TABLE t "+clauses, false))
		if c, ok := command.(*Reorganization); ok && c.definitions != nil {
			var defined []catalog.Partition
			if defined, err = c.Definitions(&catalog.Partitioning{Method: catalog.ByRange}); err == nil && len(defined) == 0 {
				t.Errorf("%q defines no partition", clauses)
			}
		}
		if _, coded := errors.AsType[*mysql.SQLError](err); err != nil && !coded {
			t.Errorf("an error without a code: %v", err)
		}
	})
}
