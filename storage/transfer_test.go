package storage

import (
	"maps"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

func contents(space *Space) map[string]string {
	frozen := space.Freeze()
	defer frozen.Close()
	all := map[string]string{}
	for key, value := range frozen.All() {
		all[string(key)] = string(value)
	}
	return all
}

// recorder keeps what a loss of power could leave before each write to a disk.
type recorder struct {
	disk *vfs.MemFS

	mu      sync.Mutex
	random  *rand.Rand
	moments []*vfs.MemFS
}

func (r *recorder) files() vfs.FS {
	return errorfs.Wrap(r.disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.random != nil && op.Kind.ReadOrWrite() == errorfs.OpIsWrite {
			r.moments = append(r.moments,
				r.disk.CrashClone(vfs.CrashCloneCfg{}),
				r.disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 50, RNG: r.random}))
		}
		return nil
	}))
}

func (r *recorder) during(action func()) []*vfs.MemFS {
	r.mu.Lock()
	r.random = rand.New(rand.NewPCG(1, 1))
	r.mu.Unlock()
	action()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.random = nil
	return r.moments
}

func TestFrozenSpaceStandsStill(t *testing.T) {
	space := open(t, vfs.NewMem()).Space(1)
	put(space, "a", "old", 1)
	frozen := space.Freeze()
	defer frozen.Close()
	put(space, "a", "new", 2)
	if then, now := valueAt(&frozen.Space, "a", 2), valueAt(space, "a", 2); then != "old" || now != "new" {
		t.Errorf("the frozen space reads %q, and the live one %q", then, now)
	}
}

func TestReplacementIsAllOrNothing(t *testing.T) {
	source := open(t, vfs.NewMem()).Space(2)
	put(source, "a", "first", 1)
	put(source, "a", "second", 2)
	write(source, func(b *Batch) { b.SetCounter("n", 7) })

	r := &recorder{disk: vfs.NewCrashableMem()}
	store := open(t, r.files())
	space := store.Space(2)
	put(space, "in a table", "old", 1)
	must(t, store.db.Flush())
	put(space, "in the log", "old", 1)
	put(store.Space(1), "a", "before", 1)
	put(store.Space(3), "z", "after", 1)
	store.Flush()
	old, replaced := contents(space), contents(source)

	moments := r.during(func() {
		frozen, replacement := source.Freeze(), space.NewReplacement()
		defer frozen.Close()
		for key, value := range frozen.All() {
			must(t, replacement.Add(key, value))
		}
		replacement.Install()
	})
	for _, s := range []*Store{store, afterPowerLoss(t, r.disk)} {
		if got := contents(s.Space(2)); !maps.Equal(got, replaced) || valueAt(s.Space(2), "a", 1) != "first" {
			t.Errorf("after the installation the space holds %q", got)
		}
	}
	for i, moment := range moments {
		s, err := Open(testOptions(moment, testDir), testIdentity)
		must(t, err)
		if got := contents(s.Space(2)); !maps.Equal(got, old) && !maps.Equal(got, replaced) {
			t.Errorf("moment %d leaves %q", i, got)
		}
		if valueAt(s.Space(1), "a", 1) != "before" || valueAt(s.Space(3), "z", 1) != "after" {
			t.Errorf("moment %d has touched another space", i)
		}
		if left, err := moment.List(s.options.path(incomingFolder)); err != nil || len(left) > 0 {
			t.Errorf("moment %d leaves the files %v, %v", i, left, err)
		}
		must(t, s.Close())
	}
}

func TestReplacementRefusesStrayKeys(t *testing.T) {
	disk := vfs.NewMem()
	store := open(t, disk)
	space := store.Space(2)
	put(space, "a", "kept", 1)
	space.NewReplacement().Discard()

	replacement := space.NewReplacement()
	must(t, replacement.Add(join(space.current, []byte("b")), nil))
	for name, key := range map[string][]byte{
		"repeated": join(space.current, []byte("b")), "earlier": join(space.current, []byte("a")),
		"foreign": store.Space(3).current, "empty": nil,
	} {
		if replacement.Add(key, nil) == nil {
			t.Errorf("the %s key was taken", name)
		}
	}
	replacement.Discard()
	if left, err := disk.List(store.options.path(incomingFolder)); err != nil || len(left) > 0 || valueAt(space, "a", 1) != "kept" {
		t.Errorf("after the discard there are the files %v, %v and the value %q", left, err, valueAt(space, "a", 1))
	}
}
