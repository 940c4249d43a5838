package integration

import (
	"context"
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// wantVerdict runs verify or check, and returns all that it printed.
func wantVerdict(t *testing.T, code int, stdin string, arguments ...string) string {
	t.Helper()
	binary(t) // The time of the build does not count.
	ctx, cancel := context.WithTimeout(t.Context(), 4*patience)
	defer cancel()
	temporary := t.TempDir()
	command := plenum(ctx, t, arguments...)
	command.Env, command.Stdin, command.WaitDelay = append(command.Env, "TMPDIR="+temporary), strings.NewReader(stdin), time.Second
	output, err := command.CombinedOutput()
	if command.ProcessState.ExitCode() != code {
		t.Fatalf("plenum %q: %v, want exit code %d\n%s", arguments, err, code, output)
	}
	if left, _ := os.ReadDir(temporary); code != 1 && len(left) > 0 {
		t.Errorf("plenum %q left %v behind", arguments, left)
	}
	return string(output)
}

func TestVerifyPassesUnderFaultsAndSavesItsHistory(t *testing.T) {
	t.Parallel()
	takeTurn(t, clusterTurns)
	saved := filepath.Join(t.TempDir(), "history.jsonl")
	output := wantVerdict(t, 0, "", "verify", "--duration", "6s", "--faults", "kill,pause,partition", "--commit", "all", "--seed", "1", "--history", saved)
	wantMentions(t, output, "healed", "nothing is locked or in doubt", "(seed 1)", "PASS")
	wantMentions(t, wantVerdict(t, 0, "", "check", saved), "with seed 1", "Serial order: T", "PASS")

	text, err := os.ReadFile(saved)
	must(t, err)
	wantMentions(t, wantVerdict(t, 2, string(text[:len(text)/2]), "check", "-"), "cut short")
}

func TestVerifyPassesWhileTablesAndSitesChange(t *testing.T) {
	skipUnlessLong(t, "each change takes some seconds")
	output := wantVerdict(t, 0, "", "verify", "--duration", "25s", "--engine", "raft,majority", "--clients", "1",
		"--faults", "alter,join,remove,replace,kill,partition", "--seed", "1", "--history", filepath.Join(t.TempDir(), "history.jsonl"))
	wantMentions(t, output, "ALTER TABLE", "has joined", "is retired", "no rows are moving", "PASS")
}

// loseRows makes a sound server look like one that loses commits: it deletes a row of verify's table in shop.
func loseRows(ctx context.Context, pool *sql.DB) {
	for ; ctx.Err() == nil; time.Sleep(pollPeriod) {
		var table string
		const query = "SELECT table_name FROM information_schema.tables WHERE table_schema = 'shop' AND table_name <> 'lists0'"
		if pool.QueryRowContext(ctx, query).Scan(&table) != nil {
			continue
		}
		for key := range 12 {
			if result, err := pool.ExecContext(ctx, fmt.Sprintf("DELETE FROM shop.%s WHERE k = %d", table, key)); err == nil {
				if deleted, _ := result.RowsAffected(); deleted > 0 {
					return
				}
			}
		}
	}
}

func TestVerifyJudgesARunningServerAndRemovesItsTables(t *testing.T) {
	t.Parallel()
	takeTurn(t, clusterTurns)
	sites, err := localcluster.New(localcluster.Options{Binary: binary(t), Directory: t.TempDir(), Sites: 1})
	must(t, err)
	defer sites.Close()
	must(t, sites.Start(patient(t)))
	pool, err := localcluster.Open(sites.Site(1).SQL, "")
	must(t, err)
	defer pool.Close()
	for _, statement := range []string{"CREATE DATABASE shop", "CREATE TABLE shop.lists0 (id INT PRIMARY KEY)"} {
		_, err := pool.Exec(statement)
		must(t, err)
	}
	dsn, saved := "root@tcp("+sites.Site(1).SQL+")/", filepath.Join(t.TempDir(), "history.jsonl")
	verify := func(code int, arguments ...string) string {
		return wantVerdict(t, code, "", append([]string{"verify", "--history", saved}, arguments...)...)
	}

	wantMentions(t, verify(0, "--dsn", dsn, "--workload", "bank", "--duration", "1s"), "PASS")
	wantMentions(t, verify(0, "--dsn", dsn, "--workload", "register", "--duration", "1s"), "PASS")
	wantMentions(t, verify(2, "--dsn", dsn, "--duration", "1ns"), "proves nothing")
	go loseRows(t.Context(), pool)
	wantMentions(t, verify(1, "--dsn", dsn+"shop", "--duration", "2s"), "the final read at site 1", "FAIL")
	wantMentions(t, wantVerdict(t, 1, "", "check", saved), "the final read at site 1")
	wantMentions(t, wantVerdict(t, 1, "", "check", "--dot", saved), "digraph")

	var tables string
	var databases int
	must(t, pool.QueryRow("SELECT GROUP_CONCAT(table_name) FROM information_schema.tables WHERE table_schema = 'shop'").Scan(&tables))
	must(t, pool.QueryRow("SELECT COUNT(*) FROM information_schema.schemata WHERE schema_name LIKE '%verify%'").Scan(&databases))
	if tables != "lists0" || databases != 0 {
		t.Errorf("shop has the tables %s, and %d databases of verify are left", tables, databases)
	}
	sites.Site(1).Stop()
	wantMentions(t, verify(2, "--dsn", dsn), "cannot connect to "+sites.Site(1).SQL)
}

func TestVerifyCatchesBasicThreePhaseCommit(t *testing.T) {
	skipUnlessLong(t, "a partition has to fall into a commit, which takes many")
	output := wantVerdict(t, 1, "", "verify", "--engine", "rowa", "--commit", "3pc/basic", "--faults", "partition", "--duration", "80s")
	wantMentions(t, output, "FAIL: the history has anomalies")
}

func TestVerifyRefusesWrongFlagsWithExitCode2(t *testing.T) {
	t.Parallel()
	wantMentions(t, wantVerdict(t, 2, "", "verify", "--scheduler", "optimistic"), "no scheduler")
	wantMentions(t, wantVerdict(t, 2, "", "verify", "--duration", "long"), "--duration")
	wantMentions(t, wantVerdict(t, 2, "", "verify", "--history", t.TempDir()), "cannot be saved")
}

func TestCheckReadsArgumentsFilesAndStandardInput(t *testing.T) {
	t.Parallel()
	wantMentions(t, wantVerdict(t, 0, "", "check", "r1[x] w2[x] c2 a1"), "Serial order: T2", "PASS")
	want := wantVerdict(t, 1, "", "check", "A: w1[x]", "r2[x]", "B: w2[y] r1[y]")
	wantMentions(t, want, "Cycle: T1 -> T2 -> T1")

	const text = "A: W1(x), R2(x)\r\nB: W2(y), R1(y)\r\n"
	file := filepath.Join(t.TempDir(), "saved [1].txt")
	must(t, os.WriteFile(file, []byte("\xff\xfe"+strings.Join(strings.Split(text, ""), "\x00")+"\x00"), 0o644))
	if utf16, piped := wantVerdict(t, 1, "", "check", file), wantVerdict(t, 1, "\ufeff"+text, "check", "-"); utf16 != want || piped != want {
		t.Errorf("the same schedule gave three reports:\n%s%s%s", want, utf16, piped)
	}

	wantMentions(t, wantVerdict(t, 2, "r1[x]\nw2[x c2", "check", "-"), "line 2, column 6")
	wantMentions(t, wantVerdict(t, 2, "Z\xfcrich: r1[x]", "check", "-"), "line 1, column 2", "not UTF-8")
	wantMentions(t, wantVerdict(t, 2, "", "check", filepath.Join(filepath.Dir(file), "absent.txt")), "no such file")
	wantMentions(t, wantVerdict(t, 2, "", "check"), "give a schedule")
}
