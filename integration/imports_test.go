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

// layers lists every package, from the top down. A package may import those on later lines, and none on its own.
var layers = []string{
	"integration",
	"cmd/plenum",

	"lab/differential",
	"lab/differential/golden lab/differential/rate lab/differential/launch",
	"lab/differential/judge",
	"lab/differential/generate",
	"lab/differential/compare",
	"lab/differential/play",
	"lab/differential/wire",
	"lab/differential/script lab/differential/draw",
	"lab/bench lab/compare lab/demo lab/schedule lab/simulator lab/sqltest lab/verify lab/testsite/txntest",
	"lab/workload",
	"lab/choice lab/history lab/localcluster lab/outfile lab/testsite",
	"lab/history/precedence",

	"server",
	"server/assembly server/console",

	"sql sql/conformance",
	"sql/session",
	"sql/auth sql/ddl sql/load sql/maintenance",
	"sql/reshape sql/routine",
	"sql/system",
	"sql/adapter",
	"sql/account sql/direct sql/fulltext sql/schema",
	"sql/syntax sql/wire",
	"sql/delimited sql/memory",
	"sql/sqlerror",

	"cluster",
	"cluster/faults cluster/move cluster/settle cluster/status",
	"cluster/groups cluster/members",
	"cluster/inquiry",

	"planner",

	"txn",
	"txn/catalogcache txn/deadlock txn/leaseholder txn/participant txn/route",
	"txn/locate txn/ordering txn/readlease txn/trace",
	"txn/lock",

	// Atomic commit and replication are independent choices, so neither may know of the other.
	"commit replication",
	"commit/bully replication/boltcheck replication/quorum",

	"storage",
	"storage/cache storage/codec storage/wal",

	"internal/catalog internal/transport",
	"internal/clock internal/id internal/latch internal/message internal/metrics internal/trust",
}

func layerOf(folder string) int {
	return slices.IndexFunc(layers, func(layer string) bool { return slices.Contains(strings.Fields(layer), folder) })
}

func mayImport(importer, imported string) bool {
	from, to := layerOf(importer), layerOf(imported)
	top := func(folder string) string { return strings.Split(folder, "/")[0] }
	pair := top(importer) + " " + top(imported)
	return from >= 0 && to > from && pair != "commit replication" && pair != "replication commit"
}

func TestImportsPointDown(t *testing.T) {
	seen := map[string]bool{}
	must(t, eachSourceFile(func(path string) error {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		folder := strings.TrimPrefix(filepath.ToSlash(filepath.Dir(path)), moduleRoot+"/")
		seen[folder] = true
		if layerOf(folder) < 0 {
			t.Errorf("%s is in none of the layers", path)
		}
		for _, spec := range file.Imports {
			imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), modulePath)
			if ours && !mayImport(folder, imported) {
				t.Errorf("%s must not import %s", path, imported)
			}
		}
		return nil
	}))
	for folder := range strings.FieldsSeq(strings.Join(layers, " ")) {
		if !seen[folder] {
			t.Errorf("the package %s has no code", folder)
		}
	}
}

func TestImportRuleRefusesWhatItShould(t *testing.T) {
	for _, edge := range [][2]string{
		{"storage/codec", "txn"}, {"commit", "replication"}, {"commit", "replication/quorum"}, {"replication", "commit/bully"},
		{"internal/clock", "storage"}, {"server", "lab/localcluster"}, {"internal/id", "lab/demo"}, {"lab/demo", "lab/differential"},
		{"txn", "cluster/members"}, {"txn/participant", "txn"}, {"txn/readlease", "txn/locate"}, {"sql/wire", "sql/syntax"},
		{"sql/adapter", "sql/session"}, {"sqlite", "storage"}, {"sql", "util"},
	} {
		if mayImport(edge[0], edge[1]) {
			t.Errorf("%s is allowed to import %s", edge[0], edge[1])
		}
	}
}
