package storage

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

func TestReopenKeepsRowsAndIdentity(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "above", "data") + "/"
	if found, err := Inspect(vfs.Default, dir); found != nil || err != nil {
		t.Fatalf("a missing directory is %v, %v", found, err)
	}
	for _, want := range []string{"", "value"} {
		store, err := Open(testOptions(vfs.Default, dir), testIdentity)
		must(t, err)
		if got := valueAt(store.Space(1), "a", 1); got != want {
			t.Errorf("found %q, want %q", got, want)
		}
		put(store.Space(1), "a", "value", 1)
		must(t, store.Close())
	}
	found, err := Inspect(vfs.Default, dir)
	must(t, err)
	if found.Format != Format || found.Site != 1 || found.Cluster != "test" || !maps.Equal(found.Members, testIdentity.Members) {
		t.Errorf("the identity is %+v", found)
	}
}

// tree returns the contents of everything under root.
func tree(t *testing.T, root string) map[string]string {
	found := map[string]string{}
	must(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		var data []byte
		if err == nil && !entry.IsDir() {
			data, err = os.ReadFile(path)
		}
		found[path] = string(data)
		return err
	}))
	return found
}

func TestRefusalsSayWhyAndChangeNothing(t *testing.T) {
	overwrite := func(text string) func(string) error {
		return func(dir string) error { return os.WriteFile(filepath.Join(dir, markerFile), []byte(text), 0o600) }
	}
	remove := func(name string) func(string) error {
		return func(dir string) error { return os.RemoveAll(filepath.Join(dir, name)) }
	}
	for _, test := range []struct {
		name  string
		spoil func(dir string) error
		want  string
	}{
		{"other site", overwrite(`{"format":1,"cluster":"test","site":2}`), "belongs to site 2 of cluster test"},
		{"other cluster", overwrite(`{"format":1,"cluster":"other","site":1}`), "belongs to site 1 of cluster other"},
		{"newer", overwrite(`{"site":"of a new kind","format":2}`), "has format 2, newer than this build's format 1"},
		{"cut short", overwrite(`{"format":1,`), "has a damaged PLENUM file"},
		{"incomplete", overwrite(`{"format":1}`), "it lacks the format, the cluster or the site"},
		{"foreign", remove(markerFile), "is not a Plenum data directory"},
		{"store lost", remove(storeFolder), "has lost its store"},
		{"a file", func(dir string) error {
			if err := os.RemoveAll(dir); err != nil {
				return err
			}
			return os.WriteFile(dir, nil, 0o600)
		}, "cannot be read"},
		{"lock unwritable", func(dir string) error {
			if err := remove(lockFile)(dir); err != nil {
				return err
			}
			return os.Mkdir(filepath.Join(dir, lockFile), 0o700)
		}, "cannot be written"},
	} {
		t.Run(test.name, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "data")
			store, err := Open(testOptions(vfs.Default, dir), testIdentity)
			must(t, err)
			must(t, store.Close())
			must(t, test.spoil(dir))
			before := tree(t, dir)
			_, err = Open(testOptions(vfs.Default, dir), testIdentity)
			if err == nil || !strings.Contains(err.Error(), test.want) || !strings.Contains(err.Error(), dir) {
				t.Errorf("got %v, want %s", err, test.want)
			}
			if !maps.Equal(tree(t, dir), before) {
				t.Error("the directory was changed")
			}
		})
	}
}

func TestDirectoryInUseIsRefused(t *testing.T) {
	options := testOptions(vfs.Default, t.TempDir())
	store, err := Open(options, testIdentity)
	must(t, err)
	if _, err := Open(options, testIdentity); err == nil || !strings.Contains(err.Error(), "is locked") {
		t.Errorf("got %v", err)
	}
	must(t, store.Close())
}

func TestPowerLossWhileTheDirectoryIsMade(t *testing.T) {
	r := &recorder{disk: vfs.NewCrashableMem()}
	for i, moment := range r.during(func() { open(t, r.files()) }) {
		store, err := Open(testOptions(moment, testDir), testIdentity)
		if err != nil {
			t.Fatalf("moment %d: %v", i, err)
		}
		must(t, store.Close())
	}
	if found, err := Inspect(r.disk.CrashClone(vfs.CrashCloneCfg{}), testDir); found == nil {
		t.Errorf("the finished directory does not outlast a loss of power: %v", err)
	}
}

func FuzzMarker(f *testing.F) {
	for _, text := range []string{``, `null`, `[]`, `{"format":1,"cluster":"c","site":1}`, `{"format":-1,"members":{"x":1}}`} {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		disk := vfs.NewMem()
		must(t, disk.MkdirAll(storeFolder, 0o700))
		marker, err := disk.Create(markerFile, vfs.WriteCategoryUnspecified)
		must(t, err)
		_, err = marker.Write(text)
		must(t, err)
		must(t, marker.Close())
		found, err := Inspect(disk, "/")
		if err == nil && (found == nil || found.Format != Format || found.Cluster == "" || found.Site == 0) {
			t.Errorf("accepted %+v", found)
		}
	})
}
