package integration

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// crashStatus is the exit status of a site that has reached its crash point.
const crashStatus = 3

// A database is one test's SQL database, and its handle on the cluster. A method that fails ends the test.
type database struct {
	t     testing.TB
	sites *localcluster.Cluster
	name  string
}

var databaseCount atomic.Int64

func newDatabase(t testing.TB, sites *localcluster.Cluster) *database {
	t.Helper()
	(&database{t: t, sites: sites}).awaitAllUp()
	return createDatabase(t, sites)
}

// createDatabase is newDatabase for a cluster whose sites are known to have heard from each other.
func createDatabase(t testing.TB, sites *localcluster.Cluster) *database {
	t.Helper()
	name := fmt.Sprintf("test%04d", databaseCount.Add(1))
	db := &database{t: t, sites: sites}
	db.exec("CREATE DATABASE " + name)
	db.name = name
	return db
}

// in returns the same database for use in a subtest.
func (d *database) in(t testing.TB) *database { return &database{t: t, sites: d.sites, name: d.name} }

// connect opens a session at a site, applies the settings, and closes it at the end of the test.
func (d *database) connect(site int, settings ...string) *client {
	d.t.Helper()
	c, err := d.dial(site, settings...)
	must(d.t, err)
	d.t.Cleanup(c.close)
	return c
}

// visit lends a session at the first site that runs.
func (d *database) visit(use func(*client)) {
	d.t.Helper()
	for _, site := range d.sites.Sites() {
		if site.Running() {
			c := d.connect(site.ID)
			defer c.close()
			use(c)
			return
		}
	}
	d.t.Fatal("no site is running")
}

func (d *database) exec(statements ...string) {
	d.t.Helper()
	d.visit(func(c *client) { d.t.Helper(); c.exec(statements...) })
}

// await waits until a query has a result, in the form of client.text.
func (d *database) await(query, want string) {
	d.t.Helper()
	d.visit(func(c *client) { d.t.Helper(); c.await(query, want) })
}

// wantEverywhere checks a query's result at every site that runs.
func (d *database) wantEverywhere(query, want string) {
	d.t.Helper()
	for _, site := range d.sites.Sites() {
		if site.Running() {
			c := d.connect(site.ID)
			c.want(query, want)
			c.close()
		}
	}
}

// kill ends sites as kill -9 does, and returns the moment at which they were gone.
func (d *database) kill(ids ...int) time.Time {
	if len(ids) == len(d.sites.Sites()) {
		d.sites.Kill()
	}
	for _, id := range ids {
		d.sites.Site(id).Kill()
	}
	return time.Now()
}

// restart starts every site that is down, and returns when all can serve.
func (d *database) restart() {
	d.t.Helper()
	must(d.t, startSites(d.sites))
}

// crashAt arms a crash point.
func (d *database) crashAt(site int, point string) {
	d.t.Helper()
	d.connect(site).exec(fmt.Sprintf("CALL plenum.crash_at('%s')", point))
}

// awaitExit returns the status with which a site has ended by itself.
func (d *database) awaitExit(id int) int {
	d.t.Helper()
	site := d.sites.Site(id)
	eventually(d.t, func() error {
		if site.Running() {
			return fmt.Errorf("site %d still runs", id)
		}
		return nil
	})
	return site.ExitState().ExitCode()
}

// awaitCrash returns the moment at which a site exited at its crash point.
func (d *database) awaitCrash(id int) time.Time {
	d.t.Helper()
	site := d.sites.Site(id)
	select {
	case <-site.Exited():
	case <-time.After(patience):
		d.t.Fatalf("site %d did not reach its crash point", id)
	}
	if status := site.ExitState().ExitCode(); status != crashStatus {
		d.t.Fatalf("site %d exited with status %d, not at a crash point", id, status)
	}
	return time.Now()
}

// isolate cuts a site off from all others.
func (d *database) isolate(id int) {
	d.t.Helper()
	c := d.connect(id)
	defer c.close()
	for _, other := range d.sites.Sites() {
		if other.ID != id {
			c.exec(fmt.Sprintf("CALL plenum.cut(%d, %d)", id, other.ID))
		}
	}
}

// linkDelay, in milliseconds, holds a message for long enough to act meanwhile, and is too short to look like a failure.
const linkDelay = 200

func (d *database) delay(a, b int) {
	d.t.Helper()
	d.exec(fmt.Sprintf("CALL plenum.delay(%d, %d, %d)", a, b, linkDelay))
}

// heal mends all links and restarts the sites that are down.
func (d *database) heal() {
	d.t.Helper()
	d.exec("CALL plenum.heal()")
	d.restart()
	d.awaitAllUp()
}

// awaitAllUp waits until every site has heard from every other.
func (d *database) awaitAllUp() {
	d.t.Helper()
	for _, site := range d.sites.Sites() {
		c := d.connect(site.ID)
		c.await("SELECT id FROM plenum.sites WHERE state <> 'up'", "")
		c.close()
	}
}

// awaitLeaders waits until each of the database's Raft fragments is led by its first site, for a test that
// depends on where the locks are.
func (d *database) awaitLeaders() {
	d.t.Helper()
	d.await("SELECT table_name, fragment, sites, leader FROM plenum.fragments WHERE table_schema = '"+d.name+
		"' AND engine = 'RAFT' AND (leader IS NULL OR CONCAT(leader, '') <> SUBSTRING_INDEX(sites, ',', 1))", "")
}

// awaitNothingLeft waits until the cluster holds no trace of any transaction.
func (d *database) awaitNothingLeft() {
	d.t.Helper()
	d.await("SELECT * FROM plenum.in_doubt", "")
	d.await("SELECT * FROM plenum.locks", "")
	d.await("SELECT id, commit_records FROM plenum.sites WHERE commit_records > 0", "")
}

// awaitListed waits until a row of one of the plenum tables mentions a text.
func (d *database) awaitListed(table, text string) {
	d.t.Helper()
	d.visit(func(c *client) {
		d.t.Helper()
		eventually(d.t, func() error {
			if rows := c.text("SELECT * FROM plenum." + table); !strings.Contains(rows, text) {
				return fmt.Errorf("plenum.%s does not mention %q: %s", table, text, rows)
			}
			return nil
		})
	})
}

// onDisk tells whether a text is in any file of a site. It finds only text that is too random to compress.
func (d *database) onDisk(site int, text string) (found bool) {
	d.t.Helper()
	must(d.t, filepath.WalkDir(d.sites.Site(site).Data, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			var content []byte
			content, err = os.ReadFile(path)
			found = found || bytes.Contains(content, []byte(text))
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil // A running site deletes files.
		}
		return err
	}))
	return found
}
