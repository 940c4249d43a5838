package integration

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// logsOf lists the files of a site's log, oldest first.
func logsOf(t *testing.T, site *localcluster.Site) []string {
	t.Helper()
	logs, err := filepath.Glob(filepath.Join(site.Data, "store", "*.log"))
	must(t, err)
	return logs
}

// newestLog returns the path of the file that a site logged to last, and its contents without their padding.
func newestLog(t *testing.T, site *localcluster.Site) (string, []byte) {
	t.Helper()
	logs := logsOf(t, site)
	data, err := os.ReadFile(logs[len(logs)-1])
	must(t, err)
	return logs[len(logs)-1], bytes.TrimRight(data, "\x00")
}

// flipBitAt damages the first place in a site's log that holds a text, and returns the path of its file.
func flipBitAt(t *testing.T, site *localcluster.Site, text string) string {
	t.Helper()
	for _, path := range logsOf(t, site) {
		data, err := os.ReadFile(path)
		must(t, err)
		if at := bytes.Index(data, []byte(text)); at >= 0 {
			data[at] ^= 1
			must(t, os.WriteFile(path, data, 0o600))
			return path
		}
	}
	t.Fatalf("%q is not in the log", text)
	return ""
}

// copyDirectory returns a function that puts back what a site's directory holds now.
func copyDirectory(t *testing.T, site *localcluster.Site) (restore func()) {
	t.Helper()
	copied := filepath.Join(t.TempDir(), "copy")
	must(t, os.CopyFS(copied, os.DirFS(site.Data)))
	return func() {
		t.Helper()
		must(t, errors.Join(os.RemoveAll(site.Data), os.CopyFS(site.Data, os.DirFS(copied))))
	}
}

// salvage starts a lone site with --salvage, stops it once it is ready, and returns what it has logged.
func salvage(t *testing.T, site *localcluster.Site) string {
	t.Helper()
	var log bytes.Buffer
	command := plenum(patient(t), t, append(startLine(site, site.Data, memberList(site)), "--salvage")...)
	command.Stderr = &log
	must(t, command.Start())
	eventually(t, func() error {
		if !localcluster.Healthy(t.Context(), site.HTTP) {
			return errors.New("the salvaged site is not ready")
		}
		return nil
	})
	must(t, errors.Join(command.Process.Signal(os.Interrupt), command.Wait()))
	return log.String()
}

func TestALoneSiteRefusesADamagedLogUntilItIsSalvaged(t *testing.T) {
	t.Parallel()
	db := private(t, localcluster.Options{Sites: 1})
	site, c := db.sites.Site(1), db.connect(1)
	start := startLine(site, site.Data, memberList(site))
	c.exec("CREATE TABLE t (id INT PRIMARY KEY, note VARCHAR(40), bulk MEDIUMTEXT)")
	for id := 1; id <= 10; id++ {
		c.exec(fmt.Sprintf("INSERT INTO t VALUES (%d, 'bulk', REPEAT('x', 100000))", id))
	}
	for id := 11; id <= 40; id++ {
		c.exec(fmt.Sprintf("INSERT INTO t VALUES (%[1]d, 'the note of row %[1]d', '')", id))
	}
	c.exec("CREATE INDEX notes ON t (note)", "CREATE TABLE later (id INT PRIMARY KEY)", "INSERT INTO later VALUES (1), (2)", "DELETE FROM later")
	db.kill(1)
	whole := copyDirectory(t, site)

	// A write that the crash has torn is no damage.
	path, data := newestLog(t, site)
	must(t, os.WriteFile(path, append(data, "\x00\x00\x00\x00\x00\x00\x00\x00half a record"...), 0o600))
	db.restart()
	db.wantEverywhere("SELECT COUNT(*) FROM t", "40")
	db.kill(1)

	whole()
	path = flipBitAt(t, site, "the note of row 21")
	wantRefusedStart(t, start, site.Data, path+" is damaged at byte", "--salvage")
	wantMentions(t, salvage(t, site), "all later commits are lost", "last_commit_kept=20", "lost_commits_seen=",
		db.name+".t, tables that were made or rebuilt after the damage", "damaged_files="+site.Data)

	// The index is gone with its entries, and the site goes on as if it had crashed after row 20.
	db.restart()
	c = db.connect(1)
	c.want("SELECT COUNT(*), MAX(id) FROM t", "20 20")
	c.want("SHOW TABLES", "t")
	c.exec("INSERT INTO t VALUES (21, 'again', '')", "CREATE INDEX notes ON t (note)")
	c.want("SELECT id FROM t WHERE note IN ('again', 'the note of row 20') ORDER BY id", "20; 21")
	c.close()

	site.Terminate()
	stopped := copyDirectory(t, site)
	path, data = newestLog(t, site)
	must(t, os.Truncate(path, int64(len(data)-1)))
	wantRefusedStart(t, start, site.Data, path+" is cut short", "--salvage")
	must(t, os.Remove(path))
	wantRefusedStart(t, start, site.Data, path+" is missing", "--salvage")

	stopped()
	catalog := filepath.Join(site.Data, "catalog.db")
	must(t, os.Truncate(catalog, 10_000))
	must(t, site.Start())
	if status := db.awaitExit(1); status != 1 {
		t.Errorf("with a short catalog.db the site has ended with status %d", status)
	}
	wantMentions(t, site.Log(), catalog+" is damaged", "--salvage")
	wantMentions(t, salvage(t, site), "salvaged the catalog")
	db.restart()
	db.wantEverywhere("SELECT COUNT(*) FROM t WHERE note = 'again'", "1")
}

