package integration

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const replicationPage = "docs/replication.md"

// title is the engine as the manual's tables name it.
func (e engine) title() string {
	if strings.HasSuffix(e.name, "_any") {
		return "`" + e.keyword + "`, any"
	}
	return "`" + e.keyword + "`"
}

// wantDocumented compares what was observed with the body of the first table under a heading of the manual.
func wantDocumented(t *testing.T, heading string, observed [][]string) {
	t.Helper()
	page, err := os.ReadFile(filepath.Join(moduleRoot, replicationPage))
	must(t, err)
	_, section, _ := strings.Cut(string(page), "\n"+heading+"\n")
	_, body, _ := strings.Cut(section, "---|\n")
	body, _, _ = strings.Cut(body, "\n\n")

	var lines []string
	for _, cells := range observed {
		lines = append(lines, "| "+strings.Join(cells, " | ")+" |")
	}
	if !slices.Equal(strings.Split(strings.TrimSpace(body), "\n"), lines) {
		t.Errorf("%s says under %q:\n%s\nbut the sites do this:\n%s", replicationPage, heading, body, strings.Join(lines, "\n"))
	}
}
