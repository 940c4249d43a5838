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

	"github.com/plenumdb/plenum/internal/tools/cluster"
)

const (
	stopPatience = 30 * time.Second
	pollPeriod   = 100 * time.Millisecond
)

// galeraSettings give Galera the guarantees that Plenum gives, as far as it has them, and room to be fast.
var galeraSettings = []string{
	"--transaction-isolation=SERIALIZABLE", "--innodb-flush-log-at-trx-commit=1", "--wsrep-sync-wait=7",
	"--innodb-buffer-pool-size=1G", "--wsrep-slave-threads=4", "--max-connections=2000", "--character-set-server=utf8mb4",
	"--wsrep-on=ON", "--binlog-format=ROW", "--innodb-autoinc-lock-mode=2",
	"--bind-address=127.0.0.1", "--skip-name-resolve",
}

// galera is three MariaDB servers that replicate with Galera.
type galera struct {
	library   string
	overrides []string
	account   *user.User
	ports     *cluster.Ports // nil unless started
	nodes     []*node
}

type node struct {
	address string
	process *os.Process
	exited  chan struct{}
}

func newGalera(library string, overrides []string) (*galera, error) {
	for _, program := range []string{"mariadbd", "mariadb-install-db", "rsync"} {
		if _, err := exec.LookPath(program); err != nil {
			return nil, fmt.Errorf("galera: %w", err)
		}
	}
	if _, err := os.Stat(library); err != nil {
		return nil, fmt.Errorf("galera: %w; install galera-4 or set --galera-library", err)
	}
	account, err := user.Current()
	if err == nil && account.Uid == "0" {
		account, err = user.Lookup("mysql") // Galera's state transfer fails under root.
	}
	return &galera{library: library, overrides: overrides, account: account}, err
}

func (g *galera) start(ctx context.Context, directory string) (addresses []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, startPatience)
	defer cancel()
	// A node needs four ports, so it takes those of two sites.
	if g.ports, err = cluster.ReservePorts(2 * siteCount); err != nil {
		return nil, err
	}
	owner, err := strconv.Atoi(g.account.Uid)
	if err != nil {
		return nil, err
	}
	if err := os.Chown(directory, owner, -1); err != nil {
		return nil, err
	}
	for n := 1; n <= siteCount; n++ {
		if err := g.startNode(ctx, n, filepath.Join(directory, fmt.Sprint("node", n))); err != nil {
			return nil, fmt.Errorf("node %d: %w", n, err)
		}
		addresses = append(addresses, g.nodes[n-1].address)
	}
	return addresses, execute(ctx, addresses[0], "CREATE DATABASE "+database)
}

func (g *galera) startNode(ctx context.Context, n int, data string) error {
	common := []string{"--no-defaults", "--user=" + g.account.Username, "--datadir=" + data}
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
	command := exec.Command("mariadbd", slices.Concat(common, galeraSettings, g.placeNode(n, data), g.overrides)...)
	command.Stdout, command.Stderr = log, log
	if err := command.Start(); err != nil {
		return err
	}
	address, _, _ := cluster.Addresses(g.ports.Base, n)
	started := &node{address: address, process: command.Process, exited: make(chan struct{})}
	g.nodes = append(g.nodes, started)
	go func() {
		_ = command.Wait() // The log says more than the error.
		close(started.exited)
	}()
	return started.awaitMembership(ctx, n)
}

// placeNode returns the arguments that say where a node listens and where the others do.
func (g *galera) placeNode(n int, data string) []string {
	var members []string
	for member := 1; member <= siteCount; member++ {
		_, peer, _ := cluster.Addresses(g.ports.Base, member)
		members = append(members, peer)
	}
	sql, peer, incremental := cluster.Addresses(g.ports.Base, n)
	_, snapshot, _ := cluster.Addresses(g.ports.Base, siteCount+n)
	_, port, _ := strings.Cut(sql, ":")
	arguments := []string{
		"--port=" + port, "--socket=" + data + ".sock", "--pid-file=" + data + ".pid",
		"--wsrep-provider=" + g.library, "--wsrep-node-address=" + peer, "--wsrep-sst-receive-address=" + snapshot,
		"--wsrep-cluster-address=gcomm://" + strings.Join(members, ","),
		fmt.Sprintf("--wsrep-provider-options=gmcast.listen_addr=tcp://%s;ist.recv_addr=%s;ist.recv_bind=%[2]s", peer, incremental),
	}
	if n == 1 {
		arguments = append(arguments, "--wsrep-new-cluster")
	}
	return arguments
}

// awaitMembership returns when the node serves as a member of a cluster of a size.
func (n *node) awaitMembership(ctx context.Context, size int) error {
	const query = "SELECT GROUP_CONCAT(variable_value ORDER BY variable_name) FROM information_schema.global_status " +
		"WHERE variable_name IN ('wsrep_cluster_size', 'wsrep_local_state_comment')"
	for {
		err := expect(ctx, n.address, query, fmt.Sprint(size, ",Synced"))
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
func (g *galera) load(ctx context.Context, prepare func(engine string) error) error {
	first := g.nodes[0].address
	if err := execute(ctx, first, "SET GLOBAL wsrep_auto_increment_control = OFF"); err != nil {
		return err
	}
	if err := prepare("InnoDB"); err != nil {
		return err
	}
	return execute(ctx, first, "SET GLOBAL wsrep_auto_increment_control = ON")
}

func (g *galera) stop() {
	// Signals fail only for a process that has already ended.
	for _, n := range slices.Backward(g.nodes) {
		_ = n.process.Signal(syscall.SIGTERM)
		select {
		case <-n.exited:
		case <-time.After(stopPatience):
			_ = n.process.Kill()
			<-n.exited
		}
	}
	if g.ports != nil {
		g.ports.Release()
	}
	g.nodes, g.ports = nil, nil
}
