package simulator

import (
	"encoding/json"
	"errors"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/plenumdb/plenum/lab/history"
	"github.com/plenumdb/plenum/lab/workload"
)

// These tests show that the simulator can fail.

// A hunt is a kind of scenario in which a certain flaw shows soon.
type hunt struct {
	engine  string
	session []string
	faults  []string
	setup   []string
	// scheduler is empty for locking.
	scheduler string
}

// anomaly runs seeds until the checker finds something, and returns that.
func (h hunt) anomaly(t *testing.T) error {
	const mostRuns = 300
	for seed := range uint64(mostRuns) {
		s := scenario{seed: seed, sites: 3, faultCount: 4, workload: workload.Config{
			Name: history.Append, Database: "simulated", Engines: []string{h.engine}, Seed: seed, Think: 30 * time.Millisecond,
			Setup: h.setup,
		}}
		if h.scheduler != "" {
			s.schedule(h.scheduler)
		}
		if h.session != nil {
			s.workload.Sessions = [][]string{h.session}
		}
		s.faults = slices.DeleteFunc(slices.Clone(faults), func(f fault) bool { return !slices.Contains(h.faults, f.name) })
		if r := simulate(t, s); errors.Is(r.err, workload.ErrAnomaly) {
			t.Logf("%v\n%s\n%v", s, r.story, r.err)
			return nil
		}
	}
	return errors.New("no anomaly was found")
}

func TestBasicThreePhaseCommitIsCaught(t *testing.T) {
	if !long() {
		t.Skip("the search takes a while; set PLENUM_LONG_TESTS=1")
	}
	h := hunt{engine: unreplicated, session: session("3pc", "abort", "central", "basic"), faults: []string{"partition with slow commits"}}
	if err := h.anomaly(t); err != nil {
		t.Fatal(err)
	}
}

// A sabotage replaces some text of the source in a build of its own, so that the product has no switch for it.
type sabotage struct {
	file, text, replacement string
	hunt
}

var sabotages = map[string]sabotage{
	"no flush of a disk's log": {
		"txn/participant/log.go", "if forced {", "if false {",
		hunt{engine: unreplicated, faults: []string{"power loss"}},
	},
	"no flush of a follower's log": {
		"storage/log.go", "l.store.commitDurably(l.batchOf(entries))", "l.AppendUnflushed(entries)",
		hunt{engine: raftEngine, faults: []string{"power loss everywhere"}},
	},
	"no revocation of read leases": {
		"txn/readlease/issuer.go", "barriers = append(barriers, s.revoke(lease))\n\t\t} else", "continue\n\t\t} else",
		hunt{engine: raftEngine, faults: []string{"slow link"}, setup: []string{workload.EagerReadLeases}},
	},
	"no invalidation of read leases": {
		"txn/readlease/lease.go", "if l.touchesInvalid(spans) {\n\t\tl.revalidate", "if false {\n\t\tl.revalidate",
		hunt{engine: raftEngine, faults: []string{"slow link"}, setup: []string{workload.EagerReadLeases}},
	},
	"no range locks": {
		"txn/participant/locker.go", "range claim.Spans {", "range claim.Spans { if !span.IsPoint() && !claim.Exclusive { continue }",
		hunt{engine: raftEngine, faults: []string{"slow link"}},
	},
	"no lease of the leader": {
		"replication/leadership.go", "called < time.Duration(l.leaseEnd.Load())", "called > 0",
		hunt{engine: raftEngine, faults: []string{"stall"}},
	},
	"no check that read locks have lasted": {
		"txn/participant/binding.go", "if !held {", "if false {",
		hunt{engine: unreplicated, faults: []string{"restart"}},
	},
	"no read timestamps": {
		"txn/ordering/table.go", "if r.Reads {", "if r.Reads && r.Writes {",
		hunt{engine: raftEngine, faults: []string{"slow link"}, scheduler: history.Multiversion},
	},
}

var sabotaged = flag.String("sabotaged", "", "the sabotage that this build has")

func TestSabotagedBuildsAreCaught(t *testing.T) {
	if *sabotaged != "" {
		if err := sabotages[*sabotaged].anomaly(t); err != nil {
			t.Fatal(err)
		}
		return
	}
	for name, s := range sabotages {
		t.Run(name, func(t *testing.T) {
			overlay := s.overlay(t)
			if !long() {
				t.Skip("each build takes a while; set PLENUM_LONG_TESTS=1")
			}
			output, err := exec.CommandContext(t.Context(), "go", "test", "-tags", "gms_pure_go", "-overlay", overlay, "-vet", "off",
				"-count", "1", "-v", "-run", "^TestSabotagedBuildsAreCaught$", ".", "-sabotaged", name).CombinedOutput()
			if t.Logf("%s", output); err != nil {
				t.Fatal(err)
			}
		})
	}
}

// overlay writes the changed file, and returns the path of the list that tells the go command to use it.
func (s sabotage) overlay(t *testing.T) string {
	path, err := filepath.Abs(filepath.Join("../..", s.file))
	source, err2 := os.ReadFile(path)
	if err = errors.Join(err, err2); err != nil || strings.Count(string(source), s.text) != 1 {
		t.Fatalf("%s must hold %q exactly once (%v)", s.file, s.text, err)
	}
	folder := t.TempDir()
	changed, list := filepath.Join(folder, "changed.go"), filepath.Join(folder, "overlay.json")
	entries, err := json.Marshal(map[string]map[string]string{"Replace": {path: changed}})
	if err = errors.Join(err,
		os.WriteFile(changed, []byte(strings.Replace(string(source), s.text, s.replacement, 1)), 0o600),
		os.WriteFile(list, entries, 0o600),
	); err != nil {
		t.Fatal(err)
	}
	return list
}
