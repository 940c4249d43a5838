package integration

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// A terminal is a program that is used as a person would: type a line, read what comes.
type terminal struct {
	t       testing.TB
	command *exec.Cmd
	input   io.Writer
	output  *os.File
	lines   *bufio.Scanner
}

func openTerminal(t testing.TB, command *exec.Cmd) *terminal {
	t.Helper()
	input, err := command.StdinPipe()
	must(t, err)
	output, programsEnd, err := os.Pipe()
	must(t, err)
	defer programsEnd.Close()
	command.Stdout, command.Stderr = programsEnd, programsEnd
	must(t, command.Start())
	t.Cleanup(func() {
		// Both fail if the test has ended the program itself.
		_ = command.Process.Kill()
		_ = command.Wait()
		output.Close()
	})
	return &terminal{t: t, command: command, input: input, output: output, lines: bufio.NewScanner(output)}
}

func (m *terminal) enter(line string) {
	m.t.Helper()
	_, err := fmt.Fprintln(m.input, line)
	must(m.t, err)
}

// readUntil returns the output before the next line that starts with a text.
func (m *terminal) readUntil(start string) string {
	m.t.Helper()
	must(m.t, m.output.SetReadDeadline(time.Now().Add(patience)))
	var text strings.Builder
	for m.lines.Scan() {
		if strings.HasPrefix(m.lines.Text(), start) {
			return text.String()
		}
		text.WriteString(m.lines.Text() + "\n")
	}
	m.t.Fatalf("no line starts with %q (%v):\n%s", start, m.lines.Err(), &text)
	return ""
}

// A mysqlClient is the command-line client.
type mysqlClient struct{ *terminal }

// client connects to the bank at one of the demo's sites.
func (d *demo) client(site int) mysqlClient {
	d.t.Helper()
	program := mariadbProgram(d.t, "mariadb")
	host, port, _ := strings.Cut(d.address(site), ":")
	return mysqlClient{openTerminal(d.t, exec.Command(program, "--no-defaults", "--protocol=tcp", "-h"+host, "-P"+port, "-uroot",
		"--batch", "--skip-column-names", "--unbuffered", "--force", "bank"))}
}

// send types statements, and answer returns what the client prints for them.
func (c mysqlClient) send(statements string) { c.enter(statements + "\nSELECT 'end of answer';") }

func (c mysqlClient) answer() string { return c.readUntil("end of answer") }

func (c mysqlClient) ask(statements string) string {
	c.t.Helper()
	c.send(statements)
	answer := c.answer()
	if strings.Contains(answer, "ERROR") {
		c.t.Fatal(answer)
	}
	return strings.TrimSpace(answer)
}
