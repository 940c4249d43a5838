package integration

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// join adds a site, and returns its id once it can serve.
func (d *database) join() int {
	d.t.Helper()
	site, err := d.sites.Add()
	must(d.t, err)
	must(d.t, errors.Join(site.Start(), site.Ready(patient(d.t))))
	return site.ID
}

// awaitCopies waits until every fragment has three copies, each of the sites has some, and no other has any.
func (d *database) awaitCopies(sites ...int) {
	d.t.Helper()
	d.visit(func(c *client) {
		d.t.Helper()
		eventually(d.t, func() error {
			var holders []int
			for _, row := range c.rows("SELECT table_name, sites FROM plenum.fragments WHERE table_schema = '" + d.name + "'") {
				copies := strings.Split(row[1], ",")
				if len(copies) != 3 {
					return fmt.Errorf("%s has a fragment on %s", row[0], row[1])
				}
				for _, site := range copies {
					holders = append(holders, atoi(d.t, site))
				}
			}
			if slices.Sort(holders); !slices.Equal(slices.Compact(holders), sites) {
				return fmt.Errorf("the copies are on %v", slices.Compact(holders))
			}
			return nil
		})
	})
}

func (d *database) awaitDown(id int) {
	d.t.Helper()
	d.await(fmt.Sprint("SELECT state FROM plenum.sites WHERE id = ", id), "down")
}

func joinLine(site *localcluster.Site, id int, data, peer string) []string {
	return []string{"start", "--id", fmt.Sprint(id), "--data", data, "--sql", site.SQL, "--peer", site.Peer, "--http", site.HTTP, "--join", peer}
}

func TestGrowToFiveSitesAndShrinkToThree(t *testing.T) {
	t.Parallel()
	db := private(t, localcluster.Options{Sites: 1, Spare: 4})
	// One site cannot have the three weights of the other tests.
	all := slices.Clone(engines)
	all[slices.Index(all, weighted)].attributes = ""
	x, began := openExchange(db, all...), time.Now()
	x.awaitCommits(1)

	x.employ(db.join())
	x.employ(db.join())
	db.awaitCopies(1, 2, 3)
	x.awaitCommits(1, 2, 3)

	x.employ(db.join())
	x.employ(db.join())
	db.awaitCopies(1, 2, 3, 4, 5)
	x.awaitCommits(1, 2, 3, 4, 5)
	x.wantOnly(1, began, codeRetry)
	x.wantOnly(2, began, codeRetry)

	// The founder is removed through another site, and site 2 through itself.
	db.connect(3).exec("CALL plenum.remove_site(1)")
	db.connect(2).exec("CALL plenum.remove_site(2)")
	for _, retired := range []int{1, 2} {
		if status := db.awaitExit(retired); status != 0 || !db.sites.Site(retired).Retired() {
			t.Errorf("site %d has ended with status %d", retired, status)
		}
	}
	db.wantEverywhere("SELECT id, state, membership FROM plenum.sites", "3 up active; 4 up active; 5 up active")
	db.awaitCopies(3, 4, 5)
	x.awaitCommits(3, 4, 5)
	for _, site := range []int{3, 4, 5} {
		x.wantOnly(site, began, codeRetry)
	}

	// The site that the others joined through is gone, and they do not need it.
	db.sites.Kill()
	db.restart()
	x.awaitCommits(3, 4, 5)
	x.audit(3, 4, 5)
	db.awaitNothingLeft()
}

func TestReplaceADeadSite(t *testing.T) {
	t.Parallel()
	// With so short a log, the new site gets the catalog as a snapshot.
	db := private(t, localcluster.Options{Sites: 3, Spare: 1, RaftLogEntries: 8})
	x := openExchange(db, engines...)
	x.awaitCommits(1, 2, 3)
	// Site 1 is the lock site of CENTRAL, and the primary or the heaviest copy of a fragment of every table.
	db.kill(1)
	db.awaitDown(1)
	x.employ(db.join())
	db.connect(2).exec("CALL plenum.remove_site(1)")
	db.wantEverywhere("SELECT COUNT(*) FROM plenum.fragments WHERE FIND_IN_SET('1', sites) OR LENGTH(sites) <> 5", "0")
	x.awaitCommits(2, 3, 4)

	one := db.sites.Site(1)
	must(t, one.Start())
	if status := db.awaitExit(1); status != 1 {
		t.Errorf("the retired site has ended with status %d", status)
	}
	wantMentions(t, one.Log(), "site 1 has been retired", "--join")
	parent := t.TempDir()
	wantRefusedStart(t, joinLine(one, 1, filepath.Join(parent, "new"), db.sites.Site(2).Peer), parent, "retired", "--id 5")
	x.audit(2, 3, 4)
	db.awaitNothingLeft()
	eventually(t, func() error {
		if !strings.Contains(db.sites.Site(2).Log(), "msg=erased") {
			return errors.New("site 2 has erased no group")
		}
		return nil
	})
}

