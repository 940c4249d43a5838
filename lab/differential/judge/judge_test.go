package judge

import (
	"strings"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/differential/compare"
	"github.com/plenumdb/plenum/lab/differential/generate"
	"github.com/plenumdb/plenum/lab/differential/launch"
	"github.com/plenumdb/plenum/lab/differential/play"
	"github.com/plenumdb/plenum/lab/differential/script"
)

// In these tests Plenum plays both parts, so that they need no MySQL and hold however right Plenum becomes.

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func start(t *testing.T) *launch.Server {
	server := must(launch.Plenum(1))
	t.Cleanup(server.Close)
	return server
}

func player(t *testing.T, server play.Server) *play.Player {
	p := must(play.New(server))
	t.Cleanup(p.Close)
	return p
}

var twoRows = script.Fixture{Tables: []script.Table{{
	Name: "t", Columns: []script.Column{{Name: "id", Type: "INT AUTO_INCREMENT"}, {Name: "n", Type: "INT"}}, Primary: "id",
	Rows: [][]string{{"1", "10"}, {"2", "20"}},
}}}

func sqlCase(sql string, prepared bool) script.Case {
	c := script.Case{Name: "test", Fixture: twoRows, Statements: script.Parse(sql), Writes: true}
	c.Statements[len(c.Statements)-1].Prepared = prepared
	return c
}

func TestEachAspectCanFail(t *testing.T) {
	p, shown := player(t, play.Server{DSN: start(t).DSN}), compare.Aspects(0)
	for _, test := range []struct {
		right, wrong string
		differs      compare.Aspects
	}{
		{"SELECT n FROM t", "SELECT n FROM t ORDER BY n DESC", 0},
		{"SELECT n FROM t ORDER BY n", "SELECT n FROM t ORDER BY n DESC", compare.Order},
		{"SELECT n FROM t", "SELECT n FROM t WHERE id = 1", compare.Rows},
		{"SELECT n FROM t", "SELECT n AS m FROM t", compare.Names},
		{"SELECT n FROM t", "SELECT CAST(n AS CHAR) AS n FROM t", compare.Types},
		{"SELECT 1.50 AS v", "SELECT 1.5 AS v", compare.Spelling | compare.Types},
		{"SELECT CAST('1x' AS SIGNED) AS v", "SELECT CAST('1' AS SIGNED) AS v", compare.Warnings},
		{"UPDATE t SET n = 0", "UPDATE t SET n = 1", compare.Contents},
		{"DO 0", "CREATE TABLE u (id INT)", compare.Contents},
		{"DELETE FROM t", "TRUNCATE TABLE t", compare.Affected},
		{"INSERT INTO t VALUES (3, 0), (4, 0);\nDELETE FROM t", "INSERT INTO t VALUES (5, 0), (6, 0);\nDELETE FROM t", compare.InsertID},
		{"SELECT n FROM t", "SELECT absent FROM t", compare.Refused},
		{"INSERT INTO t VALUES (1, 0)", "INSERT INTO t VALUES (3, 0)", compare.Accepted},
		{"SELECT n FROM absent", "SELECT absent FROM t", compare.Code},
		{"DO 0", "SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'runtime error: index out of range'", compare.Crash},
	} {
		for _, prepared := range []bool{false, true} {
			right, wrong := sqlCase(test.right, prepared), sqlCase(test.wrong, prepared)
			want := must(p.Play(right))
			if same := compare.Transcripts(right, want, must(p.Play(right))); len(same) > 0 {
				t.Errorf("%s differs from itself:\n%s", right, same)
			}
			if got := compare.Transcripts(right, want, must(p.Play(wrong))); got.Aspects() != test.differs {
				t.Errorf("%q and %q, prepared %t, should differ in %q:\n%s", test.right, test.wrong, prepared, test.differs, got)
			}
		}
		shown |= test.differs
	}

	c := sqlCase("DO 0", false)
	want := must(p.Play(c))
	c.Settings = []string{"no_such_variable = 1"}
	shown |= compare.Transcripts(c, want, must(p.Play(c))).Aspects()
	if shown != compare.All {
		t.Errorf("nothing shows that %s can fail", compare.All&^shown)
	}
}

