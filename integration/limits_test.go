package integration

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// startCapped starts one site that the kernel refuses more than some memory, which ends a Go program.
func startCapped(t *testing.T, mebibytes int) *localcluster.Site {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux enforces ulimit -d")
	}
	takeTurn(t, clusterTurns)
	capped := writeScratchFile(t, fmt.Sprintf("#!/bin/sh\nulimit -d %d && exec '%s' \"$@\"\n", mebibytes<<10, binary(t)))
	sites, err := localcluster.New(localcluster.Options{Binary: capped, Directory: t.TempDir(), Sites: 1})
	must(t, err)
	t.Cleanup(func() {
		showLogs(t, sites)
		sites.Close()
	})
	// A process that another test forks may hold the script open for a moment.
	eventually(t, sites.Site(1).Start)
	must(t, sites.Site(1).Ready(patient(t)))
	return sites.Site(1)
}

const anyPacket = "maxAllowedPacket=1000000000"

func TestLimitsUnderAMemoryCap(t *testing.T) {
	t.Parallel()
	site := startCapped(t, 1024)
	c := loggedIn(t, site, "root", anyPacket)
	c.exec("CREATE DATABASE d", "USE d", "CREATE TABLE t (a INT PRIMARY KEY)",
		"INSERT INTO t WITH RECURSIVE n (a) AS (SELECT 1 UNION ALL SELECT a + 1 FROM n WHERE a < 500) SELECT a FROM n",
		"SET @long = REPEAT('x', 1000000)", "BEGIN", "INSERT INTO t VALUES (0)")
	for _, refused := range []struct {
		statement string
		code      int
		mention   string
	}{
		{"SELECT " + strings.Repeat("(", 100_000) + "1", 1436, "too deep"},
		{"SELECT 1" + strings.Repeat("+1", 100_000), 1436, "too deep"},
		{"SELECT 1 FROM t" + strings.Repeat(",t", 100_000), 1436, "too deep"},
		{"SELECT ST_GeomFromText(REPEAT('GEOMETRYCOLLECTION(', 1000000))", 1436, "too deep"},
		{"SELECT JSON_SET('{}', CONCAT('$', REPEAT('.a', 10000000)), 1)", 1436, "too deep"},
		{"SELECT REPEAT('x', 4000000000)", 1301, "max_allowed_packet"},
		{"SELECT SPACE(4e9), 1", 1301, "max_allowed_packet"},
		{"SELECT LPAD('x', '4000000000', 'y')", 1301, "max_allowed_packet"},
		{"SELECT REPLACE(@long, 'x', @long)", 1301, "max_allowed_packet"},
		{"SELECT CAST('x' AS BINARY(4000000000))", 1301, "BINARY"},
		{"WITH RECURSIVE n (s) AS (SELECT @long UNION ALL SELECT CONCAT(s, s) FROM n) SELECT COUNT(*) FROM n", 1301, "max_allowed_packet"},
		{"SELECT @long" + strings.Repeat(", @long", 4000), 1041, "Out of memory"},
		{"SELECT CONCAT(x.a, y.a, @long) AS s FROM t x, t y, t z ORDER BY s", 1041, "Out of memory"},
		{"INSERT INTO t VALUES (1)" + strings.Repeat(",(1)", 1_000_000), 1041, "Out of memory"},
	} {
		t.Logf("%.60s", refused.statement)
		wantError(t, c.try(refused.statement), refused.code, refused.mention)
	}
	// None of that has cost the client its transaction.
	c.exec("COMMIT")
	c.want("SELECT COUNT(*) FROM t", "501")
	wantError(t, c.try("CREATE TABLE k (a VARCHAR(769) PRIMARY KEY)"), 1071, "3072")
	wantError(t, c.try("CREATE TABLE p (a INT) PARTITION BY HASH(a) PARTITIONS 1025"), 1499)
	wantError(t, loggedIn(t, site, "root", anyPacket).try("SELECT '"+strings.Repeat("x", 64<<20)+"'"), 1153, "64 MiB")
	c.want("SELECT 1", "1")
}

func TestLargeLimitsUnderAMemoryCap(t *testing.T) {
	skipUnlessLong(t, "reaching the limits takes a while")
	t.Parallel()
	site := startCapped(t, 2048)
	c := loggedIn(t, site, "root", "")
	c.exec("CREATE DATABASE d", "USE d", "CREATE TABLE t (a INT PRIMARY KEY, b LONGBLOB)", "BEGIN")
	var err error
	for rows := 0; rows <= 256 && err == nil; rows++ {
		err = c.try(fmt.Sprintf("INSERT INTO t VALUES (%d, REPEAT('x', 1 << 20))", rows))
	}
	wantError(t, err, 1197, "256")
	c.exec("ROLLBACK")

	for range 2000 - 1 {
		loggedIn(t, site, "root", "")
	}
	_, err = logIn(t, site, "root", "")
	wantError(t, err, 1040, "2000")
	c.want("SELECT COUNT(*) FROM t", "0")
}

func TestMillionsOfSmallRowsUnderAMemoryCap(t *testing.T) {
	skipUnlessLong(t, "reaching the limits takes a while")
	t.Parallel()
	c := loggedIn(t, startCapped(t, 512), "root", "")
	c.exec("CREATE DATABASE d", "USE d", "CREATE TABLE n (a INT PRIMARY KEY)",
		"INSERT INTO n WITH RECURSIVE r (a) AS (SELECT 1 UNION ALL SELECT a + 1 FROM r WHERE a < 1000) SELECT a FROM r")
	wantError(t, c.try("SELECT x.a, y.a, z.a FROM n x, n y, n z ORDER BY x.a + y.a + z.a"), 1041)
	c.want("SELECT COUNT(*) FROM n", "1000")
}
