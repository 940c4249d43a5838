package integration

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// A demo is a running `plenum demo`.
type demo struct {
	*terminal
	ports   *localcluster.Ports
	welcome string
	// temporary is the folder for temporary files that it was given.
	temporary string
}

func startDemo(t testing.TB, flags ...string) *demo {
	t.Helper()
	return startDemoOf(t, binary(t), flags...)
}

// startDemoOf runs the demo of any binary, in an empty folder.
func startDemoOf(t testing.TB, program string, flags ...string) *demo {
	t.Helper()
	ports, err := localcluster.ReservePorts(3)
	must(t, err)
	t.Cleanup(ports.Release)
	d := &demo{ports: ports}
	d.temporary, err = os.MkdirTemp(scratch, "demo-")
	must(t, err)
	command := exec.Command(program, append([]string{"demo", "--port", fmt.Sprint(d.ports.Base)}, flags...)...)
	command.Dir, command.Env = d.temporary, append(localcluster.Environment(), "TMPDIR="+d.temporary)
	d.terminal = openTerminal(t, command)
	d.welcome = d.readUntil("Ready.")
	return d
}

func (d *demo) address(site int) string {
	address, _, _ := localcluster.Addresses(d.ports.Base, site)
	return address
}

func (d *demo) console(site int) string {
	_, _, address := localcluster.Addresses(d.ports.Base, site)
	return "http://" + address + "/"
}

func (d *demo) interrupt() {
	d.t.Helper()
	must(d.t, d.command.Process.Signal(os.Interrupt))
	must(d.t, d.command.Wait())
}

func TestDemoWithTheCommandLineClient(t *testing.T) {
	t.Parallel()
	takeTurn(t, clusterTurns)
	d := startDemo(t)
	wantMentions(t, d.welcome, fmt.Sprintf("mysql -h127.0.0.1 -P%d -uroot bank", d.ports.Base+1), "temporary folder", d.console(1))
	a, b := d.client(1), d.client(2)

	suggestions := regexp.MustCompile(`(?m)^ +[A-Z].*;$`).FindAllString(d.welcome, -1)
	wantMentions(t, a.ask(strings.Join(suggestions, "\n")), "RAFT\t2,3,1", "prepare", "3\tup", "12000.00")

	// Write skew: each may empty an account as long as the two hold enough together.
	const read = "SELECT SUM(balance) FROM accounts WHERE id IN (4, 5);"
	wantMentions(t, a.ask("BEGIN; "+read), "2000.00")
	wantMentions(t, b.ask("BEGIN; "+read), "2000.00")
	a.send("UPDATE accounts SET balance = 0 WHERE id = 4;\nCOMMIT;")
	b.send("UPDATE accounts SET balance = 0 WHERE id = 5;\nCOMMIT;")
	if answers := a.answer() + b.answer(); strings.Count(answers, "ERROR") != 1 || !strings.Contains(answers, "ERROR 1213 (40001)") {
		t.Errorf("want one error 1213, got:\n%s", answers)
	}

	d.enter("kill 3")
	d.readUntil("Site 3 is down")
	wantMentions(t, b.ask(read), "1000.00")
	d.enter("start 3")
	d.readUntil("Site 3 is up")
	wantMentions(t, d.client(3).ask(read), "1000.00")
}

func TestDemoLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	t.Run("interrupted", func(t *testing.T) {
		takeTurn(t, clusterTurns)
		d := startDemo(t)
		d.interrupt()
		processes := regexp.MustCompile(`process (\d+)`).FindAllStringSubmatch(d.welcome, -1)
		if len(processes) != 3 {
			t.Fatalf("want three processes in:\n%s", d.welcome)
		}
		for _, match := range processes {
			if process, err := os.FindProcess(atoi(t, match[1])); err == nil && process.Signal(syscall.Signal(0)) == nil {
				t.Errorf("%s still runs", match[0])
			}
		}
		if left, err := os.ReadDir(d.temporary); err != nil || len(left) > 0 {
			t.Errorf("left behind: %v, %v", left, err)
		}
	})
	t.Run("killed", func(t *testing.T) {
		takeTurn(t, clusterTurns)
		d := startDemo(t)
		must(t, d.command.Process.Kill())
		// An orphan that has exited may linger as a zombie, so its port is the better sign.
		for site := 1; site <= 3; site++ {
			eventually(t, func() error {
				listener, err := net.Listen("tcp", d.address(site))
				if err != nil {
					return err
				}
				return listener.Close()
			})
		}
	})
}

func TestDemoStartsAgainAfterASiteWasRemoved(t *testing.T) {
	t.Parallel()
	skipUnlessLong(t, "it starts a demo twice")
	takeTurn(t, clusterTurns)
	d := startDemo(t, "--data", t.TempDir())
	d.client(2).ask("CALL plenum.remove_site(1);")
	d.readUntil("Site 1 is retired")
	d.interrupt()

	d.terminal = openTerminal(t, plenum(t.Context(), t, d.command.Args[1:]...))
	welcome := d.readUntil("Ready.")
	if wantMentions(t, welcome, d.console(2), "kill 3"); strings.Contains(welcome, "site 1") {
		t.Errorf("the retired site is offered:\n%s", welcome)
	}
	wantMentions(t, d.client(3).ask("SELECT SUM(balance) FROM accounts;"), "12000.00")
	d.interrupt()
}
