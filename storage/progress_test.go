package storage

import (
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/plenumdb/plenum/internal/id"
	"github.com/plenumdb/plenum/internal/message"
)

func TestEveryDurableWriteMovesThePosition(t *testing.T) {
	disk := vfs.NewCrashableMem()
	store := open(t, disk)
	log := store.Log(id.Group(1))
	for name, write := range map[string]func(){
		"a flush":    func() { put(store.Space(1), "a", "value", 1); store.Flush() },
		"a counter":  func() { store.Advance("n", 1) },
		"an entry":   func() { log.Append([]*message.RaftLog{{Index: 1}}) },
		"a vast one": func() { log.Append([]*message.RaftLog{{Index: 2, Data: make([]byte, memtableBytes/2)}}) },
		"a vote":     func() { log.SetVote([]byte("term"), []byte("1")) },
		"a deletion": func() { log.Drop(1, 2) },
		"a snapshot": func() {
			space := store.Space(2)
			replacement := space.NewReplacement()
			must(t, replacement.Add(space.recordKey(Marks, nil), nil))
			replacement.Install()
		},
	} {
		before := disk.CrashClone(vfs.CrashCloneCfg{})
		write()
		position := store.Progress().Position()
		if !store.Progress().Reached(position) || !afterPowerLoss(t, disk).Progress().Reached(position) {
			t.Errorf("after %s, the store has not reached its own position", name)
		}
		if open(t, before).Progress().Reached(position) {
			t.Errorf("a copy from before %s has reached the position after it", name)
		}
	}
}

func TestAnOldCopyNeverCatchesUpByItself(t *testing.T) {
	disk := vfs.NewCrashableMem()
	first := open(t, disk)
	early, duringFirstRun := first.Progress().Position(), disk.CrashClone(vfs.CrashCloneCfg{})
	first.Advance("n", 1)
	late, betweenRuns := first.Progress().Position(), disk.CrashClone(vfs.CrashCloneCfg{})
	second := afterPowerLoss(t, disk).Progress().Position()

	for name, test := range map[string]struct {
		disk            *vfs.MemFS
		reached, missed id.Position
	}{"during a run": {duringFirstRun, early, late}, "between two runs": {betweenRuns, late, second}} {
		for range 3 {
			store, err := Open(testOptions(test.disk, testDir), testIdentity)
			must(t, err)
			for store.Progress().Position().LSN <= second.LSN {
				store.Advance("n", 1)
			}
			if p := store.Progress(); !p.Reached(test.reached) || !p.Reached(id.Position{}) || p.Reached(test.missed) {
				t.Errorf("a copy taken %s is wrong about what it has reached", name)
			}
			must(t, store.Close())
		}
	}
}

func TestWitnessedPositionsOutlastPowerLoss(t *testing.T) {
	disk := vfs.NewCrashableMem()
	store := open(t, disk)
	progress := store.Progress()
	expect := func(site id.Site, want id.Position) {
		t.Helper()
		if got := afterPowerLoss(t, disk).Progress().Witnessed(site); got != want {
			t.Errorf("site %d is remembered at %v, want %v", site, got, want)
		}
	}
	progress.Witness(2, id.Position{Run: 8, LSN: 20})
	progress.Witness(2, id.Position{Run: 9, LSN: 19}) // A message of an earlier run has come late.
	store.Flush()
	expect(2, id.Position{Run: 8, LSN: 20})

	own := progress.Position()
	progress.Witness(3, id.Position{Run: 1, LSN: 1})
	progress.Save()
	expect(3, id.Position{Run: 1, LSN: 1})
	if progress.Position() != own {
		t.Error("saving the positions of others has moved the site's own")
	}
}
