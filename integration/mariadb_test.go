package integration

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/plenumdb/plenum/lab/localcluster"
)

// mariadbProgram finds one of MariaDB's programs. Only the long tests insist on it.
func mariadbProgram(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	complain := t.Skipf
	if longTests() {
		complain = t.Fatalf
	}
	complain("%s is not installed; on Debian: apt-get install mariadb-client mariadb-server", name)
	return ""
}

// runTool runs a client program of MariaDB to its end, and returns what it has printed. It must not complain.
func runTool(t testing.TB, name, address string, input []byte, arguments ...string) []byte {
	t.Helper()
	host, port, err := net.SplitHostPort(address)
	must(t, err)
	ctx, cancel := context.WithTimeout(context.Background(), 2*patience)
	defer cancel()
	common := []string{"--no-defaults", "--protocol=tcp", "-h" + host, "-P" + port, "-uroot", "--default-character-set=utf8mb4"}
	command := exec.CommandContext(ctx, mariadbProgram(t, name), append(common, arguments...)...)
	var complaints bytes.Buffer
	command.Stdin, command.Stderr = bytes.NewReader(input), &complaints
	output, err := command.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("%s: %v\n%.2000s", name, err, &complaints)
	}
	return output
}

// startMariaDB returns the address of an empty server that ends with the test. It has no accounts, and admits anyone.
func startMariaDB(t testing.TB) string {
	t.Helper()
	account, err := user.Current()
	must(t, err)
	directory, err := os.MkdirTemp(scratch, "mariadb-")
	must(t, err)
	probe, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	address := probe.Addr().(*net.TCPAddr)
	must(t, probe.Close())

	log := filepath.Join(directory, "log")
	server := exec.Command(mariadbProgram(t, "mariadbd"),
		"--no-defaults", "--user="+account.Username, "--datadir="+directory, "--socket="+filepath.Join(directory, "socket"),
		"--bind-address=127.0.0.1", "--port="+strconv.Itoa(address.Port), "--skip-grant-tables", "--log-error="+log,
		"--character-set-server=utf8mb4", "--innodb-log-file-size=8M", "--innodb-flush-log-at-trx-commit=0",
	)
	must(t, server.Start())
	t.Cleanup(func() {
		// Wait reports the kill.
		_ = server.Process.Kill()
		_ = server.Wait()
	})
	pool, err := localcluster.Open(address.String(), "")
	must(t, err)
	defer pool.Close()
	eventually(t, func() error {
		if err := pool.PingContext(patient(t)); err != nil {
			logged, _ := os.ReadFile(log) // There is none at first.
			return fmt.Errorf("MariaDB has not started: %w\n%s", err, logged)
		}
		return nil
	})
	return address.String()
}
