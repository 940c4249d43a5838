package integration

import (
	"go/parser"
	"go/token"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const modulePath = "github.com/plenumdb/plenum/"

// layers lists the folders from the top down. A package may import its own layer and those below.
var layers = []string{
	"integration", "cmd", "lab", "internal/tools", "server", "sql", "cluster", "planner", "txn", "commit", "replication", "storage", "internal",
}

func layerOf(folder string) int {
	return slices.IndexFunc(layers, func(layer string) bool { return strings.HasPrefix(folder+"/", layer+"/") })
}

func mayImport(importer, imported string) bool {
	from, to := layerOf(importer), layerOf(imported)
	// Atomic commit and replication are independent choices, so neither may know of the other.
	return from >= 0 && to >= from && (layers[from] != "commit" || layers[to] != "replication")
}

func TestImportsPointDown(t *testing.T) {
	seen := map[int]bool{}
	must(t, eachSourceFile(func(path string) error {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		folder := strings.TrimPrefix(filepath.ToSlash(filepath.Dir(path)), moduleRoot+"/")
		if seen[layerOf(folder)] = true; layerOf(folder) < 0 {
			t.Errorf("%s is in none of the layers %v", path, layers)
		}
		for _, spec := range file.Imports {
			imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), modulePath)
			if ours && !mayImport(folder, imported) {
				t.Errorf("%s must not import %s", path, imported)
			}
		}
		return nil
	}))
	for i, layer := range layers {
		if !seen[i] {
			t.Errorf("the layer %s has no code", layer)
		}
	}
}

func TestImportRuleRefusesWhatItShould(t *testing.T) {
	for _, edge := range [][2]string{
		{"storage/codec", "txn"}, {"commit", "replication"}, {"replication", "commit/bully"},
		{"internal/clock", "storage"}, {"server", "internal/tools/cluster"}, {"internal/id", "internal/tools/demo"},
		{"internal/tools/demo", "lab/differential"}, {"sqlite", "storage"}, {"sql", "util"},
	} {
		if mayImport(edge[0], edge[1]) {
			t.Errorf("%s is allowed to import %s", edge[0], edge[1])
		}
	}
}
