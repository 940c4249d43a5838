package sql_test

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/sqltest"
)

var update = flag.Bool("update", false, "rewrite the answers in testdata")

// prompt starts a statement. Its digit is the site of the client that sends it.
var prompt = regexp.MustCompile(`^([123])> (.*)$`)

// TestTranscripts plays each file of testdata on three sites. Lines that are neither statements, comments nor empty
// are the answer to the statement before them.
func TestTranscripts(t *testing.T) {
	t.Parallel()
	c := sqltest.Start(t, 3)
	for _, path := range sqltest.Must(filepath.Glob("testdata/*.txt")) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			c := c.For(t)
			c.ConnectTo(1, "").Exec("DROP DATABASE IF EXISTS d", "CREATE DATABASE d")
			clients := []sqltest.Client{c.Connect(1), c.Connect(2), c.Connect(3)}
			defer func() {
				for _, each := range clients {
					each.Exec("ROLLBACK")
				}
			}()
			if played := play(t, path, clients); *update {
				_ = sqltest.Must(0, os.WriteFile(path, []byte(played), 0o600))
			}
		})
	}
}

func play(t *testing.T, path string, clients []sqltest.Client) string {
	var played strings.Builder
	lines := strings.Split(strings.TrimSuffix(string(sqltest.Must(os.ReadFile(path))), "\n"), "\n")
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
		got := clients[sqltest.Must(strconv.Atoi(match[1]))-1].Answer(match[2])
		if want := strings.Join(lines[first:at], "\n"); got != want && !*update {
			t.Errorf("%s:%d: %s\n got: %s\nwant: %s", path, first, line, got, want)
		}
		if got != "" {
			played.WriteString(got + "\n")
		}
	}
	return played.String()
}