func TestASiteWithAnEmptyDiskDoesNotServe(t *testing.T) {
	t.Parallel()
	db := private(t, localcluster.Options{Sites: 3})
	db.createRows(rowa, 3)
	one, two, three := db.sites.Site(1), db.sites.Site(2), db.sites.Site(3)
	db.kill(3)
	parent := t.TempDir()
	empty := filepath.Join(parent, "new")
	wantRefusedStart(t, startLine(three, empty, memberList(one, two, three)), parent, "another data directory", "remove_site(3)")
	wantRefusedStart(t, joinLine(three, 3, empty, one.Peer), parent, "another data directory", "--id 4", "remove_site(3)")

	// With nobody to ask it makes a directory, and is found out by the first site that comes.
	db.sites.Kill()
	must(t, os.Rename(three.Data, three.Data+".kept"))
	must(t, three.Start())
	eventually(t, func() error { _, err := os.Stat(filepath.Join(three.Data, "PLENUM")); return err })
	must(t, one.Start())
	if status := db.awaitExit(3); status != 1 || localcluster.Healthy(t.Context(), one.HTTP) {
		t.Errorf("site 3 has ended with status %d, or has helped site 1 to a majority", status)
	}
	wantMentions(t, three.Log(), "another data directory")

	// Its own directory is as good as ever.
	must(t, errors.Join(os.RemoveAll(three.Data), os.Rename(three.Data+".kept", three.Data)))
	db.restart()
	db.wantEverywhere("SELECT COUNT(*) FROM t", "3")

	// Without it, the machine comes back under a new id. That another site has its address shows that site 3 is off.
	db.kill(3)
	db.awaitDown(3)
	successor := plenum(t.Context(), t, joinLine(three, 4, empty, one.Peer)...)
	must(t, successor.Start())
	t.Cleanup(func() { _ = successor.Wait() }) // The end of the test kills it.
	db.await("SELECT state, membership FROM plenum.sites WHERE id = 4", "up active")
	db.exec("CALL plenum.remove_site(3)", "UPDATE t SET v = 1")
	db.awaitCopies(1, 2, 4)
	db.connect(3).want("SELECT v FROM t", "1; 1; 1")
}

func TestWrongJoinsAndRemovalsAreRefused(t *testing.T) {
	t.Parallel()
	db := private(t, localcluster.Options{Sites: 1, Spare: 1})
	db.exec("CREATE TABLE t (id INT PRIMARY KEY)" + rowa.on("1"))
	c := db.connect(1)
	for call, mention := range map[string]string{
		"remove_site(1)": "the last one", "remove_site(7)": "no site 7", "remove_site('x')": "not the id", "remove_site(NULL)": "not the id",
		"remove_site()": "number of arguments", "remove_site(1, 'now')": "'stopped'", "keep_site(7)": "no site 7",
		"settle('1-5', 'abort')": "not in doubt", "settle('15', 'abort')": "plenum.in_doubt", "settle('1-5', 'yes')": "'commit' or 'abort'",
	} {
		wantRefusal(t, c.try("CALL plenum."+call), mention)
	}

	one, two := db.sites.Site(1), db.sites.Site(db.join())
	two.Stop()
	parent := t.TempDir()
	fresh := filepath.Join(parent, "new")
	wantRefusedStart(t, append(joinLine(two, 3, fresh, one.Peer), "--cluster", "3="+two.Peer), parent, "give one of them")
	wantRefusedStart(t, joinLine(two, 3, fresh, two.Peer), parent, "own --peer")
	wantRefusedStart(t, joinLine(two, 3, fresh, "nowhere"), parent, "HOST:PORT")

	other := private(t, localcluster.Options{Sites: 1}).sites.Site(1)
	wantRefusedStart(t, joinLine(two, 2, two.Data, other.Peer), two.Data, "another cluster")
	db.restart()
	db.awaitAllUp()
}