func TestAHangAndALostConnectionEndOnlyTheirCase(t *testing.T) {
	p := player(t, play.Server{DSN: start(t).DSN, Patience: 2 * time.Second})
	for sql, crash := range map[string]string{
		"BEGIN;\nDELETE FROM t;\nSELECT SLEEP(600)":                                       "no answer",
		"SET @kill = CONCAT('KILL ', CONNECTION_ID());\nPREPARE k FROM @kill;\nEXECUTE k": "connection has failed",
	} {
		if got := must(p.Play(sqlCase(sql+";\nDO 0", false))).Crash; !strings.Contains(got, crash) {
			t.Errorf("%q ends in the crash %q, want %q", sql, got, crash)
		}
		if next := must(p.Play(sqlCase("DO 0", false))); len(next.Contents["t"].Rows) != 2 {
			t.Errorf("after %q the next case gives %+v", sql, next)
		}
	}
}

func TestADeadServerEndsTheRun(t *testing.T) {
	server := start(t)
	server.Close()
	open := func() (*play.Player, error) {
		return play.New(play.Server{DSN: server.DSN, Patience: time.Millisecond})
	}
	cases := []script.Case{sqlCase("DO 0", false)}
	err := Each(t.Context(), cases, open, func(p *play.Player, i int) error {
		_, err := p.Play(cases[i])
		return err
	})
	if err == nil || !strings.Contains(err.Error(), "gives no session") {
		t.Errorf("got %v", err)
	}
}

func TestACaseLeavesNothingForTheNext(t *testing.T) {
	p := player(t, play.Server{DSN: start(t).DSN})
	probe := script.Case{Fixture: twoRows, Statements: script.Parse("SELECT @@time_zone, @v, n FROM t")}
	want := must(p.Play(probe))
	for _, c := range []script.Case{
		{Fixture: twoRows, Settings: []string{"time_zone = '+01:00'"}, Statements: script.Parse("SELECT 1")},
		{Fixture: twoRows, Statements: script.Parse("SELECT 1 INTO @v")},
		sqlCase("DELETE FROM t", false),
	} {
		must(p.Play(c))
		if differences := compare.Transcripts(probe, want, must(p.Play(probe))); len(differences) > 0 {
			t.Errorf("after\n%s%s", c, differences)
		}
	}
}

// bench returns a bench whose "Plenum" starts its sessions with a wrong setting.
func bench(t *testing.T, wrong string) *Bench {
	dsn := start(t).DSN
	b := must(NewBench(play.Server{DSN: dsn}, play.Server{DSN: dsn, Settings: []string{wrong}}))
	t.Cleanup(b.Close)
	return b
}

func TestACaseWithoutADefinedAnswerIsNotJudged(t *testing.T) {
	c := sqlCase("SELECT n + @offset FROM t LIMIT 1", false)
	c.Fixture = script.Fixture{Tables: []script.Table{{Name: "t", Columns: []script.Column{{Name: "n", Type: "INT"}}, Rows: [][]string{{"1"}, {"2"}}}}}
	b := bench(t, "@offset = 1")
	if verdict := must(b.Try(c)); verdict.Void != "" || verdict.Differences.Aspects()&compare.Rows == 0 {
		t.Errorf("a case whose answer is NULL in any order gives\n%s", verdict)
	}
	c.Statements = script.Parse("SELECT n, @offset FROM t LIMIT 1")
	if verdict := must(b.Try(c)); !strings.Contains(verdict.Void, "disagrees with itself") || len(verdict.Differences) > 0 {
		t.Errorf("a LIMIT without an order gives\n%s", verdict)
	}
}

func TestAFaultIsShrunkToASmallCaseThatRunsAsPrinted(t *testing.T) {
	b := bench(t, "sql_select_limit = 1")
	for number := range 50 {
		large := must(b.Try(generate.Origin{Generator: must(generate.Named("queries")), Seed: 1, Number: number}.Case()))
		if large.Differences.Aspects()&compare.Rows == 0 || !strings.Contains(large.Case.Statements[0].SQL, "JOIN") {
			continue
		}
		small := must(b.Shrink(large, compare.Rows))
		if tables := small.Case.Fixture.Tables; len(small.Case.String()) > 200 || len(tables) != 1 || len(tables[0].Rows) != 2 {
			t.Errorf("%s\nis only shrunk to\n%s", large, small)
		}
		printed := script.Case{Statements: script.Parse(small.String()), Writes: true}
		if again := must(b.Try(printed)); again.Differences.Aspects()&compare.Rows == 0 {
			t.Errorf("the fault is gone from\n%s", again)
		}
		return
	}
	t.Fatal("no query with a join has two rows")
}
