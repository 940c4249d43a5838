package integration

import (
	"archive/zip"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// What the release has stored, and how it answered. docs/compatibility.md tells how these files are made.
const (
	releasedSites  = "testdata/format1/cluster/sites.zip"
	releasedReads  = "testdata/format1/cluster/reads.txt"
	releasedWrites = "testdata/format1/cluster/writes.txt"
)

// releasedPort is fixed because a directory knows the peer addresses of its cluster. It lies just above the blocks
// that localcluster.ReservePorts hands out.
const releasedPort = 31800

const inUTC = "SET time_zone = '+00:00'"

func TestOpensAClusterOfFormat1(t *testing.T) {
	t.Parallel()
	takeTurn(t, clusterTurns)
	claimPort(t, releasedPort)
	if *recording {
		storeWithRelease(t)
	}
	db := layOutReleased(t, localcluster.Options{})
	archive, err := zip.OpenReader(releasedSites)
	must(t, err)
	defer archive.Close()
	must(t, os.CopyFS(filepath.Dir(db.sites.Site(1).Data), archive))

	// On its own, a site must keep its doubts.
	must(t, db.sites.Site(2).Start())
	eventually(t, func() error {
		c, err := db.dial(2)
		if err != nil {
			return err
		}
		defer c.close()
		return c.check("SELECT protocol, state FROM plenum.in_doubt WHERE participant = 'site 2' ORDER BY 1, 2",
			"2pc prepared; 2pc prepared; 3pc pre-committed; 3pc prepared")
	})
	db.restart()
	db.awaitAllUp()
	db.await("SELECT * FROM plenum.in_doubt", "")

	if *recording {
		db.connect(1).record(releasedReads)
	}
	for site := 1; site <= 3; site++ {
		db.connect(site).replay(releasedReads)
	}
	wantWholeIndexes(db.connect(1), "format1", "format1_latin")
	wantReleasedAccounts(t, db.sites.Site(2))

	if *recording {
		db.connect(2).record(releasedWrites)
	} else {
		db.connect(2).replay(releasedWrites)
	}
	wantWholeIndexes(db.connect(3), "format1", "format1_latin")
	wantSpareCopiesAfterACrash(db)
}

// claimPort waits until no other run of the tests uses a block of ports, and keeps them out until the test ends.
func claimPort(t *testing.T, base int) {
	const longestRun = 4 * patience
	for start := time.Now(); ; time.Sleep(pollPeriod) {
		guard, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", base))
		if !errors.Is(err, syscall.EADDRINUSE) || time.Since(start) > longestRun {
			must(t, err)
			t.Cleanup(func() { guard.Close() })
			return
		}
	}
}

// layOutReleased starts no site. The sites' zone is not UTC, since format 1 stores a TIMESTAMP in the system's zone.
func layOutReleased(t *testing.T, options localcluster.Options) *database {
	options.Sites, options.Port, options.Environment = 3, releasedPort, []string{"TZ=Europe/Berlin"}
	sites := layOutCluster(t, options)
	t.Cleanup(func() {
		showLogs(t, sites)
		sites.Kill()
	})
	return &database{t: t, sites: sites}
}

func wantReleasedAccounts(t *testing.T, site *localcluster.Site) {
	clerk := loggedIn(t, site, "clerk:clerk password", "")
	clerk.want("SELECT COUNT(*) FROM format1.orders", "3")
	clerk.exec("BEGIN", "INSERT INTO format1.journal VALUES (9, 'by the clerk')", "ROLLBACK")
	wantError(t, clerk.try("DELETE FROM format1.journal"), codeTableDenied)

	// A view and a procedure lend their definer's rights.
	guest := loggedIn(t, site, "guest:guest password", "")
	guest.exec("USE format1")
	guest.want("SELECT COUNT(*) FROM spending", "3")
	guest.exec("CALL add_up(1, @running, @counted)")
	guest.want("SELECT @counted", "3")
	wantError(t, guest.try("SELECT * FROM orders"), codeTableDenied)

	for user, code := range map[string]int{
		"clerk:guest password": codeDenied, "guest:clerk password": codeDenied, "former:former password": codeDenied,
		"careful:careful password": codeDenied, "barred:barred password": codeLocked,
	} {
		_, err := logIn(t, site, user, "")
		wantError(t, err, code)
	}
}

// wantSpareCopiesAfterACrash kills all sites and leaves one down, so that copies answer which no read has needed so far.
func wantSpareCopiesAfterACrash(db *database) {
	before, c := map[string]string{}, db.connect(1, inUTC)
	for _, table := range c.rows(`SELECT DISTINCT table_name FROM plenum.fragments
		WHERE table_schema = 'format1' AND engine IN ('RAFT', 'MAJORITY')`) {
		query := "SELECT * FROM format1." + table[0] + " ORDER BY id"
		before[query] = c.text(query)
	}
	db.kill(1, 2, 3)
	must(db.t, errors.Join(db.sites.Site(2).Start(), db.sites.Site(3).Start()))
	must(db.t, db.sites.Site(2).Ready(patient(db.t)))
	c = db.connect(2, inUTC)
	for query, want := range before {
		c.await(query, want)
	}
}
