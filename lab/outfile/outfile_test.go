package outfile

import (
	"os"
	"path/filepath"
	"testing"
)

func TestCheckChangesNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("old", []byte("results"), 0o600); err != nil {
		t.Fatal(err)
	}
	for path, writable := range map[string]bool{"": true, "old": true, "new": true, ".": false, "absent/new": false} {
		if err := Check(path); (err == nil) != writable {
			t.Errorf("%q: %v", path, err)
		}
	}
	files, _ := filepath.Glob("*")
	if content, _ := os.ReadFile("old"); len(files) != 1 || string(content) != "results" {
		t.Errorf("the folder holds %v, and the old file %q", files, content)
	}
}
