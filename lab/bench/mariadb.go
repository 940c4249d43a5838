package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/plenumdb/plenum/lab/localcluster"
)

const (
	stopPatience = 30 * time.Second
	pollPeriod   = 100 * time.Millisecond
)

var (
	// roomySettings give a server room to be fast. Its default is a flush at every commit.
	roomySettings = []string{
		"--innodb-buffer-pool-size=1G", "--max-connections=2000", "--character-set-server=utf8mb4",
		"--bind-address=127.0.0.1", "--skip-name-resolve",
	}
	galeraSettings = []string{"--wsrep-on=ON", "--binlog-format=ROW", "--innodb-autoinc-lock-mode=2", "--wsrep-slave-threads=4"}
)

// A peer is a way to run MariaDB: with Galera if it has several nodes.
type peer struct {
	size     int
	settings []string
}

const serializable = "--transaction-isolation=SERIALIZABLE"

// The peers have the guarantees that Plenum gives, as far as they can, unless their name says otherwise.
var peers = map[string]peer{
	"galera":          {siteCount, []string{serializable, "--wsrep-sync-wait=7"}},
	"galera-defaults": {siteCount, nil},
	"mariadb":         {1, []string{serializable}},
}

// mariaDB runs the servers of a peer.
type mariaDB struct {
	peer
	library   string
	overrides []string
	account   *user.User
	ports     *localcluster.Ports // nil unless started
	nodes     []*node
}

type node struct {
	address string
	process *os.Process
	exited  chan struct{}
}

func newMariaDB(p peer, o options) (*mariaDB, error) {
	for _, program := range []string{"mariadbd", "mariadb-install-db", "rsync"} {
		if _, err := exec.LookPath(program); err != nil {
			return nil, err
		}
	}
	if _, err := os.Stat(o.galeraLibrary); err != nil && p.size > 1 {
		return nil, fmt.Errorf("%w; install galera-4 or set --galera-library", err)
	}
	account, err := user.Current()
	if err == nil && account.Uid == "0" {
		account, err = user.Lookup("mysql") // Galera's state transfer fails under root.
	}
	return &mariaDB{peer: p, library: o.galeraLibrary, overrides: o.galeraOptions, account: account}, err
}

func (m *mariaDB) start(ctx context.Context, directory string) (addresses []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, startPatience)
	defer cancel()
	// A node needs four ports, so it takes those of two sites.
	if m.ports, err = localcluster.ReservePorts(2 * siteCount); err != nil {
		return nil, err
	}
	owner, err := strconv.Atoi(m.account.Uid)
	if err != nil {
		return nil, err
	}
	if err := os.Chown(directory, owner, -1); err != nil {
		return nil, err
	}
	for n := 1; n <= m.size; n++ {
		if err := m.startNode(ctx, n, filepath.Join(directory, fmt.Sprint("node", n))); err != nil {
			return nil, fmt.Errorf("node %d: %w", n, err)
		}
		addresses = append(addresses, m.nodes[n-1].address)
	}
	return addresses, execute(ctx, addresses[0], "CREATE DATABASE "+database)
}

func (m *mariaDB) startNode(ctx context.Context, n int, data string) error {
	common := []string{"--no-defaults", "--user=" + m.account.Username, "--datadir=" + data}
	install := exec.CommandContext(ctx, "mariadb-install-db",
		slices.Concat(common, []string{"--skip-test-db", "--auth-root-authentication-method=normal"})...)
	if output, err := install.CombinedOutput(); err != nil {
		return fmt.Errorf("mariadb-install-db: %w\n%s", err, output)
	}

	log, err := os.Create(data + ".log")
	if err != nil {
		return err
	}
	defer log.Close()
	command := exec.Command("mariadbd", slices.Concat(common, roomySettings, m.settings, m.placeNode(n, data), m.overrides)...)
	command.Stdout, command.Stderr = log, log
	if err := command.Start(); err != nil {
		return err
	}
	address, _, _ := localcluster.Addresses(m.ports.Base, n)
	started := &node{address: address, process: command.Process, exited: make(chan struct{})}
	m.nodes = append(m.nodes, started)
	go func() {
		_ = command.Wait() // The log says more than the error.
		close(started.exited)
	}()
	if m.size == 1 {
		return started.await(ctx, "SELECT 1", "1")
	}
	return started.await(ctx, membershipQuery, fmt.Sprint(n, ",Synced"))
}

// placeNode returns the arguments that say where a node listens and where the others do.
func (m *mariaDB) placeNode(n int, data string) []string {
	var members []string
	for member := 1; member <= siteCount; member++ {
		_, peer, _ := localcluster.Addresses(m.ports.Base, member)
		members = append(members, peer)
	}
	sql, peer, incremental := localcluster.Addresses(m.ports.Base, n)
	_, snapshot, _ := localcluster.Addresses(m.ports.Base, siteCount+n)
	_, port, _ := strings.Cut(sql, ":")
	arguments := []string{"--port=" + port, "--socket=" + data + ".sock", "--pid-file=" + data + ".pid"}
	if m.size == 1 {
		return arguments
	}
	arguments = slices.Concat(arguments, galeraSettings, []string{
		"--wsrep-provider=" + m.library, "--wsrep-node-address=" + peer, "--wsrep-sst-receive-address=" + snapshot,
		"--wsrep-cluster-address=gcomm://" + strings.Join(members, ","),
		fmt.Sprintf("--wsrep-provider-options=gmcast.listen_addr=tcp://%s;ist.recv_addr=%s;ist.recv_bind=%[2]s", peer, incremental),
	})
	if n == 1 {
		arguments = append(arguments, "--wsrep-new-cluster")
	}
	return arguments
}

// membershipQuery gives the size of a node's cluster, and the node's state.
const membershipQuery = "SELECT GROUP_CONCAT(variable_value ORDER BY variable_name) FROM information_schema.global_status " +
	"WHERE variable_name IN ('wsrep_cluster_size', 'wsrep_local_state_comment')"

// await returns when the node gives an answer to a query.
func (n *node) await(ctx context.Context, query, answer string) error {
	for {
		err := expect(ctx, n.address, query, answer)
		if err == nil {
			return nil
		}
		select {
		case <-n.exited:
			return errors.New("mariadbd has exited")
		case <-ctx.Done():
			return err
		case <-time.After(pollPeriod):
		}
	}
}

// load turns off, for the while, the interleaving of ids among nodes, which would leave two in three unused.
func (m *mariaDB) load(ctx context.Context, prepare func(engine string) error) error {
	first := m.nodes[0].address
	if err := execute(ctx, first, "SET GLOBAL wsrep_auto_increment_control = OFF"); err != nil {
		return err
	}
	if err := prepare("InnoDB"); err != nil {
		return err
	}
	return execute(ctx, first, "SET GLOBAL wsrep_auto_increment_control = ON")
}

func (m *mariaDB) processes() (all []int) {
	for _, n := range m.nodes {
		all = append(all, n.process.Pid)
	}
	return all
}

func (m *mariaDB) stop() {
	// Signals fail only for a process that has already ended.
	for _, n := range slices.Backward(m.nodes) {
		_ = n.process.Signal(syscall.SIGTERM)
		select {
		case <-n.exited:
		case <-time.After(stopPatience):
			_ = n.process.Kill()
			<-n.exited
		}
	}
	if m.ports != nil {
		m.ports.Release()
	}
	m.nodes, m.ports = nil, nil
}
