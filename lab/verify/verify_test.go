package verify

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
)

func options(change func(*Options)) Options {
	o := Options{Duration: time.Second, Workload: "append", Scheduler: "locking", Isolation: "serializable", Sites: 3, Clients: 2}
	change(&o)
	return o
}

func TestWrongOptionsAreNamed(t *testing.T) {
	for want, change := range map[string]func(*Options){
		`no engine "innodb"`:           func(o *Options) { o.Engine = "raft,InnoDB" },
		`no commit protocol "4pc"`:     func(o *Options) { o.Commit = "4pc" },
		`2pc has no variant "basic"`:   func(o *Options) { o.Commit = "2pc/basic" },
		"only with --engine raft":      func(o *Options) { o.Commit, o.Engine = "raft", "all" },
		"does not go with --scheduler": func(o *Options) { o.Scheduler, o.Engine = "multiversion", "central" },
		`no fault "flood"`:             func(o *Options) { o.Faults = "kill,flood" },
		"needs at least 2 sites":       func(o *Options) { o.Faults, o.Sites = "partition", 1 },
		"cannot be used with --dsn":    func(o *Options) { o.Faults, o.DSNs = "kill", []string{"unused"} },
		`no workload "queue"`:          func(o *Options) { o.Workload = "queue" },
		"--duration must be positive":  func(o *Options) { o.Duration = 0 },
	} {
		if _, err := options(change).plan(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestCommitVariants(t *testing.T) {
	statements := func(list string) []string {
		p, err := options(func(o *Options) { o.Commit = list }).plan()
		if err != nil {
			t.Fatal(err)
		}
		var all []string
		for _, session := range p.workload.Sessions {
			all = append(all, session[1])
		}
		return slices.Compact(slices.Sorted(slices.Values(all)))
	}
	want := []string{
		"SET plenum_commit = '2pc', plenum_2pc_presume = 'commit', plenum_2pc_topology = 'linear'",
		"SET plenum_commit = '3pc', plenum_3pc_termination = 'basic'",
	}
	if got := statements("2PC/linear/commit, 3pc/basic"); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	if all := statements("all"); len(all) != 1+12+2 || slices.Contains(all, want[1]) || len(statements("2pc/all")) != 12 {
		t.Errorf("all means %q", all)
	}
}

func TestDSNsNeedAnAddressAndKeepTheirPasswords(t *testing.T) {
	for _, dsn := range []string{"", "/test", "tcp(127.0.0.1:1)/?strict=1", "root:secret@/", "root:secret@tcp()/", "mysql://root:secret@127.0.0.1:1/test", "root:secret@tcp(127.0.0.1:1)"} {
		if _, err := parseDSN(dsn); err == nil || strings.Contains(err.Error()+RedactDSN(dsn), "secret") {
			t.Errorf("%q gave %v and %s", dsn, err, RedactDSN(dsn))
		}
	}
	if got := RedactDSN("ann:secret@tcp(127.0.0.1:1)/shop"); got != "ann:PASSWORD@tcp(127.0.0.1:1)/shop" {
		t.Errorf("got %s", got)
	}
}

func TestASiteThatDiesUnaskedIsAFailure(t *testing.T) {
	directory := t.TempDir()
	binary := filepath.Join(directory, "dying")
	if err := os.WriteFile(binary, []byte("#!/bin/sh\necho 'panic: oh no'; echo 'a stack'; exit 2\n"), 0o755); err != nil {
		t.Fatal(err)
	}
	sites, err := localcluster.New(localcluster.Options{Binary: binary, Directory: directory, Sites: 1})
	if err != nil {
		t.Fatal(err)
	}
	defer sites.Close()
	if err := sites.Site(1).Start(); err != nil {
		t.Fatal(err)
	}
	<-sites.Site(1).Exited()
	// A kill that comes after the death must not excuse it.
	n := newNemesis(&target{cluster: sites}, nil, nil, 1, func(string) {})
	n.inject(t.Context(), faults[0])
	if err := n.heal(t.Context()); err == nil || !strings.Contains(err.Error(), "site 1 died by itself (exit status 2): panic: oh no") {
		t.Errorf("got %v", err)
	}
}
