package conformance

import (
	"errors"
	"strconv"
	"testing"
	"time"

	"github.com/dolthub/go-mysql-server/enginetest/queries"
	gms "github.com/dolthub/go-mysql-server/sql"
	"github.com/dolthub/go-mysql-server/sql/types"
)

type assertion = queries.ScriptTestAssertion

const definitionOfT = "CREATE TABLE `t` (`a` int NOT NULL, `b` varchar(5), PRIMARY KEY (`a`), CONSTRAINT `c` CHECK ((((`a` + 1) * 2) > 0)))" +
	" ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_0900_bin"

var rightAssertions = []assertion{
	{Query: "SELECT * FROM t", Expected: rows{{2, nil}, {1, "x"}}},
	{Query: "SELECT AVG(a) / 9 * 2 FROM t", Expected: rows{{1.0 / 3}}},
	{Query: "SELECT nope FROM t", ExpectedErr: gms.ErrColumnNotFound},
	{Query: "SHOW CREATE TABLE t", Expected: rows{{"t", definitionOfT}}},
}

var wrongAssertions = []assertion{
	{Query: "SELECT * FROM t", Expected: rows{{1, "x"}}},
	{Query: "SELECT * FROM t", Expected: rows{{1, "x"}, {1, "x"}}},
	{Query: "SELECT * FROM t", Expected: rows{{1, "X"}, {2, nil}}},
	{Query: "SELECT * FROM t", Expected: rows{{1, "x"}, {2, ""}}},
	{Query: "SELECT * FROM t", Expected: rows{{1}, {2}}},
	{Query: "SELECT * FROM t", Expected: rows{}},
	{Query: "SELECT a FROM t ORDER BY a", Expected: rows{{2}, {1}}},
	{Query: "SELECT 1.5", Expected: rows{{1.54}}},
	{Query: "SELECT 1.50", Expected: rows{{"1.5"}}},
	{Query: "SELECT DATE('2020-01-01')", Expected: rows{{time.Date(2020, 1, 1, 0, 0, 1, 0, time.UTC)}}},
	{Query: "SELECT JSON_ARRAY(1, 2)", Expected: rows{{types.MustJSON("[2, 1]")}}},
	{Query: "UPDATE t SET b = b", Expected: rows{{types.NewOkResult(2)}}},
	{Query: "SELECT 1", ExpectedErr: gms.ErrColumnNotFound},
	{Query: "SELECT 1", ExpectedWarning: 1292, ExpectedWarningsCount: 1},
	{Query: "SELECT * FROM nope"},
	{Query: "SELECT * FROM nope", ExpectedErr: gms.ErrColumnNotFound},
	{Query: "INSERT INTO t VALUES (1, NULL)", ExpectedErr: gms.ErrTableNotFound},
	{Query: "XA START 'x'", ExpectedErrStr: "some refusal"},
	{Query: "SHOW CREATE TABLE u", Expected: rows{{"u", "CREATE TABLE `u`" + definitionOfT[len("CREATE TABLE `t`"):]}}},
}

func TestWrongExpectationsFail(t *testing.T) {
	p := newPlayer(t, false)
	setup := []string{
		"CREATE TABLE t (a INT PRIMARY KEY, b VARCHAR(5), CONSTRAINT c CHECK ((a + 1) * 2 > 0))", "INSERT INTO t VALUES (1, 'x'), (2, NULL)",
		"CREATE TABLE u (a INT PRIMARY KEY, b VARCHAR(5), CONSTRAINT c CHECK (a + 1 * 2 > 0))",
	}
	for right, assertions := range map[bool][]assertion{true: rightAssertions, false: wrongAssertions} {
		verdicts := p.play(scripts(nil, []queries.ScriptTest{{SetUpScript: setup, Assertions: assertions}})[0])
		if len(verdicts) != len(assertions) {
			t.Fatalf("%d verdicts on %d cases: %v", len(verdicts), len(assertions), verdicts[0].err)
		}
		for _, v := range verdicts {
			if right != (v.err == nil) {
				t.Errorf("%s, expecting %v: the verdict is %v", v.Query, v.Expected, v.err)
			}
		}
	}
}

func TestListedCasesCountAgainstTheRateAndOthersAreReported(t *testing.T) {
	var count tally
	for range 98 {
		count.note("right", "", "", nil)
	}
	count.note("listed", shortcoming+"a reason", "", errSucceeded)
	count.note("listed, and passes", notMySQL+"a reason", "", nil)
	if !count.enough() || count.complaints != nil {
		t.Fatalf("%v, with the complaints %q", &count, count.complaints)
	}
	if count.note("unlisted", "", "", errors.New("wrong")); count.enough() || len(count.complaints) != 1 {
		t.Fatalf("%v, with the complaints %q", &count, count.complaints)
	}
	if headings := (skipList{{unexplained, []string{"case"}}}).headings(); len(headings) > 0 {
		t.Fatalf("a case without a reason is excused: %v", headings)
	}
}

func TestSplitTablesLieAtThreeSites(t *testing.T) {
	p := newPlayer(t, true)
	var want rows
	for site := range 3 {
		want = append(want, gms.Row{"t", strconv.Itoa(site + 1)}, gms.Row{"u", strconv.Itoa(site + 1)})
	}
	for _, v := range p.play(scripts(nil, []queries.ScriptTest{{
		SetUpScript: []string{"CREATE TABLE t (a INT);", "create table u (j JSON, s VARCHAR(9) PRIMARY KEY)"},
		Query:       "SELECT table_name, sites FROM plenum.fragments WHERE table_schema = 'mydb'", Expected: want,
	}})[0]) {
		if v.err != nil {
			t.Error(v.err)
		}
	}
}
