package sql

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the answers in testdata")

// prompt starts a statement. Its digit is the site of the client that sends it.
var prompt = regexp.MustCompile(`^([123])> (.*)$`)

// TestTranscripts plays each file of testdata on three sites. Lines that are neither statements, comments nor empty
// are the answer to the statement before them.
func TestTranscripts(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3)
	for _, path := range must(filepath.Glob("testdata/*.txt")) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			c := &testCluster{t, c.servers}
			c.connectTo(1, "").exec("DROP DATABASE IF EXISTS d", "CREATE DATABASE d")
			clients := []client{c.connect(1), c.connect(2), c.connect(3)}
			defer func() {
				for _, each := range clients {
					each.exec("ROLLBACK")
				}
			}()
			if played := play(t, path, clients); *update {
				_ = must(0, os.WriteFile(path, []byte(played), 0o600))
			}
		})
	}
}

func play(t *testing.T, path string, clients []client) string {
	var played strings.Builder
	lines := strings.Split(strings.TrimSuffix(string(must(os.ReadFile(path))), "\n"), "\n")
	for at := 0; at < len(lines); {
		line := lines[at]
		played.WriteString(line + "\n")
		at++
		match := prompt.FindStringSubmatch(line)
		if match == nil {
			continue
		}
		first := at
		for at < len(lines) && lines[at] != "" && lines[at][0] != '#' && !prompt.MatchString(lines[at]) {
			at++
		}
		got := clients[must(strconv.Atoi(match[1]))-1].answer(match[2])
		if want := strings.Join(lines[first:at], "\n"); got != want && !*update {
			t.Errorf("%s:%d: %s\n got: %s\nwant: %s", path, first, line, got, want)
		}
		if got != "" {
			played.WriteString(got + "\n")
		}
	}
	return played.String()
}
