// Package cluster runs a Plenum cluster on loopback, each site a child process.
//
// Sites are real `plenum start` processes, so killing one loses exactly what a crash loses. None outlives
// its parent: each holds the reading end of a pipe, and exits when the operating system closes the other end.
package cluster

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
)

// MaxSites is the greatest number of sites whose ports do not overlap.
const MaxSites = peerOffset - 1

// Options describe a cluster.
type Options struct {
	// Binary is the path of the plenum executable.
	Binary string
	// Directory holds a data directory and a log file for each site.
	Directory string
	Sites     int
	// Port places site n at Port+n for SQL, Port+100+n for peers and Port+200+n for HTTP.
	// With 0, the cluster reserves free ports.
	Port        int
	AllowFaults bool
	// RaftLogEntries is passed to the sites unless it is 0.
	RaftLogEntries int
	// Environment holds further NAME=value entries for the sites.
	Environment []string
}

// Cluster is a fixed set of sites, each of which may be running or not.
type Cluster struct {
	sites []*Site
	ports *Ports // nil if the caller chose the ports
}

// New lays a cluster out and starts no site. The caller must Close it.
func New(options Options) (*Cluster, error) {
	if options.Sites < 1 || options.Sites > MaxSites {
		return nil, fmt.Errorf("a cluster on one machine has 1 to %d sites, not %d", MaxSites, options.Sites)
	}
	cluster := &Cluster{}
	port := options.Port
	if port == 0 {
		ports, err := ReservePorts(options.Sites)
		if err != nil {
			return nil, err
		}
		cluster.ports, port = ports, ports.Base
	} else if err := checkPorts(port, options.Sites); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(options.Directory, 0o755); err != nil {
		cluster.Close()
		return nil, err
	}

	var members []string
	for id := 1; id <= options.Sites; id++ {
		data := filepath.Join(options.Directory, fmt.Sprintf("site%d", id))
		site := &Site{ID: id, Data: data, LogFile: data + ".log", binary: options.Binary, environment: options.Environment}
		site.SQL, site.Peer, site.HTTP = Addresses(port, id)
		cluster.sites = append(cluster.sites, site)
		members = append(members, fmt.Sprintf("%d=%s", id, site.Peer))
	}
	for _, site := range cluster.sites {
		site.arguments = []string{
			"start", "--id", strconv.Itoa(site.ID), "--data", site.Data,
			"--sql", site.SQL, "--peer", site.Peer, "--http", site.HTTP, "--cluster", strings.Join(members, ","),
		}
		if options.AllowFaults {
			site.arguments = append(site.arguments, "--allow-faults")
		}
		if options.RaftLogEntries != 0 {
			site.arguments = append(site.arguments, "--raft-log-entries", strconv.Itoa(options.RaftLogEntries))
		}
	}
	return cluster, nil
}

// Sites returns the sites in order of id.
func (c *Cluster) Sites() []*Site { return c.sites }

// Site returns the site with an id, counted from 1.
func (c *Cluster) Site(id int) *Site { return c.sites[id-1] }

// Start starts every site that is not running, and returns when all can serve or one has failed.
func (c *Cluster) Start(ctx context.Context) error {
	for _, site := range c.sites {
		if site.Running() {
			continue
		}
		if err := site.Start(); err != nil {
			return err
		}
	}
	// Sites are watched together: the others may be waiting for the very one that has exited.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	results := make(chan error, len(c.sites))
	for _, site := range c.sites {
		go func() { results <- site.Ready(ctx) }()
	}
	for range c.sites {
		if err := <-results; err != nil {
			return err
		}
	}
	return nil
}

// Kill ends all sites at once, without warning.
func (c *Cluster) Kill() { c.each((*Site).Kill) }

// Close stops all sites in good order and releases the ports. It leaves the directory.
func (c *Cluster) Close() {
	c.each((*Site).Stop)
	if c.ports != nil {
		c.ports.Release()
	}
}

func (c *Cluster) each(action func(*Site)) {
	var group sync.WaitGroup
	for _, site := range c.sites {
		group.Go(func() { action(site) })
	}
	group.Wait()
}
