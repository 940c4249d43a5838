package integration

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// startLine returns the arguments that start a site at its addresses, on any directory and with any list.
func startLine(site *localcluster.Site, data, list string) []string {
	return []string{"start", "--id", fmt.Sprint(site.ID), "--data", data, "--sql", site.SQL, "--peer", site.Peer, "--http", site.HTTP, "--cluster", list}
}

func memberList(sites ...*localcluster.Site) string {
	var entries []string
	for _, site := range sites {
		entries = append(entries, fmt.Sprintf("%d=%s", site.ID, site.Peer))
	}
	return strings.Join(entries, ",")
}

// wantRefusedStart checks that plenum fails with one line that mentions some texts, and leaves a directory as it is.
func wantRefusedStart(t *testing.T, arguments []string, directory string, mentions ...string) {
	t.Helper()
	before := fingerprint(t, directory)
	command := plenum(patient(t), t, arguments...)
	output, err := command.CombinedOutput()
	if command.ProcessState.ExitCode() != 1 || !regexp.MustCompile(`\Aplenum: .+\n\z`).Match(output) {
		t.Fatalf("want status 1 and one line, got %v and:\n%s", err, output)
	}
	wantMentions(t, string(output), mentions...)
	if after := fingerprint(t, directory); !maps.Equal(before, after) {
		t.Errorf("%s has changed from %v to %v", directory, before, after)
	}
}

// fingerprint maps everything in a directory to a digest of its content.
func fingerprint(t *testing.T, directory string) map[string]string {
	t.Helper()
	digests := map[string]string{}
	must(t, fs.WalkDir(os.DirFS(directory), ".", func(path string, entry fs.DirEntry, err error) error {
		var content []byte
		if err == nil && !entry.IsDir() {
			content, err = os.ReadFile(filepath.Join(directory, path))
		}
		digests[path] = fmt.Sprintf("%.4x", sha256.Sum256(content))
		return err
	}))
	return digests
}

func TestWrongStartsGiveOneLineAndChangeNothing(t *testing.T) {
	t.Parallel()
	db := private(t, localcluster.Options{Sites: 3})
	db.createRows(raft, 3)
	one, two, three := db.sites.Site(1), db.sites.Site(2), db.sites.Site(3)
	list := memberList(one, two, three)
	three.Stop()

	// These need the other sites to run.
	t.Run("locked_directory", func(t *testing.T) {
		elsewhere := &localcluster.Site{ID: 1, SQL: three.SQL, Peer: one.Peer, HTTP: three.HTTP}
		wantRefusedStart(t, startLine(elsewhere, one.Data, list), three.Data, "in use")
		db.in(t).wantEverywhere("SELECT COUNT(*) FROM t", "3")
	})
	t.Run("list_that_running_sites_disagree_with", func(t *testing.T) {
		parent := t.TempDir()
		wantRefusedStart(t, startLine(three, filepath.Join(parent, "new"), memberList(one, three)), parent, "cluster")
	})
	one.Stop()
	two.Stop()

	for name, address := range map[string]string{"sql": three.SQL, "peer": three.Peer, "http": three.HTTP} {
		t.Run(name+"_port_in_use", func(t *testing.T) {
			listener, err := net.Listen("tcp", address)
			must(t, err)
			defer listener.Close()
			parent := t.TempDir()
			wantRefusedStart(t, startLine(three, filepath.Join(parent, "new"), list), parent, address, "in use")
			wantRefusedStart(t, startLine(three, three.Data, list), three.Data, address, "in use")
		})
	}
	t.Run("foreign_directory", func(t *testing.T) {
		directory := t.TempDir()
		must(t, os.WriteFile(filepath.Join(directory, "thesis.tex"), []byte("the only copy"), 0o644))
		wantRefusedStart(t, startLine(three, directory, list), directory, directory, "not a Plenum data directory")
	})
	t.Run("directory_of_another_site", func(t *testing.T) {
		wantRefusedStart(t, startLine(three, two.Data, list), two.Data, two.Data, "site 2")
	})
	t.Run("newer_directory", func(t *testing.T) {
		directory := t.TempDir()
		must(t, os.CopyFS(directory, os.DirFS(three.Data)))
		marker := filepath.Join(directory, "PLENUM")
		text, err := os.ReadFile(marker)
		must(t, err)
		must(t, os.WriteFile(marker, regexp.MustCompile(`"format":\d+`).ReplaceAll(text, []byte(`"format":999`)), 0o644))
		wantRefusedStart(t, startLine(three, directory, list), directory, "format 999", "newer")
	})
	for name, wrong := range map[string]string{
		"list_of_other_members":     memberList(one, three),
		"list_without_the_site":     memberList(one, two),
		"list_with_another_address": memberList(one, &localcluster.Site{ID: 2, Peer: three.Peer}, &localcluster.Site{ID: 3, Peer: two.Peer}),
		"list_that_is_malformed":    one.Peer,
	} {
		t.Run(name, func(t *testing.T) { wantRefusedStart(t, startLine(three, three.Data, wrong), three.Data, "--cluster") })
	}

	db.restart()
	db.wantEverywhere("SELECT COUNT(*) FROM t", "3")
}

