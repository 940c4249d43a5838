// Package sqltest starts sites with their SQL servers inside a test, and talks to them as clients do.
package sqltest

import (
	database "database/sql"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strings"
	"testing"

	_ "github.com/go-sql-driver/mysql" // It is the driver of Open.

	"github.com/plenumdb/plenum/cluster"
	"github.com/plenumdb/plenum/lab/testsite"
	"github.com/plenumdb/plenum/sql"
)

// Root is the account that a new cluster has.
const Root = "root"

// The answers and statements that many tests share.
const (
	Deadlock    = "error 1213 (40001)"
	BadLogin    = "error 1045 (28000)"
	OneChanged  = "1 changed"
	CountWaits  = "SELECT COUNT(*) FROM plenum.lock_waits"
	CreatePairs = "CREATE TABLE t (id INT PRIMARY KEY, v INT) PARTITION BY HASH(id) PARTITIONS 2"
	InsertPairs = "INSERT INTO t VALUES (1, 0), (2, 0)"
)

// Increment returns the statement that changes a row of CreatePairs.
func Increment(id int) string { return fmt.Sprintf("UPDATE t SET v = v + 1 WHERE id = %d", id) }

// Must panics at an error.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Main runs the tests of a package. About half of their time is spent waiting, so more run at once than there are cores.
func Main(m *testing.M) {
	Must(0, flag.Set("test.parallel", "4"))
	m.Run()
}

// Cluster is some sites with their servers. Its methods number the sites from 1.
type Cluster struct {
	T         testing.TB
	Sites     []*cluster.Site
	Servers   []*sql.Server
	Addresses []string
}

// Options are for a cluster that is out of the ordinary.
type Options struct {
	Protection sql.Protection
	// Log takes what the servers log. If it is nil, any line fails the test.
	Log io.Writer
}

type complaints struct{ t testing.TB }

func (c complaints) Write(line []byte) (int, error) {
	c.t.Errorf("%s", line)
	return len(line), nil
}

// Start returns a cluster with a database named d.
func Start(t testing.TB, sites int) *Cluster {
	c := StartWith(t, sites, Options{})
	c.ConnectTo(1, "").Exec("CREATE DATABASE d")
	return c
}

// StartWith returns an empty cluster.
func StartWith(t testing.TB, sites int, options Options) *Cluster {
	if options.Log == nil {
		options.Log = complaints{t}
	}
	c := &Cluster{T: t, Sites: testsite.Start(t, sites)}
	for _, site := range c.Sites {
		listener := Must(net.Listen("tcp", "127.0.0.1:0"))
		server := Must(sql.NewServer(site, listener, slog.New(slog.NewTextHandler(options.Log, nil))))
		server.Protect(options.Protection)
		go server.Serve()
		t.Cleanup(server.Close)
		c.Servers, c.Addresses = append(c.Servers, server), append(c.Addresses, listener.Addr().String())
	}
	return c
}

// For returns the cluster for a subtest, whose connections end with it.
func (c Cluster) For(t testing.TB) *Cluster {
	c.T = t
	return &c
}

// Open returns a pool of connections. The user may have :password, and the path is a database with the driver's options.
func (c *Cluster) Open(site int, user, path string) *database.DB {
	pool := Must(database.Open("mysql", fmt.Sprintf("%s@tcp(%s)/%s", user, c.Addresses[site-1], path)))
	c.T.Cleanup(func() { _ = pool.Close() })
	return pool
}

// Connect logs root in to the database d.
func (c *Cluster) Connect(site int) Client { return c.ConnectTo(site, "d") }

// ConnectTo logs root in.
func (c *Cluster) ConnectTo(site int, path string) Client { return c.ConnectAs(site, Root, path) }

// ConnectAs logs any user in.
func (c *Cluster) ConnectAs(site int, user, path string) Client {
	return Client{c.T, Must(c.Open(site, user, path).Conn(c.T.Context()))}
}

// WantLogin takes the start of an error, or nothing for a login that succeeds.
func (c *Cluster) WantLogin(site int, user, path, want string) {
	c.T.Helper()
	pool, got := c.Open(site, user, path), ""
	defer func() { _ = pool.Close() }()
	if err := pool.PingContext(c.T.Context()); err != nil {
		got = DescribeError(err)
	}
	if !strings.HasPrefix(got, want) || want == "" && got != "" {
		c.T.Fatalf("login as %s at site %d: got %q, want %q", user, site, got, want)
	}
}
