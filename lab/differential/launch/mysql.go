package launch

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"time"
)

// PrefixVariable names the environment variable that holds the folder in which MySQL is installed.
const PrefixVariable = "MYSQL8"

// MySQL starts the MySQL that is installed in a folder, with time zone tables from the system's zoneinfo. A generated
// statement now and then crashes MySQL, so it is started again whenever it ends.
func MySQL(prefix string) (_ *Server, err error) {
	s := &Server{}
	defer func() {
		if err != nil {
			s.Close()
			err = fmt.Errorf("starting the MySQL in %s: %w", prefix, err)
		}
	}()
	m := mysqld{bin: filepath.Join(prefix, "bin")}
	if m.dir, err = scratchFolder(); err != nil {
		return nil, err
	}
	s.undo = append(s.undo, func() { _ = os.RemoveAll(m.dir) })
	if m.account, err = user.Current(); err != nil {
		return nil, err
	}
	if output, err := m.server(context.Background(), "--initialize-insecure").CombinedOutput(); err != nil {
		return nil, fmt.Errorf("%w\n%s%s", err, output, m.log())
	}
	if m.port, err = freePort(); err != nil {
		return nil, err
	}
	s.DSN, s.undo = rootAt("127.0.0.1:"+m.port), append(s.undo, m.keepRunning())
	if err := m.await(); err != nil {
		return nil, err
	}
	return s, m.loadZones()
}

// scratchFolder makes a folder in memory if there is room for it, since most of MySQL's time goes to creating tables.
func scratchFolder() (string, error) {
	const pattern, needed = "differential-mysql", 512 << 20
	if dir, err := os.MkdirTemp("/dev/shm", pattern); err == nil {
		probe := filepath.Join(dir, "probe")
		if os.WriteFile(probe, make([]byte, needed), 0o600) == nil {
			return dir, os.Remove(probe)
		}
		_ = os.RemoveAll(dir)
	}
	return os.MkdirTemp("", pattern)
}

func freePort() (string, error) {
	listener, err := net.Listen("tcp", anyPort)
	if err != nil {
		return "", err
	}
	_, port, err := net.SplitHostPort(listener.Addr().String())
	return port, errors.Join(err, listener.Close())
}

// mysqld is an installation of MySQL and the folder for one server's files.
type mysqld struct {
	bin, dir, port string
	account        *user.User
}

func (m mysqld) file(name string) string { return filepath.Join(m.dir, name) }

func (m mysqld) log() []byte {
	log, _ := os.ReadFile(m.file("error.log"))
	return log
}

func (m mysqld) server(ctx context.Context, options ...string) *exec.Cmd {
	return exec.CommandContext(ctx, filepath.Join(m.bin, "mysqld"), append([]string{
		"--no-defaults", "--user=" + m.account.Username, "--datadir=" + m.file("data"), "--log-error=" + m.file("error.log"),
		"--skip-log-bin", "--innodb-flush-log-at-trx-commit=2", "--innodb-doublewrite=OFF", "--innodb-use-native-aio=OFF",
	}, options...)...)
}

func (m mysqld) client(arguments ...string) *exec.Cmd {
	return exec.Command(filepath.Join(m.bin, "mysql"), append([]string{"--no-defaults", "-uroot", "--socket=" + m.file("socket")}, arguments...)...)
}

func (m mysqld) keepRunning() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		for ctx.Err() == nil {
			_ = m.server(ctx, "--bind-address=127.0.0.1", "--port="+m.port, "--socket="+m.file("socket"), "--mysqlx=OFF",
				"--secure-file-priv=NULL", "--local-infile=ON", "--default-time-zone=+00:00").Run()
			time.Sleep(100 * time.Millisecond)
		}
	}()
	return func() {
		cancel()
		<-stopped
	}
}

func (m mysqld) await() error {
	for deadline := time.Now().Add(patience); ; time.Sleep(100 * time.Millisecond) {
		output, err := m.client("-e", "DO 0").CombinedOutput()
		if err == nil {
			return nil
		}
		if _, ran := errors.AsType[*exec.ExitError](err); !ran || time.Now().After(deadline) {
			return fmt.Errorf("%w\n%s%s", err, output, m.log())
		}
	}
}

func (m mysqld) loadZones() error {
	const zoneinfo = "/usr/share/zoneinfo"
	zones, err := exec.Command(filepath.Join(m.bin, "mysql_tzinfo_to_sql"), zoneinfo).Output()
	if err != nil {
		return fmt.Errorf("reading %s, which the package tzdata installs: %w", zoneinfo, err)
	}
	load := m.client("mysql")
	load.Stdin = bytes.NewReader(zones)
	if output, err := load.CombinedOutput(); err != nil {
		return fmt.Errorf("loading the time zones: %w\n%s", err, output)
	}
	return nil
}