func TestASiteThatHasLostWritesNeitherVotesNorServes(t *testing.T) {
	t.Parallel()
	db := private(t, localcluster.Options{Sites: 3, Spare: 1})
	one, two, three := db.sites.Site(1), db.sites.Site(2), db.sites.Site(3)
	x := openExchange(db, engines...)
	x.awaitCommits(1, 2, 3)
	x.audit(1, 2, 3)
	db.createRows(rowa, 1)
	three.Terminate()
	old := copyDirectory(t, three)
	db.restart()
	db.exec("UPDATE t SET v = 1")
	wantDismissed := func() {
		t.Helper()
		must(t, three.Start())
		if status := db.awaitExit(3); status != 1 || strings.Contains(three.Log(), "msg=ready") || strings.Contains(three.Log(), "msg=leading") {
			t.Errorf("the old copy has ended with status %d after:\n%s", status, three.Log())
		}
		wantMentions(t, three.Log(), "site 3 lacks writes that it had acknowledged", "--join", "remove_site(3)")
	}

	// What the others remember outlasts their own crash, and one of them is enough.
	db.kill(1, 2, 3)
	latest := copyDirectory(t, three)
	old()
	must(t, one.Start())
	eventually(t, func() error {
		response, err := http.Get("http://" + one.HTTP + "/healthz")
		if err != nil {
			return err
		}
		return response.Body.Close()
	})
	wantDismissed()
	if localcluster.Healthy(t.Context(), one.HTTP) {
		t.Error("the old copy has helped site 1 to a majority")
	}
	db.kill(1)
	wantDismissed()

	// The mistake has cost nothing.
	latest()
	db.restart()
	db.wantEverywhere("SELECT v FROM t", "1")

	// A damaged log is refused by the site itself, and cannot be salvaged while it has peers.
	db.exec("UPDATE t SET v = 2")
	three.Terminate()
	path, _ := newestLog(t, three)
	must(t, os.Remove(path))
	start := append(startLine(three, three.Data, memberList(one, two, three)), "--salvage")
	wantRefusedStart(t, start, three.Data, path+" is missing", "--join", "remove_site(3)")

	// The advice works.
	db.awaitDown(3)
	db.join()
	db.exec("CALL plenum.remove_site(3)")
	db.awaitCopies(1, 2, 4)
	db.wantEverywhere("SELECT v FROM t", "2")
	x.audit(1, 2, 4)
}

func TestDirectoriesThatAreRestoredTogetherServe(t *testing.T) {
	t.Parallel()
	db := private(t, localcluster.Options{Sites: 3})
	db.createRows(rowa, 1)
	db.sites.Kill()
	var backups []func()
	for _, site := range db.sites.Sites() {
		backups = append(backups, copyDirectory(t, site))
	}
	db.restart()
	db.exec("UPDATE t SET v = 1")
	db.sites.Kill()
	for _, restore := range backups {
		restore()
	}
	db.restart()
	db.wantEverywhere("SELECT v FROM t", "0")
}
