// Package localcluster runs a Plenum cluster on loopback, each site a child process.
//
// Sites are real `plenum start` processes, so killing one loses exactly what a crash loses. None outlives
// its parent: each holds the reading end of a pipe, and exits when the operating system closes the other end.
package localcluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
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
	// Sites found the cluster, and Spare is how many more may be added.
	Sites, Spare int
	// Port places site n at Port+n for SQL, Port+100+n for peers and Port+200+n for HTTP.
	// With 0, the cluster reserves free ports.
	Port        int
	AllowFaults bool
	// RaftLogEntries is passed to the sites unless it is 0.
	RaftLogEntries int
	// Environment holds further NAME=value entries for the sites.
	Environment []string
}

// Cluster is a set of sites, each of which may be running or not.
type Cluster struct {
	options Options
	port    int
	ports   *Ports // nil if the caller chose the ports

	mu    sync.Mutex
	sites []*Site
}

// New lays a cluster out and starts no site. The caller must Close it.
func New(options Options) (*Cluster, error) {
	if options.Sites < 1 || options.Sites+options.Spare > MaxSites {
		return nil, fmt.Errorf("a cluster on one machine has 1 to %d sites, not %d", MaxSites, options.Sites+options.Spare)
	}
	cluster := &Cluster{options: options}
	port := options.Port
	if port == 0 {
		ports, err := ReservePorts(options.Sites + options.Spare)
		if err != nil {
			return nil, err
		}
		cluster.ports, port = ports, ports.Base
	} else if err := checkPorts(port, options.Sites+options.Spare); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(options.Directory, 0o755); err != nil {
		cluster.Close()
		return nil, err
	}

	cluster.port = port
	var members []string
	for id := 1; id <= options.Sites; id++ {
		_, peer, _ := Addresses(port, id)
		members = append(members, fmt.Sprintf("%d=%s", id, peer))
	}
	for range options.Sites {
		cluster.layOut("--cluster", strings.Join(members, ","))
	}
	return cluster, nil
}

// layOut adds a site with the next id, and the flag by which it finds the others.
func (c *Cluster) layOut(flag, value string) *Site {
	c.mu.Lock()
	defer c.mu.Unlock()
	options, id := c.options, len(c.sites)+1
	data := filepath.Join(options.Directory, fmt.Sprintf("site%d", id))
	site := &Site{ID: id, Data: data, LogFile: data + ".log", binary: options.Binary, environment: options.Environment}
	site.SQL, site.Peer, site.HTTP = Addresses(c.port, id)
	site.arguments = []string{
		"start", "--id", strconv.Itoa(id), "--data", data, "--sql", site.SQL, "--peer", site.Peer, "--http", site.HTTP, flag, value,
	}
	if options.AllowFaults {
		site.arguments = append(site.arguments, "--allow-faults")
	}
	if options.RaftLogEntries != 0 {
		site.arguments = append(site.arguments, "--raft-log-entries", strconv.Itoa(options.RaftLogEntries))
	}
	c.sites = append(c.sites, site)
	return site
}

// Add lays out a site that will join through one that runs now, and does not start it. It takes one of Options.Spare.
func (c *Cluster) Add() (*Site, error) {
	sites := c.Sites()
	if len(sites) >= c.options.Sites+c.options.Spare {
		return nil, errors.New("the cluster has no spare ports left")
	}
	for _, site := range sites {
		if Healthy(context.Background(), site.HTTP) {
			return c.layOut("--join", site.Peer), nil
		}
	}
	return nil, errors.New("the cluster has no healthy site to join")
}

// Sites returns the sites in order of id, retired ones too.
func (c *Cluster) Sites() []*Site {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clip(c.sites)
}

// Members returns the sites that have not exited for being retired.
func (c *Cluster) Members() []*Site {
	return slices.DeleteFunc(slices.Clone(c.Sites()), (*Site).Retired)
}

// Site returns the site with an id, counted from 1.
func (c *Cluster) Site(id int) *Site { return c.Sites()[id-1] }

// Start starts every site that is neither running nor retired, and returns when all can serve or one has failed.
func (c *Cluster) Start(ctx context.Context) error {
	sites := c.Members()
	for _, site := range sites {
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
	results := make(chan error, len(sites))
	for _, site := range sites {
		go func() { results <- site.Ready(ctx) }()
	}
	for range sites {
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
	for _, site := range c.Sites() {
		group.Go(func() { action(site) })
	}
	group.Wait()
}
