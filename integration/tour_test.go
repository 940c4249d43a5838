package integration

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/plenumdb/plenum/lab/localcluster"
)

var fencedBlock = regexp.MustCompile("(?ms)^```(\\w+)\n(.*?)^```$")

// TestTour follows the page: it types each block of sh into one shell and each block of demo into the demo, and
// wants each block of text in the output of the commands before it.
func TestTour(t *testing.T) {
	t.Parallel()
	skipUnlessLong(t, "the tour waits as a person would")
	takeTurn(t, clusterTurns)
	page, err := os.ReadFile(filepath.Join(moduleRoot, "docs/tour.md"))
	must(t, err)
	shell := openShell(t)
	var d *demo
	var output string
	compared := 0
	for _, block := range fencedBlock.FindAllStringSubmatch(string(page), -1) {
		switch kind, text := block[1], strings.TrimSpace(block[2]); {
		case kind == "text":
			if compared++; !shows(output, text) {
				t.Fatalf("the tour promises:\n%s\nbut the output is:\n%s", text, output)
			}
		case kind == "demo":
			d.enter(text)
			d.readUntil("Site 1 is up")
		case strings.HasPrefix(text, "plenum demo"):
			d = startDemo(t, strings.Fields(text)[2:]...)
		default:
			if strings.HasPrefix(text, "plenum compare") {
				d.interrupt()
			}
			shell.enter("{ " + strings.ReplaceAll(text, "4000", fmt.Sprint(d.ports.Base)) + "\n} </dev/null; echo end of block")
			output = shell.readPatiently("end of block")
		}
	}
	if compared == 0 {
		t.Error("the tour shows no output")
	}
}

// openShell returns bash in an empty folder, with the two programs that the tour needs.
func openShell(t *testing.T) *terminal {
	client := mariadbProgram(t, "mariadb")
	command := exec.Command("bash", "--noprofile", "--norc")
	command.Dir, command.Env = t.TempDir(), append(localcluster.Environment(), "TMPDIR="+t.TempDir())
	shell := openTerminal(t, command)
	shell.enter(fmt.Sprintf(`mysql() { %q --no-defaults "$@"; }; plenum() { %q "$@"; }`, client, binary(t)))
	return shell
}

// readPatiently is readUntil for a command that takes long, and prints something now and then.
func (m *terminal) readPatiently(end string) string {
	m.t.Helper()
	var text strings.Builder
	for m.readUntil(""); m.lines.Text() != end; m.readUntil("") {
		text.WriteString(m.lines.Text() + "\n")
	}
	return text.String()
}

// shows tells whether the output has the promised lines in order. In those, "..." stands for anything, and the
// width of a gap does not count.
func shows(output, promised string) bool {
	var patterns []string
	for line := range strings.Lines(promised) {
		pattern := regexp.QuoteMeta(strings.Join(strings.Fields(line), " "))
		patterns = append(patterns, strings.NewReplacer(`\.\.\.`, `.*`, " ", " +").Replace(pattern))
	}
	return regexp.MustCompile(strings.Join(patterns, `(?s:.*)`)).MatchString(output)
}

func TestTourNoticesOtherOutput(t *testing.T) {
	const output = "| 4 |  990.00 |\n+--+\n| 5 | 1010.00 |\n"
	for promised, want := range map[string]bool{
		"| 4 | 990.00 |\n...\n| 5 | ... |": true, "| 4 | 980.00 |": false, "| 5 | ... |\n| 4 | ... |": false, "| 4 | ... | 1010.00 |": false,
	} {
		if shows(output, promised) != want {
			t.Errorf("shows(%q) is not %v", promised, want)
		}
	}
}