func TestSitesStartInAnyOrder(t *testing.T) {
	t.Parallel()
	takeTurn(t, clusterTurns)
	sites := layOutCluster(t, localcluster.Options{Sites: 3})
	defer sites.Close()
	defer showLogs(t, sites)
	for _, id := range []int{3, 2} {
		must(t, sites.Site(id).Start())
	}
	for _, id := range []int{3, 2} {
		must(t, sites.Site(id).Ready(patient(t)))
	}
	db := &database{t: t, sites: sites}
	db.exec("CREATE DATABASE early", "CREATE TABLE early.t (id INT PRIMARY KEY)"+raft.partitioned(3), "INSERT INTO early.t VALUES (0), (1), (2)")
	db.restart()
	db.wantEverywhere("SELECT COUNT(*) FROM early.t", "3")
}

func TestOneSiteIsAWorkingDatabase(t *testing.T) {
	t.Parallel()
	sites := layOutCluster(t, localcluster.Options{Sites: 1})
	defer sites.Close()
	site, directory := sites.Site(1), t.TempDir()
	db := &database{t: t, sites: sites}
	run := func(use func(*client)) {
		// Only the addresses are given, as the default ones may be taken.
		command := plenum(patient(t), t, "start")
		command.Dir = directory
		command.Env = append(command.Env, "PLENUM_SQL="+site.SQL, "PLENUM_PEER="+site.Peer, "PLENUM_HTTP="+site.HTTP)
		var log strings.Builder
		command.Stderr = &log
		must(t, command.Start())
		eventually(t, func() error {
			if !localcluster.Healthy(t.Context(), site.HTTP) {
				return errors.New("the site is not healthy")
			}
			return nil
		})
		use(db.connect(1))
		must(t, command.Process.Signal(os.Interrupt))
		if err := command.Wait(); err != nil || strings.Contains(log.String(), "level=WARN") || strings.Contains(log.String(), "level=ERROR") {
			t.Errorf("want a quiet run and status 0, got %v and:\n%s", err, &log)
		}
	}
	run(func(c *client) {
		c.exec("CREATE DATABASE d", "CREATE TABLE d.t (id INT PRIMARY KEY)"+raft.partitioned(3), "INSERT INTO d.t VALUES (1), (2)")
	})
	run(func(c *client) { c.want("SELECT id FROM d.t ORDER BY id", "1; 2") })
}

func TestVersion(t *testing.T) {
	t.Parallel()
	if output := outputOf(t, "version"); !regexp.MustCompile(`\Aplenum \S+ go\S+ \S+\n\z`).MatchString(output) {
		t.Errorf("got %q", output)
	}
}
