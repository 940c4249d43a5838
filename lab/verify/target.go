package verify

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/go-sql-driver/mysql"

	"github.com/plenumdb/plenum/lab/localcluster"
	"github.com/plenumdb/plenum/lab/workload"
)

// target is the database under test.
type target struct {
	sites []*sql.DB
	// cluster is nil for servers that somebody else runs.
	cluster *localcluster.Cluster
	// homes holds the site that each of sites connects to. When that leaves, another takes its place.
	homes []atomic.Pointer[localcluster.Site]
}

func (t *target) close() {
	for _, site := range t.sites {
		site.Close()
	}
	if t.cluster != nil {
		t.cluster.Close()
	}
}

// start starts a cluster in a directory. The caller must close the target even if it fails.
func (t *target) start(ctx context.Context, options Options, directory string, config *workload.Config) (err error) {
	t.cluster, err = localcluster.New(localcluster.Options{Binary: options.Binary, Directory: directory, Sites: options.Sites, Spare: spareSites, AllowFaults: true})
	if err != nil {
		return err
	}
	if err := t.cluster.Start(ctx); err != nil {
		return err
	}
	t.homes = make([]atomic.Pointer[localcluster.Site], options.Sites)
	for i, site := range t.cluster.Sites() {
		t.homes[i].Store(site)
		server := mysql.NewConfig()
		server.User, server.Addr, server.Logger = "root", site.SQL, new(mysql.NopLogger)
		server.DialFunc = func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, t.homes[i].Load().SQL)
		}
		connector, err := mysql.NewConnector(server)
		if err != nil {
			return err
		}
		t.sites = append(t.sites, sql.OpenDB(connector))
	}
	config.Database = "verify"
	return nil
}

// connect reaches foreign servers, and chooses names that no table or database of theirs has.
// The caller must close the target even if it fails.
func (t *target) connect(ctx context.Context, dsns []string, config *workload.Config) error {
	var servers []*mysql.Config
	for n, dsn := range dsns {
		server, err := parseDSN(dsn)
		if err != nil {
			return fmt.Errorf("--dsn number %d: %w; write it like user:password@tcp(127.0.0.1:3306)/database", n+1, err)
		}
		if servers = append(servers, server); server.DBName != servers[0].DBName {
			return errors.New("every --dsn must name the same database, or none may")
		}
	}
	for _, server := range servers {
		connector, err := mysql.NewConnector(server)
		if err != nil {
			return err
		}
		pool := sql.OpenDB(connector)
		t.sites = append(t.sites, pool)
		if err := pool.PingContext(ctx); err != nil {
			return fmt.Errorf("cannot connect to %s: %w", server.Addr, err)
		}
	}
	if name := "plenum_verify_" + strings.ToLower(rand.Text()[:8]); servers[0].DBName == "" {
		config.Database = name
	} else {
		config.Prefix = name + "_"
	}
	return nil
}

// removedParameter makes the driver panic.
var removedParameter = regexp.MustCompile(`[?&]strict=`)

// parseDSN never quotes its input, which may hold a password.
func parseDSN(dsn string) (*mysql.Config, error) {
	if removedParameter.MatchString(dsn) {
		return nil, errors.New("it has the parameter strict, which no longer exists")
	}
	// The driver would take a DSN without an address for whatever listens on this machine's port 3306.
	server, err := mysql.ParseDSN(dsn)
	if err != nil || !strings.Contains(dsn, server.Net+"(") || strings.Contains(dsn, server.Net+"()") {
		return nil, errors.New("it is not a DSN with an address")
	}
	server.Logger = &mysql.NopLogger{}
	return server, nil
}

// RedactDSN returns a DSN without its password.
func RedactDSN(dsn string) string {
	server, err := parseDSN(dsn)
	if err != nil {
		return "DSN"
	}
	if server.Passwd != "" {
		server.Passwd = "PASSWORD"
	}
	return server.FormatDSN()
}
