package integration

import (
	"archive/zip"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/plenumdb/plenum/commit"
	"github.com/plenumdb/plenum/lab/localcluster"
)

// storeWithRelease has the binary under test, which must be the release's, make the directories of releasedSites.
func storeWithRelease(t *testing.T) {
	if os.Getenv("PLENUM_TEST_BINARY") == "" {
		t.Fatal("only the release may be recorded; run scripts/record-release")
	}
	// Short Raft logs get cut, as those of any cluster do in time.
	db := layOutReleased(t, localcluster.Options{AllowFaults: true, RaftLogEntries: 32})
	db.restart()
	db.connect(1).source("testdata/format1/cluster/tables.sql")
	eventually(t, func() error {
		if metrics := scrape(t, db.sites.Site(1)); metrics[`raft_first_index{group="catalog"}`] <= 1 || metrics[`raft_first_index{group="group 1"}`] <= 1 {
			return errors.New("the Raft logs have not been cut")
		}
		return nil
	})
	for _, site := range db.sites.Sites() {
		site.Stop()
	}

	db.restart()
	db.name = "format1"
	db.awaitAllUp()
	db.awaitLeaders()
	db.connect(2).source("testdata/format1/cluster/log.sql")
	db.awaitNothingLeft()
	db.awaitLeaders()
	dieInDoubt(db)

	directory := filepath.Dir(db.sites.Site(1).Data)
	for _, site := range db.sites.Sites() {
		must(t, os.Remove(site.LogFile))
	}
	file, err := os.Create(releasedSites)
	must(t, err)
	archive := zip.NewWriter(file)
	must(t, errors.Join(archive.AddFS(os.DirFS(directory)), archive.Close(), file.Close()))
}

// dieInDoubt ends all three sites in the middle of five commits. Transaction n writes the rows with the id n.
//
//	1  2PC, decided at site 1 and told to nobody    must commit
//	2  2PC, prepared everywhere and not decided     must abort
//	3  3PC, pre-committed at sites 2 and 3          must commit
//	4  3PC, prepared everywhere                     must abort
//	5  over Raft, prepared in both groups           must commit
//	6  committed while site 1 was dead              must reach its copy
func dieInDoubt(db *database) {
	open := func(home, id int, p protocol, tables ...string) *client {
		c := db.connect(home, p.set(), "BEGIN")
		for _, table := range tables {
			c.exec(fmt.Sprintf("UPDATE %s SET v = 'after' WHERE id = %d", table, id))
		}
		return c
	}
	decided := open(1, 1, twoPhase, "at_site1", "at_site2")
	preCommitted := open(2, 3, threePhase, "at_site2", "at_site3")
	slow := []*client{
		open(1, 2, twoPhase, "at_site1", "at_site2", "at_site3", "led_by2"),
		open(1, 4, threePhase, "at_site1", "at_site2", "at_site3"),
		open(1, 5, overRaft, "led_by2", "led_by3"),
	}
	second := db.connect(2, twoPhase.set())
	db.crashAt(1, commit.AfterDecision.String())
	db.crashAt(2, commit.AfterFirstPreCommit.String())

	// All the rest happens while the votes of site 3 are on their way.
	db.exec("CALL plenum.delay(1, 3, 400)")
	for _, c := range slow {
		c.start("COMMIT")
	}
	eventually(db.t, func() error {
		if votes := scrape(db.t, db.sites.Site(3))["in_doubt"]; int(votes) < len(slow) {
			return fmt.Errorf("site 3 has voted %v times", votes)
		}
		return nil
	})
	decided.start("COMMIT")
	db.awaitCrash(1)
	second.exec("UPDATE missed SET v = 'after' WHERE id = 6")
	preCommitted.start("COMMIT")
	db.awaitCrash(2)
	db.kill(3)
}
